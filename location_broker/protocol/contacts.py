"""When a satellite is in contact. Both ends of a link go by the same table, and are deaf outside it."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence

from location_broker.protocol.wire import Span

TIMEKEEPER = 1  # the broker that sets the mission's clock
ROUNDING_S = 1e-5  # a node wakes this much late, so that Unix time in a float has surely come that far


class Contacts:
    """Times are the mission's. Before the horizon and after it there is always a link."""

    def __init__(self, spans: Sequence[Span], horizon_s: float) -> None:
        """The spans are in order, apart, and within the horizon."""
        self._starts = [-math.inf, *(start for start, _ in spans), horizon_s]
        self._ends = [0.0, *(end for _, end in spans), math.inf]

    def current(self, at_s: float) -> int | None:
        """A number for the contact that is under way."""
        number = bisect_right(self._starts, at_s) - 1
        return number if at_s < self._ends[number] else None

    def end_s(self, at_s: float) -> float:
        """Of the contact that is under way."""
        return self._ends[bisect_right(self._starts, at_s) - 1]

    def next_start_s(self, at_s: float) -> float:
        later = bisect_right(self._starts, at_s)
        return self._starts[later] if later < len(self._starts) else math.inf

    def missed_by_s(self, heard_s: float, contacts: int) -> float:
        """When so many contacts will have come and gone."""
        return self._ends[min(bisect_right(self._starts, heard_s) - 1 + contacts, len(self._ends) - 1)]

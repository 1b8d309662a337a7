"""A satellite's link plan: when it can reach the brokers.

Both ends of a link go by the same plan, and are deaf outside it. Permanent links are the plan with one
contact that lasts the whole horizon. Station passes and a user's table are two other ways to fill it.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence

from location_broker.protocol.wire import Span, Terms

TIMEKEEPER = 1  # the broker that sets the mission's clock
CLOCK_MARGIN_S = 1e-5  # a node wakes this much late, so that Unix time in a float has surely come that far
QUIET_S = 150.0  # of the mission: a link on which nothing comes for longer is noted as down
SILENCE_S = 600.0  # of the mission, on a permanent link: ten of a satellite's requests for news


class Contacts:
    """One satellite's link plan, in mission time. Before the horizon and after it there is always a link."""

    def __init__(self, spans: Sequence[Span], horizon_s: float) -> None:
        """The spans are in order, apart, and within the horizon."""
        self._starts = [-math.inf, *(start for start, _ in spans), horizon_s]
        self._ends = [0.0, *(end for _, end in spans), math.inf]

    @staticmethod
    def of(terms: Terms, spans: Callable[[], Sequence[Span]]) -> Contacts:
        """The link plan of a run. The satellite's `spans` are asked for only if its links need contacts."""
        return Contacts(spans() if terms.needs_contacts else [(0.0, terms.horizon_s)], terms.horizon_s)

    def current(self, at_s: float) -> int | None:
        """The number of the contact that is under way, or None between contacts."""
        number = bisect_right(self._starts, at_s) - 1
        return number if at_s < self._ends[number] else None

    def end_s(self, at_s: float) -> float:
        """The end of the contact that is under way."""
        return self._ends[bisect_right(self._starts, at_s) - 1]

    def next_start_s(self, at_s: float) -> float:
        later = bisect_right(self._starts, at_s)
        return self._starts[later] if later < len(self._starts) else math.inf

    def missed_by_s(self, heard_s: float, terms: Terms) -> float:
        """When a satellite that was last heard at this time has been silent for too long."""
        if not (contacts := terms.missed_contacts):
            return max(heard_s, 0.0) + SILENCE_S
        return self._ends[min(bisect_right(self._starts, heard_s) - 1 + contacts, len(self._ends) - 1)]


def peer_address(row: int) -> int:
    """The address of the satellite in this row, and the other way round. Brokers have the positive ones."""
    return -1 - row

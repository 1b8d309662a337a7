"""The rule by which a satellite chooses where to bid in one slot. Users can bring their own."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

from location_broker.protocol.utility import Look


class Choice(NamedTuple):
    """What a satellite knows when it bids for one slot."""

    satellite: str
    slot: int
    gains: Mapping[str, float]
    """For each location still open to it: the marginal gain, or in the auction the ask."""
    looks: Mapping[str, Look]
    """The look that it would take at each location."""
    ticket: Callable[[str], int]
    """A random number for a location, fixed by the seed and the round."""


class Bidder(Protocol):
    """Your own bidding rule: return one of `choice.gains`' locations, or None to stay idle in the slot."""

    def __call__(self, choice: Choice, /) -> str | None: ...

"""What messages are made of: the types of their fields, each with its range, and their base class.

The codec checks every field of a frame against these ranges, so no other code has to.
"""

from __future__ import annotations

from typing import Annotated

from msgspec import Meta, Struct

from location_broker.protocol.utility import Fill, Look

# The upper bounds turn away NaN and infinity, and leave room to add without overflow.
Amount = Annotated[float, Meta(ge=0, le=1e200)]
Seconds = Annotated[float, Meta(ge=0, le=1e12)]
Mission = Annotated[float, Meta(ge=-1e18, le=1e18)]  # seconds after the first slot
UnixTime = Annotated[float, Meta(ge=-1e10, le=1e10)]
Count = Annotated[int, Meta(ge=0, le=2**62)]
Positive = Annotated[int, Meta(ge=1, le=2**62)]
Name = Annotated[str, Meta(min_length=1, max_length=1000)]
Ball = Annotated[str, Meta(pattern=r"\A[0-9a-f]*\Z")]
"""A set of brokers, as a hexadecimal number in which bit n stands for broker n."""
Shifts = dict[Name, tuple[Amount, Amount]]
"""By location: how far some offers may lower its total, and how far they may raise it."""
Shares = dict[Name, tuple[Count, Amount]]
"""By satellite: the number of an attempt, and that satellite's share of its utility."""

Span = tuple[Seconds, Seconds]
"""A contact's start and exclusive end, in mission time."""


class Bid(Struct, frozen=True, array_like=True, gc=False):
    """A satellite's request to look at a location in a slot."""

    slot: Count
    location: Name
    value: Amount
    price: Amount
    """Greedy's reserve, or the auction's price."""
    fill: Fill | None = None

    def look_of(self, satellite: str) -> Look:
        return Look(satellite, self.slot, self.value, self.fill)


class Message(Struct, tag=str.lower, omit_defaults=True):
    """The base of all messages and log entries. On the wire, `type` is the class's name in lower case."""

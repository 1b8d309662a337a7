"""What any node may pass on to another: statements of plans, and the letters of a user's algorithm.

They travel as `News`, which is part of a turn or an answer on a link to a broker, and of a `Gossip` on a
crosslink.
"""

# ruff: noqa: RUF012 - msgspec gives each message its own copy of an empty default

from __future__ import annotations

from msgspec import Struct

from location_broker.protocol.entries import Task
from location_broker.protocol.fields import Bid, Count, Message, Mission, Name, Positive, Seconds


class Statement(Struct, array_like=True, gc=False):
    """What is known of one satellite's looks at one broker's locations. The satellite numbers its changes."""

    origin: Name
    broker: Positive
    life: Count
    version: Count
    """The number of the last change that the sender knows, or that fitted."""
    at_s: Mission
    """When the origin last said that this version was its latest."""
    final_until: Count
    """The looks before this slot were flown by then, and their outcomes known."""
    since: Count
    changes: list[tuple[Count, Count, Bid | None]]
    """The number, slot and look of each change after `since` that no later one has replaced."""


class Letter(Struct, frozen=True, array_like=True):
    """What a user's algorithm tells another. It replaces any earlier one with the same sender and address."""

    sender: Name
    to: str
    """A satellite, or empty for all."""
    channel: str
    """A location, if it is for those who have that in range."""
    number: Positive
    body: bytes


class News(Struct, omit_defaults=True):
    """How much a node knows, and of that what it believes the other end to lack."""

    statements: list[Statement] = []
    letters: list[Letter] = []
    read: dict[Name, Count] = {}
    """By sender: the number of the last letter that has come."""
    wants_plans: bool = True


class Gossip(Message):
    """The one message between two satellites. Each sends it unasked."""

    run: Name
    satellite: Name
    at_s: Mission
    news: News
    known_tasks: list[Count] = []
    """How many it knows of each broker's, from broker 1 on."""
    tasks: list[tuple[Positive, Count, Task]] = []
    """Each with its broker, and its place in that one's list."""
    origin: Seconds | None = None
    """The wall's time at the first slot. It is sent until the other end speaks, which may lack the clock."""

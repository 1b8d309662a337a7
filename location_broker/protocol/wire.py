"""The requests that a broker takes, and its replies. docs/protocol.md is the specification.

Code outside this folder imports the whole protocol from here, with the parts that `fields`, `terms`,
`entries` and `gossip` define. `codec` makes frames of the messages.

A satellite greets a broker with a `Hello`, and from then on sends one `Turn` at a time. Any message may be
lost, repeated or reordered, so an `Answer` states where the satellite stands and not what happened.

A *slot* is an instant at which each satellite can begin one look, and a *window* is a run of slots that are
negotiated together, in *rounds*. A location's *total* sums up the looks that count there, and is all that a
satellite needs to work out what another look would gain. A *life* is one run of a node's process, from its
start to its exit or crash. *Patience* is how long a peer may be silent before it is given up.
"""

# ruff: noqa: RUF012 - msgspec gives each message its own copy of an empty default

from __future__ import annotations

from typing import Annotated

from msgspec import UNSET, Meta, Struct, UnsetType

from location_broker.protocol.entries import Diary, Draw, Entry, Fault, Grant, Tally, Task
from location_broker.protocol.fields import (
    Amount,
    Ball,
    Bid,
    Count,
    Message,
    Mission,
    Name,
    Positive,
    Seconds,
    Shares,
    Shifts,
    Span,
    UnixTime,
)
from location_broker.protocol.gossip import Gossip, Letter, News, Statement
from location_broker.protocol.terms import LEAST_OUTAGE_S, LEAST_TICK_S, Terms
from location_broker.protocol.utility import Fill, Look

__all__ = [  # noqa: RUF022 - by module
    "Amount", "Seconds", "Mission", "UnixTime", "Count", "Positive", "Name", "Ball", "Shifts", "Shares",
    "Span", "Bid", "Message",
    "LEAST_TICK_S", "LEAST_OUTAGE_S", "Terms",
    "Grant", "Draw", "Fault", "Tally", "Task", "Diary", "Entry",
    "Statement", "Letter", "News", "Gossip",
    "OPENING", "BIDDING", "SETTLED", "PeerError", "Charter", "Hello", "Unchartered", "Refusal", "Welcome",
    "Turn", "Pending", "Recalled", "Answer", "Query", "Referral", "Counts", "Report", "Request", "Reply",
    "broker_name", "satellite_name", "OPERATOR", "NO_SUCH_LOCATION", "TOO_LATE",
]  # fmt: skip

OPENING = 0  # the round in which a satellite enters a window; greedy's bidding rounds count on from 1
BIDDING, SETTLED = 1, 2  # the auction has only these two rounds after the opening


class PeerError(ValueError):
    """A peer sent what it should not have. The first argument is the name under which that is counted."""


# Between a satellite and a broker.


class Charter(Struct, frozen=True):
    """All that one broker knows of a run. It holds no orbit."""

    terms: Terms
    broker: Positive
    satellites: tuple[Name, ...]
    """Those that it waits for."""
    weights: dict[Name, Amount]
    """The locations that this broker hosts."""
    patience_s: Annotated[float, Meta(ge=0.01, le=1e12)] = 20.0
    startup_patience_s: Seconds = 600.0
    crashes: tuple[Count, ...] = ()
    """Windows in which the scenario has this broker crash."""
    others: tuple[Name, ...] | UnsetType = UNSET
    """The rest of the fleet, who are served if they come. Unset by a node that expects everyone."""
    contacts: dict[Name, tuple[Span, ...]] | UnsetType = UNSET
    tasks: tuple[Task, ...] | UnsetType = UNSET
    """In flight: the scenario's own, to be told when the time of their slots has come."""


class Hello(Message):
    """A satellite's first request to a broker in each of its lives."""

    run: Name | None
    """The digest of the terms. None accepts whatever the broker serves, and asks what that is."""
    broker: Positive
    satellite: Name
    life: Positive
    """Names this life of the satellite. It is greater after each restart."""
    stamp: Seconds
    """The satellite's clock when it sent this. It comes back as `echo`."""
    patience_s: Seconds
    charter: Charter | None = None


class Unchartered(Message):
    """Asks for a hello that carries the charter."""


class Refusal(Message):
    """The broker will not serve this request, for a reason that the user must mend."""

    reason: str


class Welcome(Message):
    """The reply to a hello. It tells a restarted satellite where its earlier lives left off."""

    life: Positive
    echo: float
    """The request's `stamp`, from which the satellite measures the round trip."""
    seq: Count = 0
    """Number turns from here on. Above zero if there was an earlier life, whose turns it shuts out."""
    resume: Count = 0
    """The furthest window that earlier lives announced."""
    last_slot: int = -1
    """The slot of the last look that earlier lives took here."""
    tasks: list[Task] = []
    terms: Terms | None = None
    looks: list[tuple[Count, Name]] = []
    """The slot and location of each look that earlier lives took here, unless they are too many."""
    referrals: list[Positive] = []
    """For each task that another broker has taken, the number of that broker."""
    wants_charter: bool = False
    """The broker's charter makes it wait for the whole fleet, and one with `others` would spare it that."""
    origin: Seconds | None = None
    """In flight: when mission time is 0, on the clock that all nodes share."""
    at_s: Mission | None = None
    """In flight: the mission time at which the message was made."""


class Turn(Message):
    """All that a satellite has to tell one broker in one round. It is repeated until there is a reply."""

    satellite: Name
    seq: Positive
    """The turn's number, which rises with each new turn and stays the same in a repeat."""
    window: Count
    round: Count
    stamp: Seconds
    retry_s: Seconds
    """The satellite's interval between repeats."""
    patience_s: Seconds
    watch: list[Name] = []
    """In the opening round: the locations whose totals it wants in this window."""
    bids: list[Bid] = []
    taken: list[tuple[Count, Name]] = []
    """In the opening round: the earlier grants that it takes. Any other is withdrawn."""
    heard: Count = 0
    """The broker's version up to which it knows the totals. Only those that changed later are sent."""
    calm: Count = 0
    """Auction: the latest `Answer.evicted` that the satellite has dealt with."""
    tasks: Count = 0
    """How many of this broker's tasks it has heard. `referrals` counts those likewise."""
    lost: list[Positive] = []
    """The brokers that it has given up."""
    drops: list[Count] = []
    """Schedule: the slots whose grants it gives back."""
    offers: Shifts = {}
    """Schedule: the changes that it would like to make, and will make if they still gain after the draw."""
    referrals: Count = 0
    wave: Count = 0
    """Auction: how many times word that bidding has settled was passed on between brokers and satellites."""
    ball: Ball = ""
    """Auction: the brokers that this word has reached. The window can close when the set stops growing."""
    origin: Seconds | None = None
    at_s: Mission | None = None
    shares: Shares = {}
    looks: Count = 0
    """To the host of a cap on the fleet's looks: how many it would like to take in all."""
    news: News | None = None
    """With `relays`, in place of bids and drops."""
    diary: Diary | None = None
    from_slot: Count = 0
    """Schedule: it remembers the looks before this slot, so the totals may leave them out."""


class Pending(Message):
    """The turn has arrived and is not decided yet."""

    seq: Positive
    echo: float


class Recalled(Struct, frozen=True, array_like=True):
    """A grant that the satellite may have forgotten in a restart."""

    slot: Count
    location: Name
    price: Amount
    taken: bool
    fill: Fill | None = None


class Answer(Message):
    """Where a satellite stands with a broker. A later version replaces an earlier one whole."""

    seq: Positive
    version: Count
    """The broker's counter of changes and answers, which never falls."""
    echo: float
    held: list[Count] = []
    """Every slot in which the satellite now holds a grant here."""
    totals: dict[str, Annotated[float, Meta(ge=0, le=1e300)] | tuple[Look, ...]] = {}
    closed: bool = False
    """The window is over at this broker, so `held` is final."""
    round: Count = 0
    """In the opening round: the last round that has closed."""
    spent: Count = 0
    """In the opening round: the last round in which this satellite bid, so that it does not bid there again.
    """
    recalled: list[Recalled] = []
    quotes: list[tuple[Count, Amount]] = []
    """Auction: for each slot that was left out, the highest price that would now get it in."""
    evicted: Count = 0
    """Auction: the broker's version when this satellite was last refused or evicted."""
    calm: bool = True
    """Auction: whether everyone whom this satellite's bids left out has dealt with that."""
    tasks: list[Task] = []
    resume: Count = 0
    """With `closed`, for a satellite that is far behind: the first window that is still to be had."""
    ahead: Shifts = {}
    """Schedule: the sum of the offers that the draw put before this satellite's."""
    referrals: list[Positive] = []
    open_s: Seconds = 0.0
    """To a satellite that has announced the end: for how long a task may still come."""
    wave: Count = 0
    ball: Ball = ""
    origin: Seconds | None = None
    at_s: Mission | None = None
    shares: Shares = {}
    heard: Count = 0
    """If not all totals fitted: the version up to which they are complete, from which to ask again."""
    allowed: Count = 0
    """From the host of a cap: how many looks this satellite may take."""
    wanted: Count = 0
    """From the same: how many the whole fleet would like to take."""
    news: News | None = None
    """With `relays`, in place of totals."""


# Between an operator and a broker.


class Query(Message):
    """Asks for a broker's log, from the entry with the number `cursor` on."""

    cursor: Count = 0
    release: bool = False
    """The whole log is safe with the collector, so a finished broker may exit."""
    gone: list[Name] = []
    """Satellites whose processes have died, and will not be started again."""


class Referral(Message):
    """Another broker has taken a task, of which this one's satellites may need to hear. It comes back."""

    token: Name
    host: Positive


class Counts(Struct):
    """A broker's traffic so far. `dropped` counts frames by the reason for which they were dropped."""

    messages: int = 0
    bytes: int = 0
    bids: int = 0
    first_bid_at: float | None = None
    last_turn_at: float | None = None
    dropped: dict[str, int] = {}


class Report(Message):
    """The reply to a query: a page of the broker's log, and how far the run has come."""

    terms: Terms
    broker: int
    cursor: int
    entries: list[Entry]
    logged: int
    window: int
    round: int
    finished: bool
    locations: int
    present: int
    """The fleet, less those that it still waits to hear from or has given up."""
    counts: Counts
    utility: float | None = None
    """Of this broker's locations, in the last report of a finished run."""
    links: int = 0
    """Satellites that have ever greeted it."""
    in_contact: list[str] | None = None


Request = Hello | Turn | Query | Task | Referral
Reply = Unchartered | Refusal | Welcome | Pending | Answer | Report | Task | Referral


def broker_name(number: int) -> str:
    return f"broker-{number}"


def satellite_name(satellite: str) -> str:
    """The name on a satellite's key."""
    return f"satellite-{satellite}"


OPERATOR = "operator"
NO_SUCH_LOCATION = "no such location"
TOO_LATE = "the run is too near its end"

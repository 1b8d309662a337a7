"""Every message. docs/protocol.md is the specification, and `codec` makes frames of them.

A satellite greets a broker with a `Hello`, and from then on sends one `Turn` at a time. Any message may be
lost, repeated or reordered, so an `Answer` states where the satellite stands and not what happened.

A *slot* is an instant at which each satellite can begin one look, and a *window* is a run of slots that are
negotiated together, in *rounds*. A location's *total* sums up the looks that count there, and is all that a
satellite needs to work out what another look would gain. A *life* is one run of a node's process, from its
start to its exit or crash. *Patience* is how long a peer may be silent before it is given up.
"""

from __future__ import annotations

import hashlib
import math
from typing import Annotated, Literal

import msgspec
from msgspec import UNSET, Meta, Struct, UnsetType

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

LEAST_TICK_S = 0.001  # no run keeps up with shorter windows, so it is not really paced
LEAST_OUTAGE_S = 60.0  # a node that has lost touch with all the others waits at least this long

OPENING = 0  # the round in which a satellite enters a window; greedy's bidding rounds count on from 1
BIDDING, SETTLED = 1, 2  # the auction has only these two rounds after the opening


class PeerError(ValueError):
    """A peer sent what it should not have. The first argument is the name under which that is counted."""


class Terms(Struct, frozen=True):
    """What every node of a run must agree on. A new field is unset by default, which keeps old digests."""

    scenario: Name
    """A digest of the inputs."""
    satellites: Count
    brokers: Positive
    slots: Positive
    window_slots: Positive = 1
    reach: Positive = 64
    """How many windows ahead a satellite may announce. A new task holds only beyond that."""
    seed: Annotated[int, Meta(ge=0)] = 0
    protocol: Literal["greedy", "auction", "schedule"] = "greedy"
    pacing: Literal["lockstep", "free"] = "lockstep"
    arbiter: Literal["random", "best"] = "random"
    utility: Name = "sqrt"
    window_s: Seconds = 0.0
    """Wall-clock time between the openings of two windows; 0 for as soon as possible."""
    deadline_s: Seconds | None = None
    can_add_locations: bool = True
    start: Name | None = None
    step_s: Seconds = 60.0
    each: bool | UnsetType = UNSET
    """Whether there is a broker for each location that anyone can see."""
    missed_contacts: Positive | UnsetType = UNSET
    """Set if links exist only during contacts: how many a satellite may miss in a row."""
    in_flight: bool | UnsetType = UNSET
    """Set if satellites plan in flight although their links are permanent."""
    by_parts: bool | UnsetType = UNSET
    """Set if the scenario has periods, stereo, areas or clouds, so that looks have a `fill`."""
    max_looks: Positive | UnsetType = UNSET
    """Set if the whole fleet may take only so many."""
    relays: bool | UnsetType = UNSET
    """Set if plans travel as statements, which any node may pass on."""
    algorithm: Name | UnsetType = UNSET
    """The user's own class, if the satellites plan by one."""
    steps_before: Positive | UnsetType = UNSET
    """How many steps that takes before the first slot."""

    @property
    def needs_contacts(self) -> bool:
        return bool(self.missed_contacts)

    @property
    def is_in_flight(self) -> bool:
        """Whether satellites revise their plans by the mission's clock, and not in rounds."""
        return bool(self.in_flight) or self.needs_contacts

    @property
    def windows(self) -> int:
        return -(-self.slots // self.window_slots)

    @property
    def is_paced(self) -> bool:
        return self.window_s >= LEAST_TICK_S

    @property
    def open_s(self) -> float:
        """For how long an operator can send tasks, so that a node with nothing to do stays for them."""
        has_time = self.is_paced and self.windows > 2 * self.reach + 1
        return (self.windows - self.reach) * self.window_s if has_time else 0.0

    def slots_of(self, window: int) -> range:
        return range(window * self.window_slots, min((window + 1) * self.window_slots, self.slots))

    @property
    def horizon_s(self) -> float:
        """In flight, a window is a slot, and mission time runs from 0 to this."""
        return self.slots * self.step_s

    @property
    def speed(self) -> float:
        """How many mission seconds pass in one second of the wall clock, in flight."""
        return self.step_s / self.window_s

    def mission_s(self, origin: float | None, now: float) -> float:
        """`origin` is the wall's time at the first slot. Until that is known, the mission has not begun."""
        return -math.inf if origin is None else (now - origin) * self.speed

    def time_at(self, origin: float | None, mission_s: float) -> float:
        return math.inf if origin is None else origin + mission_s / self.speed

    def is_flying(self, mission_s: float) -> bool:
        return 0 <= mission_s < self.horizon_s

    def slot_after(self, mission_s: float) -> int:
        """The first slot whose time has not come."""
        return min(max(math.floor(mission_s / self.step_s) + 1, 0), self.slots)

    def outage_s(self, window: int, patience_s: float, startup_patience_s: float) -> float:
        """How long a node that is left alone in this window waits for the others to come back."""
        return max(
            3 * patience_s, startup_patience_s, LEAST_OUTAGE_S, (self.windows - window) * self.window_s
        )

    def digest(self) -> str:
        return hashlib.sha256(msgspec.msgpack.encode(self)).hexdigest()[:16]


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


class Recalled(Struct, frozen=True, array_like=True):
    """A grant that the satellite may have forgotten in a restart."""

    slot: Count
    location: Name
    price: Amount
    taken: bool
    fill: Fill | None = None


class Message(Struct, tag=str.lower, omit_defaults=True):
    """The base of all messages and log entries. On the wire, `type` is the class's name in lower case."""


# What a broker logs, for whoever collects the plan.


class Grant(Message):
    """A bid that a channel accepted. It is held until its satellite takes the look, or it is withdrawn."""

    look: Look
    location: str
    price: float
    round: int = 0
    order: int = 0
    """The broker's version when it was made. Totals are summed in this order."""
    after_s: float = 0.0
    """How long after the run's first opening it was made."""
    state: Literal["held", "withdrawn", "taken"] = "held"


class Draw(Message):
    """One round of one channel. Bidders are (satellite, slot, price), the others (satellite, slot)."""

    window: int
    round: int
    location: str
    bidders: list[tuple[str, int, float]]
    winners: list[tuple[str, int]]
    evicted: list[tuple[str, int]] = []


class Fault(Message):
    """`node` gave `other` up, heard from it again, or was itself restarted."""

    window: int
    node: str
    event: Literal["gave up", "regained", "restarted"]
    other: str = ""


class Tally(Message):
    """A broker's counts when a window closed. Rounds are the window's; the rest run from the start."""

    window: int
    rounds: int
    messages: int
    bytes: int


class Task(Message):
    """From `slot` on, a location has this weight. Only a task with coordinates can add one."""

    token: Name
    location: Name
    weight: Annotated[float, Meta(ge=0, le=1e100)]
    latitude: Annotated[float, Meta(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Meta(ge=-180, le=360)] | None = None
    name: Annotated[str, Meta(max_length=1000)] = ""
    slot: Count = 0
    """Chosen by the broker, which sends the task back as its receipt."""
    new: bool = False
    """Refuse the task if the location exists."""
    wanted_from: UnixTime | None = None
    wanted_until: UnixTime | None = None
    dwell_s: Annotated[float, Meta(ge=0, le=1e9)] | None = None
    sensor: Annotated[str, Meta(max_length=1000)] = ""
    min_elevation_deg: Annotated[float, Meta(ge=0, le=90)] | None = None
    max_off_nadir_deg: Annotated[float, Meta(ge=0, le=180)] | None = None
    min_sun_elevation_deg: Annotated[float, Meta(ge=-90, le=90)] | None = None
    max_cloud: Annotated[float, Meta(ge=0, le=1)] | None = None
    satellites: Annotated[str, Meta(max_length=10_000)] = ""
    every_s: Annotated[float, Meta(gt=0, le=1e12)] | None = None
    stereo: bool = False
    half_life_s: Annotated[float, Meta(gt=0, le=1e12)] | None = None
    deliver_by: UnixTime | None = None
    outline: Annotated[str, Meta(max_length=1 << 20)] = ""
    """The shape of an area, as well-known text."""


class Diary(Message):
    """What one life of a satellite heard and sent, by mission time. It hands this in after the horizon."""

    satellite: Name
    life: Positive
    heard: list[tuple[Name, Mission, str]] = []
    """Each task's token, when it came, and from which satellite. That is empty for the ground."""
    silences: list[tuple[Name, Mission, Mission]] = []
    """The name of a node, and a long time in a contact during which nothing came from it."""
    age_s: Seconds = 0.0
    """How old its latest news of another satellite was, as a mean over the others and over time."""
    crosslinks: tuple[Count, Count] = (0, 0)
    """The messages and bytes that it sent over crosslinks."""
    letters: tuple[Count, Count] = (0, 0)
    """The same for what its algorithm wrote, on any link and without repeats."""


Entry = Grant | Draw | Fault | Tally | Task | Diary


# What any node may pass on to another.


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


class Pending(Message):
    """The turn has arrived and is not decided yet."""

    seq: Positive
    echo: float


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

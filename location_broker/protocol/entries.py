"""What a broker logs, for whoever collects the plan. An operator reads the log page by page, in reports."""

# ruff: noqa: RUF012 - msgspec gives each message its own copy of an empty default

from __future__ import annotations

from typing import Annotated, Literal

from msgspec import Meta

from location_broker.protocol.fields import Count, Message, Mission, Name, Positive, Seconds, UnixTime
from location_broker.protocol.utility import Look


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

"""The classes against which a researcher writes an algorithm. They know nothing of sockets or repeats."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from random import Random
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from satnode.model.arrays import Floats, Ints, Mask

Rows = Iterable[int]
"""Row numbers of a satellite's own pairs, in any order."""
Others = bool | Iterable[bytes]
"""Whose looks count: nobody's, those of the plans that are passed around for it, or these descriptions."""


@dataclass(frozen=True, eq=False)
class OwnPairs:
    """The looks that one satellite could take, as parallel, read-only arrays in order of time."""

    time_s: Floats
    """When each starts, in seconds after the first slot."""
    end_s: Floats
    location: NDArray[np.object_]
    """The id of its location, which is the same on all satellites."""
    period: Ints
    """Which period of a repeated order it is for, and otherwise 0."""
    worth: Floats
    """What it is expected to add to the utility if its location has no other look."""
    clear_chance: Floats
    """The chance that its image is clear, by the forecast."""
    cloud_hour: Ints
    """Its hour of Unix time, or -1 with no clouds. A location is clear or cloudy for a whole such hour."""

    def __len__(self) -> int:
        return len(self.time_s)


class Message(NamedTuple):
    """What one satellite tells others. By default it goes to all neighbours."""

    body: Any
    """Numbers, strings, bytes, and lists and dicts of those. It is copied when it is sent."""
    to: str | None = None
    """The id of one satellite."""
    location: str | None = None
    """The id of a location, for all who have that in range."""
    sender: str = ""
    """Filled in on the way."""


class Decision(NamedTuple):
    """What comes of a step."""

    plan: Rows | None = None
    """The looks that it now means to take. None keeps the plan as it is."""
    messages: Sequence[Message] = ()


class Situation(Protocol):
    """All that a satellite knows at one step, and what it can work out on board."""

    @property
    def satellite(self) -> str: ...
    @property
    def fleet(self) -> Sequence[str]:
        """The ids of all satellites."""

    @property
    def random(self) -> Random:
        """This satellite's own generator, which the seed fixes."""

    @property
    def time_s(self) -> float:
        """Seconds after the first slot, and 0 before it."""

    @property
    def is_flying(self) -> bool:
        """Whether the first slot has come."""

    @property
    def neighbours(self) -> Sequence[str]:
        """Those on its crosslinks now. While it is in touch with the ground, all the others."""

    @property
    def messages(self) -> Sequence[Message]:
        """Those that have come since the last step."""

    @property
    def changed_locations(self) -> Sequence[str]:
        """Those that tasks added, removed or reweighted since the last step. Rows have then moved."""

    @property
    def pairs(self) -> OwnPairs: ...
    @property
    def is_open(self) -> Mask:
        """For each pair, whether it can still be chosen."""

    @property
    def plan(self) -> Ints:
        """The rows of its plan that can still be changed."""

    @property
    def flown(self) -> Ints:
        """The rows that it has taken, or towards which it has begun to slew."""

    @property
    def outcomes(self) -> dict[int, bool]:
        """By row, whether each look that has ended was clear. It is empty without a sky."""

    def describe(self, rows: Rows) -> bytes:
        """These looks and the flown ones with their outcomes, for another satellite to count as `others`."""

    def utility(self, rows: Rows, others: Others = True) -> float:
        """What these looks and the flown ones are expected to add to the others' looks."""

    def gains(self, rows: Rows = (), others: Others = True) -> Floats:
        """What each pair would add to these, the flown looks and the others' looks."""

    def can_fly(self, rows: Rows) -> bool:
        """Whether these can follow the flown looks, under all of its limits."""

    def additions(self, rows: Rows, order: Rows) -> Ints:
        """Those of `order` that fit in turn beside these, at most one for each period of each location."""

    def best_sequence(self, weights: Floats, repeats: bool = False) -> Ints:
        """A heaviest sequence that it can fly, as nearly as the search finds, at a weight for each pair.

        Without `repeats`, it has at most one look for each period of each location.
        """

    def improved_plan(self) -> Sequence[int]:
        """Its plan as `schedule` would revise it, given the plans that it has heard."""


class Algorithm(ABC):
    """One satellite's way to plan. Each satellite makes its own instance, with no arguments."""

    interval_s: ClassVar[float] = 60.0
    """Between two steps, in seconds of the mission. A task brings a step at once."""
    steps_before: ClassVar[int] = 50
    """On permanent links, how many steps the fleet takes before the first slot."""
    shares_plans: ClassVar[bool] = True
    """Whether plans are passed around for it. If not, only flown looks are reported, to the ground."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in ("interval_s", "steps_before"):
            if not isinstance(value := getattr(cls, name), Real):
                raise TypeError(f"{cls.__name__}.{name} must be a plain number, not {value!r}")

    @abstractmethod
    def step(self, now: Situation) -> Decision | None:
        """None changes nothing and says nothing."""

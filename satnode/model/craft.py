"""What one satellite can fly: how it slews, how long it dwells, and what its looks use up.

A `Craft` holds the limits, which are fixed. An `Aim` is the timing and pointing of one look. A `FlightState`
sums up the looks flown so far, so whether another can follow depends only on that state and its aim. The
rules themselves are in `satnode.model.flight`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from satnode.model import flight
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.downlink import Downlink
from satnode.model.stores import Battery, Storage, Store

DUTY_ROUNDING_S = 1e-6

Direction = list[float] | None
"""A unit vector, or None where the satellite may have been pointing anywhere."""


@dataclass(frozen=True)
class Agility:
    """How quickly a satellite can slew."""

    rate_rad_s: float = math.inf
    acceleration_rad_s2: float = math.inf
    settle_s: float = 0.0
    frame_rad_s: float = 0.0
    """How fast the Earth spins in the frame in which a slew is measured."""
    starts_at_nadir: bool = False

    @cached_property
    def slewing(self) -> flight.Slewing:
        return float(self.rate_rad_s), float(self.acceleration_rad_s2), float(self.settle_s)

    def slew_s(self, angle_rad: float) -> float:
        return flight.slew_s(angle_rad, self.slewing)

    def slews_s(self, angles_rad: Floats) -> Floats:
        """`slew_s` for many angles at once."""
        rate, acceleration = self.rate_rad_s, self.acceleration_rad_s2
        if rate == math.inf:
            return np.full(len(angles_rad), self.settle_s)
        short_s, long_s = 2 * np.sqrt(angles_rad / acceleration), angles_rad / rate + rate / acceleration
        return np.where(angles_rad < rate * rate / acceleration, short_s, long_s) + self.settle_s

    @cached_property
    def longest_slew_s(self) -> float:
        return self.slew_s(math.pi)

    def in_frame(self, earth_fixed: Floats, time_s: Floats) -> Floats:
        if not self.frame_rad_s:
            return earth_fixed
        cos, sin = np.cos(self.frame_rad_s * time_s), np.sin(self.frame_rad_s * time_s)
        x, y, z = earth_fixed.T
        return np.column_stack([cos * x - sin * y, sin * x + cos * y, z])


class Aim(NamedTuple):
    """One look's timing, its lines of sight at start and end, and its image's size.

    Times count from the first slot.
    """

    slot: int
    start_s: float
    end_s: float
    first_sight: Direction
    last_sight: Direction
    off_nadir_rad: float
    size_bytes: float = 0.0
    due_s: float = math.inf
    """When its image must be on the ground."""
    roll_rad: float = math.nan
    """Only a strip has one."""


@dataclass(frozen=True, eq=False)
class Aims:
    """Many `Aim`s as columns, in order of time."""

    slot: Ints
    start_s: Floats
    end_s: Floats
    first_sight: Floats
    last_sight: Floats
    off_nadir_rad: Floats
    size_bytes: Floats
    due_s: Floats
    roll_rad: Floats

    def __len__(self) -> int:
        return len(self.slot)

    def take(self, rows: Ints | Mask | slice) -> Aims:
        return Aims(*(getattr(self, column.name)[rows] for column in fields(self)))

    def each(self) -> list[Aim]:
        return list(map(Aim, *(getattr(self, column.name).tolist() for column in fields(self))))


def _chord2(before: Aim, aim: Aim) -> float:
    """The squared chord of the slew between two looks, which is the widest where a pointing is unknown."""
    if before.last_sight is None or aim.first_sight is None:
        return flight.WIDEST_CHORD2
    if not math.isnan(before.roll_rad + aim.roll_rad):
        return flight.roll_chord2(before.roll_rad, aim.roll_rad)
    return math.dist(before.last_sight, aim.first_sight) ** 2


class FlightState(NamedTuple):
    """All that the looks flown so far mean for the next ones. Every plan starts from such a state."""

    last: Aim | None = None
    """The latest look, which gives the pointing and the time from which the satellite is free."""
    used_bytes: float = 0.0
    used_j: float = 0.0
    """Both are running totals, as `satnode.model.flight` defines *used*, and not the stores' levels."""
    free_from_s: float = 0.0
    """No new slew may begin before this, because the news that would cause it had not come."""
    recent: tuple[Aim, ...] = ()
    """The looks that still count against the duty limit, or whose images may hold up one that is due."""


@dataclass(frozen=True, eq=False)
class Craft:
    """One satellite's limits over the whole horizon."""

    offset_s: Floats
    """The time of each slot."""
    agility: Agility = Agility()
    longest_dwell_s: float = 0.0
    storage: Storage | None = None
    battery: Battery | None = None
    orbit_s: float = math.inf
    duty_s: float = math.inf
    """The most imaging within any one orbit's time."""
    downlink: Downlink | None = None
    """Given if images have to queue for it, and some are due by a time."""
    pointing: Aim | None = None
    """The last look of an earlier run, from which the first slew begins."""
    earlier: tuple[Aim, ...] = ()
    """What an earlier run left, at times before 0: its latest imaging, and the images on board."""

    @property
    def stores(self) -> list[Store]:
        return [store for store in (self.storage, self.battery) if store]

    @cached_property
    def is_limited(self) -> bool:
        """Whether the limits can rule out any look, by itself or because of one in another slot."""
        has_slews = len(self.offset_s) > 1 and self.clash_s > 0
        is_tied = self.agility.starts_at_nadir or self.pointing is not None
        return has_slews or is_tied or bool(self.stores) or self.duty_s < math.inf

    @property
    def clash_s(self) -> float:
        """Looks that start further apart than this always leave time for the slew."""
        return self.agility.longest_slew_s + self.longest_dwell_s

    @property
    def has_at_most_a_slew_rate(self) -> bool:
        return self.agility == Agility(self.agility.rate_rad_s) and not (
            self.longest_dwell_s or self.stores or self.pointing
        )

    def slew_s(self, before: Aim | None, aim: Aim) -> float:
        """The time to slew and settle before a look. `before` is None for the satellite's first."""
        if (before := before or self.pointing) is None:
            return self.agility.slew_s(aim.off_nadir_rad) if self.agility.starts_at_nadir else 0.0
        return self.agility.slew_s(flight.angle_rad(_chord2(before, aim)))

    def may_follow(self, before: Aim | None, aim: Aim) -> bool:
        """Whether there is time for the slew between two looks."""
        if (before := before or self.pointing) is None:
            return self.slew_s(None, aim) <= aim.start_s
        gap_s = aim.start_s - before.end_s
        return before.slot < aim.slot and flight.has_time(_chord2(before, aim), gap_s, self.agility.slewing)

    def after(self, state: FlightState, aim: Aim) -> FlightState:
        """The state once this look has been flown."""
        used_bytes, used_j = state.used_bytes, state.used_j
        if storage := self.storage:
            used_bytes = flight.bytes_used(used_bytes, storage.sendable[aim.slot], aim.size_bytes, math.inf)
        if battery := self.battery:
            slew_s = self.slew_s(state.last, aim)
            used_j = flight.joules_used(used_j, slew_s, aim.start_s, aim.end_s, battery.table, battery.power)
            used_j = min(used_j, flight.joules_available(aim.end_s, battery.table))
        return FlightState(
            aim, used_bytes, used_j, state.free_from_s, self._still_counting([*state.recent, aim])
        )

    def _still_counting(self, flown: Sequence[Aim]) -> tuple[Aim, ...]:
        now_s = flown[-1].end_s
        queued_s = min((aim.start_s for aim in flown if now_s < aim.due_s < math.inf), default=now_s)
        duty_from_s = now_s - self.orbit_s if self.duty_s < math.inf else math.inf
        return tuple(aim for aim in flown if queued_s < aim.due_s < math.inf or aim.end_s > duty_from_s)

    def delays(self, state: FlightState, aims: Aims) -> Mask:
        """Of these looks, those that are in the queue with the first image that would come late."""
        if self.downlink is None or not (is_due := aims.due_s < math.inf).any():
            return np.zeros(len(aims), np.bool_)
        before = [aim for aim in (*self.earlier, *state.recent) if aim.due_s < math.inf]
        taken_s, size_bytes, due_s = (
            np.append([getattr(aim, name) for aim in before], getattr(aims, name)[is_due])
            for name in ("start_s", "size_bytes", "due_s")
        )
        done_s = self.downlink.delivered_s(self.downlink.send(taken_s, size_bytes, due_s).last_slot)
        for late in np.flatnonzero(done_s > due_s).tolist():
            is_ahead = (due_s <= due_s[late]) & (done_s > taken_s[late]) & (done_s <= done_s[late])
            if is_ahead[len(before) :].any():
                is_due[is_due] = is_ahead[len(before) :]
                return is_due
        return np.zeros(len(aims), np.bool_)

    def overworks(self, state: FlightState, aims: Aims) -> Mask:
        """Of these looks, those in the first orbit's time that has more imaging than the duty limit."""
        before = sorted((aim.start_s, aim.end_s) for aim in (*self.earlier, *state.recent))
        if self.duty_s < math.inf and len(aims):
            spans_s = np.vstack([np.reshape(before, (-1, 2)), np.column_stack([aims.start_s, aims.end_s])])
            so_far_s = (np.diff(spans_s) * [0, 1]).cumsum()
            until_s = np.interp(aims.end_s - self.orbit_s, np.maximum.accumulate(spans_s.ravel()), so_far_s)
            is_over = so_far_s[2 * len(before) + 1 :: 2] - until_s > self.duty_s + DUTY_ROUNDING_S
            if is_over.any():
                end_s = aims.end_s[is_over.argmax()]
                within: Mask = (aims.end_s <= end_s) & (aims.end_s > end_s - self.orbit_s)
                return within & (aims.end_s > aims.start_s)
        return np.zeros(len(aims), np.bool_)

    def after_anything(self, slot: int) -> FlightState:
        """The worst state after this slot: pointing anywhere, with the storage full and the battery spent."""
        start_s = self.offset_s.item(slot)
        aim = Aim(slot, start_s, start_s + self.longest_dwell_s, None, None, math.pi)
        used_bytes = self.storage.highest.item(slot) if self.storage else 0.0
        used_j = flight.joules_available(aim.end_s, self.battery.table) if self.battery else 0.0
        on_duty = (aim._replace(start_s=aim.end_s - self.duty_s),) if self.duty_s < math.inf else ()
        return FlightState(aim, used_bytes, used_j, recent=on_duty)

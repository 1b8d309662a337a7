"""A plan as its satellites would fly it: each slew, each image on board, the imaging time and the charge."""

from __future__ import annotations

import math
from bisect import insort
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from satnode.checking.survey import Survey, angle_deg, is_sunlit, station_views
from satnode.geometry.earth import DAY_S, J2000, ROTATION_RAD_S
from satnode.geometry.orbits import mean_motion_rad_s
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.problem import rows_by
from satnode.scenario.crafts import has_sizes
from satnode.scenario.settings import Scenario
from satnode.scenario.world import World
from satnode.scenario.world.handover import Leaving
from satnode.scenario.world.stations import MAX_SLOTS_BEYOND

ROUNDING_DEG = 1e-6  # the planner compares sines and cosines, so it may round a look at a limit the other way
ROUNDING_SHARE = 1e-9  # of an image, the storage or the battery
BATTERY_STEP_S = 2.0


@dataclass(frozen=True, eq=False)
class Timetable:
    """When each satellite can send, and to which station."""

    world: World
    _stations: dict[int, Ints] = field(default_factory=dict)

    @cached_property
    def time_s(self) -> Floats:
        """The slots. If the time of delivery matters, they go on for a day after the horizon."""
        world, count, step_s = self.world, len(self.world.slots), self.world.scenario.step
        has_terms = world.locations.deliver_by is not None or world.locations.half_life_s is not None
        beyond = (
            min(math.ceil(DAY_S / step_s), MAX_SLOTS_BEYOND) if has_terms or world.scenario.half_life else 0
        )
        return np.append(world.slots.offset_s, (count + np.arange(beyond)) * step_s)

    def station(self, satellite: int) -> Ints:
        """At each of those times, the first station in view or -1. With antennas, it is the one booked."""
        if satellite not in self._stations:
            if (stations := self.world.stations) is None:
                self._stations[satellite] = np.full(len(self.time_s), -1)
            elif stations.antennas is not None:
                self._stations[satellite] = self.world.network.serving(satellite, len(self.time_s))
            else:
                seen = station_views(self.world, satellite, self.time_s)
                self._stations[satellite] = np.where(seen.any(axis=0), seen.argmax(axis=0), -1)
        return self._stations[satellite]

    def alone_s(self, satellite: int, taken_s: Floats, size_bytes: Floats) -> tuple[Floats, Floats]:
        """When each image would begin to go down, and be down, if it had the downlink to itself.

        If no station comes, these are the last time that is followed, and infinity.
        """
        own, sends_s = self.world.settings_of(satellite), self.time_s[self.station(satellite) >= 0]
        first, more = sends_s.searchsorted(taken_s, "right"), np.zeros(len(taken_s))
        if has_sizes(own):
            more = np.ceil(size_bytes * (1 - ROUNDING_SHARE) / max(slot_bytes(own), 1e-9)).clip(1, None) - 1
        last = np.minimum(first + more, len(sends_s)).astype(np.int64)
        return np.append(sends_s, self.time_s[-1])[first], np.append(sends_s + own.step, np.inf)[last]


class Queue(NamedTuple):
    """What becomes of one satellite's images."""

    stored_bytes: Floats
    last_slot: Ints
    """For each of its looks, the slot of the timetable that sends its last byte, or -1."""
    sent_bytes: Floats
    """In each slot of the horizon."""
    on_board: list[tuple[float, float, float]]
    """When the horizon ends: the time at which each image was taken, its bytes left, and its deadline."""


@dataclass(frozen=True, eq=False)
class Flight:
    """Parallel columns, by look. What does not apply to its satellite is NaN."""

    earlier: Ints
    """The place of the same satellite's look before it, or -1."""
    free_s: Floats
    """Since that look ended, or since the first slot."""
    slew_deg: Floats
    slew_s: Floats
    """With the settling; 0 where there is no turn."""
    stored_bytes: Floats
    """Once its image is on board."""
    downlinked: Ints
    """The slot within the horizon that sends its last byte, or -1."""
    due_s: Floats
    """When its image must be on the ground, or infinity."""
    is_late: Mask
    """Whether it waits in the queue until after that."""
    duty_s: Floats
    """The imaging in the one orbit's time that ends with it."""
    least_charge_wh: Floats
    """From the start of its turn to that of the next, or to the end of the horizon."""
    timetable: Timetable
    queues: dict[int, Queue]
    """Of the satellites that keep an account of their images, and have any."""


def fly(world: World, looks: Survey) -> Flight:
    count, timetable, queues = len(looks.slot), Timetable(world), {}
    earlier, last_slot, slew_s = np.full(count, -1), np.full(count, -1), np.zeros(count)
    free_s, slew_deg, stored_bytes, duty_s, charge_wh = np.full((5, count), np.nan)
    due_s = np.full(count, np.inf)
    if world.locations.deliver_by is not None:
        due_s = np.fmin(world.locations.deliver_by[looks.location] - _start(world), np.inf)
    for satellite, its in _by_satellite(world, looks):
        own, start_s, end_s = world.settings_of(satellite), looks.start.time_s[its], looks.end.time_s[its]
        if has_sizes(own):
            sizes = np.nan_to_num(looks.size_bytes[its])
            queues[satellite] = queue = _queue(timetable, satellite, looks.slot[its], sizes, due_s[its])
            stored_bytes[its], last_slot[its] = queue.stored_bytes, queue.last_slot
        if not len(its):
            continue
        earlier[its[1:]], free_s[its] = its[:-1], start_s - np.append(0.0, end_s[:-1])
        if own.max_slew_rate:
            slew_deg[its] = _slews_deg(world, satellite, looks, its)
            slew_s[its] = np.nan_to_num(_slew_s(own, own.max_slew_rate, slew_deg[its]))
        if own.duty:
            duty_s[its] = _duties_s(imaging_s(world, looks, satellite, its), end_s, orbit_s(world, satellite))
        if own.battery:
            slew_from_s = start_s - slew_s[its]
            edges_s, level_wh = charges_wh(world, satellite, slew_from_s, start_s, end_s)
            charge_wh[its] = np.minimum.reduceat(level_wh[1:], np.searchsorted(edges_s[:-2], slew_from_s))
    is_queued = ~np.isnan(stored_bytes) & bool(world.stations)
    is_late = is_queued & (np.append(timetable.time_s + world.scenario.step, np.inf)[last_slot] > due_s)
    images = stored_bytes, np.where(last_slot < len(world.slots), last_slot, -1), due_s, is_late
    return Flight(earlier, free_s, slew_deg, slew_s, *images, duty_s, charge_wh, timetable, queues)


def left_by_earlier_run(world: World, satellite: int) -> Leaving:
    return world.handover.satellites[world.satellites[satellite]] if world.handover else Leaving()


def orbit_s(world: World, satellite: int) -> float:
    return math.tau / mean_motion_rad_s(world.elements[satellite]) if world.elements else math.inf


def slot_bytes(own: Scenario) -> float:
    return (own.downlink_rate or 0.0) / 8 * own.step


def imaging_s(world: World, looks: Survey, satellite: int, its: Ints) -> Floats:
    """The start and the end of an earlier run's last looks and then of these, of shape (n, 2)."""
    before_s = np.reshape(left_by_earlier_run(world, satellite).imaging, (-1, 2)) - _start(world)
    return np.vstack([before_s, np.column_stack([looks.start.time_s[its], looks.end.time_s[its]])])


def in_wh(own: Scenario, charge: float | str) -> float:
    return (own.battery or 0.0) * float(charge.rstrip("%")) / 100 if isinstance(charge, str) else charge


def _start(world: World) -> float:
    return (world.slots.start or J2000).timestamp()


def _by_satellite(world: World, looks: Survey) -> Iterator[tuple[int, Ints]]:
    """Those that have looks, or images from an earlier run."""
    found = rows_by(looks.satellite)
    for satellite in range(len(world.satellites)):
        if len(its := found.get(satellite, looks.slot[:0])) or left_by_earlier_run(world, satellite).on_board:
            yield satellite, its[np.argsort(looks.slot[its], kind="stable")]


def _slews_deg(world: World, satellite: int, looks: Survey, its: Ints) -> Floats:
    """From one strip to the next, only the roll changes. Otherwise the line of sight turns."""
    own, carried = world.settings_of(satellite), left_by_earlier_run(world, satellite).pointing
    before = np.roll(its, 1)
    leaving, left_s, rolled_deg = looks.end.sight[before], looks.end.time_s[before], looks.roll_deg[before]
    if carried:
        leaving[0], left_s[0] = carried.sight, carried.time - _start(world)
        rolled_deg[0] = np.nan if carried.roll_deg is None else carried.roll_deg
    arriving = looks.start.sight[its]
    if own.slew_frame == "inertial":  # the Earth, and with it the axes, has turned meanwhile
        gap_s = looks.start.time_s[its] - left_s
        across = (arriving[:, 0] + 1j * arriving[:, 1]) * np.exp(1j * ROTATION_RAD_S * gap_s)
        arriving = np.column_stack([across.real, across.imag, arriving[:, 2]])
    roll_deg = np.abs(looks.roll_deg[its] - rolled_deg)
    slew_deg = np.where(np.isnan(roll_deg), angle_deg(leaving, arriving), roll_deg)
    if not carried:
        slew_deg[0] = looks.start.off_nadir_deg[its[0]] if own.initial_pointing == "nadir" else np.nan
    return slew_deg


def _slew_s(own: Scenario, rate_deg_s: float, slew_deg: Floats) -> Floats:
    """Speed up to the rate, or until half way; coast; slow down; settle."""
    slew_deg = np.maximum(slew_deg - ROUNDING_DEG, 0.0)
    if (acceleration := own.max_slew_acceleration) is None:
        return slew_deg / rate_deg_s + own.settle
    peak_deg_s = np.minimum(np.sqrt(slew_deg * acceleration), rate_deg_s)
    coast_deg = slew_deg - peak_deg_s**2 / acceleration
    moving_s: Floats = 2 * peak_deg_s / acceleration + coast_deg / rate_deg_s
    return moving_s + own.settle


def _duties_s(spans_s: Floats, until_s: Floats, window_s: float) -> Floats:
    """How much of the spans lies in the window that ends at each of these times."""
    return np.array([np.diff(spans_s.clip(end_s - window_s, end_s)).sum() for end_s in until_s.tolist()])


def _queue(timetable: Timetable, satellite: int, slots: Ints, size_bytes: Floats, due_s: Floats) -> Queue:
    """Follow the images of looks in these ascending slots. A slot first sends, and then stores its look."""
    world, horizon, start = timetable.world, len(timetable.world.slots), _start(timetable.world)
    carried = sorted(left_by_earlier_run(world, satellite).on_board, key=lambda image: image.taken)
    taken_s = [*(image.taken - start for image in carried), *world.slots.offset_s[slots].tolist()]
    sizes = [*(image.left_bytes for image in carried), *size_bytes.tolist()]
    dues_s = [*((image.deliver_by or math.inf) - start for image in carried), *due_s.tolist()]
    arrivals = enumerate([-1] * len(carried) + slots.tolist())
    sends = np.flatnonzero(timetable.station(satellite) >= 0).tolist()
    end, send = -2, -1  # in place of an image, so that they come first in their slot
    events = [(horizon, end), *((slot, send) for slot in sends), *((slot, image) for image, slot in arrivals)]
    stored, last_slot, sent = np.zeros(len(sizes)), np.full(len(sizes), -1), np.zeros(len(timetable.time_s))
    left, held_bytes, on_board = list(sizes), 0.0, []
    waiting: list[int] = []  # by earliest deadline, and then oldest first
    for slot, image in sorted(events):
        if image == end:
            on_board = [(taken_s[one], left[one], dues_s[one]) for one in sorted(waiting) if left[one]]
        elif image != send:
            insort(waiting, image, key=dues_s.__getitem__)
            stored[image] = held_bytes = held_bytes + sizes[image]
        elif waiting:
            room = slot_bytes(world.settings_of(satellite))
            while waiting and left[waiting[0]] - (room - sent[slot]) <= ROUNDING_SHARE * sizes[waiting[0]]:
                last_slot[done := waiting.pop(0)] = slot
                sent[slot] = min(sent[slot] + left[done], room)
            if waiting:
                left[waiting[0]] -= room - sent[slot]
                sent[slot] = room
            held_bytes = held_bytes - sent[slot] if waiting else 0.0
    return Queue(stored[len(carried) :], last_slot[len(carried) :], sent[:horizon], on_board)


def charges_wh(
    world: World, satellite: int, slew_from_s: Floats, start_s: Floats, end_s: Floats
) -> tuple[Floats, Floats]:
    """Some times, and the charge at each. They include each change of load, so only the shadow is rounded."""
    own, horizon_s = world.settings_of(satellite), world.horizon_s
    grid_s = np.linspace(0.0, horizon_s, math.ceil(horizon_s / BATTERY_STEP_S) + 1)
    edges_s = np.unique(np.concatenate([grid_s, slew_from_s, start_s, end_s]).clip(0.0, horizon_s))
    middle_s = (edges_s[:-1] + edges_s[1:]) / 2

    def under_way(from_s: Floats, until_s: Floats) -> Ints:
        begun: Ints = np.searchsorted(np.sort(from_s), middle_s)
        ended: Ints = np.searchsorted(np.sort(until_s), middle_s)
        return begun - ended

    load_w = own.imaging_power * under_way(start_s, end_s) + own.slew_power * under_way(slew_from_s, start_s)
    net_w = own.solar_power * is_sunlit(world, satellite, middle_s) - own.idle_power - load_w
    left_wh = left_by_earlier_run(world, satellite).charge_wh
    initial_wh = in_wh(own, own.initial_charge) if left_wh is None else left_wh
    uncapped_wh = initial_wh + np.append(0.0, np.cumsum(net_w * np.diff(edges_s))) / 3600
    return edges_s, uncapped_wh - np.maximum.accumulate(np.maximum(uncapped_wh - (own.battery or 0.0), 0.0))

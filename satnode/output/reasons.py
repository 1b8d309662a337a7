"""Why an order is not done.

The parts that are still open are asked a series of questions, from the plan outwards. Was a look taken, and
lost? Could one have been taken? Did the order's own rules forbid it? If no satellite had the place in range,
the limits are lifted one at a time until one has. The first yes is the reason.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satnode.geometry.access import Limits, OwnLimits, pairs_in_range
from satnode.geometry.earth import EQUATORIAL_RADIUS_KM
from satnode.geometry.orbits import semi_major_axis_km
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.problem import Locations, Pairs, Slots, rows_by
from satnode.output.parts import NO_PART, Parts, wanted_spans_s
from satnode.scenario.crafts import carries
from satnode.scenario.world import World
from satnode.scenario.world.orders import MET_EARLIER, Sighting
from satnode.scenario.world.pairing import ground_of

NO_WEIGHT, EXPIRED, NOT_YET, WITHDRAWN = "weight 0", "expired", "not wanted yet", "withdrawn"
NO_SENSOR, NO_SATELLITE, NO_SWATH = "no such sensor", "no such satellite", "no satellite with a swath"
SPOILED, LANDS_LATE, MAY_BE_CLOUDY = "spoiled by cloud", "delivered too late", "may be cloudy"
OUTBID, NO_STEREO, TOO_BRIEF = "outbid", "no stereo angles", "in range too briefly"
DARK, OFF_NADIR, NEAR_NADIR, TOO_LOW = "dark", "too far off nadir", "too near nadir", "too low"
NEVER_IN_VIEW, OUT_OF_RANGE, NOT_HEARD = "never in view", "never in range", "no contact in time"

# Lifting a limit means going over the orbits again. These bound that to a few seconds, and whatever is
# unexplained by then is only said to be out of range.
MOST_POSITIONS, MOST_PAIRS = 3_000_000, 3_000_000
POSITIONS_AT_A_TIME = 8192
VIEW_STEP_S = 30.0  # a satellite is above the horizon for minutes, so that needs no finer step


def reasons_for(
    parts: Parts, rows: Ints, is_in_time: Mask, filled: Ints, is_asked: Mask
) -> NDArray[np.object_]:
    """`is_in_time` is by look of the plan, and `is_asked` by location. The others get an empty reason."""
    inquiry = _Inquiry(parts, filled, is_asked)
    inquiry.ask_demand()
    inquiry.ask_plan(rows, is_in_time)
    inquiry.ask_contacts()
    inquiry.ask_pairs()
    for area in parts.world.areas:
        inquiry.ask_area(area)
    inquiry.ask_rules()
    inquiry.ask_orbits()
    return inquiry.reason


class _Inquiry:
    """Each question gives a reason to some of the locations that have none yet."""

    def __init__(self, parts: Parts, filled: Ints, is_asked: Mask) -> None:
        self._world, self._parts, self._filled = parts.world, parts, filled
        self._is_left = is_asked.copy()
        self._positions_left, self._pairs_left = MOST_POSITIONS, MOST_PAIRS
        self.reason = np.full(len(is_asked), "", dtype=object)

    def _give(self, reason: str, locations: Ints | Mask | int | slice) -> None:
        is_meant = np.zeros(len(self.reason), np.bool_)
        is_meant[locations] = True
        self.reason[is_meant & self._is_left] = reason
        self._is_left &= ~is_meant

    def _blame(self, reason: str, part: Ints) -> None:
        """Give it to the locations of those of these parts that are open."""
        self._give(reason, self._parts.location(part[self._is_open(part)]))

    def _is_open(self, part: Ints) -> Mask:
        is_open: Mask = (part != NO_PART) & ~np.isin(part, self._filled)
        return is_open

    def _parts_of(self, pairs: Pairs) -> Ints:
        return self._parts.at(pairs.location, self._world.slots.offset_s[pairs.slot])

    def ask_demand(self) -> None:
        world, places, is_unwanted = self._world, self._world.locations, self._parts.count == 0
        start = world.slots.start.timestamp() if world.slots.start else 0.0
        self._give(NO_WEIGHT, self._parts.weight == 0)
        self._give(EXPIRED, places.wanted_until <= start)
        self._give(NOT_YET, wanted_spans_s(world)[0] >= world.horizon_s)
        self._give(WITHDRAWN, is_unwanted)
        if places.sensors:
            fleet = [world.scenario] * (len(world.own_settings) < len(world.satellites))
            fleet += world.own_settings.values()
            carried = [kind for kind in set(places.sensors) if any(carries(own, kind) for own in fleet)]
            self._give(NO_SENSOR, ~np.isin(places.sensors, carried))
        for row in np.flatnonzero(self._is_left).tolist() if places.satellites else ():
            if (text := (places.satellites or ())[row]) and not (listed := world.satellite_lists[text]):
                self._give(NO_SATELLITE, row)
            elif text and not any(world.sweeping.pairing.may_serve(one, row) for one in listed):
                self._give(NO_SENSOR, row)

    def ask_plan(self, rows: Ints, is_in_time: Mask) -> None:
        look, images = self._parts.images(rows)
        self._blame(LANDS_LATE, images.part[~is_in_time[look]])
        self._blame(SPOILED, images.part[images.chance == 0])

    def ask_contacts(self) -> None:
        """A task needs a contact with some satellite before its last pair."""
        world, pairs = self._world, self._world.problem().pairs
        tasks = np.flatnonzero(self._is_left & (world.known_from > 0))
        if not (len(tasks) and world.scenario._needs_contacts):
            return
        spans = [span for satellite in range(len(world.satellites)) for span in world.contacts(satellite)]
        for row in tasks.tolist():
            added_s = world.slots.offset_s[world.known_from[row]]
            pairs_s = world.slots.offset_s[pairs.slot[pairs.location == row]]
            if len(pairs_s) and not any(start <= pairs_s[-1] and end > added_s for start, end in spans):
                self._give(NOT_HEARD, row)

    def ask_pairs(self) -> None:
        problem = self._world.problem()
        rows = np.flatnonzero(self._is_left[problem.pairs.location] & ~problem.is_strip())
        is_stereo = problem.is_stereo(rows)
        single, stereo = rows[~is_stereo], problem.pairs.take(rows[is_stereo])
        time_s = problem.slots.offset_s[problem.pairs.slot[single]]
        self._blame(OUTBID, self._parts.at(problem.pairs.location[single], time_s))
        for satellite, its in rows_by(stereo.satellite).items():
            own = stereo.take(its)
            firsts, _ = own.stereo_partners(problem.locations, problem.crafts[satellite])
            self._blame(OUTBID, self._parts_of(own)[firsts])
        self._blame(NO_STEREO, self._parts_of(stereo))

    def ask_area(self, location: int) -> None:
        """The reason is that of the most cells, where each goes by its best pass."""
        if not self._is_left[location]:
            return
        world = self._world
        able = [one for one in world.atlas.swaths if world.sweeping.pairing.may_serve(one, location)]
        passes = [self._area_faults(satellite, location) for satellite in able]
        if not passes:
            self._give(NO_SWATH, location)
            return
        left = self._parts.count[location] - (self._parts.location(self._filled) == location).sum()
        explained, counts = self._filled, {}
        for reason in dict.fromkeys([OUTBID, *(reason for faults in passes for reason in faults)]):
            new = np.setdiff1d(np.concatenate([one.get(reason, explained[:0]) for one in passes]), explained)
            explained, counts[reason] = np.append(explained, new), len(new)
        counts[OFF_NADIR] += left - sum(counts.values())
        self._give(max(counts, key=counts.__getitem__), location)

    def _area_faults(self, satellite: int, location: int) -> dict[str, Ints]:
        """The parts that pass abeam of a satellite, by what stands in their way. Near misses come first."""
        world, area = self._world, self._world.areas[location]
        seen, limits = world.atlas.passes(satellite, area), _stricter(world, satellite, location)
        at, slot = np.full(len(seen), location), world.slots.offset_s.searchsorted(seen.time_s, "right") - 1
        part, off_deg = self._parts.at(at, seen.time_s, seen.cell), np.abs(seen.roll_deg)
        is_left = (world.weights(at, slot, seen.time_s) > 0) & (part != NO_PART)
        sighting = Sighting(
            0 * at + satellite, at, seen.time_s, seen.time_s, off_deg, 0 * off_deg, area, seen.cell
        )
        faults = {
            OFF_NADIR: off_deg > limits[1],
            NEAR_NADIR: off_deg < world.atlas.swaths[satellite].min_off_nadir_deg,
            TOO_LOW: seen.elevation_deg < limits[0],
            DARK: seen.sun_elevation_deg < limits[2],
            **world.ordering.judge(sighting).faults,
            OUTBID: is_left,
        }
        found = {}
        for reason, is_ruled_out in faults.items():
            found[reason], is_left = part[is_left & is_ruled_out], is_left & ~is_ruled_out
        return dict(reversed(found.items()))

    def ask_rules(self) -> None:
        """Clouds and deadlines rule out pairs that are in range."""
        world = self._world
        has_limit = np.isfinite(world.ordering.due_s)
        if world.weather and world.locations.max_cloud is not None:
            has_limit |= ~np.isnan(world.locations.max_cloud)
        if not (self._is_left & has_limit).any():
            return
        pairs = world.in_range()
        pairs = pairs.take(self._is_left[pairs.location])
        faults, part = world.ordering.judge(world.sighting(pairs)).faults, self._parts_of(pairs)
        for reason, is_ruled_out in faults.items():
            if reason != MET_EARLIER:
                self._blame(reason, part[is_ruled_out])

    def ask_orbits(self) -> None:
        world = self._world
        if world.elements:
            fleet = [world.scenario, *world.own_settings.values()]
            places, stride = world.locations, max(int(VIEW_STEP_S // world.scenario.step), 1)
            has_sun = places.min_sun_elevation_deg is not None or any(
                own.min_sun_elevation is not None for own in fleet
            )
            has_angles = any(own.min_elevation or own.max_off_nadir is not None for own in fleet) or not (
                places.min_elevation_deg is None and places.max_off_nadir_deg is None
            )
            if places.dwell_s is not None or any(own.dwell for own in fleet):
                self._lift(TOO_BRIEF, [])
            if has_sun:
                self._lift(DARK, ["min_sun_elevation_deg"])
            if has_angles:
                self._lift(None, [field.name for field in fields(Limits)], stride)
        is_sure = world.elements and min(self._positions_left, self._pairs_left) >= 0
        self._give(NEVER_IN_VIEW if is_sure else OUT_OF_RANGE, slice(None))

    def _lift(self, reason: str | None, limits: list[str], stride: int = 1) -> None:
        """Give the reason where lifting these limits gives a pair. With none, name the angle that binds."""
        world = self._world
        for pairs in self._pairs_without(limits, stride):
            is_wanted = self._is_left[pairs.location] & (world.weights(pairs.location, pairs.slot) > 0)
            pairs = pairs.take(is_wanted & self._is_open(self._parts_of(pairs)))
            key = pairs.location * len(world.satellites) + pairs.satellite
            for at in np.unique(key, return_index=True)[1].tolist():
                satellite, row = pairs.satellite.item(at), pairs.location.item(at)
                if self._is_left[row] and world.sweeping.pairing.may_serve(satellite, row):
                    self.reason[row] = reason or _narrower_angle(world, satellite, row)
                    self._is_left[row] = False

    def _pairs_without(self, lifted: list[str], stride: int) -> Iterator[Pairs]:
        """Those of the locations that have no reason yet, a few satellites at a time."""
        world = self._world
        alike: dict[Limits, list[int]] = {}
        slots = Slots(world.slots.start, world.slots.offset_s[::stride])
        if self._is_left.any():
            self._positions_left -= len(slots) * len(world.satellites)
        for satellite in range(len(world.satellites)):
            limits = replace(world.limits_of(satellite), **{name: getattr(Limits(), name) for name in lifted})
            alike.setdefault(limits, []).append(satellite)
        most = max(POSITIONS_AT_A_TIME // len(slots), 1)
        for limits, satellites in alike.items():
            first = 0
            while first < len(satellites) and self._is_left.any():
                # The groups grow, since the first few satellites often explain most locations.
                group, rows = satellites[first : first + min(first + 1, most)], np.flatnonzero(self._is_left)
                places, first = _some(world.locations, rows, lifted), first + len(group)
                own, span = OwnLimits.of(places), range(len(slots))
                if min(self._positions_left, self._pairs_left) < 0:
                    return
                for pairs in pairs_in_range(
                    world.elements, np.array(group), limits, ground_of(places), own, slots, span
                ):
                    self._pairs_left -= len(pairs)
                    yield replace(pairs, slot=pairs.slot * stride, location=rows[pairs.location])
                    if self._pairs_left < 0:
                        return


def _narrower_angle(world: World, satellite: int, location: int) -> str:
    """Which of the two limits leaves the satellite the smaller circle on the ground."""
    lowest_deg, widest_deg, _ = _stricter(world, satellite, location)
    height = semi_major_axis_km(world.elements[satellite]) / EQUATORIAL_RADIUS_KM
    is_off_nadir = height * math.sin(math.radians(widest_deg)) < math.cos(math.radians(lowest_deg))
    return OFF_NADIR if is_off_nadir else TOO_LOW


def _stricter(world: World, satellite: int, location: int) -> tuple[float, float, float]:
    """The least elevation, the greatest off-nadir angle and the least sun elevation that both accept."""
    its, places = world.limits_of(satellite), world.locations

    def both(name: str, unlimited: float) -> Floats:
        column = getattr(places, name)
        return np.array([unlimited, getattr(its, name), None if column is None else column[location]], float)

    return (
        float(np.nanmax(both("min_elevation_deg", 0.0))),
        float(np.nanmin(both("max_off_nadir_deg", 90.0))),
        float(np.nanmax(both("min_sun_elevation_deg", -90.0))),
    )


def _some(places: Locations, rows: Ints, lifted: list[str]) -> Locations:
    """These rows' columns of numbers, without the limits that are lifted."""
    columns: dict[str, Any] = {
        name: column[rows] for name, column in vars(places).items() if isinstance(column, np.ndarray)
    }
    columns.update(dict.fromkeys(lifted))
    return replace(places, **columns)

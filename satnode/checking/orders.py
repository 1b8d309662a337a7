"""What a plan's looks do for the orders: which images count, for which parts, and what they are worth.

A *part* is one period of a point, or one cell of an area in one period. A cell at the very edge of a strip,
a period or a limit may count or not, so each figure for an area is worked out without such cells and with
them. The true one lies between the two.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from location_broker.protocol.utility import Curve, Look, Once, Orders, Sqrt, Summed, of_one_part
from satnode.checking.flight import Flight, orbit_s
from satnode.checking.strips import EDGE_DEG, EDGE_S, crossings, field_of_view_deg
from satnode.checking.survey import Survey, angle_deg, elevations_deg, own_limit, slot_of
from satnode.geometry.earth import surface_km, zenith
from satnode.model.areas import Strip, unpack_cells
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.problem import rows_by
from satnode.scenario.crafts import carries
from satnode.scenario.world import TIME_RESOLUTION_S, World
from satnode.scenario.world.handover import Place

HOUR_S = 3600.0
NO_HOUR = -1  # for an image that no cloud can spoil
CLOUD_ROUNDING = 1e-6  # forecasts are kept in single precision
MOST_HALVINGS = 100
STEREO_DEG = 15.0, 45.0
STEREO_ORBITS = 0.25
SAME_VALUE = 1e-3  # a cell whose value changes by more within `EDGE_S` is at an edge


class Images(NamedTuple):
    """Images of single parts, as parallel columns. A point has the one cell 0."""

    look: Ints
    cell: Ints
    period: Ints
    hour: Ints
    """Images of one part in one hour are all clear, or all spoiled."""
    value: Floats
    cloud: Floats
    chance: Floats
    """That it is clear. Where the sky is known, this is 0 or 1."""
    is_too_cloudy: Mask
    is_too_late: Mask
    """Even if it had the downlink to itself."""
    was_met: Mask

    def take(self, rows: Ints | Mask) -> Images:
        return Images._make(column[rows] for column in self)

    @property
    def is_wanted(self) -> Mask:
        return (self.value > 0) & ~(self.is_too_cloudy | self.is_too_late | self.was_met)


@dataclass(frozen=True, eq=False)
class OrderBook:
    """The terms of each location's order. Times count from the first slot."""

    world: World

    def _column(self, own: Floats | None, default: float | None) -> Floats:
        usual = np.full(len(self.world.locations), default or np.inf)
        return usual if own is None else np.where(np.isnan(own), usual, own)

    @cached_property
    def start(self) -> float:
        return self.world.slots.start.timestamp() if self.world.slots.start else 0.0

    @cached_property
    def every_s(self) -> Floats:
        return self._column(self.world.locations.every_s, self.world.scenario.every)

    @cached_property
    def half_life_s(self) -> Floats:
        return self._column(self.world.locations.half_life_s, self.world.scenario.half_life)

    @cached_property
    def earlier(self) -> dict[int, Place]:
        """What an earlier run says of each location that it had."""
        places, index = (
            self.world.handover.locations if self.world.handover else {},
            self.world.locations.index,
        )
        return {index[one]: place for one, place in places.items() if one in index}

    @cached_property
    def since_s(self) -> Floats:
        """Periods count from the start of the time window, or else of the first run that had the location."""
        first_run = np.full(len(self.world.locations), self.start)
        first_run[list(self.earlier)] = [place.since for place in self.earlier.values()]
        wanted_from = self.world.locations.wanted_from
        return np.where(np.isfinite(wanted_from), wanted_from, first_run) - self.start

    def period(self, location: Ints | int, time_s: Floats) -> Ints:
        """Negative before the first."""
        passed_s = time_s + TIME_RESOLUTION_S / 2 - self.since_s[location]
        return np.floor_divide(passed_s, self.every_s[location]).astype(np.int64)

    def wanted_since_s(self, location: Ints, period: Ints) -> Floats:
        begins_s = self.since_s[location] + period * np.nan_to_num(self.every_s[location], posinf=0.0)
        added = self.world.known_from[location]
        return np.maximum(begins_s, np.where(added > 0, self.world.slots.offset_s[added], -np.inf))

    def parts(self, location: int, period: Ints, cell: Ints) -> Ints:
        """A number for each."""
        return period * self.cells(location) + cell

    def cells(self, location: int) -> int:
        return len(self.world.areas[location]) if location in self.world.areas else 1

    def met_parts(self, location: int, place: Place | None) -> Ints:
        """Those that a handover names as met, in periods that had not ended when this run began."""
        found, first = [np.empty(0, np.int64)], max(self.period(location, np.zeros(1)).item(), 0)
        for image in place.taken if place else ():
            if (
                image.met is not None
                and (period := self.period(location, np.array([image.met - self.start]))) >= first
            ):
                is_area = place and place.cells
                cell = unpack_cells(image.cells, self.cells(location)) if is_area else np.zeros(1, np.int64)
                found.append(self.parts(location, period, cell))
        return np.unique(np.concatenate(found))


@dataclass(frozen=True, eq=False)
class Harvest:
    """The images that a plan's looks give."""

    world: World
    looks: Survey
    flight: Flight

    @cached_property
    def book(self) -> OrderBook:
        return OrderBook(self.world)

    @cached_property
    def points(self) -> Images:
        """One for each look. That of a strip means nothing."""
        looks, seen = self.looks, self.looks.start
        value = seen.value
        if self.world.utility.name == "orders":  # where quality takes the place of 1 / range²
            value = value * np.nan_to_num(seen.range_km, nan=1.0) ** 2 * _cosine(seen.off_nadir_deg)
        cell, size_bytes = np.zeros_like(seen.look), np.nan_to_num(looks.size_bytes)
        return self._images(seen.look, cell, seen.time_s, looks.end.time_s, size_bytes, value)

    @cached_property
    def cells(self) -> dict[int, tuple[Images, Images]]:
        """By area: the images of wanted cells that its strips surely give, and all that they may give."""
        strips = np.flatnonzero(self.looks.is_strip)
        return {
            row: self._swept(row, strips[its]) for row, its in rows_by(self.looks.location[strips]).items()
        }

    @cached_property
    def counts(self) -> tuple[Mask, Ints]:
        """Whether each look counts, and with which look: the first of its stereo pair, or else itself."""
        looks, stereo = self.looks, self.world.locations.stereo
        in_time, partner = ~self.flight.is_late, np.arange(len(looks.slot))
        needs_two = np.zeros(len(partner), np.bool_) if stereo is None else stereo[looks.location] > 0
        counts = in_time & ~needs_two
        for first, second in self._stereo_pairs(np.flatnonzero(in_time & needs_two)):
            counts[second], partner[second] = True, first
        return counts, partner

    @cached_property
    def counted_points(self) -> Images:
        counts, partner = self.counts
        lower = np.minimum(self.points.value, self.points.value[partner])
        return self.points._replace(value=lower).take(counts & ~self.looks.is_strip)

    def counted_cells(self, location: int) -> Iterator[Images]:
        """The same two as `cells`, of the strips that are delivered in time."""
        return (
            images.take(self.counts[0][images.look] & (images.chance > 0)) for images in self.cells[location]
        )

    def utility(self) -> tuple[float, float]:
        """The least and the most that it can be. Without strips, they are the same."""
        points = math.fsum(self._point_worths())
        areas = [[self._area_worth(row, images) for images in self.counted_cells(row)] for row in self.cells]
        least, most = np.reshape(areas, (-1, 2)).sum(axis=0).tolist()
        return points + least, points + most

    def by_look(self) -> list[tuple[Floats, Floats]]:
        """Each look's value, its forecast cover and its chance, and by how much doubtful cells can move each.

        For a strip, these are the sum over its wanted cells by their shares, and then two means over them.
        """
        count, is_strip = len(self.looks.slot), self.looks.is_strip
        sums = np.zeros((2, 4, count))
        for location, both in self.cells.items():
            for side, images in zip(sums, both, strict=True):
                value = images.value * self.world.areas[location].share[images.cell]
                side += [
                    np.bincount(images.look, one, count) for one in (None, value, images.cloud, images.chance)
                ]
        (cells, value, cloud, chance), (most_cells, most_value, _, _) = sums
        cloud = np.where(cells > 0, cloud / np.maximum(cells, 1), np.nan)
        doubt = 1 - cells / np.maximum(most_cells, 1) - (most_cells == 0)
        return [
            (np.where(is_strip, (value + most_value) / 2, self.points.value), (most_value - value) / 2),
            (np.where(is_strip, cloud, self.points.cloud), doubt),
            (np.where(is_strip, chance / np.maximum(cells, 1), self.points.chance), doubt),
        ]

    def _curve(self, location: int) -> Curve:
        return of_one_part(self.world.curves[self.world.locations.ids[location]])

    def _point_worths(self) -> Iterator[float]:
        images, looks = self.counted_points.take(self.counted_points.chance > 0), self.looks
        parts: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        for at, part in enumerate(
            zip(looks.location[images.look].tolist(), images.period.tolist(), strict=True)
        ):
            parts[part].append(at)
        columns = looks.satellite[images.look], looks.slot[images.look], images.value * images.chance
        expected = [
            Look(self.world.satellites[satellite], slot, value)
            for satellite, slot, value in zip(*(column.tolist() for column in columns), strict=True)
        ]
        for (location, _), its in parts.items():
            if isinstance(curve := self._curve(location), Orders):
                yield _best_clear(curve, np.zeros(len(its), np.int64), images.take(np.array(its))).item()
            else:
                yield curve.worth(curve.total(expected[at] for at in its))

    def _area_worth(self, location: int, images: Images) -> float:
        """Each part is worth what the whole area would be with its images, times its share of the area."""
        curve, expected = self._curve(location), images.value * images.chance
        _, first, part = np.unique(self.book.parts(location, images.period, images.cell), True, True)
        share, worths = self.world.areas[location].share[images.cell[first]], np.zeros(len(first))
        if isinstance(curve, Orders):
            worths = _best_clear(curve, part, images)
        elif isinstance(curve, Summed):
            totals = np.bincount(part, list(map(curve.amount, expected.tolist())))
            worths = np.array(list(map(curve.worth, totals.tolist())))
        else:
            np.maximum.at(worths, part, expected)
        # Under the square root, a weight is part of each look's value.
        return float(worths @ (np.sqrt(share) if isinstance(curve, Sqrt) else share))

    def _stereo_pairs(self, wanted: Ints) -> Iterator[tuple[int, int]]:
        """In order of time, each look goes with the first later one that fits and is still free."""
        looks, time_s, sight = self.looks, self.looks.start.time_s, self.looks.start.sight
        groups: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
        for at in wanted[np.argsort(time_s[wanted], kind="stable")].tolist():
            fate = () if looks.is_strip[at] else (self.points.period[at], self.points.hour[at])
            groups[looks.satellite[at], looks.location[at], *fate].append(at)
        for (satellite, *_), free in groups.items():
            while len(free) > 1:
                first = free.pop(0)
                apart_deg = angle_deg(sight[[first]], sight[free])
                fits = time_s[free] - time_s[first] < STEREO_ORBITS * orbit_s(self.world, satellite)
                fits &= (STEREO_DEG[0] <= apart_deg) & (apart_deg <= STEREO_DEG[1])
                if fits.any():
                    yield first, free.pop(fits.argmax())

    def _swept(self, location: int, strips: Ints) -> tuple[Images, Images]:
        """Each cell is judged a little before it is abeam and a little after. It is sure if both agree."""
        look, cell, time_s, quality, margin_deg = self._abeam(location, strips)
        start_s, end_s, sides = self.looks.start.time_s[look], self.looks.end.time_s[look], []
        for at_s in (np.maximum(time_s - EDGE_S, 0.0), time_s + EDGE_S):
            weight = self.world.weights(self.looks.location[look], slot_of(self.world, at_s), at_s)
            value = weight * quality * ((start_s <= at_s) & (at_s < end_s))
            sides.append(self._images(look, cell, at_s, at_s, np.zeros(len(look)), value, location))
        early, late = sides
        is_sure = (margin_deg > EDGE_DEG) & early.is_wanted & late.is_wanted
        is_sure &= (early.period == late.period) & (early.hour == late.hour)
        is_sure &= np.isclose(early.value, late.value, SAME_VALUE, 0.0)
        sure = early._replace(value=(early.value + late.value) / 2).take(is_sure)
        doubtful = (side.take(~is_sure & side.is_wanted) for side in sides)
        return sure, Images._make(map(np.concatenate, zip(sure, *doubtful, strict=True)))

    def _abeam(self, location: int, strips: Ints) -> tuple[Ints, Ints, Floats, Floats, Floats]:
        """For cells under these strips: the look, the cell, the time, the value at weight 1, and the margin.

        The margin is by how many degrees it keeps to the field of view and to the limits on elevations.
        """
        world, looks, area, found = self.world, self.looks, self.world.areas[location], []
        up = zenith(area.latitude_deg, area.longitude_deg)
        cells_km = surface_km(up).T.copy()
        lowest_deg, lowest_sun_deg = (
            own_limit(world, looks.satellite, looks.location, setting)
            for setting in ("min_elevation", "min_sun_elevation")
        )
        for at in strips.tolist():
            satellite, start_s = looks.satellite.item(at), looks.start.time_s.item(at)
            strip = Strip(looks.dwell_s.item(at), looks.roll_deg.item(at))
            cell, time_s, roll_deg, position_km = crossings(world, satellite, start_s, strip, cells_km)
            sight = cells_km[cell] - position_km
            elevation_deg, sun_deg = elevations_deg(world, time_s, sight, up.T[cell])
            margin_deg = np.fmin.reduce(
                [
                    field_of_view_deg(world, satellite) / 2 - np.abs(roll_deg - strip.roll_deg),
                    elevation_deg - max(lowest_deg[at], 0.0),
                    sun_deg - lowest_sun_deg[at],
                ]
            )
            quality = _cosine(roll_deg) if world.utility.name == "orders" else 1 / (sight * sight).sum(axis=1)
            columns = np.full(len(cell), at), cell, time_s, quality, margin_deg
            found.append([column[margin_deg >= -EDGE_DEG] for column in columns])
        look, cell, time_s, quality, margin_deg = map(np.concatenate, zip(*found, strict=True))
        return look, cell, time_s, quality, margin_deg

    def _images(
        self,
        look: Ints,
        cell: Ints,
        start_s: Floats,
        end_s: Floats,
        size_bytes: Floats,
        value: Floats,
        area: int | None = None,
    ) -> Images:
        """Judge images of points, or of the cells of one area."""
        world, book, location = self.world, self.book, self.looks.location[look]
        period = np.maximum(book.period(location, start_s), 0)
        if world.utility.name == "orders" and np.isfinite(half_life_s := book.half_life_s[location]).any():
            age_s = self._downlink_s(look, start_s, end_s)[0] - book.wanted_since_s(location, period)
            value = value * 0.5 ** np.clip(age_s / half_life_s, 0.0, MOST_HALVINGS)
        is_too_late, was_met = np.zeros((2, len(look)), np.bool_)
        if np.isfinite(due_s := self.flight.due_s[look]).any():
            is_too_late = self._downlink_s(look, start_s, end_s, size_bytes)[1] > due_s
        for row, its in rows_by(location).items() if book.earlier else ():
            met = book.met_parts(row, book.earlier.get(row))
            was_met[its] = np.isin(book.parts(row, period[its], cell[its]), met)
        can_spoil = self._can_spoil[look]
        cloud, chance = self._clouds(location if area is None else cell, book.start + start_s, area)
        most_cloud = np.nan if world.locations.max_cloud is None else world.locations.max_cloud[location]
        hour = np.where(can_spoil, (book.start + start_s) // HOUR_S, NO_HOUR).astype(np.int64)
        faults = can_spoil & (cloud > most_cloud + CLOUD_ROUNDING), is_too_late, was_met
        return Images(look, cell, period, hour, value, cloud, np.where(can_spoil, chance, 1.0), *faults)

    def _downlink_s(
        self, look: Ints, start_s: Floats, end_s: Floats, size_bytes: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """When each image could begin to go down, and when it would be down if nothing else were on board."""
        if not self.world.stations:
            return start_s, end_s
        (first_s, done_s), timetable = np.empty((2, len(look))), self.flight.timetable
        for satellite, its in rows_by(self.looks.satellite[look]).items():
            sizes = np.zeros(len(its)) if size_bytes is None else size_bytes[its]
            first_s[its], done_s[its] = timetable.alone_s(satellite, start_s[its], sizes)
        return np.maximum(first_s, end_s), np.maximum(done_s, end_s)

    def _clouds(self, place: Ints, unix_s: Floats, area: int | None) -> tuple[Floats, Floats]:
        """The forecast cover, and the chance of a clear sky, over locations or the cells of one area."""
        world, locations = self.world, self.world.locations
        cloud, chance = np.full(len(place), np.nan), np.ones(len(place))
        if not len(place):
            return cloud, chance
        places = locations.latitude_deg, locations.longitude_deg, locations.ids
        if area is not None:
            cells, name = world.areas[area], locations.ids[area]
            tables = world.weather, world.sky.observed if world.sky else None
            is_named = any(table and name in table.forecast.ids for table in tables)
            places = cells.latitude_deg, cells.longitude_deg, (name,) * len(cells) if is_named else ()
        if world.weather:
            cloud = world.weather.cover(*places, place, unix_s).fraction
            chance = 1 - cloud
        return cloud, world.sky.is_clear(*places, place, unix_s).astype(np.float64) if world.sky else chance

    @cached_property
    def _can_spoil(self) -> Mask:
        """By look. Clouds do not matter to an all-weather sensor, if its location accepts that."""
        world, sensors = self.world, self.world.locations.sensors
        can_spoil = np.full(len(self.looks.slot), bool(world.weather or world.sky))
        for at in np.flatnonzero(can_spoil).tolist():
            own = world.settings_of(self.looks.satellite.item(at))
            all_weather = {"sar", "radar", *(name.casefold() for name in own.all_weather)}
            needed = sensors[self.looks.location[at]] if sensors else ""
            can_spoil[at] = not any(
                name.casefold() in all_weather and carries(own, needed, [name]) for name in own.sensor
            )
        return can_spoil


def _cosine(off_nadir_deg: Floats) -> Floats:
    cosine: Floats = np.cos(np.radians(np.nan_to_num(off_nadir_deg)))
    return cosine.clip(0.0, None)


def _best_clear(curve: Orders, part: Ints, images: Images) -> Floats:
    """The expected worth of each part's best clear image. The parts are numbered from 0, without gaps.

    Each round takes the best image left of each part, and drops those that share its fate.
    """
    count, left = part.max(initial=-1) + 1, np.lexsort((-images.value, part))
    worths, all_spoiled, hour = np.zeros(count), np.ones(count), np.zeros(count, np.int64)
    while len(left):
        best = left[np.diff(part[left], prepend=-1) != 0]
        its, worth = part[best], curve.weight if isinstance(curve, Once) else images.value[best]
        worths[its] += all_spoiled[its] * images.chance[best] * worth
        all_spoiled[its] *= 1 - images.chance[best]
        hour[its] = images.hour[best]
        left = left[images.hour[left] != hour[part[left]]]
    return worths

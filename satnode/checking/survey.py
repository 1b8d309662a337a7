"""A plan's looks, measured afresh one by one, without the search for pairs that proposed them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from location_broker.protocol.wire import Span
from satnode.checking.strips import centre_line
from satnode.geometry.contacts import PASS_STEP_S, passes
from satnode.geometry.earth import EQUATORIAL_RADIUS_KM, days_since_j2000, surface_km, zenith
from satnode.geometry.sun import sun_direction
from satnode.model.areas import Strip, Strips
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.problem import Locations, Pairs, rows_by
from satnode.scenario.world import TIME_RESOLUTION_S, World

NO_STRIP = Strip(0.0, math.nan)


@dataclass(frozen=True, eq=False)
class Sightings:
    """Looks at some instants of their dwell, as parallel columns. What cannot be measured is NaN.

    A strip is sighted along its centre line. Its value here is only its weight; its cells give the rest.
    """

    look: Ints
    time_s: Floats
    weight: Floats
    value: Floats
    range_km: Floats
    elevation_deg: Floats
    off_nadir_deg: Floats
    sun_elevation_deg: Floats
    sight: Floats
    """From the satellite to the location, Earth-fixed, of shape (n, 3)."""


@dataclass(frozen=True, eq=False)
class Survey:
    """Parallel columns, in the order in which the looks were given."""

    slot: Ints
    satellite: Ints
    location: Ints
    dwell_s: Floats
    size_bytes: Floats
    """Of each look's image, or NaN if its satellite keeps no account of images."""
    is_strip: Mask
    """Whether its location is an area."""
    roll_deg: Floats
    """NaN for a point, and for a look at an area that was given no shape."""
    start: Sightings
    end: Sightings
    between: Sightings
    """At every slot inside a look at a point, so any number for each."""

    def strips(self) -> Strips:
        columns = self.slot, self.satellite, self.location, self.dwell_s, self.roll_deg
        rows = zip(*(column[self.is_strip].tolist() for column in columns), strict=True)
        return {(slot, satellite, location): Strip(*shape) for slot, satellite, location, *shape in rows}


def survey(
    world: World, slot: Ints, satellite: Ints, location: Ints, strips: Sequence[Strip] | None = None
) -> Survey:
    """`satellite` and `location` are row numbers. `strips` has each look's shape, unless the world has."""
    offset_s, each, given = world.slots.offset_s, np.arange(len(slot)), world.ready_made
    if strips is None:
        looks = zip(slot.tolist(), satellite.tolist(), location.tolist(), strict=True)
        strips = [world.strips.get(look, NO_STRIP) for look in looks]
    is_strip, (length_s, roll_deg) = np.isin(location, list(world.areas)), np.reshape(strips, (-1, 2)).T
    roll_deg = np.where(is_strip, roll_deg, np.nan)
    dwell_s = np.where(is_strip, length_s, _dwell_s(world, satellite, location))
    size_bytes = _size_bytes(world, satellite, is_strip, dwell_s)
    if given is not None:
        rows = _listed_rows(given, slot, satellite, location)
        if given.dwell_s is not None:
            dwell_s = np.append(given.dwell_s, 0.0)[rows]
        if given.size_bytes is not None:
            is_counted = (size_bytes > 0) | (own_setting(world, satellite, "storage") > 0)
            own_bytes = np.append(given.size_bytes, np.nan)[rows]
            size_bytes = np.where(is_counted & ~np.isnan(own_bytes), own_bytes, size_bytes)

    def sightings(look: Ints, time_s: Floats) -> Sightings:
        weight = world.weights(location[look], slot_of(world, time_s), time_s)
        if given is None:
            value, *geometry = columns = _measured(world, time_s, satellite[look], location[look])
            strip = np.flatnonzero(is_strip[look])
            for row, its in rows_by(satellite[look[strip]]).items():
                rolled = _rolled(world, row, time_s[strip[its]], roll_deg[look[strip[its]]])
                for column, cells in zip(columns, rolled, strict=True):
                    column[strip[its]] = cells
        else:  # a listed pair stands for the whole look
            value, *geometry = _listed(given, rows[look])
        return Sightings(look, time_s, weight, weight * value, *geometry)

    end_s = offset_s[slot] + dwell_s
    inside = np.maximum(np.searchsorted(offset_s, end_s) - slot - 1, 0) * ~is_strip
    look = np.repeat(each, inside)
    steps = 1 + np.arange(len(look)) - np.searchsorted(look, look)
    start = sightings(each, offset_s[slot])
    end = sightings(each, end_s) if (end_s != start.time_s).any() else start
    between = sightings(look, offset_s[slot[look] + steps])
    return Survey(slot, satellite, location, dwell_s, size_bytes, is_strip, roll_deg, start, end, between)


def strip_of(world: World, duration_s: float, roll_deg: float, tolerance_s: float) -> Strip:
    """The shape that a table gives. A length that is whole steps but for rounding becomes just that."""
    if not math.isfinite(duration_s + roll_deg):
        return NO_STRIP
    whole_s = round(duration_s / world.scenario.step) * world.scenario.step
    return Strip(whole_s if abs(whole_s - duration_s) <= tolerance_s else duration_s, roll_deg)


def window_slots(world: World) -> dict[tuple[str | float, ...], int]:
    """The slot of each ready-made window, by its satellite, its location, its start and its end."""
    windows = world.ready_made
    found: dict[tuple[str | float, ...], int] = {}
    assert windows is not None and windows.dwell_s is not None
    columns = windows.slot, windows.satellite, windows.location, windows.dwell_s
    for slot, satellite, location, dwell_s in zip(*(column.tolist() for column in columns), strict=True):
        start_s = world.slots.offset_s.item(slot)
        times_s = round(start_s, 6), round(start_s + dwell_s, 6)
        found[world.satellites[satellite], world.locations.ids[location], *times_s] = slot
    return found


def own_setting(world: World, satellite: Ints, setting: str) -> Floats:
    """Each of these satellites' own value. No limit becomes NaN, which nothing exceeds."""
    values = [getattr(world.settings_of(row), setting) for row in range(len(world.satellites))]
    return np.array(values, np.float64)[satellite]


def own_limit(world: World, satellite: Ints, location: Ints, setting: str) -> Floats:
    """The stricter of each satellite's limit on an angle and its location's own."""
    usual_deg, asked_deg = own_setting(world, satellite, setting), getattr(world.locations, f"{setting}_deg")
    stricter = np.fmax if setting.startswith("min") else np.fmin
    return usual_deg if asked_deg is None else stricter(usual_deg, asked_deg[location])


def station_views(world: World, satellite: int, time_s: Floats) -> Mask:
    """By station and time: whether it is open, and has the satellite above the masks of both."""
    seen = np.zeros((len(world.stations or ()), len(time_s)), np.bool_)
    if (stations := world.stations) is None or world.slots.start is None:
        return seen
    position, unix_s = world.positions(satellite, time_s), world.slots.start.timestamp() + time_s
    for row, (place, up) in enumerate(zip(*_places(stations, np.arange(len(stations))), strict=True)):
        elevation_deg = 90 - angle_deg(position - place, up[None])
        is_barred = (unix_s < stations.wanted_from[row]) | (unix_s >= stations.wanted_until[row])
        if stations.min_elevation_deg is not None:
            is_barred |= elevation_deg < stations.min_elevation_deg[row]
        seen[row] = ~is_barred & (elevation_deg >= world.settings_of(satellite).station_elevation)
    return seen


def contacts_of(world: World, satellite: int) -> tuple[Span, ...]:
    """Those of the scenario's table, or else the passes over its stations, measured afresh."""
    if world.contact_table is not None:
        return world.contact_table[satellite]
    time_s = np.append(np.arange(0.0, world.horizon_s, PASS_STEP_S), world.horizon_s)
    return passes(time_s, np.asarray(station_views(world, satellite, time_s).any(axis=0)))


def is_sunlit(world: World, satellite: int, time_s: Floats) -> Mask:
    """Outside the cylinder behind the Earth, as is a satellite with no orbit."""
    if world.ready_made is not None:
        return np.ones(len(time_s), np.bool_)
    position, sun = world.positions(satellite, time_s), _sun(world, time_s)
    off_axis_km = np.linalg.norm(np.cross(position, sun), axis=1)
    in_shadow: Mask = ((position * sun).sum(axis=1) < 0) & (off_axis_km < EQUATORIAL_RADIUS_KM)
    return ~in_shadow


def angle_deg(a: Floats, b: Floats) -> Floats:
    """Between the rows of two arrays of vectors; precise at any angle, which an arc cosine is not."""
    angle: Floats = np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), (a * b).sum(axis=1))
    return np.degrees(angle)


def elevations_deg(world: World, time_s: Floats, sight: Floats, up: Floats) -> tuple[Floats, Floats]:
    """Of the satellite and of the Sun, at places with these zeniths and lines of sight from the satellite."""
    return 90 - angle_deg(-sight, up), 90 - angle_deg(_sun(world, time_s), up)


def slot_of(world: World, time_s: Floats) -> Ints:
    return np.searchsorted(world.slots.offset_s, time_s + TIME_RESOLUTION_S / 2) - 1


def _dwell_s(world: World, satellite: Ints, location: Ints) -> Floats:
    usual_s, asked_s = own_setting(world, satellite, "dwell"), world.locations.dwell_s
    return usual_s if asked_s is None else np.where(np.isnan(asked_s[location]), usual_s, asked_s[location])


def _size_bytes(world: World, satellite: Ints, is_strip: Mask, dwell_s: Floats) -> Floats:
    """The imaging rate gives a strip's size and the look size a point's. Either stands in for the other."""
    look_bytes, rate, usual_s = (
        own_setting(world, satellite, one) for one in ("look_size", "imaging_rate", "dwell")
    )
    step_s = world.scenario.step
    point_bytes = np.where(look_bytes > 0, look_bytes, rate / 8 * np.where(usual_s > 0, usual_s, step_s))
    return np.where(is_strip, np.where(rate > 0, rate / 8, look_bytes / step_s) * dwell_s, point_bytes)


def _places(places: Locations, rows: Ints) -> tuple[Floats, Floats]:
    """Their positions and zeniths, each of shape (n, 3)."""
    up = zenith(places.latitude_deg[rows], places.longitude_deg[rows])
    height_km = 0.0 if places.height_km is None else places.height_km[rows]
    return (surface_km(up) + up * height_km).T, up.T


def _sun(world: World, time_s: Floats) -> Floats:
    assert world.slots.start is not None
    return sun_direction(days_since_j2000(world.slots.start, time_s)).T


def _measured(world: World, time_s: Floats, satellite: Ints, location: Ints) -> list[Floats]:
    """The value at weight 1, and the columns of `Sightings` that follow it."""
    position = np.empty((len(time_s), 3))
    for row, its in rows_by(satellite).items():
        position[its] = world.positions(row, time_s[its])
    place, up = _places(world.locations, location)
    sight = place - position
    range_km = np.linalg.norm(sight, axis=1)
    elevation_deg, sun_elevation_deg = elevations_deg(world, time_s, sight, up)
    return [range_km**-2, range_km, elevation_deg, angle_deg(sight, -position), sun_elevation_deg, sight]


def _rolled(world: World, satellite: int, time_s: Floats, roll_deg: Floats) -> list[Floats]:
    """The same for the centre lines of one satellite's strips."""
    sight, range_km, up = centre_line(world, satellite, time_s, roll_deg)
    elevation_deg, sun_elevation_deg = elevations_deg(world, time_s, sight, up)
    value = np.where(np.isnan(world.positions(satellite, time_s)[:, 0]), np.nan, 1.0)
    return [value, range_km, elevation_deg, np.abs(roll_deg), sun_elevation_deg, sight]


def _listed_rows(pairs: Pairs, slot: Ints, satellite: Ints, location: Ints) -> Ints:
    """Each look's row among the ready-made pairs. One that is not listed gets the row after the last."""
    listed = zip(pairs.slot.tolist(), pairs.satellite.tolist(), pairs.location.tolist(), strict=True)
    row_of = {triple: row for row, triple in enumerate(listed)} if len(slot) else {}
    looks = zip(slot.tolist(), satellite.tolist(), location.tolist(), strict=True)
    return np.array([row_of.get(look, len(pairs)) for look in looks], np.int64)


def _listed(pairs: Pairs, rows: Ints) -> list[Floats]:
    """The same as `_measured`, as the ready-made pairs give it."""
    columns = pairs.value, pairs.range_km, pairs.elevation_deg, pairs.off_nadir_deg
    sight = np.vstack([pairs.direction, np.full(3, np.nan)])[rows]
    return [*(np.append(column, np.nan)[rows] for column in columns), np.full(len(rows), np.nan), sight]

"""A short name for a problem, by which nodes on different machines can tell that they have the same one."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import fields
from datetime import datetime
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from satnode.geometry.elements import Elements, Ephemeris, History
from satnode.model.problem import OWN_ANGLES, Locations
from satnode.scenario.checks import GEOMETRIC_LIMITS
from satnode.scenario.crafts import FLIGHT_LIMITS, STRIP_LIMITS, is_set
from satnode.scenario.settings import Scenario
from satnode.scenario.world import World

# The centres of polygons and cells come from trigonometry, whose last bits differ between machines.
COORDINATE_DECIMALS = 6

_ORBIT = [field.name for field in fields(Elements) if field.name != "name"]


def digest_of(world: World) -> str:
    """16 hex digits from what decides the pairs. Paths, names and the way of planning play no part."""
    digest = hashlib.sha256()
    for part in _parts(world):
        digest.update(hashlib.sha256(part).digest())
    return digest.hexdigest()[:16]


def _parts(world: World) -> Iterator[bytes]:
    locations = world.locations
    settings = list(map(world.settings_of, range(len(world.satellites))))
    yield _text([world.satellites, locations.ids, world.slots.start])
    yield _text(list(map(_orbit, world.elements)))
    yield _text([[getattr(own, name) for name in GEOMETRIC_LIMITS] for own in settings])
    yield _text(sorted(world.weight_changes.items()))
    yield from map(
        _numbers, (world.slots.offset_s, locations.weight, locations.wanted_from, locations.wanted_until)
    )
    if (pairs := world.ready_made) is not None:
        yield from map(_numbers, (pairs.slot, pairs.satellite, pairs.location, pairs.value))
    else:
        yield _numbers(locations.latitude_deg.round(COORDINATE_DECIMALS))
        yield _numbers(locations.longitude_deg.round(COORDINATE_DECIMALS) % 360)
    yield from _optional_parts(world, settings)


def _orbit(orbit: Elements) -> list[object]:
    if isinstance(orbit, Ephemeris):
        return [orbit.number, orbit.fingerprint]
    return (
        list(map(_orbit, orbit.sets))
        if isinstance(orbit, History)
        else [getattr(orbit, name) for name in _ORBIT]
    )


def _optional_parts(world: World, settings: list[Scenario]) -> Iterator[bytes]:
    """What a scenario does not use plays no part, so that a digest outlasts the addition of a setting."""
    for name in (
        *FLIGHT_LIMITS,
        *STRIP_LIMITS,
        "every",
        "half_life",
        "all_weather",
        "max_looks",
        "crosslink_km",
    ):
        if any(is_set(own, name) for own in (world.scenario, *world.own_settings.values())):
            yield _text([name, world.horizon_s, [getattr(own, name) for own in settings]])
    for name in ("dwell_s", "sensors", "height_km"):
        if (column := getattr(world.locations, name)) is not None:
            yield _text([name, list(column)])
    yield from _own_limits("", world.locations)
    if lists := world.locations.satellites:
        yield _text(["satellites", list(map(world.satellite_lists.get, lists))])
    for name in ("dwell_s", "size_bytes") if world.ready_made is not None else ():
        if (column := getattr(world.ready_made, name)) is not None:
            yield name.encode() + _numbers(np.nan_to_num(column))
    if stations := world.stations:
        yield _numbers(np.round([stations.latitude_deg, stations.longitude_deg], COORDINATE_DECIMALS))
        if stations.height_km is not None and stations.height_km.any():
            yield b"station heights" + _numbers(stations.height_km)
        yield from _own_limits("station ", stations)
        if np.isfinite(times := np.array([stations.wanted_from, stations.wanted_until])).any():
            yield b"station times" + _numbers(times)
    if world.contact_table is not None:
        yield _text(world.contact_table)
    if world.crosslinks is not None and not world.scenario.crosslink_km:
        yield _text(sorted(world.crosslinks.items()))
    for row, area in world.areas.items():
        yield _text([row, area.cell_km, len(area)]) + _numbers(np.round(area.latitude_deg[[0, -1]], 3))
    yield from (one.fingerprint for one in (world.weather, world.sky) if one)
    if world.handover:
        yield msgspec.json.encode(world.handover)


def _own_limits(prefix: str, places: Locations) -> Iterator[bytes]:
    for name in (*OWN_ANGLES, "max_cloud", "every_s", "stereo", "half_life_s", "deliver_by", "antennas"):
        if (column := getattr(places, name)) is not None:
            yield (prefix + name).encode() + _numbers(np.where(np.isnan(column), np.inf, column))


def _text(value: object) -> bytes:
    return json.dumps(value, default=datetime.timestamp).encode()


def _numbers(column: NDArray[Any]) -> bytes:
    return np.asarray(column + 0.0, "<f8").tobytes()  # adding zero turns -0.0 into 0.0

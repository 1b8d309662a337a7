"""A plan's looks, measured afresh one by one, without the search for pairs that proposed them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from satnode.geometry.earth import days_since_j2000, surface_km, zenith
from satnode.geometry.sun import sun_direction
from satnode.model.arrays import Floats, Ints
from satnode.model.problem import rows_by
from satnode.scenario.world import World


@dataclass(frozen=True, eq=False)
class Survey:
    """Parallel columns, in the order in which the looks were given. What cannot be measured is NaN."""

    slot: Ints
    satellite: Ints
    location: Ints
    weight: Floats
    value: Floats
    range_km: Floats
    elevation_deg: Floats
    off_nadir_deg: Floats
    sun_elevation_deg: Floats
    sight: Floats
    """From the satellite to the location, Earth-fixed, of shape (n, 3)."""


def survey(world: World, slot: Ints, satellite: Ints, location: Ints) -> Survey:
    """`satellite` and `location` are row numbers."""
    weight, offset_s = world.weights(location, slot), world.slots.offset_s[slot]
    if world.ready_made is not None:
        value, *geometry = _listed(world, slot, satellite, location)
        range_km, elevation_deg, off_nadir_deg = geometry
        sun_elevation_deg, sight = np.full(len(slot), np.nan), np.full((len(slot), 3), np.nan)
    else:
        assert world.slots.start is not None
        position = np.empty((len(slot), 3))
        for row, its_looks in rows_by(satellite).items():
            position[its_looks] = world.positions(row, offset_s[its_looks])
        up = zenith(world.locations.latitude_deg[location], world.locations.longitude_deg[location])
        sight = surface_km(up).T - position
        range_km = np.linalg.norm(sight, axis=1)
        value = range_km**-2
        elevation_deg, off_nadir_deg = 90 - angle_deg(-sight, up.T), angle_deg(sight, -position)
        sun = sun_direction(days_since_j2000(world.slots.start, offset_s))
        sun_elevation_deg = 90 - angle_deg(sun.T, up.T)
    angles = elevation_deg, off_nadir_deg, sun_elevation_deg
    return Survey(slot, satellite, location, weight, weight * value, range_km, *angles, sight)


def angle_deg(a: Floats, b: Floats) -> Floats:
    """Between the rows of two arrays of vectors; precise at any angle, which an arc cosine is not."""
    angle: Floats = np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), (a * b).sum(axis=1))
    return np.degrees(angle)


def _listed(world: World, slot: Ints, satellite: Ints, location: Ints) -> list[Floats]:
    """The value, range, elevation and off-nadir angle that the ready-made pairs give for each look."""
    pairs = world.ready_made
    assert pairs is not None
    listed = zip(pairs.slot.tolist(), pairs.satellite.tolist(), pairs.location.tolist(), strict=True)
    row_of = {triple: row for row, triple in enumerate(listed)}
    looks = zip(slot.tolist(), satellite.tolist(), location.tolist(), strict=True)
    rows = np.array([row_of.get(look, len(pairs)) for look in looks], np.int64)
    columns = pairs.value, pairs.range_km, pairs.elevation_deg, pairs.off_nadir_deg
    return [np.append(column, np.nan)[rows] for column in columns]

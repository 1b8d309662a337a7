"""Where things are: the geometry that all views of a plan share. What is unknown is NaN."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from satnode.geometry.earth import geodetic
from satnode.geometry.orbits import positions_km
from satnode.model.arrays import Floats, Ints
from satnode.model.problem import Pairs, rows_by
from satnode.output.plan import Plan
from satnode.scenario.world import TIME_RESOLUTION_S, World

# A viewer interpolates between positions this far apart with a polynomial of this degree. In low orbit that
# is good to well under a kilometre.
SAMPLE_S = 240.0
DEGREE = 5
MARGIN = (DEGREE + 1) // 2  # the samples that it needs on either side
BATCH_POSITIONS = 200_000  # some tens of MB of intermediate arrays


def looks_of(plan: Plan) -> Pairs:
    return plan._world.problem().pairs.take(plan._rows)


def dwells_s(looks: Pairs) -> Floats:
    return np.zeros(len(looks)) if looks.dwell_s is None else looks.dwell_s


def end_slots(world: World, looks: Pairs) -> Ints:
    """For each look, the first slot in which it is over."""
    offset_s = world.slots.offset_s
    end_s = offset_s[looks.slot] + dwells_s(looks) - TIME_RESOLUTION_S
    return np.maximum(np.searchsorted(offset_s, end_s), looks.slot + 1)


def under_way(world: World, looks: Pairs, slot: int) -> Pairs:
    """The looks that begin in a slot or still go on, all dated to that slot."""
    looks = looks.take((looks.slot <= slot) & (slot < end_slots(world, looks)))
    return replace(looks, slot=np.full_like(looks.slot, slot))


def station_places(world: World) -> Floats:
    stations = world.stations
    return np.column_stack([stations.longitude_deg, stations.latitude_deg]) if stations else np.empty((0, 2))


def places(world: World) -> Floats:
    """Each location's (longitude, latitude)."""
    return np.column_stack([world.locations.longitude_deg, world.locations.latitude_deg])


def has_places(world: World) -> bool:
    return bool(np.isfinite(places(world)).all(axis=1).any())


def flights_km(world: World, offset_s: Floats) -> Iterator[Floats]:
    """Each satellite's Earth-fixed positions at these times, of shape (n, 3). Ready-made pairs have none."""
    batch = max(1, BATCH_POSITIONS // len(offset_s))
    for first in range(0, len(world.elements), batch):
        assert world.slots.start
        fleet = world.elements[first : first + batch]
        yield from np.moveaxis(positions_km(fleet, world.slots.start, offset_s), 0, 2)


def under(flight_km: Floats) -> Floats:
    """The (longitude, latitude) under each position."""
    latitude, longitude, _ = geodetic(flight_km)
    return np.column_stack([longitude, latitude])


def look_lines(world: World, looks: Pairs) -> Floats:
    """For each look, the point under the satellite and then the location: shape (n, 2, 2)."""
    flight_km = np.empty((len(looks), 3))
    for satellite, rows in rows_by(looks.satellite).items():
        flight_km[rows] = world.positions(satellite, world.slots.offset_s[looks.slot[rows]])
    return np.stack([under(flight_km), places(world)[looks.location]], axis=1)

"""Where things are: the geometry that all views of a plan share. What is unknown is NaN."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files

import numpy as np

from satnode.geometry.areas.footprints import footprint, ground_points
from satnode.geometry.areas.outlines import Outline, parse_outline
from satnode.geometry.earth import geodetic
from satnode.geometry.orbits import positions_km
from satnode.model.areas import Strip
from satnode.model.arrays import Floats, Ints
from satnode.model.problem import Pairs, rows_by
from satnode.output.plan import Plan
from satnode.scenario.world import TIME_RESOLUTION_S, World
from satnode.views.sphere import curved, flat_outline

# A viewer interpolates between positions this far apart with a polynomial of this degree. In low orbit that
# is good to well under a kilometre.
SAMPLE_S = 240.0
DEGREE = 5
MARGIN = (DEGREE + 1) // 2  # the samples that it needs on either side
BATCH_POSITIONS = 200_000  # some tens of MB of intermediate arrays


def land_rings() -> list[list[list[float]]]:
    """Closed rings of [longitude, latitude]. None crosses the antimeridian, and lakes run clockwise.

    They are from Natural Earth, which is in the public domain. scripts/make_land.py writes land.json.
    """
    rings: list[list[list[float]]] = json.loads((files(__package__) / "land.json").read_bytes())["rings"]
    return rings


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
    """For each look, the point under the satellite and then the point that it aims at: shape (n, 2, 2)."""
    flight_km = np.empty((len(looks), 3))
    for satellite, rows in rows_by(looks.satellite).items():
        flight_km[rows] = world.positions(satellite, world.slots.offset_s[looks.slot[rows]])
    aims = places(world)[looks.location]
    for look in strips_among(looks).tolist():
        aims[look] = centre_line(world, looks, look, np.zeros(1))[0]
    return np.stack([under(flight_km), aims], axis=1)


def strips_among(looks: Pairs) -> Ints:
    return np.zeros(0, np.int64) if looks.roll_deg is None else np.flatnonzero(~np.isnan(looks.roll_deg))


def centre_line(world: World, looks: Pairs, look: int, since_s: Floats) -> Floats:
    """The (longitude, latitude) that a strip aims at, these times after its slot."""
    assert world.slots.start and looks.roll_deg is not None
    latitude, longitude, _, _ = ground_points(
        world.elements[looks.satellite.item(look)],
        world.slots.start,
        world.slots.offset_s[looks.slot[look]] + since_s,
        np.full(len(since_s), looks.roll_deg[look]),
    )
    return np.column_stack([longitude, latitude])


def footprint_ring(world: World, looks: Pairs, look: int) -> Floats:
    """The edge of the ground under a strip, less any unknown points. It is not cut at the antimeridian."""
    assert world.slots.start and looks.roll_deg is not None
    satellite, strip = (
        looks.satellite.item(look),
        Strip(dwells_s(looks).item(look), looks.roll_deg.item(look)),
    )
    start_s, field_deg = (
        world.slots.offset_s.item(looks.slot[look]),
        world.atlas.swaths[satellite].field_of_view_deg,
    )
    ring = footprint(world.elements[satellite], world.slots.start, start_s, strip, field_deg)
    return np.reshape(curved(ring), (-1, 2))


def footprints(world: World, looks: Pairs) -> dict[int, Outline]:
    """The ground under each strip, by its row among the looks, ready for a flat map."""
    rings = {look: footprint_ring(world, looks, look) for look in strips_among(looks).tolist()}
    return {look: flat_outline(Outline([[ring]] if len(ring) else [], [])) for look, ring in rings.items()}


def area_outlines(world: World) -> dict[int, Outline]:
    """The shape of each location that is covered with strips, by its row, ready for a flat map."""
    texts = world.locations.outlines or ()
    return {row: flat_outline(parse_outline(texts[row])) for row in world.areas}


def paths_of(outline: Outline) -> list[Floats]:
    return [*(ring for polygon in outline.polygons for ring in polygon), *outline.lines]

"""A plan as GeoJSON (RFC 7946). Each feature's `kind` is location, area, look, footprint or track."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from satnode.geometry.areas.outlines import Outline
from satnode.model.arrays import Floats
from satnode.output.plan import Columns, Plan
from satnode.scenario.world import World
from satnode.views.scene import area_outlines, flights_km, footprints, look_lines, looks_of, places, under
from satnode.views.sphere import DECIMALS, flat_parts

TRACK_STEP_S = 60.0
SHORTEST_TRACK_S = 600.0  # so that a plan of one slot shows where its satellites are heading

Json = dict[str, Any]


def features(plan: Plan, with_tracks: bool) -> Iterator[Json]:
    world, looks = plan._world, looks_of(plan)
    areas, strips = area_outlines(world), footprints(world, looks)
    for row, (place, properties) in enumerate(zip(places(world), _records(plan.locations()), strict=True)):
        yield _feature("location", _point(place), properties)
        if row in areas:
            yield _feature("area", _shape(areas[row]), properties)
    for row, (line, properties) in enumerate(
        zip(look_lines(world, looks), _records(plan.columns()), strict=True)
    ):
        yield _feature("look", _line(line) or _point(line[1]), properties)
        if row in strips:
            yield _feature("footprint", _shape(strips[row]), properties)
    if with_tracks and world.elements:
        yield from _tracks(world)


def _tracks(world: World) -> Iterator[Json]:
    span_s = max(float(world.slots.offset_s[-1]), SHORTEST_TRACK_S)
    offset_s = np.linspace(0, span_s, math.ceil(span_s / TRACK_STEP_S) + 1)
    fleet = zip(world.satellites, world.satellite_names, flights_km(world, offset_s), strict=True)
    for satellite, name, flight_km in fleet:
        properties = {"satellite": satellite, "satellite_name": name or None, "time": world.slots.label(0)}
        yield _feature("track", _line(under(flight_km)), properties | {"duration_s": span_s})


def _feature(kind: str, geometry: Json | None, properties: Json) -> Json:
    return {"type": "Feature", "geometry": geometry, "properties": {"kind": kind, **properties}}


def _point(place: Floats) -> Json | None:
    return (
        {"type": "Point", "coordinates": place.round(DECIMALS).tolist()} if np.isfinite(place).all() else None
    )


def _line(line: Floats) -> Json | None:
    """Always a MultiLineString, since a GIS makes a layer of each type of geometry."""
    parts = [np.round(part, DECIMALS).tolist() for part in flat_parts(line)]
    return {"type": "MultiLineString", "coordinates": parts} if parts else None


def _shape(outline: Outline) -> Json | None:
    parts = {
        "MultiPolygon": [[ring.tolist() for ring in polygon] for polygon in outline.polygons],
        "MultiLineString": [line.tolist() for line in outline.lines],
    }
    shapes: list[Json] = [{"type": kind, "coordinates": own} for kind, own in parts.items() if own]
    return (
        {"type": "GeometryCollection", "geometries": shapes} if len(shapes) > 1 else next(iter(shapes), None)
    )


def _records(columns: Columns) -> Iterator[Json]:
    """An empty cell becomes null."""
    for row in zip(*(column.tolist() for column in columns.values()), strict=True):
        cells = (None if cell == "" or cell != cell else cell for cell in row)
        yield dict(zip(columns, cells, strict=True))

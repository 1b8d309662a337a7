"""Lines and shapes as a flat map needs them. A line is an array of (longitude, latitude) in degrees."""

from __future__ import annotations

import math
from itertools import pairwise
from operator import add
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from satnode.geometry.areas.grid import flat_ring
from satnode.geometry.areas.outlines import Outline
from satnode.model.arrays import Floats

MAX_STEP_DEG = 2.0  # of longitude or latitude: short enough that a straight piece passes for a curved one
MAX_HALVINGS = 16  # longitude leaps by 180° at a pole, however short the step
POLE_DEG = 89.999  # from here on, a longitude means nothing
DECIMALS = 6  # about 10 cm, as section 11.2 of RFC 7946 suggests

Point = list[float]


def flat_parts(line: Floats) -> list[list[Point]]:
    """The line ready to draw, less its unknown points. One point alone is no line."""
    points = curved(line)
    return cut_at_antimeridian(points) if len(points) > 1 else []


def curved(line: Floats) -> list[Point]:
    """The known points of a line, with enough between them to follow great circles."""
    known = [point for point in line.tolist() if not math.isnan(sum(point))]
    return known[:1] + [point for start, end in pairwise(known) for point in _arc(start, end)]


def flat_outline(outline: Outline) -> Outline:
    """The same ground in valid pieces that end at ±180°. Outer rings run counter-clockwise, holes clockwise.

    Edges are straight in longitude and latitude. They are cut short, so that they bend with a projection.
    """
    ground = shapely.union_all(
        [
            _inside(outer).difference(shapely.union_all(list(map(_inside, holes))))
            for outer, *holes in outline.polygons
        ]
    )
    ground = shapely.set_precision(shapely.segmentize(ground, MAX_STEP_DEG), 10.0**-DECIMALS)
    polygons = map(shapely.geometry.polygon.orient, _pieces(ground, "Polygon"))
    lines = (np.column_stack([np.unwrap(line[:, 0], period=360), line[:, 1]]) for line in outline.lines)
    roads = (shapely.LineString(line) for line in lines if np.ptp(line, axis=0).any())
    return Outline(
        [[np.array(ring.coords) for ring in (one.exterior, *one.interiors)] for one in polygons],
        [
            np.array(piece.segmentize(MAX_STEP_DEG).coords).round(DECIMALS)
            for road in roads
            for piece in _on_the_map(road, "LineString")
        ],
    )


def _inside(ring: Floats) -> Any:
    ring = flat_ring(ring)
    polygon = shapely.make_valid(shapely.Polygon(ring if len(ring) > 3 else None))
    return shapely.union_all(
        [part for one in _pieces(polygon, "Polygon") for part in _on_the_map(one, "Polygon")]
    )


def _on_the_map(shape: Any, kind: str) -> list[Any]:
    """The pieces of a shape whose longitudes run past ±180°, each moved back by whole turns."""
    west, _, east, _ = shape.bounds
    turns = range(math.floor((west + 180) / 360), math.floor((east + 180) / 360) + 1)
    moved = (translate(shape, -360 * turn) & shapely.box(-180, -90, 180, 90) for turn in turns)
    return [piece for one in moved for piece in _pieces(one, kind)]


def _pieces(shape: Any, kind: str) -> list[Any]:
    parts = shapely.get_parts(shapely.get_parts(shape))  # a collection may hold a multipolygon
    return [part for part in parts if part.geom_type == kind and not part.is_empty]


def _arc(start: Point, end: Point, halvings: int = MAX_HALVINGS) -> list[Point]:
    """The points after `start` on the great circle to `end`, closer together near the poles."""
    if abs(end[1]) > POLE_DEG:  # arrive along a meridian, rather than slide along the edge of the map
        end = [start[0], end[1]]
    eastward = (end[0] - start[0] + 180) % 360 - 180
    if not halvings or max(abs(eastward), abs(end[1] - start[1])) <= MAX_STEP_DEG:
        return [end]
    x, y, z = map(add, _direction(start), _direction(end))
    middle = [math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y)))]
    before = _arc(start, middle, halvings - 1)
    return before + _arc(before[-1], end, halvings - 1)


def _direction(point: Point) -> tuple[float, float, float]:
    """Without numpy, which is slow on a single point."""
    longitude, latitude = map(math.radians, point)
    across = math.cos(latitude)
    return across * math.cos(longitude), across * math.sin(longitude), math.sin(latitude)


def cut_at_antimeridian(points: list[Point]) -> list[list[Point]]:
    """Parts that end at ±180° where the line crosses it (RFC 7946, section 3.1.9)."""
    parts = [points[:1]]
    for (longitude, latitude), after in pairwise(points):
        if abs(after[0] - longitude) > 180:
            edge = math.copysign(180, longitude)
            span = after[0] + 2 * edge - longitude
            crossing = latitude + (after[1] - latitude) * ((edge - longitude) / span if span else 0)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append(after)
    return parts


def equal_earth(line: Floats) -> Floats:
    """The equal-area projection of Šavrič, Patterson and Jenny (2018), for a globe of radius 1."""
    longitude, latitude = np.radians(line).T
    a1, a2, a3, a4, m = 1.340264, -0.081106, 0.000893, 0.003796, math.sqrt(3) / 2
    theta = np.arcsin(m * np.sin(latitude))
    slope = a1 + 3 * a2 * theta**2 + 7 * a3 * theta**6 + 9 * a4 * theta**8
    y = a1 * theta + a2 * theta**3 + a3 * theta**7 + a4 * theta**9
    return np.column_stack([longitude * np.cos(theta) / (m * slope), y])

"""Lines on the globe, as a flat map needs them. A line is an array of (longitude, latitude) in degrees."""

from __future__ import annotations

import math
from itertools import pairwise
from operator import add

import numpy as np

from satnode.model.arrays import Floats

MAX_STEP_DEG = 2.0  # of longitude or latitude: short enough that a straight piece passes for a curved one
MAX_HALVINGS = 16  # longitude leaps by 180° at a pole, however short the step
POLE_DEG = 89.999  # from here on, a longitude means nothing

Point = list[float]


def flat_parts(line: Floats) -> list[list[Point]]:
    """The line ready to draw, less its unknown points. One point alone is no line."""
    known = [point for point in line.tolist() if not math.isnan(sum(point))]
    curved = [point for start, end in pairwise(known) for point in _arc(start, end)]
    return cut_at_antimeridian([known[0], *curved]) if curved else []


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

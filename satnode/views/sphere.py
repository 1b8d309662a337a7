"""Lines on the globe, as a flat map needs them. A line is an array of (longitude, latitude) in degrees."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from satnode.geometry.earth import zenith
from satnode.problem import Floats

MAX_STEP_DEG = 2.0  # of longitude or latitude: short enough that a straight piece passes for a curved one
MAX_HALVINGS = 16  # longitude leaps by 180° at a pole, however short the step
POLE_DEG = 89.999  # from here on, a longitude means nothing

Point = list[float]


def along_great_circles(line: Floats) -> Floats:
    """The line with points added, most of them near the poles, so that it follows the shortest way."""
    if abs(line[-1, 1]) > POLE_DEG:  # arrive along a meridian, rather than slide along the edge of the map
        line = np.vstack([line[:-1], [line[-2, 0], line[-1, 1]]])
    for _ in range(MAX_HALVINGS):
        steps = np.abs((np.diff(line, axis=0) + 180) % 360 - 180)
        if not len(long := np.flatnonzero(steps.max(axis=1) > MAX_STEP_DEG)):
            break
        up = zenith(line[:, 1], line[:, 0])
        x, y, z = up[:, long] + up[:, long + 1]
        middles = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).T
        line = np.insert(line, long + 1, middles, axis=0)
    return line


def cut_at_antimeridian(line: Floats) -> list[list[Point]]:
    """Parts that end at ±180° where the line crosses it (RFC 7946, section 3.1.9)."""
    points: list[Point] = line.tolist()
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


def flat_parts(line: Floats) -> list[list[Point]]:
    """The line ready to draw, less its unknown points. One point alone is no line."""
    line = line[np.isfinite(line).all(axis=1)]
    return cut_at_antimeridian(along_great_circles(line)) if len(line) > 1 else []


def equal_earth(line: Floats) -> Floats:
    """The equal-area projection of Šavrič, Patterson and Jenny (2018), for a globe of radius 1."""
    longitude, latitude = np.radians(line).T
    a1, a2, a3, a4, m = 1.340264, -0.081106, 0.000893, 0.003796, math.sqrt(3) / 2
    theta = np.arcsin(m * np.sin(latitude))
    slope = a1 + 3 * a2 * theta**2 + 7 * a3 * theta**6 + 9 * a4 * theta**8
    y = a1 * theta + a2 * theta**3 + a3 * theta**7 + a4 * theta**9
    return np.column_stack([longitude * np.cos(theta) / (m * slope), y])

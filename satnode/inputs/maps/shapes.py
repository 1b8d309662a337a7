"""Points, lines and polygons from a map file, and their centres on the sphere.

An edge is straight in longitude and latitude, as GeoJSON defines it, and takes the short way round.
"""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from satnode.geometry.areas.grid import SLACK_DEG, flat_ring
from satnode.model.arrays import Floats

# Gauss-Legendre quadrature along an edge. Eight points integrate even a whole parallel to 1e-9.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NO_DIRECTION = 1e-6  # a mean of unit vectors that is shorter than this points nowhere in particular


@dataclass(slots=True)
class Feature:
    """Positions are (longitude, latitude) in degrees. A polygon is its outline followed by its holes."""

    properties: dict[str, object]
    points: list[tuple[float, float]] = field(default_factory=list)
    lines: list[Floats] = field(default_factory=list)
    polygons: list[list[Floats]] = field(default_factory=list)
    fault: str = ""
    """Why the geometry could not be read."""
    line: int = 0
    """Where it begins in its file, if that is known."""

    def paths(self) -> list[Floats]:
        return self.lines + [ring for polygon in self.polygons for ring in polygon]


Shapes: TypeAlias = list[Feature] | Floats
"""The geometry of each row. Where all are single points, one array of them saves an object for each."""


def in_range(longitude: Floats, latitude: Floats) -> NDArray[np.bool_]:
    """Web maps write longitudes past ±180 for whatever is drawn across the antimeridian."""
    return (np.abs(latitude) <= 90 + SLACK_DEG) & (np.abs(longitude) <= 360 + SLACK_DEG)


def crosses_antimeridian(path: Floats) -> bool:
    span = np.abs(np.diff(path[:, 0]))
    return bool(((span > 180) & (span < 360 - SLACK_DEG)).any())


def with_midpoints(path: Floats) -> Floats:
    """With a point midway along each edge that would otherwise cross the antimeridian."""
    with np.errstate(all="ignore"):
        long = np.flatnonzero(np.abs(np.diff(path[:, 0])) > 180)
        return np.insert(path, long + 1, (path[long] + path[long + 1]) / 2, axis=0)


def centre(feature: Feature) -> tuple[float, float] | None:
    """The centre of the polygons' area, or else of the lines. None for a band round the Earth."""
    mean = _mean_of_area(feature.polygons)
    x, y, z = mean = _mean_of_paths(feature.paths()) if mean is None else mean
    if np.linalg.norm(mean) < _NO_DIRECTION:
        return None
    longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(9).tolist()
    return 180.0 if longitude == -180 else longitude + 0.0, latitude + 0.0  # adding 0 clears a sign of -0.0


def _mean_of_area(polygons: list[list[Floats]]) -> Floats | None:
    total = np.zeros(4)
    for outline, *holes in polygons:
        total += _moments(outline) - sum(map(_moments, holes))
    area, moment = total[0], total[1:]
    # No true mean of unit vectors is longer than 1. That of an outline that crosses itself can be.
    return moment / area if area > 1e-18 and np.linalg.norm(moment) <= area * (1 + 1e-7) else None


def _moments(ring: Floats) -> Floats:
    """The area inside a ring, then the integral of the unit vector over it, by Green's theorem."""
    flat = np.radians(flat_ring(ring))
    step = np.diff(flat, axis=0)
    longitude, latitude = (flat[:-1, axis, None] + step[:, axis, None] * (_NODES + 1) / 2 for axis in (0, 1))
    sine, cosine_squared = np.sin(latitude), latitude / 2 + np.sin(2 * latitude) / 4
    integrands = [sine, cosine_squared * np.cos(longitude), cosine_squared * np.sin(longitude), sine**2 / 2]
    moments: Floats = np.array(integrands) @ _WEIGHTS @ step[:, 0] / 2
    return -moments if moments[0] < 0 else moments


def _mean_of_paths(paths: list[Floats]) -> Floats:
    vectors = [_unit_vectors(path) for path in paths]
    middles = np.vstack([(path[1:] + path[:-1]) / 2 for path in vectors])
    lengths = np.concatenate([np.linalg.norm(np.diff(path, axis=0), axis=1) for path in vectors])
    mean: Floats = lengths @ middles / lengths.sum() if lengths.any() else np.vstack(vectors).mean(axis=0)
    return mean


def _unit_vectors(path: Floats) -> Floats:
    longitude, latitude = np.radians(path).T
    across = np.cos(latitude)
    return np.column_stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])

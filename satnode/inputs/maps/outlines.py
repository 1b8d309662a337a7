"""The shape of an area as well-known text, which every node can read without a map library."""

import numpy as np

from satnode.geometry.areas.grid import EARTH_RADIUS_KM
from satnode.inputs.maps.shapes import Feature, centre
from satnode.model.arrays import Floats

MAX_RADIUS_KM = 5000  # well short of a hemisphere, so that it is plain which side of a circle is its inside
_CORNERS = 72  # such a polygon has 99.87% of its circle's area
_POLAR_DEG = 80  # beyond this, edges that are straight in degrees bend so much that they must be shorter


def circle(longitude_deg: float, latitude_deg: float, radius_km: float) -> Feature:
    """A polygon whose corners are all at that distance from the point, along the ground."""
    reach, latitude = radius_km / EARTH_RADIUS_KM, np.radians(latitude_deg)
    is_polar = abs(latitude_deg) + np.degrees(reach) > _POLAR_DEG
    bearing = -np.linspace(0, 2 * np.pi, _CORNERS * (5 if is_polar else 1), endpoint=False)
    north, east = np.sin(reach) * np.cos(bearing), np.sin(reach) * np.sin(bearing)
    outward = np.cos(reach) * np.cos(latitude) - north * np.sin(latitude)
    upward = np.cos(reach) * np.sin(latitude) + north * np.cos(latitude)
    ring = np.degrees([np.arctan2(east, outward), np.arctan2(upward, np.hypot(east, outward))]).T
    ring[:, 0] += (longitude_deg + 180) % 360 - 180
    return Feature({}, polygons=[[ring]])


def outline_of(feature: Feature) -> str:
    """Its polygons, or else its lines. The edges mean what they do in `shapes`."""
    if feature.polygons:
        kind, parts = (
            "POLYGON",
            [_list([_path(_closed(ring)) for ring in rings]) for rings in feature.polygons],
        )
    else:
        kind, parts = "LINESTRING", [_path(_at_least(line, 2)) for line in feature.lines]
    return f"{kind} {parts[0]}" if len(parts) == 1 else f"MULTI{kind} {_list(parts)}"


def anchor_of(feature: Feature) -> tuple[float, float]:
    """The longitude and latitude of its centre. A band round the Earth has none, and gets its mean corner."""
    longitude, latitude = centre(feature) or feature.paths()[0].mean(axis=0).round(9).tolist()
    return longitude - 360 * round(longitude / 360), latitude


def _closed(ring: Floats) -> Floats:
    return _at_least(ring if (ring[0] == ring[-1]).all() else np.vstack([ring, ring[:1]]), 4)


def _at_least(path: Floats, points: int) -> Floats:
    """Well-known text allows no shorter path, so the last point is repeated."""
    return np.vstack([path, *[path[-1]] * (points - len(path))])


def _path(path: Floats) -> str:
    """To a centimetre."""
    return _list([f"{_number(x)} {_number(y)}" for x, y in (path.round(7) + 0.0).tolist()])


def _number(degrees: float) -> str:
    return f"{degrees:.7f}".rstrip("0").rstrip(".")


def _list(parts: list[str]) -> str:
    return f"({', '.join(parts)})"

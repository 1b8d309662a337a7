"""Where a rolled sensor points, and the ground that a strip covers. All is NaN where the orbit is unknown."""

import math
from datetime import datetime

import numpy as np

from satnode.geometry.areas.axes import Axes, axes_at
from satnode.geometry.earth import EQUATORIAL_RADIUS_KM, POLAR_RADIUS_KM, dot, geodetic, zenith
from satnode.geometry.elements import Elements
from satnode.model.areas import Strip
from satnode.model.arrays import Floats

# Dividing by these makes the Earth a sphere of radius 1.
_RADII_KM = np.array([[EQUATORIAL_RADIUS_KM], [EQUATORIAL_RADIUS_KM], [POLAR_RADIUS_KM]])
# A footprint has a corner at least this often along its sides and its ends, so that it follows their curves.
_SIDE_STEP_S, _END_STEP_DEG = 5.0, 3.0


def strip_sights(elements: Elements, start: datetime, time_s: Floats, roll_deg: Floats) -> Floats:
    """Earth-fixed unit lines of sight, of shape (n, 3)."""
    return _sights(axes_at(elements, start, time_s), roll_deg).T


def ground_points(
    elements: Elements, start: datetime, time_s: Floats, roll_deg: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Where the lines of sight meet the ground: latitude, longitude, range and the satellite's elevation."""
    axes = axes_at(elements, start, time_s)
    position_km = -axes.down * axes.radius_km
    ground_km = _RADII_KM * _on_unit_sphere(position_km / _RADII_KM, _sights(axes, roll_deg) / _RADII_KM)
    latitude_deg, longitude_deg, _ = geodetic(ground_km.T)
    back_km = position_km - ground_km
    range_km = np.sqrt(dot(back_km, back_km))
    sine = dot(back_km, zenith(latitude_deg, longitude_deg)) / range_km
    return latitude_deg, longitude_deg, range_km, np.degrees(np.arcsin(sine.clip(0, 1)))


def footprint(
    elements: Elements, start: datetime, start_s: float, strip: Strip, field_of_view_deg: float
) -> Floats:
    """A closed counter-clockwise ring of (longitude, latitude). Longitudes jump at the antimeridian."""
    side = np.linspace(0, 1, math.ceil(strip.duration_s / _SIDE_STEP_S), endpoint=False)
    end = np.linspace(0, 1, math.ceil(field_of_view_deg / _END_STEP_DEG), endpoint=False)
    # Forward along the right side, over the far end, back along the left side and over the near end.
    along = np.concatenate([side, np.ones_like(end), 1 - side, np.zeros_like(end), [0]])
    across = np.concatenate([np.zeros_like(side), end, np.ones_like(side), 1 - end, [0]])
    latitude_deg, longitude_deg, _, _ = ground_points(
        elements,
        start,
        start_s + along * strip.duration_s,
        strip.roll_deg + (across - 0.5) * field_of_view_deg,
    )
    return np.column_stack([longitude_deg, latitude_deg])


def _sights(axes: Axes, roll_deg: Floats) -> Floats:
    roll_rad = np.radians(roll_deg)
    sights: Floats = np.cos(roll_rad) * axes.down + np.sin(roll_rad) * axes.left
    return sights


def _on_unit_sphere(origin: Floats, direction: Floats) -> Floats:
    """Where each ray first meets the sphere. A ray that misses gives the limb on its side."""
    radius = np.sqrt(dot(origin, origin))
    up = origin / radius
    aside = direction - dot(direction, up) * up
    aside_length = np.sqrt(dot(aside, aside))
    off_nadir_rad = np.minimum(
        np.arctan2(aside_length, -dot(direction, up)), np.arcsin(np.minimum(1 / radius, 1))
    )
    central_rad = np.arcsin(np.minimum(radius * np.sin(off_nadir_rad), 1)) - off_nadir_rad
    point: Floats = np.cos(central_rad) * up + np.sin(central_rad) * aside / np.maximum(aside_length, 1e-300)
    return point

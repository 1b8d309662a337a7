"""The direction of the Sun, from the Astronomical Almanac's low-precision formulae."""

import numpy as np

from satnode.geometry.earth import EQUATORIAL_RADIUS_KM, dot, to_earth_fixed
from satnode.model.arrays import Floats, Mask


def sun_direction(days: Floats) -> Floats:
    """Earth-fixed unit vectors of shape (3, n), `days` after J2000. Good to 0.02° from 1950 to 2100."""
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    sin = np.sin(longitude)
    return to_earth_fixed(
        np.array([np.cos(longitude), np.cos(obliquity) * sin, np.sin(obliquity) * sin]), days
    )


def in_shadow(track_km: Floats, days: Floats) -> Mask:
    """Whether each Earth-fixed position, of shape (3, n), is in the Earth's cylindrical shadow."""
    ahead_km = dot(track_km, sun_direction(days))
    return (ahead_km < 0) & (dot(track_km, track_km) - ahead_km**2 < EQUATORIAL_RADIUS_KM**2)

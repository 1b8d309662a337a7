"""The direction of the Sun, from the Astronomical Almanac's low-precision formulae."""

import numpy as np

from satnode.geometry.earth import to_earth_fixed
from satnode.model.problem import Floats


def sun_direction(days: Floats) -> Floats:
    """Earth-fixed unit vectors of shape (3, n), `days` after J2000. Good to 0.02° from 1950 to 2100."""
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    sin = np.sin(longitude)
    return to_earth_fixed(
        np.array([np.cos(longitude), np.cos(obliquity) * sin, np.sin(obliquity) * sin]), days
    )

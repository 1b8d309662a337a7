"""The shape and the rotation of the Earth. Vectors are arrays whose first axis is x, y, z."""

from datetime import UTC, datetime

import numpy as np

from satnode.model.arrays import Floats

# WGS-84.
EQUATORIAL_RADIUS_KM = 6378.137
FLATTENING = 1 / 298.257223563
POLAR_RADIUS_KM = EQUATORIAL_RADIUS_KM * (1 - FLATTENING)
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)
GM_KM3_S2 = 398_600.4418
ROTATION_RAD_S = 7.292115e-5

DAY_S = 86_400.0
J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)


def dot(a: Floats, b: Floats) -> Floats:
    """Written out, because a matrix product rounds differently according to the shape of its batch."""
    product: Floats = a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
    return product


def days_since_j2000(start: datetime, offset_s: Floats) -> Floats:
    return ((start - J2000).total_seconds() + offset_s) / DAY_S


def sidereal_rad(days: Floats) -> Floats:
    """Greenwich mean sidereal time (IAU 1982), `days` after J2000."""
    centuries = days / 36_525
    drift_s = 67_310.54841 + centuries * (8_640_184.812866 + centuries * (0.093104 - 6.2e-6 * centuries))
    return 2 * np.pi * ((days % 1 + drift_s / DAY_S) % 1)


def to_earth_fixed(teme: Floats, days: Floats) -> Floats:
    """UTC stands in for UT1 and polar motion is ignored. That moves the ground by at most 0.45 km."""
    return turned(teme, sidereal_rad(days))


def turned(vectors: Floats, angle_rad: Floats) -> Floats:
    """In axes that are turned east about the pole."""
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    x, y, z = vectors
    return np.array([cos * x + sin * y, cos * y - sin * x, z])


def zenith(latitude_deg: Floats, longitude_deg: Floats) -> Floats:
    """The unit normal of the geodetic horizon."""
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    across = np.cos(latitude)
    return np.array([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])


def surface_km(up: Floats, height_km: Floats | None = None) -> Floats:
    """The point whose zenith is `up`, by default at height 0."""
    if height_km is not None:
        return surface_km(up) + up * height_km
    normal_km = EQUATORIAL_RADIUS_KM / np.sqrt(1 - ECCENTRICITY_SQUARED * up[2] * up[2])
    return np.array([normal_km * up[0], normal_km * up[1], normal_km * (1 - ECCENTRICITY_SQUARED) * up[2]])


def geodetic(positions_km: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in degrees, and height in km, of Earth-fixed positions of shape (n, 3)."""
    x, y, z = positions_km.T
    across = np.hypot(x, y)
    latitude = np.arctan2(z, across)
    for _ in range(4):  # each pass divides the error by 150
        sin = np.sin(latitude)
        normal_km = EQUATORIAL_RADIUS_KM / np.sqrt(1 - ECCENTRICITY_SQUARED * sin * sin)
        latitude = np.arctan2(z + ECCENTRICITY_SQUARED * normal_km * sin, across)
    height_km = across * np.cos(latitude) + z * np.sin(latitude) - EQUATORIAL_RADIUS_KM**2 / normal_km
    return np.degrees(latitude), np.degrees(np.arctan2(y, x)), height_km

"""The random scenarios of the paper's section 4, with what it leaves open filled in."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from satnode.geometry.earth import zenith
from satnode.model.arrays import Floats

EARTH_RADIUS_KM = 6371.0  # the mean
ALTITUDES_KM = (400.0, 2000.0)  # "near-Earth" is taken to mean low Earth orbit

ASSUMPTIONS = (
    "The Earth is a sphere, and a location is in range when the satellite is above its horizon.",
    "A quarter or a half of the globe is 90° or 180° of longitude, from pole to pole.",
    "Locations are uniform by area in that region, with weights uniform from 0 to 1.",
    f"Satellites are uniform in direction, and in altitude from {ALTITUDES_KM[0]:,.0f}"
    f" to {ALTITUDES_KM[1]:,.0f} km, among those that see part of the region.",
    "A satellite with no location in range is idle. A draw in which all are idle is drawn again.",
)


@dataclass(frozen=True)
class Case:
    name: str
    satellites: int
    locations: int
    longitudes_deg: float
    """The width of the region, which is centred on longitude 0."""
    draws: int
    """How many the paper made."""
    yardstick: str
    """The solver whose utility the others are divided by."""


SMALL = Case("small", satellites=8, locations=5, longitudes_deg=90, draws=10_000, yardstick="exact")
LARGE = Case("large", satellites=50, locations=25, longitudes_deg=180, draws=1_000, yardstick="greedy")


def draw_values(case: Case, rng: Generator) -> Floats:
    """w / d² for each satellite and location, and 0 out of range."""
    while True:
        up = zenith(*_uniform_places(case.locations, case.longitudes_deg, rng)).T
        sight_km = draw_satellites(case, rng)[:, None] - EARTH_RADIUS_KM * up
        in_range = (sight_km * up).sum(axis=2) >= 0
        if in_range.any():
            weight = 1 - rng.random(case.locations)
            return np.where(in_range, weight / (sight_km**2).sum(axis=2), 0.0)


def draw_satellites(case: Case, rng: Generator) -> Floats:
    """Positions in km, of shape (satellites, 3), from each of which part of the region can be seen."""
    kept = np.empty((0, 3))
    while len(kept) < case.satellites:
        latitude_deg, longitude_deg = _uniform_places(4 * case.satellites, 360, rng)
        radius_km = EARTH_RADIUS_KM + rng.uniform(*ALTITUDES_KM, len(latitude_deg))
        # Beyond a quarter turn from the region's edge, its nearest point is a pole.
        beyond_rad = np.radians(np.abs(longitude_deg) - case.longitudes_deg / 2).clip(0, math.pi / 2)
        to_region_rad = np.arcsin(np.cos(np.radians(latitude_deg)) * np.sin(beyond_rad))
        sees = to_region_rad <= np.arccos(EARTH_RADIUS_KM / radius_km)
        kept = np.vstack([kept, (radius_km * zenith(latitude_deg, longitude_deg)).T[sees]])
    return kept[: case.satellites]


def _uniform_places(count: int, longitudes_deg: float, rng: Generator) -> tuple[Floats, Floats]:
    latitude_deg = np.degrees(np.arcsin(rng.uniform(-1, 1, count)))
    return latitude_deg, rng.uniform(-longitudes_deg / 2, longitudes_deg / 2, count)

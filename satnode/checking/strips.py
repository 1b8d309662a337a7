"""Where a strip points, and which cells of its area it passes over.

A roll is measured about the heading over the ground, from the direction to the Earth's centre. A strip is
followed in legs. In each, the satellite's position and heading are polynomials in time, and Newton's method
finds the moment at which a cell is abeam. The planner interpolates instead, so the two agree only to within
`EDGE_S` and `EDGE_DEG`, and a cell that near to an edge may be in or out.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from satnode.geometry.earth import EQUATORIAL_RADIUS_KM, J2000, POLAR_RADIUS_KM
from satnode.geometry.elements import History
from satnode.geometry.orbits import positions_km, semi_major_axis_km
from satnode.model.areas import Strip
from satnode.model.arrays import Floats, Ints
from satnode.scenario.world import World

EDGE_S, EDGE_DEG = 0.01, 1e-3
LEG_S = 60.0
NODES = np.linspace(0.0, 1.0, 5)  # of a leg; a polynomial through these follows an orbit to a millimetre
FIT = np.linalg.inv(polynomial.polyvander(NODES, len(NODES) - 1))  # from values there to coefficients
NEWTON_STEPS = 2
HEADING_S = 0.05  # the heading comes from the positions this long before and after
NEAR_DEG = 1.0  # within a leg, a cell's roll does not stray this far from its rolls at the two ends
RADII_KM = np.array([EQUATORIAL_RADIUS_KM, EQUATORIAL_RADIUS_KM, POLAR_RADIUS_KM])


class Crossings(NamedTuple):
    """The moments at which cells pass abeam, as parallel columns."""

    cell: Ints
    time_s: Floats
    roll_deg: Floats
    position_km: Floats
    """Of the satellite, Earth-fixed, of shape (n, 3)."""


def field_of_view_deg(world: World, satellite: int) -> float:
    """NaN for a satellite that takes no strips."""
    own = world.settings_of(satellite)
    if own.field_of_view or not (own.swath_km and world.elements):
        return own.field_of_view or math.nan
    height_km = semi_major_axis_km(world.elements[satellite]) - EQUATORIAL_RADIUS_KM
    return math.degrees(2 * math.atan2(own.swath_km / 2, height_km))


def centre_line(world: World, satellite: int, time_s: Floats, roll_deg: Floats) -> tuple[Floats, ...]:
    """The unit lines of sight, and the range and the zenith where each meets the ground, or NaN."""
    position, heading = _track(world, satellite, time_s, time_s)
    up, roll_rad = _unit(position), np.radians(roll_deg)[:, None]
    sight = np.cross(up, heading) * np.sin(roll_rad) - up * np.cos(roll_rad)
    origin, along = position / RADII_KM, sight / RADII_KM
    square, half_linear = _dot(along, along), _dot(origin, along)
    with np.errstate(invalid="ignore"):
        range_km = -(half_linear + np.sqrt(half_linear**2 - square * (_dot(origin, origin) - 1))) / square
    return sight, range_km, (position + sight * range_km[:, None]) / RADII_KM**2


def crossings(world: World, satellite: int, start_s: float, strip: Strip, cells_km: Floats) -> Crossings:
    """Those under a strip, or just beyond its edges. `cells_km` has the shape (cells, 3)."""
    first_s, last_s = max(start_s - EDGE_S, 0.0), min(start_s + strip.duration_s + EDGE_S, world.horizon_s)
    reach_deg = field_of_view_deg(world, satellite) / 2 + EDGE_DEG
    found = [Crossings(np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty((0, 3)))]
    if first_s < last_s:
        even_s = np.linspace(first_s, last_s, math.ceil((last_s - first_s) / LEG_S) + 1)
        for leg in pairwise(np.union1d(even_s, _new_elements_s(world, satellite).clip(first_s, last_s))):
            time_s = leg[0] + NODES * (leg[1] - leg[0])
            position, heading = _track(world, satellite, time_s, np.full(len(NODES), time_s.mean()))
            if np.isfinite(heading).all():
                near = _near(position, heading, cells_km, strip.roll_deg, reach_deg + NEAR_DEG)
                found.append(_solved(time_s, position, heading, near, cells_km[near]))
    seen = Crossings(*map(np.concatenate, zip(*found, strict=True)))
    is_under = np.abs(seen.roll_deg - strip.roll_deg) <= reach_deg
    return Crossings._make(column[is_under] for column in seen)


def _near(position: Floats, heading: Floats, cells_km: Floats, roll_deg: float, reach_deg: float) -> Ints:
    """The cells that are ahead when a leg starts and behind when it ends, at about this roll."""
    cell = np.flatnonzero((cells_km @ heading[0] >= 0) & (cells_km @ heading[-1] < 0))
    crossed_km, left, off_deg = cells_km.take(cell, axis=0), np.cross(_unit(position), heading), []
    radius_km2 = _dot(crossed_km, crossed_km)
    for end in (0, -1):
        left_km = crossed_km @ left[end]
        below_km = np.linalg.norm(position[end]) - np.sqrt(np.abs(radius_km2 - left_km**2))
        off_deg.append(np.degrees(np.arctan2(left_km, below_km)) - roll_deg)
    near: Ints = cell[(np.minimum(*off_deg) <= reach_deg) & (np.maximum(*off_deg) >= -reach_deg)]
    return near


def _solved(time_s: Floats, position: Floats, heading: Floats, cell: Ints, cells_km: Floats) -> Crossings:
    path, course = FIT @ position, FIT @ heading
    ahead_km = course @ cells_km.T  # for each cell, a polynomial in the share of the leg that has passed
    share, rate_km = np.full(len(cell), 0.5), polynomial.polyder(ahead_km)
    for _ in range(NEWTON_STEPS):
        share -= polynomial.polyval(share, ahead_km, False) / polynomial.polyval(share, rate_km, False)
    powers = polynomial.polyvander(share, len(NODES) - 1)
    at_km: Floats = powers @ path
    up, sight = _unit(at_km), cells_km - at_km
    roll_rad = np.arctan2(_dot(sight, np.cross(up, powers @ course)), -_dot(sight, up))
    return Crossings(cell, time_s[0] + share * (time_s[-1] - time_s[0]), np.degrees(roll_rad), at_km)


def _new_elements_s(world: World, satellite: int) -> Floats:
    """When an orbit that has several element sets goes over to the next, and so jumps a little."""
    orbit, start = world.elements[satellite], world.slots.start or J2000
    sets = orbit.sets if isinstance(orbit, History) else ()
    return np.array([((a.epoch - start) + (b.epoch - start)).total_seconds() / 2 for a, b in pairwise(sets)])


def _track(world: World, satellite: int, time_s: Floats, as_of_s: Floats) -> tuple[Floats, Floats]:
    """Positions and unit headings, by the element sets that hold at the times `as_of_s`."""
    orbit, start = world.elements[satellite], world.slots.start or J2000
    sets = orbit.sets if isinstance(orbit, History) else (orbit,)
    chosen = _new_elements_s(world, satellite).searchsorted(as_of_s, "right")
    before, position, after = nearby = np.empty((3, len(time_s), 3))
    for at in np.unique(chosen).tolist():
        nudged_s = np.add.outer([-HEADING_S, 0.0, HEADING_S], time_s[chosen == at]).ravel()
        nearby[:, chosen == at] = positions_km([sets[at]], start, nudged_s)[:, 0].T.reshape(3, -1, 3)
    # At either end of an ephemeris, only one of the two steps is known.
    motion, up = np.nansum([position - before, after - position], axis=0), _unit(position)
    return position, _unit(np.cross(np.cross(up, motion), up))


def _dot(a: Floats, b: Floats) -> Floats:
    products: Floats = np.einsum("ij,ij->i", a, b)
    return products


def _unit(vectors: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        unit: Floats = vectors / np.sqrt(_dot(vectors, vectors))[:, None]
    return unit

"""The axes in which a roll is measured. They follow the satellite's track over the turning Earth."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from satnode.geometry.earth import dot
from satnode.geometry.elements import Elements, History
from satnode.geometry.orbits import nearest_sets, positions_km
from satnode.model.arrays import Floats

_NUDGE_S = 0.05  # the heading comes from the positions this long before and after


class Axes(NamedTuple):
    """Earth-fixed unit vectors of shape (3, times). All is NaN where the orbit is not known."""

    radius_km: Floats
    ahead: Floats
    """The velocity over the ground, made square to `down`."""
    left: Floats
    down: Floats
    """Towards the Earth's centre."""


def axes_at(elements: Elements, start: datetime, time_s: Floats) -> Axes:
    before, position, after = _nearby_km(elements, start, time_s).swapaxes(0, 1)
    # At either end of an ephemeris only one neighbour is known.
    motion = np.where(np.isnan(after), position, after) - np.where(np.isnan(before), position, before)
    radius_km = np.sqrt(dot(position, position))
    down = -position / radius_km
    ahead = motion - dot(motion, down) * down
    with np.errstate(invalid="ignore"):
        ahead /= np.sqrt(dot(ahead, ahead))
    return Axes(radius_km, ahead, np.cross(ahead, down, axis=0), down)


def _nearby_km(elements: Elements, start: datetime, time_s: Floats) -> Floats:
    """Positions just before, at and just after each time, of shape (3, 3, times)."""
    if not isinstance(elements, History):
        times_s = np.concatenate([time_s - _NUDGE_S, time_s, time_s + _NUDGE_S])
        return positions_km([elements], start, times_s).reshape(3, 3, len(time_s))
    # All three come from one element set, because the jump from one set to the next is no motion.
    positions, nearest = np.empty((3, 3, len(time_s))), nearest_sets(elements.sets, start, time_s)
    for at in np.unique(nearest).tolist():
        positions[:, :, nearest == at] = _nearby_km(elements.sets[at], start, time_s[nearest == at])
    return positions

"""When a satellite has a ground station in view."""

import math

import numpy as np

from satnode.geometry.earth import dot
from satnode.geometry.ground import Ground
from satnode.model.arrays import Floats, Mask, runs

PASS_STEP_S = 10.0  # a pass is found to within this, and never made longer than it is


def in_view(track_km: Floats, stations: Ground, min_elevation_deg: float) -> Mask:
    """For each Earth-fixed position, of shape (3, n): is it high enough above any station's horizon?"""
    seen = np.zeros(track_km.shape[1], np.bool_)
    for place_km, up in zip(stations.position_km.T, stations.up.T, strict=True):
        sight_km = track_km - place_km[:, None]
        seen |= dot(sight_km, up) >= math.sin(math.radians(min_elevation_deg)) * np.sqrt(
            dot(sight_km, sight_km)
        )
    return seen


def passes(offset_s: Floats, seen: Mask) -> tuple[tuple[float, float], ...]:
    """The first and last time of each run of times at which a station is in view."""
    first, end = runs(seen).T
    spans = zip(offset_s[first].tolist(), offset_s[end - 1].tolist(), strict=True)
    return tuple((start, last) for start, last in spans if start < last)

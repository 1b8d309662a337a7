"""When two satellites can talk to each other: they are within reach, and the Earth is not in the way."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from satnode.geometry.contacts import PASS_STEP_S
from satnode.geometry.earth import EQUATORIAL_RADIUS_KM, POLAR_RADIUS_KM, dot
from satnode.geometry.elements import Elements
from satnode.geometry.orbits import positions_km
from satnode.model.arrays import Floats, Mask

CLEARANCE_KM = 100.0  # a line that passes lower than this goes through the atmosphere
# Dividing by these makes the Earth with its atmosphere a sphere of radius 1.
_RADII_KM = np.array([EQUATORIAL_RADIUS_KM, EQUATORIAL_RADIUS_KM, POLAR_RADIUS_KM]) + CLEARANCE_KM
_POSITIONS = 2**17  # propagated at a time, which bounds the memory
_TESTS = 2**17  # pairs times instants at a time, so that the working arrays stay in the processor's cache


def crosslinks(
    fleet: Sequence[Elements], start: datetime, horizon_s: float, reach_km: float
) -> dict[tuple[int, int], tuple[tuple[float, float], ...]]:
    """The first and last time of each span of contact, by the rows of the two satellites, lower first."""
    if len(fleet) < 2:
        return {}
    offset_s = np.append(np.arange(0, horizon_s, PASS_STEP_S), horizon_s)
    times_s = offset_s.tolist()  # the spans share these numbers, which saves memory in a large fleet
    opened: dict[int, int] = {}
    spans: dict[int, list[tuple[float, float]]] = {}
    for at, pair in _changes(_linked(fleet, start, offset_s, reach_km), len(fleet)):
        if pair not in opened:
            opened[pair] = at
        elif (first := opened.pop(pair)) < at - 1:
            spans.setdefault(pair, []).append((times_s[first], times_s[at - 1]))
    return {divmod(pair, len(fleet)): tuple(spans.pop(pair)) for pair in sorted(spans)}


def _changes(blocks: Iterator[Mask], size: int) -> Iterator[tuple[int, int]]:
    """The instant and the flat index of each link that comes or goes. After the last instant, all go."""
    is_upper = np.triu(np.ones((size, size), bool), 1)
    last, done = np.zeros((1, size, size), bool), 0
    for linked in blocks:
        changed = (linked != np.concatenate([last, linked[:-1]])) & is_upper
        at, pair = np.divmod(np.flatnonzero(changed), size * size)
        yield from zip((done + at).tolist(), pair.tolist(), strict=True)
        last, done = linked[-1:], done + len(linked)
    yield from ((done, pair) for pair in np.flatnonzero(last & is_upper).tolist())


def _linked(fleet: Sequence[Elements], start: datetime, offset_s: Floats, reach_km: float) -> Iterator[Mask]:
    """Blocks of shape (instants, satellites, satellites). Both tests are written as matrix products."""
    long, short = max(1, _POSITIONS // len(fleet)), max(1, _TESTS // len(fleet) ** 2)
    for first in range(0, len(offset_s), long):
        track_km = positions_km(fleet, start, offset_s[first : first + long])
        # The squared distance from p to q is p·p + q·q - 2 p·q.
        square, one = dot(track_km, track_km), np.ones(track_km.shape[1:])
        near = _factors([*track_km, square, one], [*(-2 * track_km), one, square])
        # Their line clears the unit sphere if it is no longer than their tangents s and t: if p·q + s t >= 1.
        scaled = track_km / _RADII_KM[:, None, None]
        with np.errstate(invalid="ignore"):
            with_tangent = [*scaled, np.sqrt(dot(scaled, scaled) - 1)]
        clear = _factors(with_tangent, with_tangent)
        for some in (slice(at, at + short) for at in range(0, track_km.shape[2], short)):
            yield (near[0][some] @ near[1][some] <= reach_km**2) & (clear[0][some] @ clear[1][some] >= 1)


def _factors(left: list[Floats], right: list[Floats]) -> tuple[Floats, Floats]:
    """For each instant, two matrices whose product is the sum of left times right for every pair."""
    return np.array(left).transpose(2, 1, 0).copy(), np.array(right).transpose(2, 0, 1).copy()

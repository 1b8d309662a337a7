"""Stereo orders, which need two looks by one satellite in one pass. The two count together, as one look.

That look has the lower of their two values. Both must be for the same period and under the same sky.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from satnode.model.arrays import Floats, Ints, Mask

LEAST_DEG, MOST_DEG = 15.0, 45.0  # between the two lines of sight
PASS_SHARE = 0.25  # of an orbit's time: looks at one place that are further apart belong to two passes


def partners(
    group: Ints,
    time_s: Floats,
    sight: Floats,
    orbit_s: float,
    fits: Callable[[Ints, Ints], Mask] | None = None,
) -> tuple[Ints, Ints]:
    """Every two rows of one satellite that make a stereo pair: the earlier ones, and the later ones.

    The rows are in order of time, and only those of one `group` go together. With `fits`, each row gets only
    the first later one that this accepts.
    """
    order = np.argsort(group, kind="stable")
    at, found, ahead = np.arange(len(order)), [np.zeros((2, 0), np.int64)], 0
    while len(at := at[at + (ahead := ahead + 1) < len(order)]):
        one, other = order[at], order[at + ahead]
        is_near = (group[one] == group[other]) & (time_s[other] - time_s[one] < PASS_SHARE * orbit_s)
        cosine = (sight[one] * sight[other]).sum(axis=1)
        is_pair = is_near & (_cos(MOST_DEG) <= cosine) & (cosine <= _cos(LEAST_DEG))
        if fits:
            is_pair[is_pair] = fits(one[is_pair], other[is_pair])
        found.append(np.array([one[is_pair], other[is_pair]]))
        at = at[is_near & ~is_pair if fits else is_near]
    first, second = np.hstack(found)
    order = np.lexsort((second, first))
    return first[order], second[order]


def matched(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """Among a plan's possible pairs, each look goes with the first later one that is still free."""
    used: set[int] = set()
    kept = []
    for at, pair in enumerate(zip(first.tolist(), second.tolist(), strict=True)):
        if used.isdisjoint(pair):
            used.update(pair)
            kept.append(at)
    return first[kept], second[kept]


def _cos(angle_deg: float) -> float:
    return math.cos(math.radians(angle_deg))

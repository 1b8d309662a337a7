"""Fewer pairs for the longest path, where so many share a slot that it would be slow.

Its work grows with the square of the pairs in a slot. A proposal need not be the best, since it is only
merged into the plan. So each proposal sees another random sample: a few moments of each pass over a place,
and of those the heaviest in each slot.
"""

from __future__ import annotations

import numpy as np

from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.concave import first_of_each

# In pairs of pairs in one slot × scores for each, of which a million take about 15 ms.
MOST_WORK, THINNED_WORK = 6e5, 1.5e5
MOMENTS, LEAST_IN_SLOT, MOST_IN_SLOT = 2, 2, 12
NOISE = 0.1  # of a weight, so that the pairs just under the cut get their turn


def path_work(slot: Ints, scores: int) -> float:
    return float((np.diff(first_of_each(slot), append=len(slot)).astype(np.float64) ** 2).sum() * scores)


def thinned(
    slot: Ints, place: Ints, weight: Floats, plan: Ints, scores: int, random: np.random.Generator
) -> Mask | None:
    """The pairs to offer, which include the plan's, or None for all. The path keeps `scores` for each."""
    is_kept, rows = np.zeros(len(slot), np.bool_), np.flatnonzero(weight > 0)
    if path_work(slot[rows], scores) <= MOST_WORK:
        return None
    by_place = rows[np.argsort(place[rows], kind="stable")]
    is_first = (np.diff(place[by_place], prepend=-1) != 0) | (np.diff(slot[by_place], prepend=0) > 1)
    passes = is_first.cumsum() - 1
    rows = by_place[random.random(len(rows)) * np.bincount(passes)[passes] < MOMENTS]
    noisy = weight[rows] * (1 - NOISE * random.random(len(rows)))
    rows = rows[np.argsort(slot[rows] - noisy / (2 * noisy.max(initial=0.0)))]
    starts = first_of_each(slot[rows])
    rank = np.arange(len(rows)) - np.repeat(starts, np.diff(starts, append=len(rows)))
    fits = (
        most
        for most in range(MOST_IN_SLOT, LEAST_IN_SLOT, -1)
        if (2 * rank[rank < most] + 1).sum() * scores <= THINNED_WORK
    )
    is_kept[rows[rank < next(fits, LEAST_IN_SLOT)]] = is_kept[plan] = True
    return is_kept

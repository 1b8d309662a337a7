"""What images are worth to the parts that they fill, on arrays.

A location has one or more *parts*: one for each of its periods, and in an area one for each cell in each
period. The utility applies to each part by itself. This is `location_broker.protocol.utility.Parted`,
restated for the many parts of an area.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from location_broker.protocol.utility import Curve, Once, Orders
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.concave import Concave, first_of_each, max_by, sum_by

NEARLY_SURE = 1 - 1e-12  # stands for a chance of 1 where its logarithm is needed


class Images(NamedTuple):
    """Images of single parts, as parallel columns. Those of one part under one sky share their fate."""

    part: Ints
    value: Floats
    chance: Floats
    sky: Ints

    def take(self, rows: Ints | Mask | slice) -> Images:
        return Images(self.part[rows], self.value[rows], self.chance[rows], self.sky[rows])

    @staticmethod
    def join(several: Sequence[Images]) -> Images:
        return Images(*map(np.concatenate, zip(NO_IMAGES, *several, strict=True)))


NO_IMAGES = Images(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0, np.int64))


def worth_if_clear(curve: Curve, values: Floats) -> Floats:
    """Where only the best look counts: what a clear image of each of these values is worth."""
    return np.full(len(values), curve.weight) if isinstance(curve, Once) else values


def concave_for(curve: Curve, images: Images) -> Concave | None:
    """A curve that is a sum, with the amount that each image is expected to add."""
    return Concave.among([curve], np.zeros(len(images.part), np.int64), images.value * images.chance)


def part_worths(curve: Curve, images: Images) -> tuple[Ints, Floats]:
    """The parts that have any image, and the worth of each."""
    parts, at = np.unique(images.part, return_inverse=True)
    if concave := concave_for(curve, images):
        return parts, concave.worth(sum_by(at, concave.amounts, len(parts)))
    if not isinstance(curve, Orders):
        return parts, max_by(at, images.value * images.chance, len(parts))
    return parts, _expected_best(images._replace(part=at, value=worth_if_clear(curve, images.value)))


def _expected_best(images: Images) -> Floats:
    """An image counts if it is clear and no better one is. The parts are numbered without gaps."""
    if not len(images.part):
        return np.zeros(0)
    images = images.take(np.lexsort((-images.value, images.part)))
    fate = images.part * (int(np.ptp(images.sky)) + 1) + images.sky - images.sky.min()
    part, value, chance, _ = images.take(np.sort(np.unique(fate, return_index=True)[1]))
    rank = np.arange(len(part)) - (starts := first_of_each(part))[part]
    worths, none_better = np.zeros(len(starts)), np.ones(len(starts))
    for rows in (np.flatnonzero(rank == each) for each in range(rank.max() + 1)):
        worths[part[rows]] += none_better[part[rows]] * chance[rows] * value[rows]
        none_better[part[rows]] *= 1 - chance[rows]
    return worths

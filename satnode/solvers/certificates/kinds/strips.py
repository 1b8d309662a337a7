"""The bound on what the areas are worth, which is added to that on the points.

Each part of an area has an *intercept*, from which follows a weight for each time that it passes abeam. No
images of a part are worth more than its intercept and their weights together. So no plan is worth more than
all the intercepts and the heaviest strips of each pass. Points, stores and the duty limit are left out, which
only raises the bound. With no intercepts, the bound is what the areas would be worth with every image there
is.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from location_broker.protocol.utility import Orders, of_one_part
from satnode.model.areas import area_worth, part_scales
from satnode.model.arrays import Floats, Ints, as_floats
from satnode.model.concave import max_by, sum_by
from satnode.model.images import Images, concave_for, part_worths, worth_if_clear
from satnode.model.problem import Problem
from satnode.sequencing.areas.passes import PassGrid, passes_of
from satnode.solvers.certificates.kinds.sequences import whole_look_weights

INTERCEPTS, PRICE = "area_intercepts", "strip_price"


class Trial(NamedTuple):
    """The bound on one area at some intercepts, without what the strips pay."""

    bound: float
    taken: Floats
    """The shares of each part that the heaviest strips take."""
    strips: int


class AreaBound:
    """One area, with all of the fleet's passes over it. Its parts are those that can have an image."""

    def __init__(self, problem: Problem, location: int) -> None:
        self._problem, self.location, self._area = problem, location, problem.areas[location]
        self._curve = of_one_part(problem.curves[location])
        satellites = np.unique(problem.pairs.satellite[problem.pairs.location == location]).tolist()
        self._sweeps = {satellite: problem.sweep_of(satellite, location) for satellite in satellites}

    @cached_property
    def with_every_image(self) -> float:
        return area_worth(
            self._area, self._curve, Images.join([one.images(slice(None)) for one in self._sweeps.values()])
        )

    @cached_property
    def _grids(self) -> list[PassGrid]:
        crafts, slots = self._problem.crafts, range(len(self._problem.slots))
        return [
            PassGrid(sweep, entries, span, crafts[satellite], loosely=True)
            for satellite, sweep in self._sweeps.items()
            for entries, span in passes_of(sweep, slots, crafts[satellite])
        ]

    @cached_property
    def parts(self) -> Ints:
        return np.unique(Images.join([grid.images for grid in self._grids]).part)

    @cached_property
    def images(self) -> Images:
        """Those of all passes, end to end, with their parts numbered from 0."""
        images = Images.join([grid.images for grid in self._grids])
        return images._replace(part=self.parts.searchsorted(images.part))

    @cached_property
    def dearest(self) -> Floats:
        """What each part is worth with its best image, were that clear."""
        best = max_by(self.images.part, self.images.value, len(self.parts))
        each = np.arange(len(best))
        return part_worths(self._curve, Images(each, best, np.ones(len(best)), 0 * each))[1]

    def worths(self, images: Images) -> Floats:
        """What a plan's images make each part worth."""
        parts, worths = part_worths(self._curve, images)
        return sum_by(self.parts.searchsorted(parts), worths, len(self.parts))

    def _cuts(self, intercepts: Floats) -> tuple[Floats, Floats, Floats]:
        """The true intercepts, each image's weight, and how fast that falls as its intercept rises."""
        at, value, chance, _ = self.images
        if concave := concave_for(self._curve, self.images):
            concave = replace(concave, locations=at, weights=np.full(len(self.parts), concave.weights[0]))
            return whole_look_weights(
                concave, concave.slope_with_intercept(intercepts), concave.worth(concave.amounts, at)
            )[:3]
        if isinstance(
            self._curve, Orders
        ):  # the best clear image is at most the intercept and all that exceeds it
            weight = chance * np.maximum(worth_if_clear(self._curve, value) - intercepts[at], 0.0)
            return intercepts, weight, chance * (weight > 0)
        weight = np.maximum(value * chance - intercepts[at], 0.0)
        return intercepts, weight, as_floats(weight > 0)

    def tried(self, intercepts: Floats, price: float) -> Trial:
        scales, at = part_scales(self._area, self._curve, self.parts), self.images.part
        intercepts, weight, share = self._cuts(intercepts)
        weight, bound, first, count = weight * scales[at], float(intercepts @ scales), 0, 0
        filled = [np.zeros(0, np.int64)]
        for grid in self._grids:
            its = weight[first : first + len(grid.images.part)]
            strips, score = (
                grid.best(its, np.zeros(len(grid.slots)), price) if its.sum() > price else ([], 0.0)
            )
            filled += [first + grid.under(slot, strip) for slot, strip in strips]
            bound, first, count = bound + score, first + len(its), count + len(strips)
        entries = np.concatenate(filled)
        return Trial(bound, sum_by(at[entries], share[entries], len(self.parts)), count)


def area_bounds(problem: Problem) -> list[AreaBound]:
    return [AreaBound(problem, location) for location in problem.areas]


def paid(problem: Problem, price: float) -> float:
    """The most that the strips of any plan pay."""
    return price * problem.max_looks if price else 0.0


def bound(problem: Problem, arrays: Mapping[str, Floats]) -> float:
    areas, intercepts = area_bounds(problem), arrays.get(INTERCEPTS)
    if intercepts is None:
        return sum(area.with_every_image for area in areas)
    ends, price = (
        np.cumsum([0, *(len(area.parts) for area in areas)]),
        float(arrays.get(PRICE, np.zeros(1)).sum()),
    )
    if ends[-1] != len(intercepts):
        return math.inf
    trials = (
        area.tried(own, price)
        for area, own in zip(areas, np.split(intercepts, ends[1:-1]), strict=True)
        if len(own)
    )
    return sum(trial.bound for trial in trials) + paid(problem, price)

"""The search for the intercepts at which the passes' heaviest strips bound the areas most tightly."""

from __future__ import annotations

import math

import numpy as np

from satnode.model.arrays import Floats, Ints
from satnode.model.images import NO_IMAGES
from satnode.model.problem import Problem
from satnode.solvers.certificates.kinds.strips import INTERCEPTS, PRICE, area_bounds, paid

CLOSE_ENOUGH = 0.015  # a search begins, and goes on, only while the bound is further than this above the plan
MAX_WORK = 4e7  # images × steps: a few seconds
LEAST_STEPS, MOST_STEPS = 8, 100
FIRST_STEP, SHRINKING, MOMENTUM, MAX_EXCESS = 0.3, 15, 0.5, 2


def area_certificate(problem: Problem, plan: Ints) -> tuple[float, dict[str, Floats]]:
    """The bound, and the arrays that it adds to a proof."""
    areas, strips = area_bounds(problem), plan[problem.is_strip(plan)]
    reached = float(problem.location_utilities(plan)[list(problem.areas)].sum())
    best: tuple[float, dict[str, Floats]] = sum(area.with_every_image for area in areas), {}
    if best[0] <= reached * (1 + CLOSE_ENOUGH):
        return best
    areas, images = [area for area in areas if len(area.parts)], problem.area_images(strips)
    worths = [area.worths(images.get(area.location, NO_IMAGES)) for area in areas]
    intercepts, pushes = [worth / 2 for worth in worths], [0 * worth for worth in worths]
    price = reached / problem.max_looks / 4
    steps = min(max(int(MAX_WORK / sum(len(area.images.part) for area in areas)), LEAST_STEPS), MOST_STEPS)
    for step in range(steps):
        trials = [area.tried(own, price) for area, own in zip(areas, intercepts, strict=True)]
        if (bound := sum(trial.bound for trial in trials) + paid(problem, price)) < best[0]:
            best = bound, {INTERCEPTS: np.concatenate(intercepts), PRICE: np.array([price])}
        if best[0] <= reached * (1 + CLOSE_ENOUGH):
            break
        size = FIRST_STEP * math.pow(SHRINKING, -step / steps)
        for at, (area, trial) in enumerate(zip(areas, trials, strict=True)):
            pushes[at] = MOMENTUM * pushes[at] + (1 - MOMENTUM) * np.minimum(trial.taken - 1, MAX_EXCESS)
            intercepts[at] = np.maximum(intercepts[at] + size * pushes[at] * area.dearest, 0.0)
        price *= math.exp(
            size * min(sum(trial.strips for trial in trials) / problem.max_looks - 1, MAX_EXCESS)
        )
    return best

"""Facts about each pair of a problem, as arrays."""

from __future__ import annotations

import numpy as np

from location_broker.protocol.utility import Max, Once
from satnode.model.arrays import Floats, Ints
from satnode.model.craft import Aim
from satnode.model.problem import Problem, rows_by

NO_LOOKS: Ints = np.zeros(0, dtype=np.int64)


def owners(problem: Problem) -> Ints:
    """The bidder of each pair."""
    counts = np.diff(problem.bidder_start)
    return np.repeat(np.arange(len(counts)), counts)


def gains(problem: Problem, plan: Ints = NO_LOOKS) -> Floats:
    """What each pair would add to the plan: by default, its worth alone. The plan's own looks add nothing."""
    at, values = problem.pairs.location, problem.pairs.value
    if concave := problem.concave:
        added = concave.gain(concave.totals(plan)[at], concave.amounts, at)
    elif only_best_counts(problem):
        weights = np.array([curve.weight for curve in problem.curves if isinstance(curve, Once)])
        alone = weights[at] if len(weights) else values
        added = alone - problem.location_utilities(plan)[at]
    else:
        added = _gains_one_by_one(problem, plan)
    added[plan] = 0.0
    return np.maximum(added, 0.0)


def _gains_one_by_one(problem: Problem, plan: Ints) -> Floats:
    curves, looks, locations = problem.curves, problem.looks(), problem.pairs.location.tolist()
    totals, taken = [curve.empty for curve in curves], set(plan.tolist())
    for row in plan.tolist():
        totals[locations[row]] = curves[locations[row]].add(totals[locations[row]], looks[row])
    worths = problem.location_utilities(plan).tolist()
    return np.array(
        [
            0.0 if row in taken else curves[at].worth(curves[at].add(totals[at], looks[row])) - worths[at]
            for row, at in enumerate(locations)
        ]
    )


def best_rows(problem: Problem, scores: Floats) -> Ints:
    """Each bidder's row with the highest score, the first if there are several."""
    starts = problem.bidder_start[:-1]
    highest = np.repeat(np.maximum.reduceat(scores, starts), np.diff(problem.bidder_start))
    rows = np.flatnonzero(scores == highest)
    return rows[np.searchsorted(rows, starts)]


def only_best_counts(problem: Problem) -> bool:
    return bool(problem.curves) and isinstance(problem.curves[0], Max)


def aims_of(problem: Problem) -> list[Aim]:
    """Each pair as its satellite's limits see it."""
    aims: dict[int, Aim] = {}
    for satellite, rows in rows_by(problem.pairs.satellite).items():
        aims.update(zip(rows.tolist(), problem.aims(satellite, rows).each(), strict=True))
    return [aims[row] for row in range(len(aims))]

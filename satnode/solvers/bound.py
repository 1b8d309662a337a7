"""The certificate: a number that no plan's utility exceeds."""

from __future__ import annotations

from satnode.problem import Floats, Ints, Problem


def upper_bound(problem: Problem, plan: Ints, prices: Floats | None = None) -> float:
    """Lemma 2 of the paper: the plan's utility, and the most that each bidder could add to it."""
    looks, locations, curves = problem.looks(), problem.pairs.location.tolist(), problem.curves
    totals = [curve.empty for curve in curves]
    for row in plan.tolist():
        totals[locations[row]] = curves[locations[row]].add(totals[locations[row]], looks[row])
    taken = set(plan.tolist())
    gains = [
        0.0 if row in taken else curves[at].gain(totals[at], looks[row]) for row, at in enumerate(locations)
    ]
    return problem.utility_of(plan) + sum(max(gains[rows.start : rows.stop]) for rows in problem.bidders)

"""Put a rate on each location, and a price on charge. Every satellite then flies its longest path."""

from __future__ import annotations

import math

import numpy as np

from satnode.model.arrays import Floats, Ints
from satnode.model.concave import Concave
from satnode.model.course import NO_ROWS, Course
from satnode.model.pairwise import gains, only_best_counts
from satnode.model.problem import Problem, rows_by
from satnode.model.timeline import Timeline
from satnode.solvers.certificates.proof import Kind, Proof


class Fleet:
    def __init__(self, problem: Problem) -> None:
        self._at, self._concave, self._alone = problem.pairs.location, Concave.of(problem), gains(problem)
        self._courses = [
            (rows, Course(Timeline(problem.crafts[satellite]), problem.aims(satellite, rows), self._at[rows]))
            for satellite, rows in rows_by(problem.pairs.satellite).items()
        ]
        self.work = sum(len(rows) * course.levels for rows, course in self._courses)
        """What one bound costs."""

    def proof(self, rates: Floats) -> Proof:
        """The stores' prices stand end to end, as runs of equal values."""
        prices = np.concatenate([[0.0], *self._prices()])
        starts = np.flatnonzero(np.diff(prices))
        return Proof(
            "sequences", {"rates": rates, "runs": starts.astype(np.float64), "prices": prices[starts + 1]}
        )

    def set_prices(self, runs: Floats, values: Floats) -> None:
        first, values = 0, np.append(0.0, values)
        for price in self._prices():
            price[:] = values[np.searchsorted(runs, first + np.arange(len(price)), side="right")]
            first += len(price)

    def _prices(self) -> list[Floats]:
        return [price for _, course in self._courses for price in course.prices.values()]

    def bound(self, rates: Floats, pace: float = 0.0) -> tuple[float, Ints]:
        """With the paths' looks. The rates are slopes, or prices where only the best look counts.

        With a `pace`, the stores' prices then move as those paths call for.
        """
        if concave := self._concave:
            # A look that alone goes beyond the tangent's point follows the curve from there, not the tangent.
            intercepts, is_large = concave.conjugate(rates), concave.amounts > concave.demand(rates)[self._at]
            weight = np.where(is_large, self._alone - intercepts[self._at], rates[self._at] * concave.amounts)
            fixed = intercepts.sum()
            repeat_loss = np.zeros(len(weight))
        else:
            # Any look of a run at one location may be its best, so a repeat loses only its least weight.
            weight, fixed = np.maximum(self._alone - rates[self._at], 0.0), rates.sum()
            repeat_loss = np.full(len(rates), np.inf)
            np.minimum.at(repeat_loss, self._at, weight)
            repeat_loss = repeat_loss[self._at]
        paths = [(rows, course.ceiling(weight[rows], repeat_loss[rows])) for rows, course in self._courses]
        for (rows, course), (_, found) in zip(self._courses, paths, strict=True) if pace else ():
            course.reprice(found.rows, weight[rows], pace)
        path = np.concatenate([NO_ROWS, *(rows[path.rows] for rows, path in paths)])
        return float(fixed + sum(path.weight for _, path in paths)), path


def bound(problem: Problem, proof: Proof) -> float:
    rates, runs, prices = (proof.arrays[name] for name in KIND.arrays)
    if len(runs) != len(prices) or not (Concave.of(problem) or only_best_counts(problem)):
        return math.inf
    fleet = Fleet(problem)
    fleet.set_prices(runs, prices)
    return fleet.bound(rates)[0]


KIND = Kind(bound, {"rates": lambda problem: len(problem.locations), "runs": None, "prices": None})

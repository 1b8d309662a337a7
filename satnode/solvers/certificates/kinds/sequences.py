"""Put a price or a slope on each location. Every satellite then simply flies its longest path."""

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

    def bound(self, rates: Floats) -> tuple[float, Ints]:
        """With the paths' looks. The rates are slopes, or prices where only the best look counts."""
        if self._concave:
            weight, fixed = rates[self._at] * self._concave.amounts, self._concave.conjugate(rates).sum()
            repeat_loss = np.zeros(len(weight))
        else:
            # Any look of a run at one location may be its best, so a repeat loses only its least weight.
            weight, fixed = np.maximum(self._alone - rates[self._at], 0.0), rates.sum()
            repeat_loss = np.full(len(rates), np.inf)
            np.minimum.at(repeat_loss, self._at, weight)
            repeat_loss = repeat_loss[self._at]
        paths = [(rows, course.ceiling(weight[rows], repeat_loss[rows])) for rows, course in self._courses]
        path = np.concatenate([NO_ROWS, *(rows[path.rows] for rows, path in paths)])
        return float(fixed + sum(path.weight for _, path in paths)), path


def bound(problem: Problem, proof: Proof) -> float:
    applies = Concave.of(problem) or only_best_counts(problem)
    return Fleet(problem).bound(proof.arrays["rates"])[0] if applies else math.inf


KIND = Kind(bound, {"rates": lambda problem: len(problem.locations)})

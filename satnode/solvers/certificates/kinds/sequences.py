"""Put a rate on each location, and a price on each store. Every satellite then flies its longest path.

From a location's rate follow an *intercept* and a weight for each of its pairs, such that no set of looks is
worth more there than the intercept and their weights together. So no plan is worth more than all the
intercepts and each satellite's heaviest sequence.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from satnode.model.arrays import Floats
from satnode.model.concave import TINY, Concave
from satnode.model.craft import FlightState
from satnode.model.pairwise import gains, only_best_counts
from satnode.model.problem import Problem, rows_by
from satnode.sequencing.search.sequence_search import Ceiling, SequenceSearch
from satnode.sequencing.search.store_prices import StorePrice
from satnode.sequencing.search.workspace import Weights, shape_and_level
from satnode.solvers.certificates.proof import Kind, Proof


class Cuts(NamedTuple):
    """The linear bound on each location's worth."""

    intercepts: Floats
    weights: Weights
    share: Floats
    """How much each pair's weight falls when its intercept rises by one."""


class Fleet:
    """The satellites of a problem, each with the prices on its stores."""

    def __init__(self, problem: Problem) -> None:
        self._at, self._concave, self._alone = problem.pairs.location, problem.concave, gains(problem)
        self._problem = problem
        self.searches = [
            (
                rows,
                SequenceSearch(problem.crafts[one], FlightState(), problem.aims(one, rows), self._at[rows]),
            )
            for one, rows in rows_by(problem.pairs.satellite).items()
        ]
        self.prices: list[StorePrice] = [price for _, search in self.searches for price in search.prices]

    def proof(self, rates: Floats) -> Proof:
        """The stores' prices stand end to end, as runs of equal values."""
        prices = np.concatenate([[0.0], *(price.by_edge for price in self.prices)])
        starts = np.flatnonzero(np.diff(prices))
        return Proof(
            "sequences", {"rates": rates, "runs": starts.astype(np.float64), "prices": prices[starts + 1]}
        )

    def set_prices(self, runs: Floats, values: Floats) -> None:
        first, values = 0, np.append(0.0, values)
        for price in self.prices:
            price.by_edge = values[np.searchsorted(runs, first + np.arange(len(price.by_edge)), side="right")]
            first += len(price.by_edge)

    def cuts(self, rates: Floats) -> Cuts:
        """The rates are slopes, or prices where only the best look counts."""
        at = self._at
        if not (concave := self._concave):
            weight = np.maximum(self._alone - rates[at], 0.0)
            return Cuts(rates, Weights.of_best(weight), np.where(weight > 0, 1.0, 0.0))
        # The looks share what their total is worth beyond the intercept, in proportion to their amounts. A
        # look is either alone, or one of a total that has at least the location's smallest look as well.
        intercepts, amounts = concave.conjugate(rates), concave.amounts
        knee = concave.demand(rates)[at]
        total = np.maximum(knee, amounts + self._least(amounts)[at])
        total = np.maximum(np.minimum(total, concave.reach[at]), TINY)
        among_others = (concave.worth(total, at) - intercepts[at]) * (amounts / total)
        is_alone = self._alone - intercepts[at] >= among_others
        weight = np.maximum(np.where(is_alone, self._alone - intercepts[at], among_others), 0.0)
        shape = shape_and_level(self._problem.curves[0])
        weights = Weights(weight, *shape, amounts, concave.weights[at], 0.0, knee, rates[at])
        return Cuts(intercepts, weights, np.where(is_alone, 1.0, amounts / total) * (weight > 0))

    def _least(self, values: Floats) -> Floats:
        least = np.full(len(self._problem.locations), np.inf)
        np.minimum.at(least, self._at, values)
        return least

    def paths(self, cuts: Cuts) -> list[Ceiling]:
        return [search.ceiling(cuts.weights.take(rows)) for rows, search in self.searches]


def bound_of(cuts: Cuts, paths: list[Ceiling]) -> float:
    return float(cuts.intercepts.sum() + sum(path.weight for path in paths))


def bound(problem: Problem, proof: Proof) -> float:
    rates, runs, prices = (proof.arrays[name] for name in KIND.arrays)
    if len(runs) != len(prices) or not (problem.concave or only_best_counts(problem)):
        return math.inf
    fleet = Fleet(problem)
    fleet.set_prices(runs, prices)
    return bound_of(cuts := fleet.cuts(rates), fleet.paths(cuts))


KIND = Kind(bound, {"rates": lambda problem: len(problem.locations), "runs": None, "prices": None})

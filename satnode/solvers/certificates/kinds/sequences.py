"""Put a rate on each location, and a price on each store. Every satellite then flies its longest path.

From a location's rate follow an *intercept* and a weight for each of its pairs, such that no set of looks is
worth more there than the intercept and their weights together. So no plan is worth more than all the
intercepts and each satellite's heaviest sequence.

Two further limits get prices where a problem has them. Looks that share a fate pay its *rent*, since only one
of them can count. Under a cap on the fleet's looks, each look pays one price.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from satnode.model.arrays import Floats, Ints
from satnode.model.concave import TINY, Concave
from satnode.model.craft import FlightState
from satnode.model.pairwise import gains, only_best_counts
from satnode.model.problem import Problem, rows_by
from satnode.sequencing.cores import Result, on_all_cores
from satnode.sequencing.search.sequence_search import Ceiling, SequenceSearch
from satnode.sequencing.search.store_prices import StorePrice
from satnode.sequencing.search.workspace import Weights, shape_and_level
from satnode.solvers.certificates.proof import Kind, Proof

MOST_KEPT_PAIRS = 2_000_000  # a search takes 500 bytes for each, so with more it is built anew for each use


class Cuts(NamedTuple):
    """The linear bound on each location's worth."""

    intercepts: Floats
    weights: Weights
    share: Floats
    """How much each pair's weight falls when its intercept rises by one."""


class Fleet:
    """The satellites of a problem, each with the prices on its stores."""

    def __init__(self, problem: Problem, prices_storage: bool = False) -> None:
        """With `prices_storage`, no path counts its storage. That is quicker, and a little less tight."""
        self._prices_storage = prices_storage
        self._at, self._concave, self._alone = problem.pairs.location, problem.concave, gains(problem)
        self._problem = problem
        self.rents = np.zeros(0 if problem.fates is None else problem.fates.max(initial=0) + 1)
        self.look_price = 0.0
        self.rows = rows_by(problem.pairs.satellite)
        self._searches: dict[int, SequenceSearch] = {}
        self._prices: dict[int, list[StorePrice]] = {}

    def each(self, work: Callable[[Ints, SequenceSearch], Result]) -> list[Result]:
        """Do this with each satellite's rows and search, on all cores."""
        return on_all_cores(lambda one: work(self.rows[one], self._search(one)), self.rows, len(self._at))

    def _search(self, satellite: int) -> SequenceSearch:
        if search := self._searches.get(satellite):
            return search
        problem, rows = self._problem, self.rows[satellite]
        visited = (self._at if problem.fates is None else problem.fates)[rows]
        craft, aims = problem.crafts[satellite], problem.aims(satellite, rows)
        search = SequenceSearch(craft, FlightState(), aims, visited, may_count=not self._prices_storage)
        search.prices = self._prices.setdefault(satellite, search.prices)
        if len(self._at) <= MOST_KEPT_PAIRS:
            self._searches[satellite] = search
        return search

    @cached_property
    def prices(self) -> list[StorePrice]:
        if len(self._prices) < len(self.rows):
            self.each(lambda rows, search: None)
        return [price for satellite in self.rows for price in self._prices[satellite]]

    def proof(self, rates: Floats) -> Proof:
        """The stores' prices stand end to end, as runs of equal values."""
        prices = np.concatenate([[0.0], *(price.by_edge for price in self.prices)])
        starts = np.flatnonzero(np.diff(prices))
        arrays = {"rates": rates, "runs": starts.astype(np.float64), "prices": prices[starts + 1]}
        further = {"rents": self.rents, "look_price": np.array([self.look_price])}
        further["prices_storage"] = np.array([float(self._prices_storage)])
        return Proof("sequences", arrays | {name: array for name, array in further.items() if array.any()})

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
        intercepts, weight, share, knee = whole_look_weights(concave, rates, self._alone)
        if (fates := self._problem.fates) is not None:
            weight = np.maximum(weight - self.rents[fates], 0.0)
            return Cuts(intercepts, Weights.of_best(weight), share * (weight > 0))
        shape = shape_and_level(self._problem.curves[0])
        return Cuts(
            intercepts,
            Weights(weight, *shape, concave.amounts, concave.weights[at], 0.0, knee, rates[at]),
            share,
        )

    def paths(self, cuts: Cuts) -> list[Ceiling]:
        return self.each(lambda rows, search: search.ceiling(cuts.weights.take(rows), self.look_price))

    def bound(self, cuts: Cuts, paths: list[Ceiling]) -> float:
        paid = self.rents.sum() + (self.look_price * self._problem.max_looks if self.look_price else 0.0)
        return float(cuts.intercepts.sum() + sum(path.weight for path in paths) + paid)


def whole_look_weights(
    concave: Concave, slopes: Floats, alone: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The intercepts, and for each look its weight, its share and the total at which its tangent touches.

    The looks share what their total is worth beyond the intercept, in proportion to their amounts. A look is
    either alone, or one of a total that has at least the location's smallest look as well.
    """
    at, amounts, intercepts = concave.locations, concave.amounts, concave.conjugate(slopes)
    knee, least = concave.demand(slopes)[at], np.full(len(slopes), np.inf)
    np.minimum.at(least, at, amounts)
    total = np.maximum(np.minimum(np.maximum(knee, amounts + least[at]), concave.reach[at]), TINY)
    among_others = (concave.worth(total, at) - intercepts[at]) * (amounts / total)
    is_alone = alone - intercepts[at] >= among_others
    weight = np.maximum(np.where(is_alone, alone - intercepts[at], among_others), 0.0)
    return intercepts, weight, np.where(is_alone, 1.0, amounts / total) * (weight > 0), knee


def bound(problem: Problem, proof: Proof) -> float:
    rates, runs, prices = (proof.arrays[name] for name in KIND.arrays)
    if len(runs) != len(prices) or not (problem.concave or only_best_counts(problem)):
        return math.inf
    fleet = Fleet(problem, "prices_storage" in proof.arrays)
    fleet.set_prices(runs, prices)
    if len(rents := proof.arrays.get("rents", fleet.rents)) != len(fleet.rents):
        return math.inf
    fleet.rents, fleet.look_price = rents, float(proof.arrays.get("look_price", np.zeros(1)).sum())
    return fleet.bound(cuts := fleet.cuts(rates), fleet.paths(cuts))


KIND = Kind(
    bound,
    {"rates": lambda problem: len(problem.locations), "runs": None, "prices": None},
    optional=("rents", "look_price", "prices_storage"),
)

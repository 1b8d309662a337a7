"""The locations as buyers: what surplus they could reach if every look had a price."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from location_broker.protocol.utility import Curve, Look, Total
from satnode.model.arrays import Floats, Ints
from satnode.model.concave import Concave, max_by
from satnode.model.pairwise import gains, only_best_counts
from satnode.model.problem import Problem
from satnode.solvers.certificates.knapsack import Surplus, best_surplus

# Each set of prices gets about this many calls of a set function, shared among the looks that pay alone.
MAX_CALLS = 500_000
MAX_CALLS_AT_LOCATION = 20_000  # a recursion n deep takes n² / 2 calls, so it stays under 200
CALL_WORK = 3  # a guess at a user's function, in the units of `Surplus.work`


class Market(ABC):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.alone = gains(problem)

    @abstractmethod
    def surplus(self, prices: Floats) -> Surplus:
        """Prices are by pair. Each location chooses as if it had the satellites to itself."""

    @abstractmethod
    def losses(self, plan: Ints) -> Floats:
        """What the plan would lose without each of its looks, roughly."""


def open_market(problem: Problem) -> Market:
    if concave := problem.concave:
        return _SummedMarket(problem, concave)
    return _MaxMarket(problem) if only_best_counts(problem) else _SetMarket(problem)


class _SummedMarket(Market):
    def __init__(self, problem: Problem, concave: Concave) -> None:
        super().__init__(problem)
        self._concave = concave

    def surplus(self, prices: Floats) -> Surplus:
        return best_surplus(self._concave, self.alone, prices)

    def losses(self, plan: Ints) -> Floats:
        at, amounts = self._concave.locations[plan], self._concave.amounts[plan]
        return self._concave.gain(self._concave.totals(plan)[at] - amounts, amounts, at)


class _MaxMarket(Market):
    def surplus(self, prices: Floats) -> Surplus:
        rows = np.flatnonzero(self.alone > prices)
        at, profits = self.problem.pairs.location[rows], self.alone[rows] - prices[rows]
        best = max_by(at, profits, len(self.problem.locations))
        tops = np.flatnonzero(profits == best[at])
        _, first = np.unique(at[tops], return_index=True)
        return Surplus(best, rows[tops[first]], len(rows) // 10)

    def losses(self, plan: Ints) -> Floats:
        at, values = self.problem.pairs.location[plan], self.alone[plan]
        return np.where(values == max_by(at, values, len(self.problem.locations))[at], values, 0.0)


class _SetMarket(Market):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._looks = problem.looks()

    def surplus(self, prices: Floats) -> Surplus:
        rows = np.flatnonzero(self.alone > prices)
        offers: dict[int, list[_Offer]] = {}
        columns = (self.problem.pairs.location[rows], self.alone[rows] - prices[rows], rows, prices[rows])
        for at, profit, row, price in zip(*(column.tolist() for column in columns), strict=True):
            offers.setdefault(at, []).append((profit, row, price))
        searches = [
            _Search(self.problem.curves[at], self._looks, its, MAX_CALLS * len(its) // len(rows))
            for at, its in offers.items()
        ]
        chosen = np.array([row for search in searches for row in search.rows], dtype=np.int64)
        calls = len(rows) + sum(search.calls for search in searches)
        ceilings = np.zeros(len(self.problem.locations))
        ceilings[list(offers)] = [search.ceiling for search in searches]
        return Surplus(ceilings, chosen, CALL_WORK * calls)

    def losses(self, plan: Ints) -> Floats:
        at = self.problem.pairs.location[plan]
        groups: dict[int, list[Look]] = {}
        places = list(zip(at.tolist(), plan.tolist(), strict=True))
        for place, row in places:
            groups.setdefault(place, []).append(self._looks[row])
        without = [
            self.problem.curves[place].worth(
                tuple(look for look in groups[place] if look is not self._looks[row])
            )
            for place, row in places
        ]
        losses: Floats = self.problem.location_utilities(plan)[at] - np.array(without)
        return losses


_Offer = tuple[float, int, float]  # what the look would add to the surplus, its row, its price


class _Search:
    """Depth-first branch and bound at one location. Gains only fall, so profits sum to a ceiling."""

    def __init__(self, curve: Curve, looks: list[Look], offers: list[_Offer], max_calls: int) -> None:
        self._curve, self._looks = curve, looks
        self._max_calls = min(max_calls, MAX_CALLS_AT_LOCATION)
        self._best = self.ceiling = 0.0
        self.calls = 0
        self.rows: tuple[int, ...] = ()
        self._extend((), curve.empty, 0.0, 0.0, offers)

    def _extend(
        self, rows: tuple[int, ...], total: Total, paid: float, surplus: float, offers: list[_Offer]
    ) -> None:
        if surplus > self._best:
            self._best, self.rows, self.ceiling = surplus, rows, max(self.ceiling, surplus)
        curve, offers = self._curve, sorted(offer for offer in offers if offer[0] > 0)
        while offers and (ceiling := surplus + sum(offer[0] for offer in offers)) > self._best:
            if self.calls >= self._max_calls:
                self.ceiling = max(self.ceiling, ceiling)
                return
            profit, row, price = offers.pop()
            more, reached, spent = curve.add(total, self._looks[row]), surplus + profit, paid + price
            self.calls += len(offers)
            rest = [
                (curve.worth(curve.add(more, self._looks[other])) - spent - cost - reached, other, cost)
                for _, other, cost in offers
            ]
            self._extend((*rows, row), more, spent, reached, rest)

"""Prices on locations, which lead the satellites to share them out well before any revises its plan.

Revising alone would leave each location with whoever took it first. Under prices nobody has that advantage,
so a location goes to the satellite that has least else to do. Nobody announces a price: each satellite works
it out from the channels' totals, which all hear alike.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from location_broker.protocol.utility import REFERENCE_VALUE, Curve, Look, Orders
from satnode.model.arrays import Floats, Ints
from satnode.model.concave import TINY, max_by, sum_by
from satnode.model.problem import Locations
from satnode.sequencing.attempts import PRICE_ROUNDS
from satnode.sequencing.search.workspace import CAP, Objective, Weights
from satnode.sequencing.stakes import BestStakes, ChanceStakes, Stakes, SummedStakes

FIRST_STEP = 0.15  # of a price, as a share of what a look there is worth; the last is that over the rounds
MEAN_ROUNDS, GAIN_ROUNDS, RENT_ROUNDS = 10, 30, 400
MOMENTUM = 0.5
MAX_EXCESS = 2  # a price rises no faster when still more looks want the location
# A share is added for a location that is held, so that rivals do not all turn away at once. It is this over
# the square root of the rounds, since smaller steps need less of it.
LOYALTY = 0.07
FIRST_LOOK_PRICE = 0.1  # as a share of what a look is worth, if the cap were spread over all locations
LEAST_RISE, LEAST_FALL, MOST_STEP = 0.25, 0.05, 1.0  # of the logarithm of a look's price
FAR_TOTAL = 1e4  # in looks: more than a location ever gets


class Prices(ABC):
    """One satellite's copy of the prices on the locations in its range, during one attempt."""

    rounds: int
    """How many it takes them to come near their level, or else as many as they are given."""

    @abstractmethod
    def move(self, progress: float) -> None:
        """Follow what was last heard, and less so as progress nears 1."""

    @abstractmethod
    def view(self, plan: Ints) -> tuple[Weights, Objective]:
        """What the pairs are worth at these prices, to the longest path and to the local searches."""


class MeanTotals(Prices):
    """A price is the slope at a running mean of the totals. That is quick where locations get many looks."""

    def __init__(self, stakes: SummedStakes, most_rounds: float) -> None:
        self._stakes, self._heard, self.rounds = stakes, 0, int(min(MEAN_ROUNDS, most_rounds))
        self._mean, self._mean_others = np.zeros((2, len(stakes.others)))

    def move(self, progress: float) -> None:
        share, self._heard = min(2 / (self._heard + 1), 1.0), self._heard + 1
        self._mean += share * (self._stakes.totals - self._mean)
        self._mean_others += share * (self._stakes.others - self._mean_others)

    def view(self, plan: Ints) -> tuple[Weights, Objective]:
        stakes = self._stakes
        weights = stakes.secants(np.maximum(self._mean[stakes.at] - stakes.amounts / 2, 0.0))
        return weights, stakes.objective(self._mean_others)


class MeanGains(Prices):
    """Under clouds, each pair weighs a running mean of what it would have added to the others' looks."""

    def __init__(self, stakes: ChanceStakes, most_rounds: float) -> None:
        self._stakes, self._heard, self.rounds = stakes, 0, int(min(GAIN_ROUNDS, most_rounds))
        self._gains, self._at_stake = np.zeros(len(stakes.gains)), np.zeros(len(stakes.others))

    def move(self, progress: float) -> None:
        share, self._heard = min(2 / (self._heard + 1), 1.0), self._heard + 1
        self._gains += share * (self._stakes.gains - self._gains)
        self._at_stake += share * (self._stakes.others - self._at_stake)

    def view(self, plan: Ints) -> tuple[Weights, Objective]:
        return Weights.of_best(self._gains), self._stakes.gaining(self._gains, self._at_stake)


class LookPrice:
    """Under a cap on the fleet's looks: the price of one, which rises while the fleet wants too many."""

    def __init__(self, cap: float, locations: Locations, curve: Curve) -> None:
        """All satellites start from the same guess, which needs only the list of locations."""
        weight = float(locations.weight.mean())
        usual = curve.add(0.0, Look("", 0, weight if isinstance(curve, Orders) else weight * REFERENCE_VALUE))
        self._cap, self.price = cap, FIRST_LOOK_PRICE * curve.worth(usual) * min(len(locations) / cap, 1.0)

    def move(self, wanted: int, pace: float) -> None:
        excess = math.log(max(wanted, 0.5) / self._cap)
        step = max(2 * excess, LEAST_RISE) if excess > 0 else min(2 * excess, -LEAST_FALL)
        self.price *= math.exp(pace * min(max(step, -MOST_STEP), MOST_STEP))


class _Rents(Prices):
    """Each location asks a rent, which rises while more looks want it than it has use for."""

    def __init__(self, count: int, most_rounds: float) -> None:
        self.rounds = int(min(RENT_ROUNDS, most_rounds))
        self._loyalty = LOYALTY / math.sqrt(max(self.rounds, PRICE_ROUNDS))
        self._rents, self._push = np.zeros((2, count))

    def _moved(self, progress: float, wanted: Floats, scale: Floats) -> Floats:
        self._push = MOMENTUM * self._push + (1 - MOMENTUM) * np.minimum(wanted - 1, MAX_EXCESS)
        return (
            self._rents
            + FIRST_STEP * math.pow(max(self.rounds, PRICE_ROUNDS), -progress) * scale * self._push
        )


class BestRents(_Rents):
    """Where only the best look counts, one look pays the whole rent."""

    def __init__(self, stakes: BestStakes, most_rounds: float) -> None:
        super().__init__(len(stakes.others), most_rounds)
        self._stakes = stakes

    def move(self, progress: float) -> None:
        stakes = self._stakes
        rents = self._moved(progress, stakes.looks, stakes.dearest)
        self._rents = np.maximum(np.minimum(rents, stakes.dearest), stakes.before)

    def view(self, plan: Ints) -> tuple[Weights, Objective]:
        stakes = self._stakes
        rents = self._rents - self._loyalty * np.maximum(stakes.own(plan) - stakes.before, 0.0)
        return Weights.of_best(np.maximum(stakes.alone - rents[stakes.at], 0.0)), stakes.objective(rents)


class SummedRents(_Rents):
    """The rent is the intercept of a tangent to the curve. Looks share it by their part of its total."""

    def __init__(self, stakes: SummedStakes, most_rounds: float) -> None:
        super().__init__(count := len(stakes.others), most_rounds)
        self._stakes = stakes
        self._concave = replace(stakes.concave, known_reach=np.full(count, FAR_TOTAL * stakes.amounts.max()))
        self._usual = np.maximum(sum_by(stakes.at, stakes.amounts, count) / np.bincount(stakes.at), TINY)
        self._slopes, self._totals = np.zeros((2, count))

    def move(self, progress: float) -> None:
        concave, wanted = self._concave, self._stakes.totals / np.maximum(self._totals, self._usual)
        rents = self._moved(progress, wanted, concave.worth(self._usual))
        self._rents = np.clip(rents, 0.0, concave.worth(concave.reach))
        self._slopes = concave.slope_with_intercept(self._rents)
        self._totals = np.maximum(concave.demand(self._slopes), TINY)

    def view(self, plan: Ints) -> tuple[Weights, Objective]:
        stakes, at, count = self._stakes, self._stakes.at, len(self._rents)
        part = stakes.amounts / np.maximum(self._totals[at], stakes.amounts)
        weight = np.maximum(
            np.where(part < 1, self._slopes[at] * stakes.amounts, stakes.alone - self._rents[at]), 0.0
        )
        weight += self._loyalty * stakes.alone * part * (stakes.own(plan) > 0)[at]
        # One satellite's looks together earn no more than the whole total would.
        most = np.maximum(np.maximum(max_by(at, weight, count), self._slopes * self._totals), TINY)
        objective = stakes.objective(np.zeros(count))._replace(
            shape=CAP, enough=1.0, amounts=weight / most[at], weight=most
        )
        return Weights(weight, CAP, 1.0, objective.amounts, most[at]), objective


def prices_for(stakes: Stakes, attempt: int, most_rounds: float) -> Prices:
    if isinstance(stakes, SummedStakes):
        return (SummedRents if attempt else MeanTotals)(stakes, most_rounds)
    if isinstance(stakes, ChanceStakes):
        return MeanGains(stakes, most_rounds)
    assert isinstance(stakes, BestStakes)
    return BestRents(stakes, most_rounds)

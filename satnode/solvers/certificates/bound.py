"""The certificate: a number that no plan's utility exceeds.

Each bound holds for any prices or slopes, so the search for good ones needs no trust. All of them ignore slew
limits, which can only lower the optimum. Effort is counted, never timed, so that the result is reproducible.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from satnode.model.arrays import Floats, Ints
from satnode.model.concave import TINY, Concave, max_by
from satnode.model.pairwise import best_rows, gains, owners
from satnode.model.problem import Problem
from satnode.solvers.certificates.market import open_market
from satnode.solvers.certificates.subsets import best_by_subsets, subset_steps

MAX_SUBSET_STEPS = 1e5  # up to here, the optimum itself is cheaper than any search for a bound
CLOSE_ENOUGH = 5e-4  # a search ends once it is within this share of the plan
MANY_LOOKS = 8  # per location; with more, slopes do better than prices, and a set function defeats both

# Both searches take subgradient steps, which shrink from the first size to the last as the effort runs out.
MOMENTUM = 0.5
LAST_STEP = 0.003
SLOPE_STEPS = 60
SLOPE_STEP_PER_GAP = 5  # the first step grows with the gap, since a poor plan gives poor slopes
MAX_SLOPE_WORK = 8e6  # pairs × steps: about a third of a second
PRICE_STEPS, FIRST_PRICE_STEP = 32, 0.15
GIVEN_PRICE_STEPS, FIRST_GIVEN_PRICE_STEP = 10, 0.02  # an auction's prices are within about 2% already
GOOD_PRICES = 0.005  # the gap that they usually close; under `cap` they do not
PRICE_WORK, PRICE_WORK_PER_PAIR = 1.2e6, 3  # in the units of `Surplus.work`: a second or two
PAIRS_PER_WORK = 40  # a step also compares every pair with its price
MAX_EXCESS = 3  # a price rises no faster when still more locations want the bidder
GAP_PULL = 5  # a price moves by a share of itself plus this many mean gaps, so that it can leave 0


class Tariff(NamedTuple):
    bound: float
    prices: Floats
    """By bidder."""
    ceilings: Floats
    """By location: its utility minus its looks' prices is at most this."""


def upper_bound(problem: Problem, plan: Ints, prices: Floats | None = None) -> float:
    """The smallest of the three bounds. The searches start from the plan, or from an auction's prices."""
    if subset_steps(problem) <= MAX_SUBSET_STEPS:
        return problem.utility_of(best_by_subsets(problem))
    searches = [price_bounds(problem, plan, prices), slope_bounds(problem, plan)]
    if len(plan) > MANY_LOOKS * len(np.unique(problem.pairs.location[plan])):
        searches = [] if problem.utility.function else searches[::-1]
    utility, bound = problem.utility_of(plan), marginal_bound(problem, plan)
    for search in searches:
        while bound > utility * (1 + CLOSE_ENOUGH) and (found := next(search, None)) is not None:
            bound = min(bound, found)
    return max(bound, utility)


def marginal_bound(problem: Problem, plan: Ints) -> float:
    """Lemma 2 of the paper: the plan's utility, and the most that each bidder could add to it."""
    return problem.utility_of(plan) + float(_best_by_bidder(problem, gains(problem, plan)).sum())


def slope_bounds(problem: Problem, plan: Ints) -> Iterator[float]:
    """Put a tangent in each curve's place. Every bidder then simply takes its highest slope · amount."""
    if not (concave := Concave.of(problem)):
        return
    at, amounts = concave.locations, concave.amounts
    # A location starts as if it had a fair part of a look, at least.
    slopes = concave.slope(np.maximum(concave.totals(plan), max_by(at, amounts, len(concave.weights)) / 4))
    steps, push = math.ceil(min(SLOPE_STEPS, MAX_SLOPE_WORK / len(at))), np.zeros(len(slopes))
    utility = problem.utility_of(plan)
    for step in range(steps):
        scores = slopes[at] * amounts
        rows = best_rows(problem, scores)
        yield (bound := float(concave.conjugate(slopes).sum() + scores[rows].sum()))
        if step == 0:
            first_step = min(LAST_STEP + SLOPE_STEP_PER_GAP * abs(1 - utility / (bound + TINY)), 1.0)
        wanted, offered = concave.demand(slopes), concave.totals(rows)
        push = MOMENTUM * push + (1 - MOMENTUM) * (wanted - offered) / (wanted + offered + TINY)
        slopes = slopes * np.exp(_step_size(first_step, step / steps) * push)


def price_bounds(problem: Problem, plan: Ints, prices: Floats | None = None) -> Iterator[float]:
    """A short search from the given prices; failing that, a full one from the plan."""
    least = math.inf
    for tariff in () if prices is None else tariffs(problem, plan, prices):
        yield (least := min(least, tariff.bound))
    if least > problem.utility_of(plan) * (1 + GOOD_PRICES):
        yield from (tariff.bound for tariff in tariffs(problem, plan))


def tariffs(problem: Problem, plan: Ints, prices: Floats | None = None) -> Iterator[Tariff]:
    """Put a price on each bidder, and let every location buy whichever it likes."""
    market, owner, utility = open_market(problem), owners(problem), problem.utility_of(plan)
    steps, first_step = GIVEN_PRICE_STEPS, FIRST_GIVEN_PRICE_STEP
    if prices is None:  # halfway between what a bidder adds where it is and what it would add elsewhere
        steps, first_step = PRICE_STEPS, FIRST_PRICE_STEP
        prices = _best_by_bidder(problem, gains(problem, plan)) / 2
        prices[owner[plan]] += market.losses(plan) / 2
    dearest = _best_by_bidder(problem, market.alone)  # at these prices nobody buys
    yield Tariff(least := float(dearest.sum()), dearest, np.zeros(len(problem.locations)))
    max_work = PRICE_WORK + PRICE_WORK_PER_PAIR * len(owner)
    progress, push = 0.0, np.zeros(len(prices))
    while progress < 1:
        prices = np.clip(prices, 0.0, dearest)
        surplus = market.surplus(prices[owner])
        yield Tariff(bound := float(surplus.ceilings.sum() + prices.sum()), prices, surplus.ceilings)
        least = min(least, bound)
        excess = np.minimum(np.bincount(owner[surplus.rows], minlength=len(prices)) - 1, MAX_EXCESS)
        push = MOMENTUM * push + (1 - MOMENTUM) * excess
        scale = prices + np.minimum(GAP_PULL * (least - utility) / len(prices), dearest)
        prices = prices + _step_size(first_step, progress) * push * scale
        progress += max(1 / steps, (surplus.work + len(owner) / PAIRS_PER_WORK) / max_work)


def _step_size(first: float, progress: float) -> float:
    return first * math.pow(LAST_STEP / first, progress)


def _best_by_bidder(problem: Problem, values: Floats) -> Floats:
    return np.maximum.reduceat(values, problem.bidder_start[:-1])

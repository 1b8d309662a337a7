"""The certificate: a number that no plan's utility exceeds.

Each bound holds for any prices or slopes, so the search for good ones needs no trust. Leaving a limit out
only raises a bound. Effort is counted, never timed, so that the result is reproducible.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from satnode.model.arrays import Floats, Ints
from satnode.model.concave import TINY, max_by
from satnode.model.pairwise import best_rows, gains, only_best_counts, owners
from satnode.model.problem import Problem
from satnode.scenario.assumptions import check_whole_problem
from satnode.solvers.certificates.kinds import marginal, proven_bound, subsets
from satnode.solvers.certificates.kinds.prices import by_prices
from satnode.solvers.certificates.market import open_market
from satnode.solvers.certificates.proof import Certificate, Proof, checked_bound, least
from satnode.solvers.certificates.relaxed import relax
from satnode.solvers.certificates.sequences import sequence_certificates
from satnode.solvers.certificates.strips import area_certificate
from satnode.solvers.certificates.subsets import subset_steps
from satnode.solvers.matching import priced_matching

MAX_SUBSET_STEPS = 1e5  # up to here, the optimum itself is cheaper than any search for a bound
CLOSE_ENOUGH = 5e-4  # a search ends once it is within this share of the plan
LIMITS_BIND = 0.015  # with a wider gap than this, a bound that leaves the limits out may yet be the tighter
MAX_MATCHING_PAIRS = 50_000  # a second or two at worst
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

    @property
    def certificate(self) -> Certificate:
        return Certificate(self.bound, by_prices(self.prices))


def upper_bound(problem: Problem, plan: Ints, prices: Floats | None = None) -> float:
    return certify(problem, plan, prices).bound


def certify(
    problem: Problem, plan: Ints, prices: Floats | None = None, known: Certificate | None = None
) -> Certificate:
    """The smallest bound, with its proof. The searches start from the plan, or from an auction's prices."""
    check_whole_problem(problem)
    relaxed = relax(problem)
    points, rows = relaxed.problem, relaxed.rows(problem, plan)
    if problem.utility.by_parts and not problem.utility.function:  # these were found for other pairs
        prices = known = None
    bound, proof = least(_search(points, rows, prices, points.utility_of(rows)), known)
    if problem.areas:
        of_areas, arrays = area_certificate(problem, plan)
        bound, proof = bound + of_areas, Proof(proof.kind, {**proof.arrays, **arrays})
    return Certificate(checked_bound(problem, bound, problem.utility_of(plan)), proof)


def _search(problem: Problem, plan: Ints, prices: Floats | None, utility: float) -> Certificate:
    if not len(problem.pairs) or not (
        problem.is_limited or problem.fates is not None or problem.max_looks < math.inf
    ):
        return _search_without_limits(problem, plan, prices, utility)
    best = _narrow(marginal_certificate(problem, plan), sequence_certificates(problem, plan), utility)
    if best.bound <= utility * (1 + LIMITS_BIND):
        return best
    return least(best, _search_without_limits(problem, plan, prices, utility))


def _narrow(best: Certificate, search: Iterator[Certificate], utility: float) -> Certificate:
    while best.bound > utility * (1 + CLOSE_ENOUGH) and (found := next(search, None)):
        best = least(best, found)
    return best


def _search_without_limits(
    problem: Problem, plan: Ints, prices: Floats | None, utility: float
) -> Certificate:
    if subset_steps(problem) <= MAX_SUBSET_STEPS:
        return Certificate(subsets.bound(problem, subsets.BY_SUBSETS), subsets.BY_SUBSETS)
    searches = [price_certificates(problem, plan, prices), slope_certificates(problem, plan)]
    if len(plan) > MANY_LOOKS * len(np.unique(problem.pairs.location[plan])):
        searches = [] if problem.utility.function else searches[::-1]
    best = marginal_certificate(problem, plan)
    for search in searches:
        best = _narrow(best, search, utility)
    if best.bound > utility * (1 + LIMITS_BIND) and only_best_counts(problem):
        best = least(best, _matching_certificate(problem))
    return best


def _matching_certificate(problem: Problem) -> Certificate | None:
    """Where only the best look counts, the prices of the best matching leave only the gap of the limits."""
    if len(problem.pairs) > MAX_MATCHING_PAIRS:
        return None
    proof = by_prices(priced_matching(problem)[1])
    return Certificate(proven_bound(problem, proof), proof)


def marginal_certificate(problem: Problem, plan: Ints) -> Certificate:
    proof = Proof("marginal", {"rows": plan.astype(np.float64)})
    return Certificate(marginal.bound(problem, proof), proof)


def slope_certificates(problem: Problem, plan: Ints) -> Iterator[Certificate]:
    """Raise a location's slope where it is offered less than it wants at that slope."""
    if not (concave := problem.concave):
        return
    at, amounts = concave.locations, concave.amounts
    # A location starts as if it had a fair part of a look, at least.
    slopes = concave.slope(np.maximum(concave.totals(plan), max_by(at, amounts, len(concave.weights)) / 4))
    steps, push = math.ceil(min(SLOPE_STEPS, MAX_SLOPE_WORK / len(at))), np.zeros(len(slopes))
    utility = problem.utility_of(plan)
    for step in range(steps):
        scores = slopes[at] * amounts
        rows = best_rows(problem, scores)
        bound = float(concave.conjugate(slopes).sum() + scores[rows].sum())
        yield Certificate(bound, Proof("slopes", {"slopes": slopes}))
        if step == 0:
            first_step = min(LAST_STEP + SLOPE_STEP_PER_GAP * abs(1 - utility / (bound + TINY)), 1.0)
        wanted, offered = concave.demand(slopes), concave.totals(rows)
        push = MOMENTUM * push + (1 - MOMENTUM) * (wanted - offered) / (wanted + offered + TINY)
        slopes = slopes * np.exp(_step_size(first_step, step / steps) * push)


def price_certificates(problem: Problem, plan: Ints, prices: Floats | None = None) -> Iterator[Certificate]:
    """A short search from the given prices; failing that, a full one from the plan."""
    lowest = math.inf
    for tariff in () if prices is None else tariffs(problem, plan, prices):
        lowest = min(lowest, tariff.bound)
        yield tariff.certificate
    if lowest > problem.utility_of(plan) * (1 + GOOD_PRICES):
        yield from (tariff.certificate for tariff in tariffs(problem, plan))


def tariffs(problem: Problem, plan: Ints, prices: Floats | None = None) -> Iterator[Tariff]:
    """Raise a bidder's price where several locations would buy it, and lower it where none would."""
    market, owner, utility = open_market(problem), owners(problem), problem.utility_of(plan)
    steps, first_step = GIVEN_PRICE_STEPS, FIRST_GIVEN_PRICE_STEP
    if prices is None:  # halfway between what a bidder adds where it is and what it would add elsewhere
        steps, first_step = PRICE_STEPS, FIRST_PRICE_STEP
        prices = _best_by_bidder(problem, gains(problem, plan)) / 2
        prices[owner[plan]] += market.losses(plan) / 2
    dearest = _best_by_bidder(problem, market.alone)  # at these prices nobody buys
    yield Tariff(lowest := float(dearest.sum()), dearest, np.zeros(len(problem.locations)))
    max_work = PRICE_WORK + PRICE_WORK_PER_PAIR * len(owner)
    progress, push = 0.0, np.zeros(len(prices))
    while progress < 1:
        prices = np.clip(prices, 0.0, dearest)
        surplus = market.surplus(prices[owner])
        yield Tariff(bound := float(surplus.ceilings.sum() + prices.sum()), prices, surplus.ceilings)
        lowest = min(lowest, bound)
        excess = np.minimum(np.bincount(owner[surplus.rows], minlength=len(prices)) - 1, MAX_EXCESS)
        push = MOMENTUM * push + (1 - MOMENTUM) * excess
        scale = prices + np.minimum(GAP_PULL * (lowest - utility) / len(prices), dearest)
        prices = prices + _step_size(first_step, progress) * push * scale
        progress += max(1 / steps, (surplus.work + len(owner) / PAIRS_PER_WORK) / max_work)


def _step_size(first: float, progress: float) -> float:
    return first * math.pow(LAST_STEP / first, progress)


def _best_by_bidder(problem: Problem, values: Floats) -> Floats:
    return np.maximum.reduceat(values, problem.bidder_start[:-1])

"""The optimum, by whichever method fits the problem."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from satnode.errors import InputError
from satnode.model.arrays import Ints
from satnode.model.pairwise import gains, only_best_counts, owners
from satnode.model.problem import Problem
from satnode.solvers.auction import run_auction
from satnode.solvers.certificates.bound import Tariff, marginal_certificate, tariffs
from satnode.solvers.certificates.kinds.highs import on_the_word_of_highs
from satnode.solvers.certificates.kinds.prices import by_prices
from satnode.solvers.certificates.kinds.subsets import BY_SUBSETS
from satnode.solvers.certificates.proof import Certificate, checked_bound, least
from satnode.solvers.certificates.subsets import MAX_BIDDERS, MAX_STEPS, best_by_subsets, subset_steps
from satnode.solvers.game import best_response
from satnode.solvers.greedy import global_greedy
from satnode.solvers.isolation import run_isolated
from satnode.solvers.matching import priced_matching

TOLERANCE = 1e-6  # a plan is called optimal when no plan can be better by more than this share
START_BIDS = 100_000  # of the auction that finds HiGHS a first plan: about two seconds
WIND_DOWN = 0.05  # the share of the time that HiGHS is given to stop by itself, and so to name its bound


class Best(NamedTuple):
    plan: Ints
    certificate: Certificate
    optimal: bool


Finding = tuple[Ints, Certificate | None]


def solve_exactly(problem: Problem, time_limit_s: float) -> Best:
    if best := _without_search(problem):
        return best
    if problem.utility.function or problem.utility.by_parts:
        what = "your own utility" if problem.utility.function else "repeated orders and clouds"
        raise InputError(
            f"solver: exact handles {what} only with no slew limit, up to {MAX_BIDDERS} bidders "
            f"(satellites × slots) and few locations, and here {len(problem.bidders):,} bidders have "
            f"{len(problem.pairs):,} pairs; use --solver auction"
        )
    return solve_by_highs(problem, time_limit_s)


def solve_by_highs(problem: Problem, time_limit_s: float) -> Best:
    """When time runs out, return the best plan and bound so far. The greedy plan is always finished."""
    deadline = time.monotonic() + time_limit_s
    greedy = global_greedy(problem)
    found: list[Finding] = [(greedy, marginal_certificate(problem, greedy))]
    found += run_isolated(partial(_search, replace(problem), deadline), deadline)
    plan = max((plan for plan, _ in reversed(found)), key=problem.utility_of)
    certificate, utility = least(*(certificate for _, certificate in found)), problem.utility_of(plan)
    if certificate.proof.kind == "highs":  # whose rounding is coarser than ours
        certificate = on_the_word_of_highs(checked_bound(problem, certificate.bound, utility, TOLERANCE))
    return Best(plan, certificate, certificate.bound <= utility * (1 + TOLERANCE))


def _search(problem: Problem, deadline: float, report: Callable[[Finding], None]) -> None:
    from satnode.solvers.milp import refine_milp

    deadline -= WIND_DOWN * max(deadline - time.monotonic(), 0.0)
    sale = run_auction(problem, START_BIDS)
    report((sale.plan, None))
    start = sale.plan if sale.bids < START_BIDS else best_response(problem)
    report((start, None))
    tariff = min(tariffs(problem, start), key=attrgetter("bound"))
    tariff = min(tariff, *tariffs(problem, start, tariff.prices), key=attrgetter("bound"))
    report((start, tariff.certificate))
    rows = _worth_trying(problem, start, tariff)

    def report_whole(plan: Ints, bound: float) -> None:
        report((rows[plan], on_the_word_of_highs(bound) if bound < tariff.bound else None))

    rest = replace(problem, pairs=problem.pairs.take(rows))
    its_tariff = tariff._replace(prices=tariff.prices[np.unique(owners(problem)[rows])])
    refine_milp(rest, np.searchsorted(rows, start), its_tariff, TOLERANCE, deadline, report_whole)


def _without_search(problem: Problem) -> Best | None:
    if problem.is_limited and len(problem.pairs):
        return None
    if only_best_counts(problem) and len(problem.pairs):
        plan, prices = priced_matching(problem)
        return Best(plan, Certificate(problem.utility_of(plan), by_prices(prices)), True)
    if subset_steps(problem) > MAX_STEPS:
        return None
    plan = best_by_subsets(problem)
    return Best(plan, Certificate(problem.utility_of(plan), BY_SUBSETS), True)


def _worth_trying(problem: Problem, plan: Ints, tariff: Tariff) -> Ints:
    """The plan's rows, and all that a better plan could use.

    A look whose price exceeds its worth alone keeps any plan at least that far under the tariff's bound.
    """
    overpriced_by = tariff.prices[owners(problem)] - gains(problem)
    return np.union1d(plan, np.flatnonzero(overpriced_by <= tariff.bound - problem.utility_of(plan)))

"""The optimum, by whichever method fits the problem."""

from __future__ import annotations

import time
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from satnode.errors import InputError
from satnode.model.arrays import Ints
from satnode.model.pairwise import gains, only_best_counts, owners
from satnode.model.problem import Problem
from satnode.solvers.auction import run_auction
from satnode.solvers.certificates.bound import Tariff, tariffs
from satnode.solvers.certificates.subsets import MAX_BIDDERS, best_by_subsets, subset_steps
from satnode.solvers.game import best_response
from satnode.solvers.matching import best_matching

TOLERANCE = 1e-6  # a plan is called optimal when no plan can be better by more than this share
MAX_SUBSET_STEPS = 2e8  # about two seconds
START_BIDS = 100_000  # of the auction that finds HiGHS a first plan: about two seconds


class Proof(NamedTuple):
    plan: Ints
    upper_bound: float
    optimal: bool


def solve_exactly(problem: Problem, time_limit_s: float) -> Proof:
    """When time runs out, return the best plan and bound so far. The first of each is always finished."""
    if (plan := _without_search(problem)) is not None:
        return Proof(plan, problem.utility_of(plan), True)
    if problem.utility.function is not None:
        raise InputError(
            f"solver: exact handles your own utility only with no slew limit, up to {MAX_BIDDERS} bidders "
            f"(satellites × slots) and few locations, and here {len(problem.bidders):,} bidders have "
            f"{len(problem.pairs):,} pairs; use --solver auction"
        )
    return solve_by_highs(problem, time_limit_s)


def solve_by_highs(problem: Problem, time_limit_s: float) -> Proof:
    from satnode.solvers.milp import refined_milp

    deadline = time.monotonic() + time_limit_s
    sale = run_auction(problem, START_BIDS)
    start = sale.plan if sale.bids < START_BIDS else best_response(problem)
    tariff = min(tariffs(problem, start), key=attrgetter("bound"))
    tariff = min(tariff, *tariffs(problem, start, tariff.prices), key=attrgetter("bound"))
    rows = _worth_trying(problem, start, tariff)
    rest = replace(problem, pairs=problem.pairs.take(rows))
    prices = tariff.prices[np.unique(owners(problem)[rows])]
    plan, bound = refined_milp(
        rest, np.searchsorted(rows, start), tariff._replace(prices=prices), TOLERANCE, deadline
    )
    plan = rows[plan]
    utility = problem.utility_of(plan)
    return Proof(plan, max(bound, utility), bound <= utility * (1 + TOLERANCE))


def _without_search(problem: Problem) -> Ints | None:
    if problem.is_limited and len(problem.pairs):
        return None
    if only_best_counts(problem):
        return best_matching(problem)
    return best_by_subsets(problem) if subset_steps(problem) <= MAX_SUBSET_STEPS else None


def _worth_trying(problem: Problem, plan: Ints, tariff: Tariff) -> Ints:
    """The plan's rows, and all that a better plan could use.

    A look whose price exceeds its worth alone keeps any plan at least that far under the tariff's bound.
    """
    overpriced_by = tariff.prices[owners(problem)] - gains(problem)
    return np.union1d(plan, np.flatnonzero(overpriced_by <= tariff.bound - problem.utility_of(plan)))

"""The optimum, by whichever method fits the problem."""

from __future__ import annotations

import time
from typing import NamedTuple

from satnode.errors import InputError
from satnode.problem import Ints, Problem
from satnode.solvers.auction import run_auction
from satnode.solvers.game import best_response
from satnode.solvers.matching import best_matching
from satnode.solvers.pairwise import is_slew_limited, only_best_counts
from satnode.solvers.subsets import MAX_BIDDERS, best_by_subsets, subset_steps

TOLERANCE = 1e-6  # a plan is called optimal when no plan can be better by more than this share
MAX_SUBSET_STEPS = 2e8  # about two seconds
START_BIDS = 100_000  # of the auction that finds HiGHS a first plan: about two seconds


class Proof(NamedTuple):
    plan: Ints
    upper_bound: float
    optimal: bool


def solve_exactly(problem: Problem, time_limit_s: float) -> Proof:
    """The time limit is for HiGHS. When it runs out, the best plan and bound so far are returned."""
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
    start = max(run_auction(problem, START_BIDS).plan, best_response(problem), key=problem.utility_of)
    plan, bound = refined_milp(problem, start, TOLERANCE, deadline)
    utility = problem.utility_of(plan)
    return Proof(plan, max(bound, utility), bound <= utility * (1 + TOLERANCE))


def _without_search(problem: Problem) -> Ints | None:
    if is_slew_limited(problem) and len(problem.pairs):
        return None
    if only_best_counts(problem):
        return best_matching(problem)
    return best_by_subsets(problem) if subset_steps(problem) <= MAX_SUBSET_STEPS else None

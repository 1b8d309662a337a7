"""The central solvers by name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from satnode.errors import InputError
from satnode.model.areas import Strips
from satnode.model.arrays import Floats, Ints
from satnode.model.problem import Problem
from satnode.scenario.assumptions import blaming_the_utility
from satnode.solvers.auction import run_auction
from satnode.solvers.certificates.proof import Certificate
from satnode.solvers.exact import solve_exactly
from satnode.solvers.game import adaptive_play, best_response
from satnode.solvers.greedy import global_greedy, greedi
from satnode.solvers.matching import best_matching
from satnode.solvers.nearest import nearest
from satnode.solvers.schedule import plan_sequences

Progress = Callable[[str, int, int], None]
"""Takes what is going on, how much of it is done, and how much there is, or 0 if that is unknown."""


@dataclass(frozen=True)
class Solution:
    plan: Ints
    prices: Floats | None = None
    """Prices on the bidders, from which the certificate can start."""
    certificate: Certificate | None = None
    """A bound that the solver proved itself."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    """For the summary."""
    strips: Strips = field(default_factory=dict)

    @property
    def upper_bound(self) -> float | None:
        return self.certificate.bound if self.certificate else None


def _auction(problem: Problem, seed: int, time_limit_s: float) -> Solution:
    sale = run_auction(problem)
    return Solution(sale.plan, sale.prices, facts={"bids": sale.bids})


def _schedule(problem: Problem, seed: int, time_limit_s: float, progress: Progress | None = None) -> Solution:
    if problem.utility.function:
        raise InputError(
            "solver: schedule cannot weigh a path by your own utility; use --solver greedy or auction"
        )
    schedule = plan_sequences(problem, seed, progress)
    return Solution(schedule.plan, facts={"rounds": schedule.rounds}, strips=schedule.strips)


def _exact(problem: Problem, seed: int, time_limit_s: float) -> Solution:
    if not all(craft.has_at_most_a_slew_rate for craft in problem.crafts):
        raise InputError(
            "solver: of the limits between looks, exact can keep only --max-slew-rate, and not the length of"
            " a look, a storage or a battery; use --solver schedule"
        )
    best = solve_exactly(problem, time_limit_s)
    return Solution(best.plan, certificate=best.certificate, facts={"optimal": best.optimal})


def _matching(problem: Problem, seed: int, time_limit_s: float) -> Solution:
    if problem.is_limited:
        raise InputError(
            "solver: matching cannot keep a dwell, store or slew limit; use --solver greedy or schedule"
        )
    return Solution(best_matching(problem))


SOLVERS: dict[str, Callable[[Problem, int, float], Solution]] = {
    "greedy": lambda problem, seed, time_limit_s: Solution(global_greedy(problem)),
    "auction": _auction,
    "schedule": _schedule,
    "exact": _exact,
    "nearest": lambda problem, seed, time_limit_s: Solution(nearest(problem)),
    "matching": _matching,
    "best-response": lambda problem, seed, time_limit_s: Solution(best_response(problem)),
    "game": lambda problem, seed, time_limit_s: Solution(adaptive_play(problem, seed)),
    "greedi": lambda problem, seed, time_limit_s: Solution(greedi(problem, seed)),
}


def solve_problem(
    problem: Problem, solver: str, seed: int = 0, time_limit_s: float = 60.0, progress: Progress | None = None
) -> Solution:
    if solver not in SOLVERS:
        raise InputError(f"solver: unknown solver {solver!r}; use {', '.join(SOLVERS)}")
    solve = partial(_schedule, progress=progress) if solver == "schedule" else SOLVERS[solver]
    with blaming_the_utility():
        return solve(problem, seed, time_limit_s)

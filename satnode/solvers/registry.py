"""The central solvers by name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from satnode.errors import InputError
from satnode.problem import Floats, Ints, Problem
from satnode.solvers.auction import run_auction
from satnode.solvers.greedy import global_greedy


@dataclass(frozen=True)
class Solution:
    plan: Ints
    prices: Floats | None = None
    """Prices on the bidders, from which the certificate can start."""
    upper_bound: float | None = None
    """A bound that the solver proved itself."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    """For the summary."""


def _greedy(problem: Problem, seed: int, time_limit_s: float) -> Solution:
    return Solution(global_greedy(problem))


def _auction(problem: Problem, seed: int, time_limit_s: float) -> Solution:
    sale = run_auction(problem)
    return Solution(sale.plan, sale.prices, facts={"bids": sale.bids})


SOLVERS: dict[str, Callable[[Problem, int, float], Solution]] = {"greedy": _greedy, "auction": _auction}


def solve_problem(problem: Problem, solver: str, seed: int = 0, time_limit_s: float = 60.0) -> Solution:
    if solver not in SOLVERS:
        raise InputError(f"solver: unknown solver {solver!r}; use {', '.join(SOLVERS)}")
    return SOLVERS[solver](problem, seed, time_limit_s)

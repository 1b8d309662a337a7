"""The work that a comparison hands to its workers: one run of one method, or one problem's upper bound."""

from __future__ import annotations

import statistics
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec
import numpy as np

from location_broker.protocol.plugins import Plugin, provide
from location_broker.protocol.utility import names_code
from satnode.errors import InputError
from satnode.model.arrays import Ints
from satnode.output.response import mean_wait_s, median_s, responses
from satnode.planning.news import news_figures, own_traffic
from satnode.scenario.world import World
from satnode.solvers.certificates.bound import upper_bound
from satnode.solvers.certificates.proof import checked_bound
from satnode.solvers.registry import Solution, solve_problem
from satnode.studies.methods import MEASURES, Protocol, Solver, method_named, own_bidder
from satnode.studies.simulating import simulate


class Run(NamedTuple):
    variant: int
    method: str
    seed: int


class Trial(msgspec.Struct, tag="trial", omit_defaults=True):
    """What came of a run. A method that refused the problem has no measures."""

    run: Run
    measures: dict[str, float] = {}
    note: str = ""
    plan: bytes = b""
    """Its rows, as little-endian 64-bit integers. Only the best plan so far is kept, for the bound."""
    prices: bytes | None = None
    """An auction's, as little-endian doubles. The search for a bound starts from them."""
    proved: float | None = None
    """An upper bound that the solver proved."""


class Evidence(NamedTuple):
    """What all the trials of one problem can tell about its optimum."""

    problem: int
    best_plan: bytes
    prices: bytes | None
    proved: Sequence[float]


class Bound(msgspec.Struct, tag="bound"):
    problem: int
    upper_bound: float
    pairs: int


class Bench:
    """What each worker holds. It works out the pairs of one world at a time, and outside every timing."""

    def __init__(self, worlds: Sequence[World], plugins: Mapping[str, Plugin], time_limit_s: float) -> None:
        self._worlds = list(worlds)
        self._plugins = plugins
        self._time_limit_s = time_limit_s
        self._current = 0

    def _world(self, variant: int) -> World:
        provide(self._plugins)
        if variant != self._current:
            self._worlds[self._current] = replace(self._worlds[self._current])  # the copy has no pairs
            self._current = variant
        return self._worlds[variant]

    def trial(self, run: Run) -> Trial:
        world, method = self._world(run.variant), method_named(run.method)
        world.problem()
        began_at = time.perf_counter()
        try:
            solution, measures, note = (
                _negotiate(world, run, method)
                if isinstance(method, Protocol)
                else _solve(world, run, method, self._time_limit_s)
            )
        except InputError as refusal:
            return Trial(run, note=f"refused: {refusal}")
        measures["wall_s"] = time.perf_counter() - began_at
        plan = solution.plan.astype("<i8").tobytes()
        prices = None if solution.prices is None else solution.prices.astype("<f8").tobytes()
        proved = None if solution.upper_bound is None else float(solution.upper_bound)
        return Trial(run, measures | _measures_of(world, solution.plan), note, plan, prices, proved)

    def bound(self, evidence: Evidence) -> Bound:
        """The certificate of the best plan, unless a solver has proved something tighter."""
        problem = self._world(evidence.problem).problem()
        best = np.frombuffer(evidence.best_plan, "<i8").astype(np.int64)
        prices = None if evidence.prices is None else np.frombuffer(evidence.prices, "<f8").astype(np.float64)
        least = min([upper_bound(problem, best, prices), *evidence.proved])
        bound = checked_bound(problem, least, problem.utility_of(best))
        return Bound(evidence.problem, float(bound), len(problem.pairs))


def _negotiate(world: World, run: Run, method: Protocol) -> tuple[Solution, dict[str, float], str]:
    bidder = own_bidder(run.method, world.scenario)
    plan, outcome = simulate(world, **method._asdict(), seed=run.seed, bidder=bidder)
    figures = outcome.figures()
    if world.crosslinks is not None:
        figures |= news_figures(world, outcome)
    if names_code(method.protocol):
        figures |= own_traffic(outcome)
    measures = {name: figures[name] for name in MEASURES if name in figures}
    # From the start, not from the first bid: lockstep does much of its waiting before that.
    measures["simulated_s"] = outcome.negotiation[1] if outcome.negotiation else 0.0
    if method.protocol == "greedy" and outcome.grants:  # an auction's grants are final only at its end
        measures["decided_s"] = statistics.fmean(grant.after_s for grant in outcome.grants)
    return Solution(plan), measures, "gave up on some nodes" if outcome.lost else ""


def _solve(world: World, run: Run, method: Solver, limit_s: float) -> tuple[Solution, dict[str, float], str]:
    solution = solve_problem(world.problem(), method.solver, run.seed, limit_s)
    facts = solution.facts
    note = ("proven optimal" if facts["optimal"] else "not proven optimal") if "optimal" in facts else ""
    return solution, {name: facts[name] for name in MEASURES if name in facts}, note


def _measures_of(world: World, plan: Ints) -> dict[str, float]:
    """Those that follow from the plan alone, however it was made."""
    problem, tasks = world.problem(), responses(world, plan)
    measures = {
        "utility": problem.utility_of(plan),
        "looks": len(plan),
        "locations_observed": len(np.unique(problem.pairs.location[plan])),
        "response_s": mean_wait_s(world, plan),
        **{f"task_{wait}": median_s(tasks, wait) for wait in ("to_look_s", "to_ground_s") if tasks},
    }
    return {name: value for name, value in measures.items() if value is not None}

"""Protocols and solvers on one problem, over several seeds, against one upper bound."""

from __future__ import annotations

import statistics
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from location_broker.protocol.plugins import Plugin, provide, provided
from satnode.errors import InputError
from satnode.output.plan import FORMAT
from satnode.planning.negotiation import contract_for
from satnode.scenario.saving import to_plain
from satnode.scenario.world import World
from satnode.solvers.certificates.bound import upper_bound
from satnode.solvers.certificates.proof import checked_bound
from satnode.solvers.registry import Solution, solve_problem
from satnode.studies.methods import METHODS, Protocol, Solver, default_methods
from satnode.studies.simulating import simulate
from satnode.studies.workers import Progress, spread

MEASURES = ("utility", "share", "rounds", "bids", "messages", "bytes", "decided_s", "simulated_s", "wall_s")
STATISTICS = ("mean", "sd", "min", "max")


@dataclass(frozen=True)
class Trial:
    """One method with one seed. A method that refused the problem has no solution."""

    method: str
    solution: Solution | None = None
    measures: Mapping[str, float] = field(default_factory=dict)
    note: str = ""


def compare(
    world: World,
    methods: Sequence[str] = (),
    seeds: int = 5,
    time_limit_s: float = 60.0,
    workers: int | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """What `satnode compare --json` prints. Seeds count up from the scenario's own."""
    scenario = world.scenario.replace(engine="sim")
    scenario.replace(seed=scenario.seed + seeds - 1)  # these two refuse bad settings before any work is done
    contract_for(replace(world, scenario=scenario))
    methods = methods or default_methods(len(world.problem().pairs))
    tasks = [(name, scenario.seed + number) for name in methods for number in range(_runs(name, seeds))]
    bench = _Bench(world, provided(scenario.utility, scenario.bidder), time_limit_s)
    trials = spread(bench, tasks, workers, progress)
    bound = _best_bound(world, trials)
    return {
        "format": FORMAT,
        "upper_bound": bound,
        "seeds": seeds,
        "satellites": len(world.satellites),
        "locations": len(world.locations),
        "slots": len(world.slots),
        "pairs": len(world.problem().pairs),
        "methods": [_row(name, [t for t in trials if t.method == name], bound) for name in methods],
        "settings": to_plain(scenario),
        "inputs": dict(world.inputs),
    }


def _runs(name: str, seeds: int) -> int:
    method = METHODS[name]
    return seeds if isinstance(method, Protocol) or method.is_random else 1


@dataclass(frozen=True)
class _Bench:
    """What each worker holds. The world works out its pairs once, and outside every timing."""

    world: World
    plugins: Mapping[str, Plugin]
    time_limit_s: float

    def __call__(self, task: tuple[str, int]) -> Trial:
        name, seed = task
        provide(self.plugins)
        problem, method = self.world.problem(), METHODS[name]
        began_at = time.perf_counter()
        try:
            solution, measures, note = (
                self._negotiate(method, seed) if isinstance(method, Protocol) else self._solve(method, seed)
            )
        except InputError as refusal:
            return Trial(name, note=f"refused: {refusal}")
        measures["wall_s"] = time.perf_counter() - began_at
        return Trial(name, solution, {"utility": problem.utility_of(solution.plan), **measures}, note)

    def _negotiate(self, method: Protocol, seed: int) -> tuple[Solution, dict[str, float], str]:
        plan, outcome = simulate(self.world, **method._asdict(), seed=seed)
        figures = outcome.figures()
        measures = {name: figures[name] for name in MEASURES if name in figures}
        # From the start, not from the first bid: lockstep does much of its waiting before that.
        measures["simulated_s"] = outcome.negotiation[1] if outcome.negotiation else 0.0
        if method.protocol == "greedy" and outcome.grants:  # an auction's grants are final only at its end
            measures["decided_s"] = statistics.fmean(grant.after_s for grant in outcome.grants)
        return Solution(plan), measures, "gave up on some nodes" if outcome.lost else ""

    def _solve(self, method: Solver, seed: int) -> tuple[Solution, dict[str, float], str]:
        solution = solve_problem(self.world.problem(), method.solver, seed, self.time_limit_s)
        facts = solution.facts
        note = ("proven optimal" if facts["optimal"] else "not proven optimal") if "optimal" in facts else ""
        return solution, {name: facts[name] for name in MEASURES if name in facts}, note


def _best_bound(world: World, trials: Sequence[Trial]) -> float:
    """The certificate of the best plan, unless a solver has proved something tighter."""
    ranked = sorted(trials, key=lambda trial: trial.measures.get("utility", 0.0), reverse=True)
    solutions = [trial.solution for trial in ranked if trial.solution] or [Solution(np.empty(0, np.int64))]
    problem, best = world.problem(), solutions[0].plan
    prices = next((solution.prices for solution in solutions if solution.prices is not None), None)
    proved = [solution.upper_bound for solution in solutions if solution.upper_bound is not None]
    return checked_bound(
        problem, min([upper_bound(problem, best, prices), *proved]), problem.utility_of(best)
    )


def _row(name: str, trials: Sequence[Trial], bound: float) -> dict[str, Any]:
    runs = [
        {**trial.measures, "share": trial.measures["utility"] / bound if bound else 1.0}
        for trial in trials
        if trial.solution
    ]
    return {
        "method": name,
        "runs": len(runs),
        **{measure: _statistics([run[measure] for run in runs if measure in run]) for measure in MEASURES},
        "note": "; ".join(dict.fromkeys(trial.note for trial in trials if trial.note)),
    }


def _statistics(values: Sequence[float]) -> dict[str, float | None] | None:
    """None for a measure that does not apply. One run has no standard deviation."""
    if not values:
        return None
    sd = statistics.stdev(values) if len(values) > 1 else None
    return {"mean": float(statistics.mean(values)), "sd": sd, "min": min(values), "max": max(values)}

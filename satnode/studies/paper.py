"""The experiments of Qu, Brown and Li, repeated with the product's own satellites and brokers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from satnode.errors import Violation
from satnode.model.arrays import Floats
from satnode.output.plan import FORMAT
from satnode.scenario.settings import Scenario
from satnode.solvers.registry import solve_problem
from satnode.studies.cases import ASSUMPTIONS, LARGE, SMALL, Case, draw_values
from satnode.studies.simulating import simulate, snapshot
from satnode.studies.tightness import tightness
from satnode.studies.workers import Progress, spread

PUBLISHED_MINIMA = {"global": 0.7157, "distributed": 0.7185}  # of the small case; the paper prints no others
LABELS = {"global": "global greedy", "distributed": "distributed greedy", "auction": "auction"}
DRAWS_PER_TASK = 25  # enough to hide the cost of handing a task to a worker
ROUNDING = 1e-9

Ratios = dict[str, Floats]
"""For each algorithm, its utility over the yardstick's in each draw."""


@dataclass(frozen=True, eq=False)
class Reproduction:
    seed: int
    small: Ratios
    large: Ratios
    tight: dict[str, Any]

    def figures(self) -> dict[str, Any]:
        """What `satnode paper --json` prints."""
        small, large = ({name: _figures(r) for name, r in case.items()} for case in (self.small, self.large))
        return {
            "format": FORMAT,
            "seed": self.seed,
            "small": {"draws": len(self.small["distributed"]), **small},
            "large": {"draws": len(self.large["distributed"]), **large.pop("distributed"), **large},
            "tight": self.tight,
            "paper": {"small": {name: {"min": ratio} for name, ratio in PUBLISHED_MINIMA.items()}},
            "assumptions": list(ASSUMPTIONS),
        }

    def check(self) -> None:
        """Raise a `Violation` if a ratio is under ½, or if anything beat the exact optimum."""
        for case, ratios, ceiling in ((SMALL, self.small, 1.0), (LARGE, self.large, math.inf)):
            for name, ratio in ratios.items():
                if len(wrong := np.flatnonzero(~((ratio >= 0.5) & (ratio <= ceiling + ROUNDING)))):
                    place = f"draw {wrong[0]} of the {case.name} case with seed {self.seed}"
                    raise Violation("Half", f"{name} has the ratio {ratio[wrong[0]]:.6f} in {place}")
        if self.tight["min"] < 0.5:
            raise Violation("Half", f"the tightness example has the ratio {self.tight['min']:.6f}")


def reproduce(
    draws: int = SMALL.draws,
    seed: int = 0,
    auction: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """`draws` is for the small case, and the large case keeps the paper's proportion to it."""
    counts = {SMALL: draws, LARGE: math.ceil(draws * LARGE.draws / SMALL.draws)}
    tasks = [
        (case, range(count)[first : first + DRAWS_PER_TASK])
        for case, count in counts.items()
        for first in range(0, count, DRAWS_PER_TASK)
    ]
    results: dict[Case, list[dict[str, float]]] = {case: [] for case in counts}
    batches = spread(partial(_run_batch, seed, auction), tasks, workers, progress)
    for (case, _), batch in zip(tasks, batches, strict=True):
        results[case] += batch
    return Reproduction(seed, _by_algorithm(results[SMALL]), _by_algorithm(results[LARGE]), tightness(seed))


def run_draw(case: Case, seed: int, number: int, auction: bool = False) -> dict[str, float]:
    """Each draw has a generator of its own, so it is the same whichever worker runs it."""
    rng = np.random.default_rng([seed, case.satellites, number])
    world = snapshot(draw_values(case, rng), Scenario(seed=int(rng.integers(2**63))))
    problem = world.problem()
    plans = {"global": solve_problem(problem, "greedy").plan} if case.yardstick != "greedy" else {}
    plans["distributed"] = simulate(world)[0]
    if auction:
        plans["auction"] = simulate(world, protocol="auction")[0]
    yardstick = problem.utility_of(solve_problem(problem, case.yardstick).plan)
    return {name: problem.utility_of(plan) / yardstick for name, plan in plans.items()}


def _run_batch(seed: int, auction: bool, task: tuple[Case, range]) -> list[dict[str, float]]:
    case, numbers = task
    return [run_draw(case, seed, number, auction) for number in numbers]


def _by_algorithm(draws: Sequence[dict[str, float]]) -> Ratios:
    return {name: np.array([draw[name] for draw in draws]) for name in draws[0]}


def _figures(ratios: Floats) -> dict[str, float]:
    return {"min": float(ratios.min()), "mean": float(ratios.mean()), "max": float(ratios.max())}

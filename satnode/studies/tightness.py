"""The example by which the paper shows that ½ cannot be improved on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from location_broker.protocol.utility import Look
from satnode.scenario.settings import Scenario
from satnode.solvers.registry import solve_problem
from satnode.studies.simulating import simulate, snapshot

MARGINS = (0.1, 0.01, 0.001, 0.0001)  # each serves as both ε and δ
SEEDS = 100  # for the random arbiter, which decides between two outcomes

_IN_RANGE = np.array([[1.0, 1.0], [1.0, 0.0]])  # s1 sees both locations, and s2 only the first


@dataclass(frozen=True)
class TableOne:
    """The paper's Table 1. It depends on which satellites look, and on no sum of values."""

    epsilon: float
    delta: float

    def __call__(self, location: str, looks: Sequence[Look], /) -> float:
        table: dict[str, dict[str, float]] = {
            "l1": {"": 0, "s1": 1 + self.epsilon, "s2": 1, "s1 s2": 1 + self.epsilon + self.delta},
            "l2": {"": 0, "s1": 1, "s2": 0, "s1 s2": 1},
        }
        return table[location][" ".join(sorted(look.satellite for look in looks))]


def tightness(seed: int) -> dict[str, Any]:
    """Shares of the optimum under both arbiters, as the margins shrink."""
    seeds = np.random.default_rng(seed).integers(2**63, size=SEEDS).tolist()
    rows = [_row(margin, seeds) for margin in MARGINS]
    return {
        "min": min(min(row["best"], row["random"]["min"]) for row in rows),
        "seeds": SEEDS,
        "margins": rows,
    }


def _row(margin: float, seeds: list[int]) -> dict[str, Any]:
    world = snapshot(_IN_RANGE, Scenario(utility=TableOne(margin, margin)))
    problem = world.problem()
    optimum = problem.utility_of(solve_problem(problem, "exact").plan)

    def ratio(arbiter: str, seed: int) -> float:
        return problem.utility_of(simulate(world, arbiter=arbiter, seed=seed)[0]) / optimum

    drawn = [ratio("random", seed) for seed in seeds]
    return {
        "margin": margin,
        "paper": (1 + margin + margin) / 2,
        "best": ratio("best", seeds[0]),
        "random": {"min": min(drawn), "max": max(drawn), "share_optimal": drawn.count(1.0) / len(drawn)},
    }

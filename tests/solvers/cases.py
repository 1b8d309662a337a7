"""Seeded problems with their optima, shared by the solvers' tests."""

from functools import cache
from typing import NamedTuple

import numpy as np

from satnode.model.problem import Problem
from tests.problems import brute_force, random_problem

ROUNDING = 1e-12
SHAPES = [(6, 3, 1), (3, 3, 2), (4, 7, 1), (8, 2, 1), (1, 4, 3)]  # satellites, locations, slots
SPREADS = [{}, {"ties": True}, {"decades": 6}, {"decades": 20}]


class Case(NamedTuple):
    problem: Problem
    optimum: float


@cache
def cases(utility):
    return _solved(utility, SHAPES)


@cache
def slewing_cases(utility):
    return _solved(utility, [(2, 3, 3), (1, 3, 5)], max_slew_deg_s=0.5)


def _solved(utility, shapes, **limits):
    rng = np.random.default_rng(0)
    problems = [random_problem(rng, *shape, utility, **limits, **how) for shape in shapes for how in SPREADS]
    return [Case(problem, brute_force(problem)) for problem in problems]

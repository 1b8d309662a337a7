"""A small problem needs no numbers: its optimum, with no limits between looks, is worked out again."""

import math

from satnode.model.problem import Problem
from satnode.solvers.certificates.proof import Kind, Proof
from satnode.solvers.certificates.subsets import MAX_STEPS, best_by_subsets, subset_steps

BY_SUBSETS = Proof("subsets", {})


def bound(problem: Problem, proof: Proof) -> float:
    return problem.utility_of(best_by_subsets(problem)) if subset_steps(problem) <= MAX_STEPS else math.inf


KIND = Kind(bound, {})

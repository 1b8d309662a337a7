"""Lemma 2 of the paper: the utility of any set of pairs, and the most that each bidder could add to it."""

import numpy as np

from satnode.model.concave import max_by
from satnode.model.pairwise import gains, owners
from satnode.model.problem import Problem
from satnode.solvers.certificates.proof import Kind, Proof


def bound(problem: Problem, proof: Proof) -> float:
    rows = np.flatnonzero(np.isin(np.arange(len(problem.pairs)), proof.arrays["rows"]))
    highest = max_by(owners(problem), gains(problem, rows), len(problem.bidder_start) - 1)
    return problem.utility_of(rows) + float(highest.sum())


KIND = Kind(bound, {"rows": None})

"""Put a tangent in each curve's place. Every bidder then simply takes its highest slope · amount."""

import math

from satnode.model.concave import max_by
from satnode.model.pairwise import owners
from satnode.model.problem import Problem
from satnode.solvers.certificates.proof import Kind, Proof


def bound(problem: Problem, proof: Proof) -> float:
    if not (concave := problem.concave):
        return math.inf
    slopes, bidders = proof.arrays["slopes"], len(problem.bidder_start) - 1
    highest = max_by(owners(problem), slopes[concave.locations] * concave.amounts, bidders)
    return float(concave.conjugate(slopes).sum() + highest.sum())


KIND = Kind(bound, {"slopes": lambda problem: len(problem.locations)})

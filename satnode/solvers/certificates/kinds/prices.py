"""Put a price on each bidder, and let every location buy whichever it likes."""

from satnode.model.arrays import Floats
from satnode.model.pairwise import owners
from satnode.model.problem import Problem
from satnode.solvers.certificates.market import open_market
from satnode.solvers.certificates.proof import Kind, Proof


def by_prices(prices: Floats) -> Proof:
    return Proof("prices", {"prices": prices})


def bound(problem: Problem, proof: Proof) -> float:
    prices = proof.arrays["prices"]
    return float(open_market(problem).surplus(prices[owners(problem)]).ceilings.sum() + prices.sum())


KIND = Kind(bound, {"prices": lambda problem: len(problem.bidder_start) - 1})

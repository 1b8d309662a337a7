"""HiGHS gives no account of its branching, so all that can be kept is the bound that it named."""

import numpy as np

from satnode.solvers.certificates.proof import Certificate, Kind, Proof


def on_the_word_of_highs(bound: float) -> Certificate:
    return Certificate(bound, Proof("highs", {"bound": np.array([bound])}))


KIND = Kind(
    lambda problem, proof: proof.arrays["bound"].item(),
    {"bound": lambda problem: 1},
    taken_on_trust="it rests on the word of HiGHS, and cannot be worked out again",
)

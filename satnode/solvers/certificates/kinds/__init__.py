"""The kinds of proof, by the names under which they are stored. None of them searches or plans."""

import numpy as np

from satnode.model.problem import Problem
from satnode.solvers.certificates.kinds import highs, marginal, prices, sequences, slopes, subsets
from satnode.solvers.certificates.proof import Kind, Proof

KINDS: dict[str, Kind] = {
    "prices": prices.KIND,
    "slopes": slopes.KIND,
    "sequences": sequences.KIND,
    "marginal": marginal.KIND,
    "subsets": subsets.KIND,
    "highs": highs.KIND,
}


def proven_bound(problem: Problem, proof: Proof) -> float:
    """Raise ValueError if the arrays are not those of its kind and of this problem."""
    kind = KINDS[proof.kind]
    if proof.arrays.keys() != kind.arrays.keys():
        raise ValueError(f"its arrays must be: {', '.join(kind.arrays) or 'none'}")
    for name, length in kind.arrays.items():
        array = proof.arrays[name]
        if length and len(array) != length(problem):
            raise ValueError(f"it has {len(array):,} {name}, and the problem needs {length(problem):,}")
        if not (np.isfinite(array) & (array >= 0)).all():
            raise ValueError(f"its {name} must be finite, and not negative")
    with np.errstate(over="ignore"):
        return kind.bound(problem, proof)

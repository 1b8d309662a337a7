"""The kinds of proof, by the names under which they are stored. None of them searches or plans."""

import numpy as np

from satnode.model.problem import Problem
from satnode.solvers.certificates.kinds import highs, marginal, prices, sequences, slopes, strips, subsets
from satnode.solvers.certificates.proof import Kind, Proof
from satnode.solvers.certificates.relaxed import relax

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
    kind, points = KINDS[proof.kind], relax(problem).problem
    if proof.arrays.keys() - {*kind.optional, strips.INTERCEPTS, strips.PRICE} != kind.arrays.keys():
        raise ValueError(f"its arrays must be: {', '.join(kind.arrays) or 'none'}")
    for name, array in proof.arrays.items():
        if (length := kind.arrays.get(name)) and len(array) != length(points):
            raise ValueError(f"it has {len(array):,} {name}, and the problem needs {length(points):,}")
        if not (np.isfinite(array) & (array >= 0)).all():
            raise ValueError(f"its {name} must be finite, and not negative")
    with np.errstate(over="ignore"):
        return kind.bound(points, proof) + strips.bound(problem, proof.arrays)

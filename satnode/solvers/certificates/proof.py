"""A proof is the few numbers from which a bound follows without any search."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

from satnode.errors import InputError, Violation
from satnode.model.arrays import Floats
from satnode.model.problem import Problem

ROUNDING = 1e-9  # of the utility: two orders of adding up the same numbers differ by far less


class Proof(NamedTuple):
    kind: str
    arrays: Mapping[str, Floats]


class Kind(NamedTuple):
    bound: Callable[[Problem, Proof], float]
    """Pure, and a true bound whatever the arrays hold. Infinite where the kind does not apply."""
    arrays: Mapping[str, Callable[[Problem], int] | None]
    """The length of each, or None for any. Their entries are finite and never negative."""
    taken_on_trust: str = ""
    """Why `bound` proves nothing itself, if that is so."""
    optional: tuple[str, ...] = ()
    """Further arrays that it may have."""


class Certificate(NamedTuple):
    bound: float
    proof: Proof


def least(*certificates: Certificate | None) -> Certificate:
    """The first, if several are as good."""
    return min(filter(None, certificates), key=lambda certificate: certificate.bound)


def checked_bound(problem: Problem, bound: float, utility: float, rounding: float = ROUNDING) -> float:
    """A bound that a plan exceeds is false, unless only by rounding: then it proves that plan optimal."""
    if bound >= utility:
        return bound
    if bound >= utility * (1 - rounding):
        return utility
    detail = f"the upper bound came out as {bound:.12g}, but a plan reaches {utility:.12g}"
    if problem.utility.function:
        raise InputError(f"utility {problem.utility.name} must be nondecreasing and submodular: {detail}")
    raise Violation("Certificate", f"{detail}; this is a fault in satnode, so please report it")

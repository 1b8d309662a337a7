"""The utilities that are a concave function of a sum, worked out for all locations at once.

Each look adds an *amount* to its location's *total*, and the location's *worth* is a concave curve of that
total. A tangent lies above such a curve, so its slope can serve as a price for amounts and its intercept as a
bound on what is left. Prices and certificates are built on that. These are the curves of
`location_broker.protocol.utility`, restated on arrays.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from location_broker.protocol.utility import Cap, Detect, Log, Sqrt
from satnode.model.arrays import Floats, Ints

TINY = 1e-300  # stands for a total of 0, at which the square root has no slope


class _Shape(NamedTuple):
    """A curve of weight 1: its worth and slope at a total, and the total at which it has a given slope."""

    worth: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    demand: Callable[[Floats], Floats]


_SHAPES: dict[type, Callable[[Any], _Shape]] = {
    Sqrt: lambda _: _Shape(np.sqrt, lambda t: 0.5 / np.sqrt(t), lambda s: (0.5 / s) ** 2),
    Log: lambda _: _Shape(np.log1p, lambda t: 1 / (1 + t), lambda s: 1 / s - 1),
    Detect: lambda _: _Shape(lambda t: -np.expm1(-t), lambda t: np.exp(-t), lambda s: -np.log(s)),
    Cap: lambda cap: _Shape(
        lambda t: np.minimum(t, cap.enough), lambda t: 1.0 * (t < cap.enough), lambda s: cap.enough * (s < 1)
    ),
}

At = Ints | slice
EVERYWHERE = slice(None)


@dataclass(frozen=True, eq=False)
class Concave:
    """A problem's curves on arrays. In each method, `at` gives the location of each entry."""

    amounts: Floats
    """What each pair adds to its location's total."""
    locations: Ints
    weights: Floats
    shape: _Shape
    known_reach: Floats | None = None
    """The value of `reach`, for a caller that has only some of the pairs."""

    @staticmethod
    def among(curves: Sequence[Any], at: Ints, values: Floats) -> Concave | None:
        """For pairs with these values, each at one of the curves. None unless the curves are sums."""
        if not curves or type(curves[0]) not in _SHAPES:
            return None
        first, amounts = curves[0], values
        weights = np.ones(len(curves))
        if not isinstance(first, Sqrt):
            weights = np.array([curve.weight for curve in curves])
            amounts = amounts / (weights[at] * first.scale)
        if isinstance(first, Detect):
            amounts = -np.log1p(-first.chance * np.minimum(amounts, 1.0))
        if isinstance(first, Cap):  # the same function, but its tangents fit better
            amounts = np.minimum(amounts, first.enough)
        return Concave(amounts, at, weights, _SHAPES[type(first)](first))

    @cached_property
    def reach(self) -> Floats:
        """Each location's total if it got every look in range."""
        return self.totals(EVERYWHERE) if self.known_reach is None else self.known_reach

    def totals(self, rows: At) -> Floats:
        return sum_by(self.locations[rows], self.amounts[rows], len(self.weights))

    def worth(self, totals: Floats, at: At = EVERYWHERE) -> Floats:
        return self.weights[at] * self.shape.worth(totals)

    def gain(self, totals: Floats, amounts: Floats, at: At) -> Floats:
        return self.worth(totals + amounts, at) - self.worth(totals, at)

    def slope(self, totals: Floats, at: At = EVERYWHERE) -> Floats:
        """The derivative of `worth`, from the right."""
        return self.weights[at] * self.shape.slope(np.maximum(totals, TINY))

    def demand(self, slopes: Floats, at: At = EVERYWHERE) -> Floats:
        """The total within reach at which `worth(total) − slope · total` is highest."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.clip(self.shape.demand(slopes / self.weights[at]), 0.0, self.reach[at])

    def conjugate(self, slopes: Floats, at: At = EVERYWHERE) -> Floats:
        """The most that `worth(total) − slope · total` can be, which is the intercept of that tangent."""
        totals = self.demand(slopes, at)
        return self.worth(totals, at) - slopes * totals

    def slope_with_intercept(self, intercepts: Floats) -> Floats:
        """The slope whose conjugate is very nearly this."""
        shares, slopes = self._intercept_table
        return self.weights * np.exp(
            np.interp(np.log(np.maximum(intercepts / self.weights, TINY)), shares, slopes)
        )

    @cached_property
    def _intercept_table(self) -> tuple[Floats, Floats]:
        """The logarithms of a curve's intercepts, ascending, and of their slopes."""
        steepest = self.shape.slope(np.array([1e-12 * self.amounts[self.amounts > 0].min(initial=1.0)]))[0]
        flattest = max(
            self.shape.slope(np.array([self.reach.max(initial=1.0)]))[0], 1e-9 * min(steepest, 1.0)
        )
        flattest = flattest if flattest < steepest else steepest / 2
        slopes = np.unique(
            np.append(np.geomspace(flattest, steepest, 4000), steepest * (1 - np.geomspace(1e-6, 0.5, 200)))
        )[::-1]
        totals = np.maximum(self.shape.demand(slopes), 0.0)
        return np.log(np.maximum(self.shape.worth(totals) - slopes * totals, TINY)), np.log(slopes)


def sum_by(groups: Ints, values: Floats, size: int) -> Floats:
    return np.bincount(groups, values, size).astype(np.float64, copy=False)


def max_by(groups: Ints, values: Floats, size: int) -> Floats:
    """Each group's highest value, and at least 0."""
    highest = np.zeros(size)
    np.maximum.at(highest, groups, values)
    return highest


def first_of_each(groups: Ints) -> Ints:
    """Where each run of equal numbers starts."""
    return np.flatnonzero(groups != np.append(-1, groups[:-1]))

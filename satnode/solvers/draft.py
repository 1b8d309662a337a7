"""A plan under construction."""

from __future__ import annotations

import math

import numpy as np

from satnode.problem import Ints, Problem
from satnode.slew import Slew


class Draft:
    """Keeps each location's total, and each satellite's slew limit, as looks are added."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._looks = problem.looks()
        self._locations: list[int] = problem.pairs.location.tolist()
        self._totals = [curve.empty for curve in problem.curves]
        self._rows: list[int] = []
        rates = zip(problem.satellites, problem.max_slew_deg_s.tolist(), strict=True)
        self._slews = {who: Slew(rate, problem.slots.offset_s.item) for who, rate in rates if rate < math.inf}

    def best(self, bidder: int) -> tuple[float, int] | None:
        """The highest marginal gain open to this bidder and its row, the first if there are several."""
        curves, totals, looks, locations = self._problem.curves, self._totals, self._looks, self._locations
        rows = self.allowed(bidder)
        gains = [curves[locations[row]].gain(totals[locations[row]], looks[row]) for row in rows]
        return (gain := max(gains), rows[gains.index(gain)]) if gains else None

    def allowed(self, bidder: int) -> range | list[int]:
        rows = self._problem.bidders[bidder]
        look = self._looks[rows[0]]
        if (slew := self._slews.get(look.satellite)) is None:
            return rows
        return [row for row in rows if slew.allows(look.slot, self._direction(row))]

    def add(self, row: int) -> None:
        look, location = self._looks[row], self._locations[row]
        self._totals[location] = self._problem.curves[location].add(self._totals[location], look)
        self._rows.append(row)
        if slew := self._slews.get(look.satellite):
            slew.claim(look.slot, self._direction(row))

    def plan(self) -> Ints:
        return np.sort(np.array(self._rows, dtype=np.int64))

    def _direction(self, row: int) -> list[float]:
        direction: list[float] = self._problem.pairs.direction[row].tolist()
        return direction

"""A plan under construction."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from location_broker.protocol.utility import Summed
from satnode.model.arrays import Ints
from satnode.model.pairwise import aims_of, owners
from satnode.model.problem import Problem
from satnode.model.timeline import Timeline


class Draft:
    """Keeps each location's total, and each satellite's limits, as looks come and go."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._looks = problem.looks()
        self._locations: list[int] = problem.pairs.location.tolist()
        self._owners = owners(problem)
        self._totals = [curve.empty for curve in problem.curves]
        self._members: list[list[int]] = [[] for _ in problem.curves]
        self._held: dict[int, int] = {}  # by bidder: its row
        crafts = zip(problem.satellites, problem.crafts, strict=True)
        self._timelines = {who: Timeline(craft) for who, craft in crafts if craft.is_limited}
        self._aims = aims_of(problem) if self._timelines else []

    def best(self, bidder: int) -> tuple[float, int] | None:
        """The highest marginal gain open to this idle bidder and its row, the first if there are several."""
        rows = self._problem.bidders[bidder]
        gains = self.gains(rows)
        while (gain := max(gains)) > -math.inf:
            if self._allows(rows[at := gains.index(gain)]):
                return gain, rows[at]
            gains[at] = -math.inf
        return None

    def gains(self, rows: Sequence[int]) -> list[float]:
        curves, totals, looks, locations = self._problem.curves, self._totals, self._looks, self._locations
        return [curves[locations[row]].gain(totals[locations[row]], looks[row]) for row in rows]

    def allowed(self, bidder: int) -> Sequence[int]:
        """The rows that this idle bidder's satellite can fly."""
        rows = self._problem.bidders[bidder]
        return list(filter(self._allows, rows)) if self._timelines else rows

    def add(self, row: int) -> None:
        look, location = self._looks[row], self._locations[row]
        self._totals[location] = self._problem.curves[location].add(self._totals[location], look)
        self._members[location].append(row)
        self._held[self._owners.item(row)] = row
        if timeline := self._timelines.get(look.satellite):
            timeline.claim(self._aims[row])

    def withdraw(self, bidder: int) -> int | None:
        """Make the bidder idle. Return the row that it had."""
        if (row := self._held.pop(bidder, None)) is None:
            return None
        look, location = self._looks[row], self._locations[row]
        curve, members = self._problem.curves[location], self._members[location]
        members.remove(row)
        # Subtraction is accurate as long as most of the sum remains.
        if isinstance(curve, Summed) and self._totals[location] > 2 * (amount := curve.amount(look.value)):
            self._totals[location] -= amount
        else:
            self._totals[location] = curve.total(map(self._looks.__getitem__, members))
        if timeline := self._timelines.get(look.satellite):
            timeline.release(look.slot)
        return row

    def plan(self) -> Ints:
        return np.sort(np.array(list(self._held.values()), dtype=np.int64))

    def _allows(self, row: int) -> bool:
        look = self._looks[row]
        timeline = self._timelines.get(look.satellite)
        return timeline is None or timeline.allows(self._aims[row])

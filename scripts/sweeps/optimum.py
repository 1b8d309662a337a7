"""The proven optimum of a small scenario, found with none of the planner's searches."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from satnode.model.arrays import Ints
from satnode.model.craft import Craft, FlightState
from satnode.model.flight import joules_used
from satnode.model.pairwise import aims_of
from satnode.model.problem import Problem
from satnode.solvers.exact import solve_exactly

MAX_PAIRS_FOR_HIGHS, HIGHS_SECONDS = 400, 3.0
MAX_PAIRS_FOR_SEARCH, MAX_NODES = 70, 15_000


def proven_optimum(problem: Problem) -> Ints | None:
    """A plan that no other beats, or None. Under a battery it may count on charge that is not there."""
    if len(problem.pairs) <= MAX_PAIRS_FOR_SEARCH and (plan := _Exhaustive(problem).best()) is not None:
        return plan
    if problem.utility.by_parts:  # HiGHS knows no periods and no clouds
        return None
    if len(problem.pairs) <= MAX_PAIRS_FOR_HIGHS and all(c.has_at_most_a_slew_rate for c in problem.crafts):
        best = solve_exactly(problem, HIGHS_SECONDS)
        return best.plan if best.optimal else None
    return None


def _with_most_charge(craft: Craft) -> Craft:
    if not (battery := craft.battery):
        return craft
    supply = battery.highest + battery.missed_supply
    return replace(craft, battery=replace(battery, lowest=supply, highest=supply))


class _Exhaustive:
    """Branch and bound over each satellite's choice in each slot. Gains only fall, which gives the bound."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._aims, self._looks = problem, aims_of(problem), problem.looks()
        self._crafts = [_with_most_charge(craft) for craft in problem.crafts]
        self._at, self._satellite = problem.pairs.location.tolist(), problem.pairs.satellite.tolist()
        self._totals = [curve.empty for curve in problem.curves]
        self._states = [FlightState() for _ in problem.crafts]
        self._nodes, self._best_utility, self._best = 0, -1.0, ()  # type: tuple[int, float, tuple[int, ...]]

    def best(self) -> Ints | None:
        """The search counts a late image as if it were on time, so a plan with one proves nothing."""
        self._extend(0, (), 0.0)
        plan = np.array(self._best, np.int64)
        is_on_time = self._problem.utility_of(plan) >= self._best_utility * (1 - 1e-9)
        return plan if self._nodes <= MAX_NODES and is_on_time else None

    def _extend(self, bidder: int, rows: tuple[int, ...], utility: float) -> None:
        self._nodes += 1
        if utility > self._best_utility:
            self._best_utility, self._best = utility, rows
        if self._nodes > MAX_NODES or utility + self._most_to_gain(bidder) <= self._best_utility * (1 + 1e-9):
            return
        for row in sorted(self._problem.bidders[bidder], key=self._gain, reverse=True):
            satellite, at, gain = self._satellite[row], self._at[row], self._gain(row)
            state, total = self._states[satellite], self._totals[at]
            if gain > 0 and self._can_fly(row):
                self._states[satellite] = self._crafts[satellite].after(state, self._aims[row])
                self._totals[at] = self._problem.curves[at].add(total, self._looks[row])
                self._extend(bidder + 1, (*rows, row), utility + gain)
                self._states[satellite], self._totals[at] = state, total
        self._extend(bidder + 1, rows, utility)

    def _gain(self, row: int) -> float:
        curve, total = self._problem.curves[self._at[row]], self._totals[self._at[row]]
        return float(curve.gain(total, self._looks[row]))

    def _most_to_gain(self, bidder: int) -> float:
        """Either each remaining slot gains its most, or each location gets all its remaining looks."""
        rest, curves, totals = self._problem.bidders[bidder:], self._problem.curves, list(self._totals)
        for row in range(rest[0].start, len(self._at)) if rest else ():
            totals[self._at[row]] = curves[self._at[row]].add(totals[self._at[row]], self._looks[row])
        by_place = sum(c.worth(b) - c.worth(a) for c, a, b in zip(curves, self._totals, totals, strict=True))
        return float(min(by_place, sum(max(map(self._gain, rows)) for rows in rest)))

    def _can_fly(self, row: int) -> bool:
        craft, state, aim = (
            self._crafts[self._satellite[row]],
            self._states[self._satellite[row]],
            self._aims[row],
        )
        if not craft.may_follow(state.last, aim):
            return False
        if storage := craft.storage:
            on_board = craft.after(state, aim).used_bytes - storage.sendable[aim.slot]
            if on_board > storage.capacity + storage.slack:
                return False
        if not (battery := craft.battery):
            return True
        slew_s = craft.slew_s(state.last, aim)
        return (
            joules_used(state.used_j, slew_s, aim.start_s, aim.end_s, battery.table, battery.power) < math.inf
        )

"""The problem as a mixed-integer linear program, solved by HiGHS.

There is a binary per pair, and each location has a total and a utility. Linear cuts hold the utility down to
the concave curve. They never cut below it, so the program's dual bound is a bound on the true optimum.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from satnode.errors import RunError
from satnode.model.arrays import Floats, Ints
from satnode.model.concave import Concave, max_by
from satnode.model.pairwise import NO_LOOKS, gains, only_best_counts, owners
from satnode.model.problem import Problem
from satnode.solvers.certificates.bound import Tariff

TANGENT_RATIO = 1.3  # between successive totals; the square root is then overrated by 0.2% at most
LOWEST_TANGENT = 1e-4  # as a share of the location's largest amount; steeper ones harm the numerics
LEAST_COEFFICIENT = 1e-8  # HiGHS would drop a far smaller one; raising it only loosens a cut
LARGEST_COST = 1e3  # keeps the costs that matter well above HiGHS's absolute tolerances
# These two mean that HiGHS's dual bound can be believed.
_SOUND = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit)


def plain_milp(problem: Problem, gap: float = 0.005, time_limit_s: float = math.inf) -> tuple[Ints, float]:
    """A plan and a bound from one cold solve, with no cuts added later: the baseline for benchmarks."""
    return _Model(problem).solve(gap, time_limit_s)


def refine_milp(
    problem: Problem,
    plan: Ints,
    tariff: Tariff,
    gap: float,
    deadline: float,
    report: Callable[[Ints, float], None],
) -> None:
    """Improve a plan until it is within `gap` of the bound, or until `time.monotonic()` passes the deadline.

    The tariff's ceilings are far stronger cuts than the tangents where locations get few looks.
    After each solve the model is made exact at the plan that it found, so no plan is overrated twice.
    `report` gets each plan as it is found, with the bound so far.
    """
    model, found, bound, seen = _Model(problem), plan, tariff.bound, set()
    model.set_option("mip_feasibility_tolerance", LEAST_COEFFICIENT)
    model.on_each_plan(lambda better: report(better, bound))
    model.cut(np.arange(len(tariff.ceilings)), tariff.ceilings, tariff.prices[owners(problem)])
    while bound > problem.utility_of(plan) * (1 + gap) and found.tobytes() not in seen:
        seen.add(found.tobytes())
        model.make_exact_at(found)
        if (left_s := deadline - time.monotonic()) <= 0:
            break
        model.start_from(plan)
        found, proven = model.solve(gap / 2, left_s)
        plan, bound = max(plan, found, key=problem.utility_of), min(bound, proven)
        report(plan, bound)


class _Model:
    """Columns: the pairs, the utilities, the totals. Each location counts in units of its best look."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._concave = problem, problem.concave
        self._at, self._alone = problem.pairs.location, gains(problem)
        self._rows, self._places = np.arange(len(self._at)), np.arange(len(problem.locations))
        self._utility_columns = len(self._rows) + self._places
        self._total_columns = self._utility_columns + len(self._places)
        self._unit = self._largest(self._alone)
        self._cost_unit = self._alone.max(initial=0.0) / LARGEST_COST or 1.0
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, value in {"output_flag": False, "mip_abs_gap": 0.0}.items():
            self.set_option(option, value)
        self._add_columns()
        self._at_most_one(owners(problem), self._rows)
        self.cut(self._places, np.zeros(len(self._places)), self._alone)
        if self._concave:
            self._add_tangents(self._concave)
        elif only_best_counts(problem):
            self._at_most_one(self._at, self._rows)
        if problem.is_limited:
            self._at_most_one(*clashes(problem))

    def set_option(self, option: str, value: float) -> None:
        self._highs.setOptionValue(option, value)

    def solve(self, gap: float, time_limit_s: float) -> tuple[Ints, float]:
        highs = self._highs
        self.set_option("mip_rel_gap", gap)
        self.set_option("time_limit", time_limit_s)
        highs.solve()
        if (status := highs.getModelStatus()) not in _SOUND:
            raise RunError(f"HiGHS stopped with '{highs.modelStatusToString(status)}'; use --solver auction")
        info = highs.getInfo()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        plan = self._plan(highs.getSolution().col_value) if found else NO_LOOKS
        return plan, float(info.mip_dual_bound * self._cost_unit)

    def on_each_plan(self, take: Callable[[Ints], None]) -> None:
        self._highs.cbMipImprovingSolution.subscribe(
            lambda event: take(self._plan(event.data_out.mip_solution))
        )

    def _plan(self, columns: Floats) -> Ints:
        return np.flatnonzero(np.array(columns[: len(self._rows)]) > 0.5)

    def start_from(self, plan: Ints) -> None:
        taken = np.isin(self._rows, plan).astype(np.float64)
        self._highs.setSolution(len(taken), self._rows, taken)

    def make_exact_at(self, plan: Ints) -> None:
        """Add each observed location's tangent at the plan's total.

        A look larger than that total counts only as much as takes the tangent's intercept to its own worth.
        The cut holds all the same: that function of an amount is concave, and hence subadditive.
        """
        if not (concave := self._concave):
            return
        totals, at = concave.totals(plan), self._at
        slopes = np.where(totals > 0, concave.slope(totals), 0.0)
        intercepts = concave.worth(totals) - slopes * totals
        lifted = np.where(
            concave.amounts > totals[at], self._alone - intercepts[at], slopes[at] * concave.amounts
        )
        self.cut(np.flatnonzero(totals), intercepts, lifted)

    def _add_columns(self) -> None:
        pairs, places, highs = len(self._rows), len(self._places), self._highs
        upper = np.append(np.ones(pairs), np.full(2 * places, np.inf))
        highs.addVars(len(upper), np.zeros(len(upper)), upper)
        highs.changeColsIntegrality(pairs, self._rows, np.full(pairs, highspy.HighsVarType.kInteger))
        highs.changeColsCost(
            places, self._utility_columns, max_by(self._at, self._alone, places) / self._cost_unit
        )
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)

    def _add_tangents(self, concave: Concave) -> None:
        """From each location's smallest amount up to the sum of them all."""
        amounts, unit = concave.amounts, self._largest(concave.amounts)
        shares = amounts / unit[self._at]
        self._limit(np.zeros(len(unit)), self._total_columns, self._at, self._rows, shares)
        lowest = unit.copy()
        np.minimum.at(lowest, self._at, np.maximum(amounts, LOWEST_TANGENT * unit[self._at]))
        highest = concave.reach * TANGENT_RATIO
        grid = np.outer(
            lowest, TANGENT_RATIO ** np.arange(math.log((highest / lowest).max() + 1, TANGENT_RATIO))
        )
        at, _ = used = np.nonzero(grid < highest[:, None])
        slopes = concave.slope(grid[used], at)
        intercepts = concave.worth(grid[used], at) - slopes * grid[used]
        self._limit(
            intercepts / self._unit[at],
            self._utility_columns[at],
            np.arange(len(at)),
            self._total_columns[at],
            slopes * unit[at] / self._unit[at],
        )

    def cut(self, places: Ints, intercepts: Floats, coefficients: Floats) -> None:
        """At each of these places, the utility is at most its intercept plus its looks' coefficients."""
        rows = np.flatnonzero(np.isin(self._at, places))
        at = self._at[rows]
        # No look adds more than it is worth alone, so a higher coefficient says no more.
        limits, scaled = (
            (intercepts / self._unit)[places],
            np.minimum(coefficients, self._alone)[rows] / self._unit[at],
        )
        self._limit(limits, self._utility_columns[places], np.searchsorted(places, at), rows, scaled)

    def _limit(self, constants: Floats, limited: Ints, lines: Ints, columns: Ints, factors: Floats) -> None:
        """On each line: the limited column ≤ the constant + Σ factor · column."""
        factors = np.where(factors > 0, np.maximum(factors, LEAST_COEFFICIENT), 0.0)
        lines, columns = np.append(np.arange(len(limited)), lines), np.append(limited, columns)
        self._add_rows(constants, lines, columns, np.append(np.ones(len(limited)), -factors))

    def _at_most_one(self, groups: Ints, rows: Ints) -> None:
        self._add_rows(np.ones(groups.max(initial=-1) + 1), groups, rows, np.ones(len(rows)))

    def _add_rows(self, upper: Floats, lines: Ints, columns: Ints, factors: Floats) -> None:
        order = np.argsort(lines, kind="stable")
        starts, lower = np.searchsorted(lines[order], np.arange(len(upper))), np.full(len(upper), -np.inf)
        self._highs.addRows(len(upper), lower, upper, len(order), starts, columns[order], factors[order])

    def _largest(self, values: Floats) -> Floats:
        """By location, and 1 where there is none above 0."""
        largest = max_by(self._at, values, len(self._places))
        return np.where(largest > 0, largest, 1.0)


def clashes(problem: Problem) -> tuple[Ints, Ints]:
    """Numbered groups of rows that exclude each other: a pair, and a later slot's out of its reach."""
    pairs, groups = problem.pairs, []
    earlier: dict[int, list[range]] = {}
    for rows in problem.bidders:
        satellite = pairs.satellite.item(rows[0])
        rate_rad_s = problem.crafts[satellite].agility.rate_rad_s
        for before in reversed(earlier.setdefault(satellite, [])):
            from_s, until_s = problem.slots.offset_s[pairs.slot[[before[0], rows[0]]]]
            if (reach_rad := rate_rad_s * (until_s - from_s)) >= math.pi:
                break
            chords = np.linalg.norm(pairs.direction[before][:, None] - pairs.direction[rows], axis=2)
            too_far = chords > 2 * math.sin(reach_rad / 2)
            groups += [
                [before[n], *(rows[0] + np.flatnonzero(too_far[n]))] for n in np.flatnonzero(too_far.any(1))
            ]
        earlier[satellite].append(rows)
    numbers = np.repeat(np.arange(len(groups)), np.array([len(group) for group in groups], dtype=np.int64))
    return numbers, np.array([row for group in groups for row in group], dtype=np.int64)

"""A plain problem whose best plan is worth at least as much as the points of the true one.

Every kind of proof is made for this *relaxed* problem, so none need know of periods, stereo or clouds.

- Each part becomes a location, and deadlines are left out.
- A stereo order becomes two locations of half its worth: one for first looks, and one for second looks. The
  lower of two values is at most their mean.
- Under clouds, an image of worth q that is clear by the chance p becomes one of the part's highest worth Q,
  clear by the chance pq / Q. That keeps its mean and widens its spread, so the best of several is no less.
  Such images combine as looks do under `detect`.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from location_broker.protocol.utility import ANY_SKY, Utility
from satnode.model.arrays import Floats, Ints
from satnode.model.concave import max_by
from satnode.model.problem import Locations, Pairs, Problem, rows_by

WHOLE, FIRST, SECOND = range(3)
ALMOST = 1 - 1e-7  # `detect` takes no chance of 1, so the weights are raised to make up for it


class Relaxed(NamedTuple):
    problem: Problem
    source: Ints
    """For each of its pairs, the true one."""
    role: Ints
    """Which look of a stereo pair it stands for."""

    def rows(self, true: Problem, plan: Ints) -> Ints:
        """The counterpart of a plan of the true problem."""
        rows, first_rows = true.counted(plan)
        is_pair = rows != first_rows
        keys = np.append(3 * rows + np.where(is_pair, SECOND, WHOLE), 3 * first_rows[is_pair] + FIRST)
        return np.flatnonzero(np.isin(3 * self.source + self.role, keys))


def relax(problem: Problem) -> Relaxed:
    pairs = problem.pairs
    if problem.utility.function or not problem.utility.by_parts:
        plain, everything = problem, np.arange(len(pairs))
        if pairs.due_s is not None or problem.locations.stereo is not None:
            plain = replace(
                problem, pairs=replace(pairs, due_s=None), locations=replace(problem.locations, stereo=None)
            )
        return Relaxed(plain, everything, 0 * everything)
    source, role = _looks(problem)
    period, value, chance, sky = problem.as_flown(slice(None)).images().take(source)
    parts, at = np.unique((pairs.location[source] * 2**28 + period) * 3 + role, return_inverse=True)
    location, is_half = parts // 3 // 2**28, parts % 3 != WHOLE
    weight = np.where(problem.locations.weight > 0, problem.locations.weight, 1.0)[location] / (1 + is_half)
    utility, fates = replace(problem.utility, by_parts=False), None
    value = (
        weight[at]
        if utility.name == "once"
        else value / (1 + is_half[at]) ** (2 if utility.name == "sqrt" else 1)
    )
    if utility.name in ("once", "orders") and (chance < 1).any():
        utility, weight = (
            Utility("detect", {"scale": 1.0, "chance": ALMOST}),
            max_by(at, value, len(parts)) / ALMOST,
        )
        value, fates = value / ALMOST, np.unique(at * 2**32 + sky - ANY_SKY, return_inverse=True)[1]
    order = np.lexsort((at, pairs.satellite[source], pairs.slot[source]))
    source, at, value, role = source[order], at[order], (value * chance)[order], role[order]
    fates = None if fates is None else fates[order]
    del period, chance, sky, order  # a week has millions of pairs
    plain_pairs = replace(_flown(pairs, source), location=at, value=value)
    relaxed = replace(problem, locations=_places(weight), pairs=plain_pairs, utility=utility)
    return Relaxed(replace(relaxed, areas={}, clear=None, fates=fates), source, role)


def _flown(pairs: Pairs, rows: Ints) -> Pairs:
    """A copy of only those columns that the limits of flight need. The others take no memory."""
    unknown = np.broadcast_to(np.nan, len(rows))
    needed = ("slot", "satellite", "off_nadir_deg", "direction", "dwell_s", "final_direction", "size_bytes")
    columns = {
        name: column[rows] for name in (*needed, "roll_deg") if (column := getattr(pairs, name)) is not None
    }
    return Pairs(**columns, location=rows, value=unknown, range_km=unknown, elevation_deg=unknown)


def _looks(problem: Problem) -> tuple[Ints, Ints]:
    """The rows of the points that can count, each with its role. A row may have two."""
    chance = problem.as_flown(slice(None)).images().chance
    is_stereo, is_useful = problem.is_stereo(), ~problem.is_strip() & (chance > 0)
    by_role = [[np.flatnonzero(is_useful & ~is_stereo)], [], []]
    stereo = np.flatnonzero(is_useful & is_stereo)
    for satellite, its in rows_by(problem.pairs.satellite[stereo]).items():
        rows = stereo[its]
        first, second = problem.pairs.take(rows).stereo_partners(problem.locations, problem.crafts[satellite])
        by_role[FIRST].append(np.unique(rows[first]))
        by_role[SECOND].append(np.unique(rows[second]))
    roles = [np.full(len(rows), role, np.int8) for role, several in enumerate(by_role) for rows in several]
    return np.concatenate([rows for several in by_role for rows in several]), np.concatenate(roles)


def _places(weight: Floats) -> Locations:
    unknown, always = np.full(len(weight), np.nan), np.full(len(weight), np.inf)
    return Locations(
        tuple(map(str, range(len(weight)))), ("",) * len(weight), unknown, unknown, weight, -always, always
    )

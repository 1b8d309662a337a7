"""The optimum of a small problem, for any utility, by dynamic programming over subsets of the bidders."""

from __future__ import annotations

from functools import cache

import numpy as np

from location_broker.protocol.utility import Curve, Look
from satnode.model.arrays import Floats, Ints
from satnode.model.pairwise import owners
from satnode.model.problem import Problem

MAX_BIDDERS = 13  # the tables have 3ⁿ entries, which is 25 MB here
MAX_STEPS = 2e8  # about two seconds


def subset_steps(problem: Problem) -> float:
    """The work that `best_by_subsets` would do, at a few nanoseconds a step."""
    bidders = len(problem.bidder_start) - 1
    return 3.0**bidders * len(np.unique(problem.pairs.location)) if bidders <= MAX_BIDDERS else np.inf


def best_by_subsets(problem: Problem) -> Ints:
    """Location by location, find the best use of every set of bidders. Slew limits are not considered."""
    bidders, looks = len(problem.bidders), problem.looks()
    offers: dict[int, dict[int, int]] = {}  # by location and bidder: the row
    for row, (at, bidder) in enumerate(np.column_stack([problem.pairs.location, owners(problem)]).tolist()):
        offers.setdefault(at, {})[bidder] = row
    given, rest, starts = _splits(bidders)
    best, stages = np.zeros(1 << bidders), []
    for at, rows in offers.items():
        worths = _worths(problem.curves[at], {bidder: looks[row] for bidder, row in rows.items()}, bidders)
        stages.append((rows, worths, best))
        best = np.maximum.reduceat(worths[given] + best[rest], starts[:-1])

    free, plan = len(best) - 1, []
    for rows, worths, before in reversed(stages):
        ways = slice(starts[free], starts[free + 1])
        here = int(given[ways][np.argmax(worths[given[ways]] + before[rest[ways]])])
        plan += [row for bidder, row in rows.items() if here >> bidder & 1]
        free ^= here
    return np.sort(np.array(plan, dtype=np.int64))


def _worths(curve: Curve, looks: dict[int, Look], bidders: int) -> Floats:
    """For each set of bidders, as a bit mask: its worth here, or −∞ unless all of them are in range."""
    masks, totals = [0], [curve.empty]
    for bidder, look in looks.items():
        masks += [mask | 1 << bidder for mask in masks]
        totals += [curve.add(total, look) for total in totals]
    worths = np.full(1 << bidders, -np.inf)
    worths[masks] = list(map(curve.worth, totals))
    return worths


@cache
def _splits(bidders: int) -> tuple[Ints, Ints, Ints]:
    """Every two disjoint sets, sorted by their union, and where each union starts."""
    given = rest = np.zeros(1, dtype=np.int64)
    for bit in 1 << np.arange(bidders):
        given, rest = np.concatenate([given, given, given | bit]), np.concatenate([rest, rest | bit, rest])
    order = np.argsort(given | rest, kind="stable")
    given, rest = given[order], rest[order]
    return given, rest, np.searchsorted(given | rest, np.arange((1 << bidders) + 1))

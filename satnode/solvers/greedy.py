"""The paper's global greedy algorithm (section 2.3), and its two-stage variant GreeDi."""

from __future__ import annotations

import heapq
import math
from dataclasses import replace

import numpy as np

from satnode.model.arrays import Ints
from satnode.model.problem import Problem
from satnode.solvers.draft import Draft


def global_greedy(problem: Problem) -> Ints:
    return greedy_draft(problem).plan()


def greedy_draft(problem: Problem) -> Draft:
    """Again and again, add the allowed pair with the highest marginal gain.

    Gains only fall, so a bidder's last known best is an upper bound, and only the highest is rechecked.
    """
    draft = Draft(problem)
    heap = [(-math.inf, bidder) for bidder in range(len(problem.bidders))]
    while heap:
        _, bidder = heapq.heappop(heap)
        if best := draft.best(bidder):
            gain, row = best
            if heap and (-gain, bidder) > heap[0]:
                heapq.heappush(heap, (-gain, bidder))
            else:
                draft.add(row)
    return draft


def greedi(problem: Problem, seed: int) -> Ints:
    """Greedy on random parts of the pairs, then on the union of their plans; the best of all these plans.

    After Mirzasoleiman, Karbasi, Sarkar and Krause. With √(pairs / bidders) parts, the union is about
    as large as one part.
    """
    parts = max(2, round(math.sqrt(len(problem.pairs) / max(len(problem.bidders), 1))))
    part_of = np.random.default_rng(seed).integers(parts, size=len(problem.pairs))
    plans = [_greedy_among(problem, np.flatnonzero(part_of == part)) for part in range(parts)]
    merged = _greedy_among(problem, np.sort(np.concatenate(plans)))
    return max([merged, *plans], key=problem.utility_of)


def _greedy_among(problem: Problem, rows: Ints) -> Ints:
    return rows[global_greedy(replace(problem, pairs=problem.pairs.take(rows)))]

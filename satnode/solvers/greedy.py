"""The paper's global greedy algorithm (section 2.3)."""

from __future__ import annotations

import heapq

import numpy as np

from satnode.problem import Ints, Problem
from satnode.solvers.draft import Draft


def global_greedy(problem: Problem) -> Ints:
    """Again and again, add the allowed pair with the highest marginal gain.

    Gains only fall, so a bidder's last known best is an upper bound, and only the top of the heap is rechecked.
    """
    draft = Draft(problem)
    heap = [(-np.inf, bidder) for bidder in range(len(problem.bidders))]
    while heap:
        _, bidder = heapq.heappop(heap)
        if best := draft.best(bidder):
            gain, row = best
            if heap and (-gain, bidder) > heap[0]:
                heapq.heappush(heap, (-gain, bidder))
            else:
                draft.add(row)
    return draft.plan()

"""The best plan with at most one look per location: the ceiling for assigners such as CBBA."""

from __future__ import annotations

import math
from heapq import heappop, heappush

import numpy as np

from satnode.model.arrays import Floats, Ints
from satnode.model.concave import max_by
from satnode.model.pairwise import gains, owners
from satnode.model.problem import Problem

Edge = tuple[float, int, int]  # worth, right vertex, row


def best_matching(problem: Problem) -> Ints:
    """Slew limits are not considered."""
    return priced_matching(problem)[0]


def priced_matching(problem: Problem) -> tuple[Ints, Floats]:
    """The plan, and prices on the bidders at which no location would rather have another."""
    # Each vertex on the left costs one search, so that is the smaller side.
    owner = owners(problem)
    left, right = sorted([owner, problem.pairs.location], key=lambda side: len(np.unique(side)))
    worths = gains(problem)
    rows = np.argsort(-worths, kind="stable")
    edges: dict[int, list[Edge]] = {}
    columns = (column.tolist() for column in (left[rows], worths[rows], right[rows], rows))
    for vertex, worth, other, row in zip(*columns, strict=True):
        edges.setdefault(vertex, []).append((worth, other, row))
    matching = _Matching(edges, int(right.max(initial=0)) + 1)
    for vertex in edges:
        matching.admit(vertex)
    plan = np.sort(np.array([row for _, _, row in matching.held.values()], dtype=np.int64))
    paid = np.array(matching.prices)[right]
    return plan, max_by(owner, paid if right is owner else worths - paid, len(problem.bidder_start) - 1)


class _Matching:
    """The Hungarian method by shortest augmenting paths. Each vertex's edges come best first."""

    def __init__(self, edges: dict[int, list[Edge]], right_vertices: int) -> None:
        self._edges = edges
        self.prices = [0.0] * right_vertices
        self.held: dict[int, tuple[int, float, int]] = {}  # by right vertex: left vertex, worth, row

    def admit(self, newcomer: int) -> None:
        """Dijkstra's search for the best chain of moves that ends on a free vertex or with one left out."""
        prices, held = self.prices, self.held
        costs: dict[int, float] = {}
        moves: dict[int, tuple[int | None, tuple[int, float, int]]] = {}  # whence, and who moves in
        heap: list[tuple[float, int]] = []
        settled: dict[int, float] = {}
        least, end = 0.0, None
        mover, whence, base = newcomer, None, 0.0
        while True:
            for worth, other, row in self._edges[mover]:
                if base - worth >= least:
                    break
                cost = base - worth + prices[other]
                if cost < least and cost < costs.get(other, math.inf) and other not in settled:
                    costs[other], moves[other] = cost, (whence, (mover, worth, row))
                    if other in held:
                        heappush(heap, (cost, other))
                    else:
                        least, end = cost, other
            while heap and heap[0][1] in settled:
                heappop(heap)
            if not heap or heap[0][0] >= least:
                break
            cost, whence = heappop(heap)
            settled[whence] = cost
            mover, worth, _ = held[whence]
            if (base := cost + worth - prices[whence]) < least:
                least, end = base, whence
        for other, cost in settled.items():
            prices[other] += least - cost
        while end is not None:
            whence, held[end] = moves[end]
            end = whence

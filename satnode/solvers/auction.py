"""The auction in memory: the protocol's own holders and prices, with no messages in between."""

from __future__ import annotations

import math
from collections import deque
from heapq import heapify, heappop, heappush
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from location_broker.channels.auction import Holders, open_holders
from satnode.model.arrays import Floats, Ints
from satnode.model.pairwise import aims_of, gains
from satnode.model.problem import Problem
from satnode.model.timeline import Timeline
from satnode.satellite.protocols.auction import auction_price


class Sale(NamedTuple):
    plan: Ints
    prices: Floats
    """What each bidder holds its look for; 0 if it has none."""
    bids: int


def run_auction(problem: Problem, max_bids: float = math.inf) -> Sale:
    """Stopped after `max_bids`, it still returns a valid plan."""
    house = _LimitedHouse if problem.is_limited else _House
    return house(problem).run(max_bids)


def _opening_asks(problem: Problem) -> list[list[tuple[float, int]]]:
    alone = gains(problem)
    rows = np.flatnonzero(alone)
    asks = list(zip((-alone[rows]).tolist(), rows.tolist(), strict=True))
    heaps = [
        asks[first:last] for first, last in pairwise(np.searchsorted(rows, problem.bidder_start).tolist())
    ]
    for heap in heaps:
        heapify(heap)
    return heaps


class _House:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._looks = problem.looks()
        self._locations: list[int] = problem.pairs.location.tolist()
        self._holders: list[Holders[int]] = [open_holders(curve, curve.empty) for curve in problem.curves]
        self._asks = _opening_asks(problem)  # for each bidder, a heap of (−ask, row) without the row it holds
        self._first_asks = [-asks[0][0] if asks else 0.0 for asks in self._asks]
        self._held: dict[int, tuple[int, float]] = {}  # by bidder: its row and price
        self._free = deque(sorted(range(len(self._asks)), key=self._first_asks.__getitem__, reverse=True))

    def run(self, max_bids: float) -> Sale:
        free, held, all_asks = self._free, self._held, self._asks
        bids = 0
        while free and bids < max_bids:
            bidder = free.popleft()
            if not (choice := self._choose(bidder)):
                continue
            row, alternative = choice
            price = auction_price(alternative, self._first_asks[bidder])
            held[bidder] = (row, price)
            bids += 1
            for loser, quote in self._holders[self._locations[row]].offer(bidder, self._looks[row], price):
                its_row, its_price = held.pop(loser)
                if (ask := min(quote, its_price)) > 0:
                    heappush(all_asks[loser], (-ask, its_row))
                self._release(loser)
        prices = np.zeros(len(all_asks))
        prices[list(held)] = [price for _, price in held.values()]
        return Sale(np.sort(np.array([row for row, _ in held.values()], dtype=np.int64)), prices, bids)

    def _choose(self, bidder: int) -> tuple[int, float] | None:
        """Take the bidder's highest ask off its heap. Return that row and the next highest ask."""
        asks = self._asks[bidder]
        return (heappop(asks)[1], -asks[0][0] if asks else 0.0) if asks else None

    def _release(self, bidder: int) -> None:
        self._free.append(bidder)


class _LimitedHouse(_House):
    """Bids only what the satellite can fly, and tries a blocked slot again when a neighbour is freed."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._timelines = list(map(Timeline, problem.crafts))
        self._aims = aims_of(problem)
        self._blocked: list[set[int]] = [set() for _ in problem.satellites]
        self._slots: list[int] = problem.pairs.slot[problem.bidder_start[:-1]].tolist()
        self._satellites: list[int] = problem.pairs.satellite[problem.bidder_start[:-1]].tolist()

    def _choose(self, bidder: int) -> tuple[int, float] | None:
        satellite, asks = self._satellites[bidder], self._asks[bidder]
        timeline, aims = self._timelines[satellite], self._aims
        asks.sort()
        reachable = list(islice((ask for ask in asks if timeline.allows(aims[ask[1]])), 2))
        if not reachable:
            self._blocked[satellite].add(bidder)
            return None
        asks.remove(reachable[0])
        timeline.claim(aims[reachable[0][1]])
        return reachable[0][1], -reachable[1][0] if len(reachable) > 1 else 0.0

    def _release(self, bidder: int) -> None:
        slot, satellite = self._slots[bidder], self._satellites[bidder]
        timeline, blocked = self._timelines[satellite], self._blocked[satellite]
        timeline.release(slot)
        slots = timeline.near(slot)
        near = {other for other in blocked if self._slots[other] in slots}
        blocked -= near
        self._free.extend([bidder, *sorted(near)])

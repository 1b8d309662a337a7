"""Prices on a store's contents, which let the longest path allow for a store that it cannot count.

A look pays for what it draws at the price of its time. The right prices are level between the times at which
the store is full or empty: they may rise only where it is full, and fall only where it is empty. Each step
moves them towards that, up where a sequence draws more than the store has and down where it leaves some over.
"""

from __future__ import annotations

import numpy as np

from satnode.model.arrays import Floats, Ints
from satnode.model.craft import Aims
from satnode.model.flight import CELL_S
from satnode.model.stores import Battery, Store


class StorePrice:
    """One store's price at each edge of its grid."""

    def __init__(self, store: Store, used: float, aims: Aims, longest_slew_s: float, is_whole: bool) -> None:
        """`used` was used before these pairs. Unless `is_whole`, only their time is priced."""
        self._slew_w = store.slew_w if isinstance(store, Battery) else 0.0
        bare, widest = store.drain(aims, 0.0), store.drain(aims, longest_slew_s)
        self._bare_amount = bare.amount
        first, end = 0, len(store.lowest)
        if len(aims) and not is_whole:
            first, end = int(widest.first.min()), min(int(widest.last.max()) + 1, end)
        self._first = first
        self.store, self.by_edge = store, np.zeros(end - first)
        self._spans = (np.column_stack([widest.first, widest.last]).ravel() - first).astype(np.int32)
        self._edges = (np.column_stack([bare.first, widest.first, widest.last - 1]) - first).astype(np.int32)
        supply = store.highest[np.minimum(np.arange(first, end) + 1, len(store.highest) - 1)]
        self._most = np.maximum(supply - used, 0.0)
        spilled = min(max(store.spill[first] - used, 0.0), self._most[0])
        self._least = np.maximum.accumulate(np.maximum(self._most - store.capacity, spilled))
        self._inflow = np.maximum(np.diff(supply, prepend=supply[0]), 0.0)
        self._usual, self._steps = np.zeros(len(supply)), 0

    def carry_on(self, earlier: StorePrice) -> None:
        if (earlier._first, len(earlier.by_edge)) == (self._first, len(self.by_edge)):
            self.by_edge, self._usual, self._steps = earlier.by_edge, earlier._usual, earlier._steps

    def of_imaging(self, offset_s: Floats, time_s: Floats, bytes_per_s: float) -> Floats:
        """The price of a second of imaging at these times. `offset_s` has the times of the slots."""
        edge, drawn = offset_s.searchsorted(time_s), bytes_per_s
        if isinstance(self.store, Battery):
            edge, drawn = (time_s / CELL_S).astype(np.int64), self.store.imaging_w
        return drawn * self.by_edge.take(edge - self._first, mode="clip")

    def costs(self) -> tuple[Floats, Floats]:
        """What each look pays, and what each second of the slew before it does.

        It pays the lowest price of any time at which it may draw, so that it is never overcharged.
        """
        price = np.minimum.reduceat(np.append(self.by_edge, 0.0), self._spans)[::2]
        return price * self._bare_amount, price * self._slew_w

    def drawn(self, rows: Ints, slew_s: Floats) -> Floats:
        """What a sequence draws at each edge."""
        edges = self._edges[rows]
        paid_at = edges[np.arange(len(rows)), self.by_edge[edges].argmin(axis=1)]
        amounts = self._bare_amount[rows] + self._slew_w * slew_s
        return np.bincount(paid_at, amounts, len(self.by_edge)).astype(np.float64)

    def is_overdrawn(self, drawn: Floats) -> bool:
        so_far = drawn.cumsum()
        return bool((so_far + np.maximum.accumulate((self._least - so_far).clip(0.0)) > self._most).any())

    def move(self, drawn: Floats, earned: float, pace: float) -> None:
        """One proximal gradient step, after a sequence that drew this and earned that much."""
        from satnode.sequencing.search.longest_path import taut_string

        by_edge = self.by_edge
        step = pace * (earned / drawn.sum() if earned > 0 and drawn.any() else by_edge.max())
        if step <= 0 or not (by_edge.any() or self.is_overdrawn(drawn)):
            return
        self._steps += 1
        self._usual += (drawn - self._usual) / min(self._steps, 10)
        # A price moves by the excess as a share of what flows through the store at that time.
        width = self._inflow + np.maximum(self._usual, drawn / 2) + self.store.capacity / len(drawn)
        pulled = np.cumsum(drawn + by_edge * width / step)
        slopes = taut_string(width.cumsum(), pulled - self._most, pulled - self._least)
        self.by_edge = np.maximum(step * slopes, 0.0)

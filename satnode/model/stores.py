"""What looks use up: free storage, and charge. Both fill again by themselves, up to a capacity.

A store is kept as its level at each *edge* of a grid of times: the slots for the storage, and every `CELL_S`
for the battery. What a look takes is its *drain*. Drains can be added and removed in any order, which bidding
slot by slot needs, whereas `satnode.model.flight` follows looks in order of time. For the storage the level
is the free space, so a downlink fills the store and an image drains it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from satnode.model.arrays import Floats, Mask
from satnode.model.flight import CELL_S, SUPPLY, TIME, Power

ROUNDING = 1e-10  # as a share of the capacity, so that twenty looks of a twentieth fit


class Drain(NamedTuple):
    """What one look takes, or as arrays each of several: nothing before edge `first`, and all by `last`."""

    first: Any
    last: Any
    amount: Any


@dataclass(frozen=True, eq=False)
class Store(ABC):
    """A level on a grid of times, as it would be if the capacity were unlimited. It is immutable.

    The true level is that less the `spill`. A drain may fall anywhere between two edges. It counts early when
    we ask whether the store runs empty, and late when we ask whether it overflows, so both errors are on the
    safe side.
    """

    capacity: float
    lowest: Floats
    """The level if every drain is made at its first edge."""
    highest: Floats
    """The level if every drain is made at its last edge."""
    missed_supply: Floats
    """The grid undercounts charging at the shadow's edges. This is the most that it has missed so far."""

    @abstractmethod
    def drain(self, look: Any, slew_s: Any) -> Drain:
        """The drain of one `Aim` and the slew before it, or of `Aims` and an array of slews."""

    def after(self, drain: Drain) -> Self:
        def drawn(edges: Any) -> Floats:
            edges, amounts = np.broadcast_arrays(np.atleast_1d(edges), drain.amount)
            total: Floats = np.bincount(edges, amounts, len(self.lowest))[: len(self.lowest)].cumsum()
            return total

        return replace(
            self, lowest=self.lowest - drawn(drain.first), highest=self.highest - drawn(drain.last)
        )

    @property
    def slack(self) -> float:
        return ROUNDING * self.capacity

    @cached_property
    def spill(self) -> Floats:
        """All that has been lost to the capacity so far."""
        return np.maximum.accumulate(np.maximum(self.highest - self.capacity, 0.0))

    @property
    def level(self) -> Floats:
        return self.lowest - self.spill

    @property
    def overdrawn(self) -> Mask:
        return self.level < -self.slack

    def room(self, drain: Drain) -> Any:
        """How much could be drained then without the store ever running short. Negative if it does."""
        return self._floor[drain.first] - self.spill[drain.last - 1] + self.slack / 2

    def budget(self, price: Floats) -> float:
        """The most that any drains can cost, if each pays the lowest price between its edges.

        Think of the price as a stack of intervals. Drains within one cannot exceed what was there at its
        beginning and what came in during it.
        """
        supply, steps = (
            np.maximum(self.highest + self.missed_supply, 0.0),
            np.diff(price, prepend=0.0, append=0.0),
        )
        spill = np.maximum.accumulate(np.maximum(supply - self.capacity, 0.0))
        # A price holds from its edge up to the next, and the last one up to the last edge.
        rises, falls = np.maximum(steps[:-1], 0.0), np.maximum(-steps[1:], 0.0)
        return float(falls @ np.append(supply[1:], supply[-1]) - rises @ spill)

    @cached_property
    def _floor(self) -> Floats:
        return np.minimum.accumulate(self.lowest[::-1])[::-1]


@dataclass(frozen=True, eq=False)
class Storage(Store):
    """Free bytes at each slot. A slot first sends, and then stores its look whole."""

    look_bytes: float

    @staticmethod
    def of(
        capacity_bytes: float, look_bytes: float, sendable_bytes: Floats, held_bytes: float = 0.0
    ) -> Storage:
        """`held_bytes` are on board at the start."""
        free = capacity_bytes - held_bytes + sendable_bytes.cumsum()
        return Storage(capacity_bytes, free, free, np.zeros(len(free)), look_bytes)

    def drain(self, look: Any, slew_s: Any) -> Drain:
        return Drain(look.slot, look.slot + 1, look.size_bytes)

    @property
    def slack(self) -> float:
        return min(ROUNDING * self.capacity, self.look_bytes / 100)

    @cached_property
    def sendable(self) -> Floats:
        """All that the downlinks could have sent up to each slot, less what was on board at the start."""
        return self.highest - self.capacity


@dataclass(frozen=True, eq=False)
class Battery(Store):
    """Joules above the minimum charge, every `CELL_S`."""

    imaging_w: float
    slew_w: float
    horizon_s: float

    @cached_property
    def table(self) -> Floats:
        """The supply table of `satnode.model.flight`."""
        time_s = np.minimum(np.arange(len(self.highest)) * CELL_S, self.horizon_s)
        supply = self.highest + self.slack
        return np.column_stack([time_s, supply, self.spill, self._floor + self.slack])

    @cached_property
    def power(self) -> Power:
        most_in_w = (np.diff(self.table[:, SUPPLY]) / np.diff(self.table[:, TIME])).max()
        return float(self.capacity + self.slack), float(self.imaging_w), float(self.slew_w), float(most_in_w)

    def charge_j(self, start_s: Floats, end_s: Floats, slew_s: Floats) -> Floats:
        """The level at each time of the grid, when these looks are flown after these slews."""
        times_s = np.column_stack([start_s - slew_s, start_s, end_s]).ravel()
        drains = np.column_stack([0 * slew_s, self.slew_w * slew_s, self.imaging_w * (end_s - start_s)])
        drawn = np.interp(self.table[:, TIME], np.append(0.0, times_s), np.append(0.0, drains.cumsum()))
        return replace(self, lowest=self.lowest - drawn, highest=self.highest - drawn).level

    def drain(self, look: Any, slew_s: Any) -> Drain:
        start_s, end_s = look.start_s, look.end_s
        first = np.int64(np.maximum(start_s - slew_s, 0.0) / CELL_S)
        last = np.minimum(np.int64(end_s / CELL_S) + 2, len(self.lowest))
        return Drain(first, last, self.imaging_w * (end_s - start_s) + self.slew_w * slew_s)

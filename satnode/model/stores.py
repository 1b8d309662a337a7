"""What looks use up: free storage, and charge. Both fill again by themselves, up to a capacity."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from satnode.model.arrays import Floats, Ints, Mask

CELL_S = 10.0  # of the grid on which a battery is followed
ROUNDING = 1e-10  # as a share of the capacity, so that twenty looks of a twentieth fit


class Draw(NamedTuple):
    """What one look takes, or as arrays each of several: nothing before edge `first`, and all by `last`."""

    first: Any
    last: Any
    amount: Any


@dataclass(frozen=True, eq=False)
class Store(ABC):
    """A level on a grid of times, as it would be with no capacity. Drawing gives a new store.

    The true level is that less the `spill`. Where the grid leaves a draw's time in doubt, it counts early
    against the floor and late against the capacity, so the doubt is always on the safe side.
    """

    capacity: float
    lowest: Floats
    """With every draw made at its first edge."""
    highest: Floats
    """With every draw made at its last edge."""

    @abstractmethod
    def draw(self, slot: Any, start_s: Any, end_s: Any, turn_s: Any) -> Draw:
        """For one look and the turn before it, or for arrays of them."""

    def after(self, draw: Draw) -> Self:
        def drawn(edges: Any) -> Floats:
            edges, amounts = np.broadcast_arrays(np.atleast_1d(edges), draw.amount)
            total: Floats = np.bincount(edges, amounts, len(self.lowest))[: len(self.lowest)].cumsum()
            return total

        return replace(self, lowest=self.lowest - drawn(draw.first), highest=self.highest - drawn(draw.last))

    @cached_property
    def spill(self) -> Floats:
        """All that has been lost to the capacity so far."""
        return np.maximum.accumulate(np.maximum(self.highest - self.capacity, 0.0))

    @property
    def level(self) -> Floats:
        return self.lowest - self.spill

    @property
    def overdrawn(self) -> Mask:
        return self.level < -ROUNDING * self.capacity

    def room(self, draw: Draw) -> Any:
        """How much could be drawn at that time without any later lack. Negative before a lack."""
        return self._floor[draw.first] - self.spill[draw.last - 1] + ROUNDING * self.capacity / 2

    @cached_property
    def _floor(self) -> Floats:
        return np.minimum.accumulate(self.lowest[::-1])[::-1]


@dataclass(frozen=True, eq=False)
class Storage(Store):
    """Free bytes at each slot. A slot first sends, and then stores its look whole."""

    look_bytes: float

    @staticmethod
    def of(capacity_bytes: float, look_bytes: float, sendable_bytes: Floats) -> Storage:
        free = capacity_bytes + sendable_bytes.cumsum()
        return Storage(capacity_bytes, free, free, look_bytes)

    def draw(self, slot: Any, start_s: Any, end_s: Any, turn_s: Any) -> Draw:
        return Draw(slot, slot + 1, self.look_bytes + 0 * start_s)

    def downlinked(self, slots: Ints) -> Ints:
        """For looks in these slots, the slot that sends each one's last byte, or -1. Oldest go first."""
        sent = self.highest - self.capacity - self.after(self.draw(slots, 0.0, 0.0, 0.0)).spill
        needed = self.look_bytes * np.arange(1, len(slots) + 1) - ROUNDING * self.capacity
        done = np.searchsorted(np.maximum.accumulate(sent), needed)
        return np.where(done < len(sent), done, -1)


@dataclass(frozen=True, eq=False)
class Battery(Store):
    """Joules above the minimum charge, every `CELL_S`."""

    imaging_w: float
    slew_w: float

    @staticmethod
    def of(usable_j: float, initial_j: float, net_w: Floats, imaging_w: float, slew_w: float) -> Battery:
        """`net_w` is the charging less the idle load, in each cell."""
        charge = initial_j + np.append(0.0, net_w.cumsum() * CELL_S)
        return Battery(usable_j, charge, charge, imaging_w, slew_w)

    def draw(self, slot: Any, start_s: Any, end_s: Any, turn_s: Any) -> Draw:
        first = np.int64(np.maximum(start_s - turn_s, 0.0) / CELL_S)
        last = np.minimum(np.int64(end_s / CELL_S) + 2, len(self.lowest))
        return Draw(first, last, self.imaging_w * (end_s - start_s) + self.slew_w * turn_s)

"""One pass over an area, laid out on a grid of slots and rolls for the search for strips."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from satnode.model import flight
from satnode.model.areas import Strip, Sweep
from satnode.model.arrays import Floats, Ints
from satnode.model.craft import Craft

ROLLS_ACROSS = 12  # rolls tried within one field of view
BOUND_ROLLS_ACROSS = 48  # a bound counts a strip one such step wider than it is
MOST_ROLLS = 1500
ROLL_DECIMALS = 6
TURN_MARGIN_DEG = 1e-5


def passes_of(sweep: Sweep, slots: range, craft: Craft) -> Iterator[tuple[slice, range]]:
    """The entries of each pass, and the slots that its strips can span. No strip reaches into two passes."""
    swath, offset_s = sweep.swath, craft.offset_s
    first, end = sweep.time_s.searchsorted(
        [offset_s[slots.start], offset_s[slots[-1]] + swath.most_steps * swath.step_s]
    )
    slot = offset_s.searchsorted(sweep.time_s[first:end], "right") - 1
    edges = np.flatnonzero(
        np.diff(slot, prepend=-math.inf, append=math.inf) >= swath.most_steps + swath.least_steps
    )
    for one, other in pairwise(edges.tolist()):
        span = range(
            max(slot[one] - swath.least_steps + 1, slots.start),
            min(slot[other - 1] + swath.least_steps, len(offset_s)),
        )
        yield slice(first + one, first + other), span


class PassGrid:
    """One pass's grid. For a bound it is laid out `loosely`, and each roll stands for all those near it."""

    def __init__(
        self, sweep: Sweep, entries: slice, slots: range, craft: Craft, loosely: bool = False
    ) -> None:
        self.sweep, self.entries, self.slots = sweep, entries, slots
        swath, roll_deg = sweep.swath, sweep.roll_deg[entries]
        self._slot = craft.offset_s.searchsorted(sweep.time_s[entries], "right") - 1 - slots.start
        half_deg, (least_deg, most_deg) = swath.field_of_view_deg / 2, swath.rolls_deg
        step_deg = swath.field_of_view_deg / (BOUND_ROLLS_ACROSS if loosely else ROLLS_ACROSS)
        step_deg = max(step_deg, min((np.ptp(roll_deg) + 2 * half_deg) / MOST_ROLLS, half_deg))
        even = (
            np.arange((roll_deg.min() - half_deg) // step_deg, (roll_deg.max() + half_deg) // step_deg + 2)
            * step_deg
        )
        inside = 0.0 if loosely else 10.0**-ROLL_DECIMALS
        kept_deg = np.clip(
            np.abs(even),
            min(least_deg + inside * (least_deg > 0), most_deg),
            max(most_deg - inside, least_deg),
        )
        rolls_deg = np.unique(np.append(kept_deg[even >= 0], -kept_deg[even <= 0]))
        self._rolls_deg = (
            rolls_deg if loosely or most_deg - least_deg < 2 * inside else rolls_deg.round(ROLL_DECIMALS)
        )
        half_deg += step_deg / 2 * loosely
        self._first_roll = self._rolls_deg.searchsorted(roll_deg - half_deg)
        self._end_roll = self._rolls_deg.searchsorted(roll_deg + half_deg, "right")

        pauses = min(
            math.ceil(craft.agility.slew_s(math.radians(2 * most_deg)) / swath.step_s), len(slots) + 1
        )
        reach_deg = np.degrees(
            [flight.reach_rad(pause * swath.step_s, craft.agility.slewing) for pause in range(pauses)]
        )
        self._reach_deg = np.where(
            reach_deg < 0, -1.0, np.maximum(reach_deg + (step_deg if loosely else -TURN_MARGIN_DEG), 0.0)
        )
        self.longest: Ints = np.minimum(swath.most_steps, np.arange(len(slots), 0, -1))
        """The most slots of a strip that starts in each slot."""
        self.images = sweep.images(entries)

    def keep_to_one_fate(self) -> None:
        """Let no strip reach into another period or hour, since its bid names only one."""
        changes = np.flatnonzero(np.diff(self.sweep.period[self.entries]) | np.diff(self.images.sky)) + 1
        for slot in self._slot[changes].tolist():
            self.longest[:slot] = np.minimum(self.longest[:slot], np.arange(slot, 0, -1))

    def best(self, gains: Floats, slot_cost: Floats, price: float) -> tuple[list[tuple[int, Strip]], float]:
        """Each strip with its first slot, and what they gain beyond their costs."""
        from satnode.sequencing.areas.strip_search import best_strips

        grid = self._slot, self._first_roll, self._end_roll, gains, self._rolls_deg
        found, score = best_strips(
            *grid, slot_cost, self.longest, self._reach_deg, self.sweep.swath.least_steps, float(price)
        )
        step_s = self.sweep.swath.step_s
        return [
            (self.slots[first], Strip((end - first) * step_s, self._rolls_deg.item(roll)))
            for first, end, roll in found[::-1].tolist()
        ], score

    def under(self, slot: int, strip: Strip) -> Ints:
        """The entries, counted within the pass, that the search takes this strip to fill."""
        first, roll = slot - self.slots.start, self._rolls_deg.searchsorted(strip.roll_deg)
        first, end = self._slot.searchsorted(
            [first, first + round(strip.duration_s / self.sweep.swath.step_s)]
        )
        inside: Ints = first + np.flatnonzero(
            (self._first_roll[first:end] <= roll) & (roll < self._end_roll[first:end])
        )
        return inside

"""One satellite's options, what they are worth to it, and the search among them.

Channels speak of locations, and the stakes and the searches of *places*: the parts of points, and one more
for each row that stands for a strip. This module translates between the two.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np

from location_broker.protocol.utility import PLAIN, Summed, Total
from location_broker.protocol.wire import Shifts
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.craft import FlightState
from satnode.sequencing.areas.covering import Covering
from satnode.sequencing.areas.passes import PassGrid
from satnode.sequencing.options import Options, Prospect
from satnode.sequencing.search.sequence_search import SequenceSearch
from satnode.sequencing.search.workspace import NOBODY, Objective, Ties, Weights
from satnode.sequencing.stakes import stakes_of

NO_PART = -1  # in place of the period of a place that no look of another satellite can fill


class Workbench:
    """All that a planner works on in one window."""

    def __init__(self, prospect: Prospect, slots: range, state: FlightState) -> None:
        self.options = options = Options(prospect)
        self._craft, self._state = prospect.craft, state
        period = np.where(options.is_strip | options.is_trail, NO_PART, options.images.part)
        key = np.where(options.is_strip, -1 - np.arange(len(options)), options.location * 2**32 + period + 1)
        _, first, at = np.unique(key, return_index=True, return_inverse=True)
        first, at = np.sort(first), np.argsort(np.argsort(first))[at]
        self._ids = [options.ids[row] for row in first.tolist()]
        self._places: dict[str, dict[int, int]] = {location: {} for location in self._ids}
        for place, (location, its) in enumerate(zip(self._ids, period[first].tolist(), strict=True)):
            if its != NO_PART:
                self._places[location][its] = place
        curves = list(map(options.curve, first.tolist()))
        self._empty: Total = 0.0 if curves and isinstance(curves[0], Summed) else ()
        self.stakes = stakes_of(
            curves, options.images._replace(part=at), options.has_forecast, prospect.satellite, slots
        )
        self.covering = Covering(prospect, options, slots, state, at) if options.is_strip.any() else None
        self.usable: Mask = np.ones(len(options), np.bool_)
        """The rows that it may take."""
        self.look_price = 0.0
        self._ties = Ties(self.stakes.fates, options.trail if (options.trail != NOBODY).any() else None)
        self._search, self._reshapes = self._new_search(), 0

    @property
    def locations(self) -> list[str]:
        return list(self._places)

    def _new_search(self) -> SequenceSearch:
        return SequenceSearch(self._craft, self._state, self.options.aims, self.stakes.at, self._ties)

    @property
    def search(self) -> SequenceSearch:
        if self._reshapes != self.options.reshapes:
            earlier, self._search, self._reshapes = self._search, self._new_search(), self.options.reshapes
            self._search.carry_on(earlier)
        return self._search

    @property
    def open(self) -> Mask:
        """The usable rows that are worth proposing."""
        return self.usable & ~self._search.is_late

    @property
    def worth(self) -> Floats:
        """Roughly what each row is worth, for choosing which to drop."""
        return self.stakes.alone + self.covering.weight if self.covering else self.stakes.alone

    def flyable_part(self, rows: Ints) -> Ints:
        return self.search.flyable_part(rows, self.worth)

    def limit_looks(self, most: float) -> None:
        self._search.most_looks = max(most, 0)

    def hear(self, totals: Mapping[str, Total], plan: Ints) -> bool:
        """These totals have changed, and all count the plan as it is. Return whether others' looks have."""
        before, by_place = self.stakes.others, dict[int, Total]()
        for location, total in totals.items():
            places = self._places.get(location, {})
            if isinstance(total, float | int) or not total:
                by_place |= dict.fromkeys(places.values(), total or self._empty)
                continue
            for period, place in places.items():
                by_place[place] = [look for look in total if (look.fill or PLAIN).period == period]
        self.stakes.hear(by_place, plan)
        if self.covering:
            self.covering.hear(totals)
        return not np.array_equal(before, self.stakes.others) or bool(self.covering and self.covering.stirred)

    def remember_earlier(self) -> int:
        """All totals have been heard. Return the slot before which it need not be told of looks again."""
        return 0 if self.covering else self.stakes.remember_earlier()

    def avoid_clouds(self, totals: Mapping[str, Total]) -> None:
        """No more looks at a point in an hour in which one was spoiled."""
        sky = self.options.images.sky
        for location in self._places.keys() & totals.keys():
            for look in totals[location] if isinstance(totals[location], tuple) else ():
                if (fill := look.fill) and fill.is_known and not fill.chance and fill.sky >= sky[0]:
                    for place in self._places[location].values():
                        self.usable &= (self.stakes.at != place) | (sky != fill.sky)

    def propose_strips(self, plan: Ints, random: np.random.Generator, is_rewarded: bool = False) -> None:
        if self.covering:
            points, stakes = plan[~self.options.is_strip[plan]], self.stakes
            worth = np.zeros(len(self._craft.offset_s))
            if len(points):
                worth[self.options.slot[points]] = self.search.losses(points, stakes.objective(stakes.others))
            self.covering.propose(
                plan, self.usable, partial(self._slot_costs, worth), self.look_price, is_rewarded, random
            )

    def _slot_costs(self, worth: Floats, grid: PassGrid) -> Floats:
        span, swath = slice(grid.slots.start, grid.slots.stop), grid.sweep.swath
        return worth[span] + swath.step_s * self._search.imaging_prices(
            self._craft.offset_s[span], swath.bytes_per_s
        )

    def with_strips_and_cap(self, weights: Weights, objective: Objective) -> tuple[Weights, Objective]:
        objective = objective._replace(look_price=self.look_price)
        return (
            (self.covering.weighed(weights), self.covering.valued(objective))
            if self.covering
            else (weights, objective)
        )

    def offer(self, plan: Ints, better: Ints) -> tuple[tuple[Floats, Floats], Shifts]:
        """How far any mix of the two may lower and raise each place's total, and the same by location."""
        less, more = self.stakes.shifts(*self.search.differences(plan, better))
        shifts: Shifts = {}
        for place in np.flatnonzero(less + more).tolist():
            so_far = shifts.get(self._ids[place], (0.0, 0.0))
            shifts[self._ids[place]] = so_far[0] + less.item(place), so_far[1] + more.item(place)
        return (less, more), shifts | dict.fromkeys(
            self.covering.changes(plan, better) if self.covering else (), (1.0, 1.0)
        )

    def wary(self, plan: Ints, offered: tuple[Floats, Floats], ahead: Shifts) -> Objective:
        """As `Stakes.wary`. A shift at a location may fall on any of its parts."""
        shifts = np.zeros((len(self._ids), 2))
        for location, shift in ahead.items():
            shifts[list(self._places.get(location, {}).values())] = shift
        objective = self.stakes.wary(plan, offered, shifts)
        return self.covering.wary(objective, plan, ahead) if self.covering else objective

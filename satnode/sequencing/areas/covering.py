"""How one satellite's strips join its other looks.

The strips of a day are far too many to list. So the planner's table has rows without a shape, and before each
revision the search for strips gives some of them one: pass by pass, the best strips given all others. Each
such *candidate* has a fixed weight, its gain at that moment. The general searches then choose among the
candidates, the held strips and the points, under all the limits.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping

import numpy as np

from location_broker.protocol.utility import Look, Total
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.craft import FlightState
from satnode.model.images import Images
from satnode.sequencing.areas.coverage import Coverage
from satnode.sequencing.areas.passes import PassGrid, passes_of
from satnode.sequencing.options import Options, Prospect
from satnode.sequencing.search.workspace import Objective, Weights, shape_of

IDLE_COST = (
    1e-9  # of a slot and of a strip, as a share of the pass's gains, so that none is taken for nothing
)

SlotCosts = Callable[[PassGrid], Floats]
"""What each slot of a pass is worth to the satellite's points and stores."""


class Covering:
    """The areas in one satellite's range, and the weights of its candidate strips."""

    def __init__(
        self, prospect: Prospect, options: Options, slots: range, state: FlightState, at: Ints
    ) -> None:
        """`at` gives each row's place, which for a strip is one of its own."""
        self._satellite, self._options, self._slots, self._at = prospect.satellite, options, slots, at
        self.rows = np.flatnonzero(options.is_strip)
        self.areas: dict[str, Coverage] = {}
        self._passes: list[tuple[str, PassGrid]] = []
        free_from_s = max(state.free_from_s, state.last.end_s if state.last else 0.0)
        for location, first in zip(*np.unique(options.location[self.rows], return_index=True), strict=True):
            sweep, name = prospect.sweep(int(location)), options.ids[self.rows[first]]
            self.areas[name] = Coverage(sweep, options.curve(self.rows[first]))
            starts = options.slot[(options.location == location) & (options.aims.start_s >= free_from_s)]
            for entries, span in passes_of(sweep, slots, prospect.craft):
                grid = PassGrid(sweep, entries, span, prospect.craft)
                grid.longest *= np.isin(span, starts)
                grid.keep_to_one_fate()
                self._passes.append((name, grid))
        self.weight = np.zeros(len(options))
        """Of each candidate."""
        self.stirred: set[str] = set(self.areas)
        """The areas where the others' strips have changed since the candidates were made."""

    def hear(self, totals: Mapping[str, Total]) -> None:
        for name in self.areas.keys() & totals.keys():
            looks: tuple[Look, ...] = totals[name] or ()
            fixed = (one for one in looks if one.satellite != self._satellite or one.slot not in self._slots)
            if self.areas[name].hear(one for one in fixed if one.fill and one.fill.strip):
                self.stirred.add(name)

    def strips_in(self, plan: Ints) -> list[int]:
        strips: list[int] = plan[self._options.is_strip[plan]].tolist()
        return strips

    def _images(self, rows: Collection[int], name: str) -> list[Images]:
        return [self._options.strips[row] for row in rows if self._options.ids[row] == name]

    def score(self, plan: Ints) -> float:
        rows = self.strips_in(plan)
        return sum(area.score(self._images(rows, name)) for name, area in self.areas.items())

    def raise_rewards(self, plan: Ints) -> None:
        for name, area in self.areas.items():
            area.raise_rewards(self._images(self.strips_in(plan), name))

    def propose(
        self,
        plan: Ints,
        usable: Mask,
        costs: SlotCosts,
        price: float,
        is_rewarded: bool,
        order: np.random.Generator,
    ) -> None:
        """Make the candidates anew. Each pass goes by the new strips of the passes revised before it."""
        options, held = self._options, self.strips_in(plan)
        working, self.weight, self.stirred = set(held), np.zeros(len(options)), set()
        for name, grid in (self._passes[number] for number in order.permutation(len(self._passes))):
            old = [row for row in working if options.ids[row] == name and options.slot[row] in grid.slots]
            working.difference_update(old)
            gains = self.areas[name].gains(self._images(working, name), grid.images, is_rewarded)
            new: list[int] = []
            if idle := IDLE_COST * gains.sum():
                slot_cost = costs(grid) + idle + self._of_other_areas(working, name, grid.slots)
                strips, _ = grid.best(gains, slot_cost, price + idle)
                new = [
                    row
                    for slot, strip in strips
                    for row in options.shape(slot, name, strip, held)
                    if usable[row]
                ]
            for row in (*old, *new):
                self.weight[row] = self._gain(row, grid, gains)
            is_better = (self.weight[new] - price).sum() > (self.weight[old] - price).sum() + idle
            working.update(new if is_better else old)
            if not is_better:
                self.weight[[row for row in new if row not in old]] = 0.0

    def _gain(self, row: int, grid: PassGrid, gains: Floats) -> float:
        strip = self._options.strip(row)
        assert strip
        entries = grid.sweep.under(self._options.aims.start_s.item(row), strip) - grid.entries.start
        return float(gains[entries].sum())

    def _of_other_areas(self, rows: Collection[int], name: str, slots: range) -> Floats:
        """What each of these slots gains now over other areas."""
        options, gains = self._options, np.zeros(len(slots))
        for row in rows:
            if options.ids[row] != name and self.weight[row] and (strip := options.strip(row)):
                first, steps = (
                    options.slot.item(row) - slots.start,
                    round(strip.duration_s / self.areas[name].sweep.swath.step_s),
                )
                gains[max(first, 0) : max(first + steps, 0)] += self.weight[row] / steps
        return gains

    def keep_only(self, plan: Ints) -> None:
        """Candidates that were not chosen are not offered again."""
        self.weight = self.weight * np.isin(np.arange(len(self.weight)), plan)

    def weighed(self, weights: Weights) -> Weights:
        """With the candidates' weights."""
        is_strip = self._options.is_strip
        return weights._replace(weight=np.where(is_strip, self.weight, weights.weight))

    def valued(self, objective: Objective) -> Objective:
        """The same. A candidate is the only look at a place of its own, which is worth just its weight."""
        rows, places = self.rows, self._at[self.rows]
        amounts, weight, up, down = (
            one.copy()
            for one in (objective.amounts, objective.weight, objective.base_up, objective.base_down)
        )
        amounts[rows], up[places], down[places] = self.weight[rows] > 0, 0.0, 0.0
        weight[places] = self.weight[rows] / shape_of(objective.shape, objective.enough, 0.0, 1.0)
        best_look = max(objective.best_look, self.weight.max())
        return objective._replace(
            amounts=amounts, weight=weight, base_up=up, base_down=down, best_look=best_look
        )

    def changes(self, plan: Ints, better: Ints) -> set[str]:
        """The areas over which the two have other strips."""
        return {self._options.ids[row] for row in {*self.strips_in(plan)} ^ {*self.strips_in(better)}}

    def wary(self, objective: Objective, plan: Ints, contested: Collection[str]) -> Objective:
        """The objective for accepting an offer. Where others' strips have changed or may, none may change."""
        objective, places = self.valued(objective), self._at[self.rows]
        start, least, most = (
            np.broadcast_to(one, len(objective.weight)).copy()
            for one in (objective.start, objective.least, objective.most)
        )
        start[places] = np.isin(self.rows, plan) * objective.amounts[self.rows]
        is_fixed = np.isin(
            self._options.location[self.rows], list(self._locations(self.stirred.union(contested)))
        )
        least[places], most[places] = (
            np.where(is_fixed, start[places], -np.inf),
            np.where(is_fixed, start[places], np.inf),
        )
        return objective._replace(start=start, least=least, most=most)

    def _locations(self, names: Collection[str]) -> Iterator[int]:
        rows = (row for row in self.rows[::2].tolist() if self._options.ids[row] in names)
        return map(self._options.location.item, rows)

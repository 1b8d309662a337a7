"""The searches for one satellite's sequence. A sequence is an ascending array of rows of its pairs.

The longest path is exact for fixed weights and fast, so it makes the proposals and gives the certificate. But
it cannot see that a second look at a location is worth less, and it knows a battery only by its price. The
last word therefore goes to the local searches, which weigh the true utility under the true limits.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.craft import Aims, Craft, FlightState
from satnode.sequencing.search.store_prices import StorePrice
from satnode.sequencing.search.tallies import StoreCount, counted_storage, fine_tallies, in_looks
from satnode.sequencing.search.workspace import (
    BEST,
    CAP,
    NOBODY,
    NODE,
    Objective,
    Ties,
    Weights,
    new_workspace,
    set_objective,
)

LABELS_IN_BOUND = 5
PRICE_TRIES = 2  # paths for one proposal; the prices carry over to the next
FIRST_PRICE_STEP, PRICE_STEP_HALVES_AFTER = 0.6, 6  # as a share of what a path earns by the store's unit

NO_ROWS: Ints = np.zeros(0, np.int64)
NO_TIES = Ties()


def is_same(one: Ints, other: Ints) -> bool:
    return one is other or one.tobytes() == other.tobytes()


class Scored(NamedTuple):
    """A sequence, and its weight or gain."""

    rows: Ints
    weight: float


class Ceiling(NamedTuple):
    """A sequence that may overdraw a store, and a weight that no flyable one exceeds."""

    rows: Ints
    weight: float
    visits: Ints
    """Where each run of looks at one location begins, as the weight counts them."""
    drawn: list[Floats]
    """From each store that has a price."""


class SequenceSearch:
    """All the sequences that one satellite can fly through these pairs, from this flight state."""

    def __init__(
        self,
        craft: Craft,
        state: FlightState,
        aims: Aims,
        location: Ints,
        ties: Ties = NO_TIES,
        may_count: bool = True,
    ) -> None:
        """Unless it `may_count` the storage, that gets a price however small it is."""
        from satnode.sequencing.search import local_search

        self._compiled = local_search
        self._craft, self._state, self._aims = craft, state, aims
        self._space = new_workspace(craft, state, aims, np.unique(location, return_inverse=True)[1], ties)
        self._nodes = np.zeros(len(aims), NODE)
        for name in set(NODE.names or ()) & set(self._space.looks.dtype.names):
            self._nodes[name] = self._space.looks[name][:-2]
        self._nodes["place"] = self._space.looks["fate"][:-2]
        # The path takes a stereo pair for one long look.
        self._trail = self._space.looks["trail"][:-2]
        self._leads = leads = np.flatnonzero(self._trail != NOBODY)
        for name in ("end_s", "last_x", "last_y", "last_z"):
            self._nodes[name][leads] = self._nodes[name][self._trail[leads]]
        self._span_s = float((aims.start_s[self._trail[leads]] - aims.start_s[leads]).max(initial=0.0))
        self.is_late: Mask = np.zeros(len(aims), np.bool_)
        """The pairs that were dropped because their images could not be delivered along with better ones."""
        self.most_looks = math.inf
        everything = np.arange(len(aims))
        self._first_slew_s, fits = local_search.slews_s(
            self._space, np.full(len(aims), len(aims)), everything
        )
        self._may_start = fits > 0
        self._counted = counted = counted_storage(craft, aims) if may_count else None
        self._tally = in_looks(counted, state, aims, loosely=False) if counted else StoreCount()
        if counted and len(leads):
            images = 1.0 + (self._trail != NOBODY)
            left = self._tally.left_if_first - (self._trail != NOBODY)
            self._tally = self._tally._replace(left_if_first=left, draw=images, net_draw=images)
        self.prices = [
            StorePrice(store, used, aims, craft.agility.longest_slew_s, state == FlightState())
            for store, used in ((craft.storage, state.used_bytes), (craft.battery, state.used_j))
            if store and store is not self._counted
        ]
        """For the stores that a path does not count."""
        self._price_steps = 0

    def carry_on(self, earlier: SequenceSearch) -> None:
        """Take over what a search of nearly the same pairs has learnt."""
        self.is_late, self.most_looks, self._price_steps = (
            earlier.is_late,
            earlier.most_looks,
            earlier._price_steps,
        )
        for price, old in zip(self.prices, earlier.prices, strict=False):
            price.carry_on(old)

    def imaging_prices(self, time_s: Floats, bytes_per_s: float) -> Floats:
        """What the stores charge for a second of imaging at these times."""
        return sum(
            (price.of_imaging(self._craft.offset_s, time_s, bytes_per_s) for price in self.prices), 0 * time_s
        )

    @property
    def scores(self) -> int:
        """How many the path keeps for each pair."""
        return self._tally.capacity + 1

    @cached_property
    def _loose_tallies(self) -> list[StoreCount]:
        start = self._state, self._aims
        coarse = in_looks(self._counted, *start, loosely=True) if self._counted else StoreCount()
        return [coarse, *fine_tallies(self._craft, *start, self._first_slew_s)]

    @property
    def ceiling_work(self) -> float:
        """Roughly how long `ceiling` takes, in units of one pair with no store."""
        pairs = len(self._aims)
        return sum(
            pairs * (pairs / 10 if tally.is_fine else 1 + tally.capacity / 3) for tally in self._loose_tallies
        )

    def ceiling(self, weights: Weights, look_price: float = 0.0) -> Ceiling:
        """An upper bound on the weight of any flyable sequence. It holds whatever the stores' prices are."""
        found = [
            (self._path(weights, tally, look_price, loosely=True), tally) for tally in self._loose_tallies
        ]
        (rows, weight), tally = min(found, key=lambda one: one[0].weight)
        place, gap_s = self._nodes["place"][rows], np.diff(self._aims.start_s[rows], prepend=0.0)
        visits = np.flatnonzero((np.diff(place, prepend=-1) != 0) | (gap_s > self._clash_s(tally)))
        budgets = sum(price.store.budget(price.by_edge) for price in self.prices)
        return Ceiling(rows, weight + budgets, visits, self.drawn(rows))

    def _clash_s(self, tally: StoreCount) -> float:
        return math.inf if tally.is_fine else float(self._craft.clash_s) + self._span_s

    def propose(self, weights: Weights, look_price: float = 0.0) -> Ints:
        """The heaviest sequence, if no store has a price. Otherwise it may still overdraw.

        Where the looks weigh alike, a price lets all of them through or none. Too many are then the better
        proposal, since they can be cut down to what the store holds.
        """
        proposal = NO_ROWS
        for _ in range(PRICE_TRIES):
            rows, is_overdrawn = self._path(weights, self._tally, look_price, loosely=False).rows, False
            if len(self._leads):
                rows = np.union1d(rows, self._trail[np.intersect1d(rows, self._leads)])
            pace = FIRST_PRICE_STEP / (1 + self._price_steps / PRICE_STEP_HALVES_AFTER)
            for price, drawn in zip(self.prices, self.drawn(rows), strict=True):
                is_overdrawn |= (is_short := price.is_overdrawn(drawn))
                if is_short or price.by_edge.any():
                    price.move(drawn, weights.weight[rows].sum(), pace)
            self._price_steps += is_overdrawn
            proposal = rows if len(rows) else proposal
            if not is_overdrawn:
                break
        return proposal

    def drawn(self, rows: Ints) -> list[Floats]:
        """What a sequence draws from each store that has a price, at each edge of its grid."""
        if not self.prices:
            return []
        befores = np.append(len(self._aims), rows)[:-1]
        slew_s = self._compiled.slews_s(self._space, befores, rows)[0]
        return [price.drawn(rows, slew_s) for price in self.prices]

    def _path(self, weights: Weights, tally: StoreCount, look_price: float, loosely: bool) -> Scored:
        from satnode.sequencing.search.longest_path import longest_path

        nodes, (cost, slew_price) = self._nodes, np.zeros((2, len(self._nodes)))
        for by_look, by_second in (price.costs() for price in self.prices if price.by_edge.any()):
            cost, slew_price = cost + by_look, slew_price + by_second
        cost = cost + look_price
        cost[self._leads] += cost[self._trail[self._leads]]
        for name in ("supplied", "left_if_first", "draw", "net_draw"):
            nodes[name] = getattr(tally, name)
        nodes["cost"], nodes["slew_price"] = cost, slew_price
        nodes["as_first"] = np.where(self._may_start, -slew_price * self._first_slew_s, -np.inf)
        for name in ("weight", "amount", "scale", "base", "knee", "rate"):
            nodes[name] = getattr(weights, name)
        # A look that takes time moves the line of sight, so even one that costs may open the way to another.
        may_help = loosely and (
            self._craft.longest_dwell_s > 0 or slew_price.any() or tally.slew_draws[0] > 0
        )
        among = np.flatnonzero((weights.weight > cost) | may_help)
        labels = LABELS_IN_BOUND if loosely and weights.shape != BEST else 2
        limits = self._craft.agility.slewing, self._clash_s(tally), tally.capacity, tally.slew_draws
        path, score = longest_path(nodes.take(among), *limits, labels, weights.shape, float(weights.enough))
        return Scored(among[path], score)

    def repair(self, rows: Ints, objective: Objective) -> Scored:
        """Drop the looks that are worth least until the rest can be flown."""
        set_objective(self._space, objective)
        return self._held(self._compiled.repair(self._space, rows))

    def flyable_part(self, rows: Ints, worth: Floats) -> Ints:
        """The same where each pair has a fixed worth, however many share a location."""
        one, none = np.ones(len(self._space.places)), np.zeros(len(self._space.places))
        amounts = np.maximum(worth, np.finfo(np.float64).tiny)
        return self.repair(rows, Objective(CAP, np.inf, amounts, one, none, none, none, 0.0)).rows

    def fitting(self, held: Ints, rows: Ints) -> Mask:
        """Whether each of these rows could join a flyable sequence, with no look dropped."""
        self.flyable_part(held, np.ones(len(self._aims)))
        fits: Mask = self._compiled.fitting(self._space, rows) & (len(held) < self.most_looks)
        for at in np.flatnonzero(fits).tolist() if self._has_wide_limits else ():
            aims = self._aims.take(np.union1d(held, rows[at]))
            fits[at] = not (
                self._craft.delays(self._state, aims) | self._craft.overworks(self._state, aims)
            ).any()
        return fits

    def merge(self, one: Ints, other: Ints, objective: Objective) -> Scored:
        """The best mix of two sequences that is found, starting from each. A tie goes to the first."""
        forth = self._merged(one, other, objective)
        if is_same(forth.rows, other) or is_same(one, other):
            return forth
        back = self._merged(other, forth.rows, objective)
        return back if back.weight > forth.weight + self._space.state["look_cost"][0] / 2 else forth

    def losses(self, rows: Ints, objective: Objective) -> Floats:
        """What a flyable sequence would lose without each of its looks."""
        set_objective(self._space, objective)
        self._compiled.repair(self._space, rows)
        lost: Floats = self._compiled.losses(self._space, rows)
        return lost

    def _merged(self, first: Ints, donor: Ints, objective: Objective) -> Scored:
        before = self.repair(first, objective)
        rows, is_wanted, stretch = self.differences(before.rows, donor)
        is_edge = np.ones(len(rows) + 1, np.bool_)
        is_edge[1:-1] = stretch[1:] != stretch[:-1]
        starts = is_edge.nonzero()[0]
        after = self._held(self._compiled.merge(self._space, rows, is_wanted, starts))
        return before if self._has_wide_limits and after.weight < before.weight else after

    def differences(self, old: Ints, new: Ints) -> tuple[Ints, Mask, Ints]:
        """The rows that only one sequence has, whether that is the new one, and the number of their stretch.

        A stretch ends at a look that both have, or at a gap in which any slew fits. So any mix of the two
        sequences' stretches has time for its slews.
        """
        member = np.zeros(len(self._aims), np.int8)
        member[old] = 1
        member[new] += 2
        rows = member.nonzero()[0]
        differs, start_s = member[rows] < 3, self._aims.start_s[rows]
        is_first = ~differs
        is_first[1:] |= start_s[1:] - start_s[:-1] > self._craft.clash_s
        stretch = is_first.cumsum()
        return rows[differs], member[rows[differs]] == 2, stretch[differs]

    def anneal(self, rows: Ints, objective: Objective, work: float, heat: float, seed: int) -> Ints:
        """The best sequence that annealing finds from this one. `heat` is its first temperature."""
        candidates = np.flatnonzero(objective.amounts > 0)
        if not len(candidates):
            return NO_ROWS
        self.repair(rows, objective)
        best = np.empty(len(self._space.held), np.int64)
        return np.sort(
            best[: self._compiled.anneal(self._space, candidates, float(work), float(heat), seed, best)]
        )

    def _held(self, gain: float) -> Scored:
        in_slot = self._space.in_slot
        rows = in_slot[in_slot >= 0]
        if self._has_wide_limits and len(kept := self._within_wide_limits(rows)) < len(rows):
            return self._held(self._compiled.repair(self._space, kept))
        return Scored(rows, gain)

    @property
    def _has_wide_limits(self) -> bool:
        return bool(self._craft.downlink) or min(self._craft.duty_s, self.most_looks) < math.inf

    def _within_wide_limits(self, rows: Ints) -> Ints:
        """Deadlines, the duty limit and a cap each span many looks, so the compiled edits do not follow them.

        Here the held looks that give least are dropped until these hold too.
        """
        craft, lead = self._craft, self._space.looks["lead"][rows]
        worth, aims, kept = (
            self._compiled.losses(self._space, rows),
            self._aims.take(rows),
            np.arange(len(rows)),
        )
        while (culprits := kept[craft.delays(self._state, aims.take(kept))]).size:
            self.is_late[victim := lead[culprits[worth[culprits].argmin()]]] = True
            kept = kept[lead[kept] != victim]
        while (culprits := kept[craft.overworks(self._state, aims.take(kept))]).size:
            density = worth[culprits] / (aims.end_s - aims.start_s)[culprits]
            kept = kept[lead[kept] != lead[culprits[density.argmin()]]]
        if len(kept) > self.most_looks:
            dropped = kept[np.lexsort((lead[kept], worth[kept]))[: len(kept) - int(self.most_looks)]]
            kept = kept[~np.isin(lead[kept], lead[dropped])]
        return rows[kept]

"""What the price rounds do about strips, and about a cap on the fleet's looks.

All satellites want the same cells of an area, so if they revised their strips together they would only swap
them. They take turns instead, by their place in the fleet. Where only the best image counts, a part that is
left unmet asks for more in each *cycle* of turns, which shakes the fleet out of plans that no satellite can
improve alone. That may also lose, so at the end all go back to the round in which the areas were best
covered. All hear the same totals, so they agree on that round with nobody in charge.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from location_broker.protocol.utility import Orders
from location_broker.protocol.wire import Bid
from satnode.model.arrays import Ints
from satnode.sequencing.attempts import Effort
from satnode.sequencing.options import Prospect
from satnode.sequencing.prices import LookPrice
from satnode.sequencing.workbench import Workbench

MOST_TURNS = 12  # in a cycle; in a larger fleet, several satellites share each turn
PLAIN_CYCLES, REWARDED_CYCLES = 4, 40
CAP_ROUNDS = 100  # at least, for the price of a look to find its level
SLACK_DISCOUNT = 0.5  # of that price, in each last revision that leaves looks over


class Allowance(NamedTuple):
    """What the channel of a cap tells a satellite."""

    allowed: int = 0
    wanted: int = 0
    """By the whole fleet."""


class Rota:
    """One satellite's turns, and its copy of the price of a look. With no area and no cap it does nothing."""

    def __init__(self, prospect: Prospect, bench: Workbench, effort: Effort) -> None:
        self._bench, self._allowance = bench, Allowance()
        self._cap = math.inf if effort.is_alone and effort.satellites > 1 else prospect.max_looks
        curve = bench.options.curve(0) if len(bench.options) else None
        has_areas = prospect.pairs.roll_deg is not None
        is_sure = isinstance(curve, Orders) and bench.stakes.fates is None
        self._is_rewarded = has_areas and is_sure and (effort.satellites == 1 or not effort.is_alone)
        self._turns = 1 if effort.is_alone or not has_areas else min(effort.satellites, MOST_TURNS)
        self._turn = prospect.row % self._turns
        rounds = has_areas * self._turns * (REWARDED_CYCLES if self._is_rewarded else PLAIN_CYCLES)
        self._price = (
            LookPrice(self._cap, prospect.locations, curve) if curve and self._cap < math.inf else None
        )
        rounds = max(rounds, CAP_ROUNDS * bool(self._price))
        self.rounds = int(min(rounds, max(effort.at_once().most_price_rounds, self._turns)))
        """How many price rounds it needs."""
        self._best: tuple[float, list[Bid]] = -math.inf, []

    def hear(self, allowance: Allowance, is_binding: bool) -> None:
        """In the price rounds the fleet may want more looks than it can have."""
        self._allowance = allowance
        if self._price and is_binding:
            self._bench.limit_looks(allowance.allowed)

    def make_room(self, plan: Ints) -> None:
        """Before a revision: it may offer to take the looks that nobody wants."""
        if self._price:
            left = max(self._cap - self._allowance.wanted, 0)
            self._bench.look_price *= SLACK_DISCOUNT if left else 1.0
            self._bench.limit_looks(max(self._allowance.allowed, len(plan)) + left)

    def begin_round(self, step: int, plan: Ints, random: np.random.Generator) -> bool:
        """Return whether it is this satellite's turn, for which there are then new candidate strips."""
        bench, covering = self._bench, self._bench.covering
        if self._price:
            if step > self._turns:
                progress = min(step / self.rounds, 1.0)  # the prices on points may take more rounds
                self._price.move(self._allowance.wanted, min(1 / self._turns, 2 * (1.05 - progress)))
            bench.look_price = self._price.price
        if covering is None:
            return False
        self._remember(plan)
        if (step - 1) % self._turns != self._turn:
            return False
        if self._is_rewarded and step > PLAIN_CYCLES // 2 * self._turns:
            covering.raise_rewards(plan)
        bench.propose_strips(plan, random, self._is_rewarded)
        return True

    def _remember(self, plan: Ints) -> None:
        covering = self._bench.covering
        is_valid = self._is_rewarded and self._allowance.wanted <= self._cap
        if covering and is_valid and (score := covering.score(plan)) >= self._best[0] * (1 - 1e-12):
            self._best = score, list(map(self._bench.options.bid, covering.strips_in(plan)))

    def best(self, plan: Ints) -> Ints:
        """The plan with the strips of the best round in place of its own."""
        self._remember(plan)
        if self._best[0] <= 0:
            return plan
        options, worth = self._bench.options, self._bench.worth
        strips = options.rows_of(self._best[1], busy=plan)
        worth[strips] += 1 + worth.sum()
        return self._bench.search.flyable_part(np.union1d(plan[~options.is_strip[plan]], strips), worth)

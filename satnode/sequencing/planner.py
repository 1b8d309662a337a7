"""One satellite's side of the protocol `schedule`, round by round. It knows nothing of messages.

An *attempt* has two stages. In the price rounds, the satellite holds its best sequence at the going prices.
In the revision rounds, it offers a sequence that is better by the true utility, and keeps those stretches of
it that still gain if the offers drawn ahead of its own stand too. So revisions never lower the fleet's
utility. A small problem gets several attempts, and the best of them is revised to the end.
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from location_broker.protocol.utility import Total
from location_broker.protocol.wire import Shares, Shifts
from satnode.model.arrays import Floats, Ints
from satnode.model.craft import FlightState
from satnode.sequencing.attempts import ENOUGH_TIES, PRICE_ROUNDS, REVISION_ROUNDS, Effort, Scoreboard
from satnode.sequencing.improving import Improver
from satnode.sequencing.options import Prospect
from satnode.sequencing.prices import prices_for
from satnode.sequencing.rota import Allowance, Rota
from satnode.sequencing.search.sequence_search import NO_ROWS, is_same
from satnode.sequencing.workbench import Workbench

LAST_REVISIONS = 50  # rounds at most; by then the gains are parts in a hundred thousand
QUIET_ROUNDS = 4  # one for each of its weights, and one for the others' last changes to show
TRIALS = 3  # in a revision with nobody to go first, each with other weights
STRIP_TRIALS = 2  # of those, the ones before which strips are sought anew
STAYING_CHANCE = 0.5  # in a price round of a later attempt, so that rivals do not all move at once
MAX_PAIRS_TO_RETRY = 3000  # a satellite with more keeps its plan through the later attempts
LIGHT_WORK = 0.1  # of a full annealing, in a revision that may yet be thrown away
PRICE_WORK = 2.0  # full annealings, spread over an attempt's price rounds


class News(NamedTuple):
    """What the channels have told a satellite since its last round."""

    totals: dict[str, Total]
    ahead: Shifts
    shares: Shares
    allowance: Allowance = Allowance()


class Move(NamedTuple):
    """What it tells them in a round, apart from the changes to its plan."""

    offers: Shifts
    shares: Shares
    looks: int
    """How many it would like to take, which matters under a cap."""


class Planner:
    """One satellite's plan for one window, and how it changes with what the channels tell."""

    def __init__(self, prospect: Prospect, slots: range, state: FlightState, effort: Effort) -> None:
        self.satellite, self.bench = prospect.satellite, Workbench(prospect, slots, state)
        self._stakes, self.options = self.bench.stakes, self.bench.options
        self.plan = NO_ROWS
        """Rows of the options."""
        self._rota = rota = Rota(prospect, self.bench, effort)
        self._effort = effort = effort.at_once() if rota.rounds else effort
        self._random = np.random.default_rng(
            zlib.crc32(f"{effort.seed} {self.satellite} {slots.start}".encode())
        )
        self._improver = Improver(self.bench, self._random, effort.satellites)
        self._prices, self._attempt = prices_for(self._stakes, 0, effort.most_price_rounds), 0
        self._first_price_rounds = max(
            self._prices.rounds * (not self.options.is_strip.all()), rota.rounds, 1
        )
        self._scoreboard, self._plans = Scoreboard(), dict[int, Ints]()
        self._offered: tuple[Ints, tuple[Floats, Floats]] | None = None
        self._quiet = 0
        # A plan that is made alone under clouds is soon revised, as the first outcomes come in.
        is_draft = effort.is_alone and effort.satellites > 1 and self._stakes.fates is not None
        self._last_revisions = TRIALS if is_draft else LAST_REVISIONS
        if is_draft:
            self._first_price_rounds = max(rota.rounds, TRIALS)
        self._last_stage_after = self._first_price_rounds + bool(rota.rounds)
        if effort.attempts > 1:
            self._last_stage_after = self._end_of(effort.attempts - 1) + 1 + effort.satellites

    @property
    def last_round(self) -> int:
        """The last round that it can need. It may be done much sooner."""
        return self._last_stage_after + LAST_REVISIONS + 2

    def play(self, round_: int, held: Ints, news: News) -> Move | None:
        """Revise the plan, given the rows that the totals count. Return None when it is done."""
        has_changed = self.bench.hear(news.totals, held)
        self._scoreboard.hear(news.shares)
        is_last_stage = round_ > self._last_stage_after
        self._rota.hear(news.allowance, is_last_stage)
        if not is_same(held, self.plan) or len(held) > self.bench.search.most_looks:
            # A broker or an earlier life was lost, or a cap leaves it fewer looks than it had hoped for.
            self.plan, self._offered = self.bench.flyable_part(held), None
        self._accept(news.ahead)
        is_stirred = has_changed or not is_same(held, self.plan)
        if not is_last_stage:
            return self._move(self._attempt_round(round_, is_stirred), self._scoreboard.tell())
        is_over = round_ > self._last_stage_after + self._last_revisions
        offers = {} if is_over else self._offer(self._revised(round_, is_stirred))
        is_busy = self._offered or not is_same(held, self.plan)
        is_busy = is_busy or (self._improver.expects_more and not is_over)
        self._quiet = 0 if is_busy else self._quiet + 1
        return None if self._quiet >= (1 if is_over else QUIET_ROUNDS) else self._move(offers, {})

    def _revised(self, round_: int, is_stirred: bool) -> Ints:
        self._rota.make_room(self.plan)
        if is_stirred or self._quiet == 0 or self.bench.look_price:
            self.bench.propose_strips(self.plan, self._random)
        return self._improver.thoroughly(self.plan, round_)

    def _move(self, offers: Shifts, shares: Shares) -> Move:
        return Move(offers, shares, max(len(self.plan), len(self._offered[0]) if self._offered else 0))

    def revise(self, totals: Mapping[str, Total]) -> None:
        """Improve the plan with no offers or draw. A total that is a sum must leave this plan out."""
        self.bench.hear(totals, NO_ROWS)
        self.bench.avoid_clouds(totals)
        self.plan = self.bench.flyable_part(self.plan[self.bench.usable[self.plan]])
        for trial in range(TRIALS):
            if trial < STRIP_TRIALS:
                self.bench.propose_strips(self.plan, self._random)
            self.plan = self._improver.revised(self.plan, trial, work=float(trial == 0))

    def _end_of(self, attempt: int) -> int:
        return self._first_price_rounds + REVISION_ROUNDS + attempt * (PRICE_ROUNDS + REVISION_ROUNDS)

    def _attempt_round(self, round_: int, is_stirred: bool) -> Shifts:
        attempt = max(-((self._end_of(0) - round_) // (PRICE_ROUNDS + REVISION_ROUNDS)), 0)
        price_rounds = PRICE_ROUNDS if attempt else self._first_price_rounds
        step = round_ - (self._end_of(attempt - 1) if attempt else 0)
        if attempt and self._has_chosen(attempt, step, round_):
            return {}
        if step <= price_rounds:
            self._price_round(attempt, step, price_rounds)
            self._quiet = 0
            return {}
        if self._rota.rounds:
            self.plan = self._rota.best(self.plan)
            return {}
        self._quiet = 0 if is_stirred else self._quiet + 1
        if round_ == self._end_of(attempt) or self._quiet >= QUIET_ROUNDS or self._sits_out(attempt):
            return {}
        return self._offer(self._improver.revised(self.plan, round_, LIGHT_WORK))

    def _has_chosen(self, attempt: int, step: int, round_: int) -> bool:
        """Score the attempt that has just ended. Return whether no more attempts are made."""
        if step == 1:
            self._plans[attempt - 1] = self.plan
            self._scoreboard.hear({self.satellite: (attempt - 1, self._stakes.share(self.plan))})
        is_last = attempt >= self._effort.attempts
        if step == 1 + self._effort.satellites and self._plans:  # every share has come by now
            leaders = self._scoreboard.leaders(list(self._plans))
            if is_last or len(leaders) >= ENOUGH_TIES:
                best = self._plans[leaders[0]]
                self.plan = self.bench.flyable_part(best[self.bench.usable[best]])
                self._last_stage_after, self._quiet = round_, 0
                return True
        return is_last

    def _sits_out(self, attempt: int) -> bool:
        return attempt > 0 and len(self.options) > MAX_PAIRS_TO_RETRY

    def _price_round(self, attempt: int, step: int, rounds: int) -> None:
        if self._sits_out(attempt):
            return
        if attempt != self._attempt:
            self._prices, self._attempt = prices_for(self._stakes, attempt, rounds), attempt
            self.bench.search.is_late[:] = False  # they were late beside the looks of another attempt
        self._prices.move(step / rounds)
        is_my_turn = self._rota.begin_round(step, self.plan, self._random)
        own_rounds = self._prices.rounds if self._rota.rounds else rounds
        may_stay = step > 1 and own_rounds >= PRICE_ROUNDS
        is_due = (step <= own_rounds or self.bench.look_price) and not self.options.is_strip.all()
        if is_my_turn or (is_due and not (may_stay and self._random.random() < STAYING_CHANCE)):
            # Over many price rounds, annealing would only blur what the prices have to show.
            start, work = self.plan if step > 1 else NO_ROWS, PRICE_WORK / rounds * (rounds <= PRICE_ROUNDS)
            self.plan = self._improver.improved(start, *self._prices.view(self.plan), work)
            if self.bench.covering:
                self.bench.covering.keep_only(self.plan)

    def _offer(self, better: Ints) -> Shifts:
        """Step 3 of the paper, on a larger action: the best sequence, as what it changes at each location."""
        if is_same(better, self.plan):
            return {}
        offered, shifts = self.bench.offer(self.plan, better)
        self._offered = better, offered
        return shifts

    def _accept(self, ahead: Shifts) -> None:
        """Keep the stretches of the offer that gain, whichever of the offers ahead of it stand."""
        if self._offered:
            (better, offered), self._offered = self._offered, None
            self.plan = self.bench.search.merge(
                self.plan, better, self.bench.wary(self.plan, offered, ahead)
            ).rows

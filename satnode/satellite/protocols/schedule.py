"""Bidding whole flyable sequences, on the satellite.

1. In the first rounds it holds its best sequence at the going prices, which follow from the channels' totals.
2. After that it *offers* the parts of a better sequence. The channels draw an order, and tell it how far
   those who go first may move each total. A part stands only if it gains even so.
3. It leaves when it has had nothing to offer for a while. It takes only looks that it holds and can fly.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from location_broker.protocol.placement import CAP_HOST
from location_broker.protocol.wire import Answer, Bid, Recalled
from satnode.model.arrays import Ints, Mask
from satnode.model.timeline import Timeline
from satnode.satellite.core.negotiator import Negotiator, Opening, Strategy
from satnode.satellite.core.opportunities import View
from satnode.satellite.core.session import Session
from satnode.sequencing.attempts import Effort
from satnode.sequencing.compiling import compile_now
from satnode.sequencing.planner import News, Planner
from satnode.sequencing.rota import Allowance


def _is_known(view: View, slots: range) -> Mask:
    """The pairs whose location was added before the window, and in time for the longest slew."""
    added, offset_s = view.known_from[view.pairs.location], view.craft.offset_s
    is_in_time = offset_s[view.pairs.slot] - view.craft.agility.longest_slew_s >= offset_s[added]
    known: Mask = (added == 0) | ((added <= slots.start) & is_in_time)
    return known


class ScheduleNegotiator(Negotiator):
    """Keeps what the brokers hold in step with the planner's sequence, one lockstep round at a time."""

    def __init__(self, opening: Opening) -> None:
        self._view = view = opening.view
        self._timeline = opening.timeline or Timeline(view.craft)
        slots = opening.terms.slots_of(opening.window)
        self._planner = Planner(view.prospect, slots, self._timeline.state, Effort.of(opening.terms))
        self._bench, self._options = bench, options = self._planner.bench, self._planner.options
        self._broker = np.array([view.brokers[location] for location in options.ids], np.int64)
        bench.usable[:] = np.isin(self._broker, list(opening.answers))
        if opening.terms.windows > 1:
            bench.usable &= _is_known(view, slots)[options.source]
        self._has_cap, self._allowance = bool(opening.terms.max_looks), Allowance()
        self._round = min(
            (answer.round for answer in opening.answers.values() if not answer.closed), default=0
        )
        self._news = News({}, {}, {})
        self._held = np.zeros(len(options), np.bool_)  # once each broker has answered its turn
        self._taken = np.zeros(len(options), np.bool_)
        self._is_ending, self._from_slot = False, 0
        if answer := opening.answers.get(CAP_HOST):
            self._allowance = Allowance(answer.allowed, answer.wanted)
        for answer in opening.answers.values():
            self._news.totals.update(answer.totals)
            self._held[self._rows(answer.recalled)] = True
            self._taken[self._rows([grant for grant in answer.recalled if grant.taken])] = True
            self._is_ending |= any(grant.taken for grant in answer.recalled)

    def _rows(self, grants: Sequence[Recalled]) -> Ints:
        return self._options.rows_of(grants, busy=np.flatnonzero(self._held))

    def hear(self, broker: int, answer: Answer) -> list[Bid]:
        here = self._broker == broker
        if answer.closed:  # perhaps before the last turn, so only the broker knows what it holds
            self._held &= ~here
            self._held[self._rows(answer.recalled)] = True
        else:
            rows, slots = np.flatnonzero(self._held & here), set(answer.held)
            self._held[rows] = [slot in slots for slot in self._options.slot[rows].tolist()]
        self._news.totals.update(answer.totals)
        self._news.ahead.update(answer.ahead)
        self._news.shares.update(answer.shares)
        if broker == CAP_HOST and not answer.closed:
            self._allowance = Allowance(answer.allowed, answer.wanted)
        return []

    def play(self, sessions: list[Session]) -> bool:
        if not all(session.answer for session in sessions):
            return False
        self._round += 1
        news, self._news = self._news._replace(allowance=self._allowance), News({}, {}, {})
        is_ending = self._is_ending or not sessions
        move = None if is_ending else self._planner.play(self._round, np.flatnonzero(self._held), news)
        if move is None:
            self._take(self._held)
            aims = self._options.aims.take(self._taken)
            self._timeline.fly(
                aims.each() if self._view.craft.is_limited or self._view.craft.downlink else ()
            )
            return True
        wanted = np.zeros(len(self._held), np.bool_)
        wanted[self._planner.plan] = True
        if not any(session.answer and session.answer.heard for session in sessions):  # no page is to come
            self._from_slot = self._bench.remember_earlier()
        for session in sessions:
            here = self._broker == session.broker
            turn = session.play(self._round, self._bids(wanted & ~self._held & here))
            turn.drops = self._options.slot[self._held & ~wanted & here].tolist()
            turn.offers = {
                at: shift for at, shift in move.offers.items() if self._view.brokers[at] == session.broker
            }
            turn.shares, turn.from_slot = move.shares, self._from_slot
            turn.looks = move.looks if self._has_cap and session.broker == CAP_HOST else 0
        self._allowance = self._allowance._replace(allowed=min(self._allowance.allowed, move.looks))
        self._held = wanted
        return False

    def leave(self, broker: int, is_lost: bool) -> list[Bid]:
        """The rest is planned anew without a lost broker. When one closes, time is up."""
        here = self._broker == broker
        if is_lost:
            self._held &= ~here
            self._bench.usable &= ~here
            return []
        self._is_ending = True
        self._take(self._held & here)
        self._held &= ~here
        return self.looks(broker)

    def _take(self, rows: Mask) -> None:
        """As many of these as can be flown along with those that are taken already."""
        worth = self._bench.worth + self._taken * (1 + self._bench.worth.sum())
        if self._has_cap:
            self._bench.limit_looks(self._allowance.allowed)
        kept = np.zeros(len(rows), np.bool_)
        kept[self._bench.search.flyable_part(np.flatnonzero(rows | self._taken), worth)] = True
        if kept[self._taken].all():
            self._taken = kept

    def looks(self, broker: int) -> list[Bid]:
        return self._bids(self._taken & (self._broker == broker))

    def _bids(self, rows: Mask) -> list[Bid]:
        return list(map(self._options.bid, np.flatnonzero(rows).tolist()))


SCHEDULE = Strategy(ScheduleNegotiator, prepare=compile_now)

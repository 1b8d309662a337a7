"""The satellite as a pure state machine. It knows its own orbit, the location list and what brokers tell it.

The rules:
1. It greets every broker, and learns where an earlier life of its own left off.
2. It announces to each broker the next window in which it will need it, so empty windows cost nothing.
3. It bids in a window only when every broker in range has opened it, or has been given up.
4. On leaving a window it tells each broker which grants it takes. Its own word decides.
5. After a restart it sits out any window in which a silent broker may already have one of its looks.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from location_broker.protocol import codec
from location_broker.protocol.machine import Step
from location_broker.protocol.wire import Bid, PeerError
from satnode.model.timeline import Timeline
from satnode.satellite.core.agenda import ANY_BROKER, Agenda
from satnode.satellite.core.contract import Contract
from satnode.satellite.core.negotiator import Negotiator, Opening
from satnode.satellite.core.session import Introduction, Session
from satnode.satellite.protocols import STRATEGIES

PATIENCES_ALONE = 3  # that a satellite waits at least for a broker to come back, when it has lost them all


class Note(NamedTuple):
    """Something that a satellite did, for the log."""

    event: str
    broker: int
    round: int = 0
    bids: Sequence[Bid] = ()


class Satellite:
    def __init__(
        self, contract: Contract, index: int, now: float, restarted: bool = False, first_window: int = 0
    ) -> None:
        """`restarted` says that it has run before, which the brokers that it reaches may not know."""
        world, self._terms = contract.world, contract.terms
        self._contract = contract
        self._strategy = STRATEGIES[self._terms.protocol]
        self._agenda = Agenda(world, index, self._terms, contract.known_pairs)
        craft, is_slot_by_slot = self._agenda.craft, self._terms.window_slots == 1
        self._timeline = Timeline(craft, is_slot_by_slot) if craft.is_limited else None
        me = Introduction(
            world.satellites[index],
            life=int(now * 1e6) + 1,
            run=contract.run,
            fleet=len(world.satellites),
            brokers=self._terms.brokers,
            patience_s=contract.patience_s,
            startup_patience_s=contract.startup_patience_s,
            charter=contract.charter,
        )
        self._everyone = [Session(broker, me, now) for broker in range(1, self._terms.brokers + 1)]
        self._sessions = {session.broker: session for session in self._everyone}  # not finished with yet
        self._restarted = restarted
        self._greeting = True
        self._present: list[Session] = []
        self._negotiator: Negotiator | None = None
        self._alone_until = math.inf
        self._step: Step[int] = Step()
        self.born_at = now
        self.window = first_window
        """The window that it is in, or waiting for."""
        self.pause_at = self._terms.windows
        """It does not begin this window or a later one."""
        self.waits_alone = True
        """Whether to wait for a broker to come back when it has given them all up."""
        self.gave_up: set[int] = set()

    def step(self, inbox: Sequence[tuple[int, bytes]], now: float) -> Step[int]:
        step = self._step = Step()
        for broker, frame in inbox:
            self._receive(broker, frame, now)
        for session in self._sessions.values():
            if session.gives_up(now):
                self.gave_up.add(session.broker)
                step.notes.append(Note("gives up", session.broker))
        if self._greeting and all(session.welcome or session.lost for session in self._everyone):
            self._begin()
        while not self._greeting and self._enter_window(now) and self._negotiate():
            self._leave_window()
        self._talk(step, now)
        return step

    @property
    def unheard(self) -> list[int]:
        """The brokers that have never answered."""
        return [session.broker for session in self._everyone if not session.welcome]

    def retry(self, broker: int, now: float) -> None:
        """Count on a broker again, without having heard from it."""
        self._everyone[broker - 1].retry(now)

    def _receive(self, broker: int, frame: bytes, now: float) -> None:
        if session := self._sessions.get(broker):
            try:
                session.receive(codec.decode_reply(frame), now)
            except PeerError as error:
                self._step.notes.append(Note(f"drops a frame ({error}) from", broker))
            self._agenda.apply(broker, session.tasks)
            session.tasks.clear()

    def _begin(self) -> None:
        self._greeting = False
        resume = min((session.welcome.resume for session in self._everyone if session.welcome), default=0)
        for session in self._everyone:
            self._announce(session, max(self.window, resume), [])

    def _announce(self, session: Session, first_window: int, taken: list[Bid]) -> None:
        needed = ANY_BROKER if self._strategy.needs_every_broker else session.broker
        window = self._agenda.next_window(needed, first_window)
        session.enter(window, self._agenda.watch(session.broker, window), taken, sorted(self.gave_up))
        if taken:
            self._step.notes.append(Note("takes", session.broker, bids=taken))

    def _enter_window(self, now: float) -> bool:
        if self._present or self._negotiator:
            return True
        sessions = self._sessions.values()
        self.window = min((session.window for session in sessions), default=self._terms.windows)
        if self.window >= self.pause_at or self._is_stranded(now):
            return False
        self._present = [session for session in sessions if session.window == self.window]
        return True

    def _is_stranded(self, now: float) -> bool:
        """With no broker left, a satellite would race to the end of the run. It waits a while instead."""
        sessions = self._sessions.values()
        if not (self.waits_alone and all(s.lost for s in sessions) and any(s.welcome for s in sessions)):
            self._alone_until = math.inf
            return False
        wait_s = max(self._contract.startup_patience_s, PATIENCES_ALONE * self._contract.patience_s)
        self._alone_until = min(self._alone_until, now + wait_s)
        return now < self._alone_until

    def _negotiate(self) -> bool:
        """Act on what has been heard. Return whether the window is over for this satellite."""
        if not self._negotiator:
            if not all(session.answer or session.lost for session in self._present):
                return False
            if self._may_have_looked():
                return True
            self._negotiator = self._open()
        for session in list(self._present):
            self._catch_up(self._negotiator, session)
        return self._negotiator.play(self._present)

    def _may_have_looked(self) -> bool:
        """Could an earlier life have a look in this window that it cannot now be told of?"""
        welcomes = [session.welcome for session in self._everyone if session.welcome]
        if not (self._restarted or any(welcome.seq for welcome in welcomes)):
            return False
        if self._timeline:
            self._timeline.forget_until(max((welcome.last_slot for welcome in welcomes), default=-1))
            if len(welcomes) < len(self._everyone):
                return True
        first_slot = self._terms.slots_of(self.window).start
        silent = [s for s in self._present if not s.answer and s.turn and s.turn.watch]
        return any(not session.welcome or session.welcome.last_slot >= first_slot for session in silent)

    def _open(self) -> Negotiator:
        openings = {session.broker: session.answer for session in self._present if session.answer}
        view = self._agenda.view(self.window)
        for session in self._present:
            session.has_news = False
        return self._strategy.negotiator(
            Opening(self.window, view, openings, self._terms, self._contract.bidder, self._timeline)
        )

    def _catch_up(self, negotiator: Negotiator, session: Session) -> None:
        answer = session.answer
        if answer and session.has_news:
            session.has_news = False
            if won := negotiator.hear(session.broker, answer):
                self._step.notes.append(Note("wins", session.broker, bids=won))
        closed = bool(answer and answer.closed)
        if closed or session.lost:
            self._present.remove(session)
            self._announce(session, self.window + 1, negotiator.leave(session.broker, is_lost=not closed))

    def _leave_window(self) -> None:
        for session in self._present:
            self._announce(
                session, self.window + 1, self._negotiator.looks(session.broker) if self._negotiator else []
            )
        self._present, self._negotiator = [], None
        if self._timeline:
            self._timeline.fly()

    def _talk(self, step: Step[int], now: float) -> None:
        for broker, session in list(self._sessions.items()):
            is_over = session.window >= self._terms.windows
            if is_over and (session.answer or (session.lost and self.window >= self._terms.windows)):
                del self._sessions[broker]
                step.hang_up.append(broker)
                continue
            is_new = session.turn is not None and not session.turn.retry_s
            if frame := session.frame(now):
                step.sends.append((broker, frame))
                if is_new and session.turn and session.turn.bids:
                    step.notes.append(Note("bids", broker, session.turn.round, session.turn.bids))
            step.wake_at = min(step.wake_at, session.wake_at)
        step.finished = not self._sessions

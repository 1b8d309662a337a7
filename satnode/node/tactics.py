"""When a satellite takes its turns in a window: the counterpart of the broker's pacing.

`play` is called whenever something has changed, with the brokers that still take part. It returns whether the
satellite has finished with the window.
"""

from __future__ import annotations

from typing import Protocol

from location_broker.wire import BIDDING, SETTLED, Terms
from satnode.node.session import Session
from satnode.node.window import Window


class Tactic(Protocol):
    def play(self, window: Window, sessions: list[Session]) -> bool: ...


class Lockstep:
    """Bid or pass at every broker in range, and wait for them all."""

    def __init__(self, sessions: list[Session]) -> None:
        # Both are zero unless the satellite comes back into a window that is under way.
        openings = [session.answer for session in sessions if session.answer and not session.answer.closed]
        self._round = min((answer.round for answer in openings), default=0)
        self._spent = max((answer.spent for answer in openings), default=0)

    def play(self, window: Window, sessions: list[Session]) -> bool:
        if not all(session.answer for session in sessions):
            return False
        self._round += 1
        if self._round > self._spent:
            window.bid(self._round)
            if not any(window.has_unsent(session.broker) for session in sessions):
                return True
        for session in sessions:
            session.play(self._round, window.send(session.broker))
        return not sessions


class Free:
    """Bid as soon as a slot is free, and only at the broker concerned."""

    def __init__(self) -> None:
        self._round = 0

    def play(self, window: Window, sessions: list[Session]) -> bool:
        self._round += 1
        window.bid(self._round)
        for session in sessions:
            if session.answer and window.has_unsent(session.broker):
                session.play(self._round, window.send(session.broker))
        return all(session.answer for session in sessions)


class Auction:
    """The satellite's half of Dijkstra and Scholten's termination detection.

    A satellite starts as a *root*, and says that it is settled once its bids have all been acknowledged. If
    it is evicted after that, the evicting broker becomes its *parent*, and is acknowledged only when the
    satellite is at rest with every other broker. Any other eviction is acknowledged at once.

    The loss of a broker can leave a satellite at work with no parent. It is then a root again until it is at
    rest, or it might take for its parent a broker that its own bid disturbed, and both would wait for ever.
    """

    def __init__(self) -> None:
        self._round = BIDDING
        self._is_root = True
        self._parent: Session | None = None
        self._plays = 0

    def play(self, window: Window, sessions: list[Session]) -> bool:
        self._plays += 1
        window.bid(self._plays)
        busy = {s for s in sessions if not (s.answer and s.answer.calm) or window.has_unsent(s.broker)}
        if self._parent and self._parent not in sessions:
            self._parent, self._is_root = None, True
        if not (self._is_root or self._parent):
            self._parent = next((session for session in sessions if _owes(session)), None)
            self._is_root = not self._parent and any(window.has_unsent(s.broker) for s in sessions)
        if not busy:
            self._round, self._is_root = SETTLED, False
        # A new bid can travel with the acknowledgement, for the parent then answers for what follows from it.
        if busy <= {self._parent} and self._parent and self._parent.answer:
            self._parent = None
        for session in sessions:
            self._take_turn(window, session)
        return not sessions

    def _take_turn(self, window: Window, session: Session) -> None:
        turn, answer = session.turn, session.answer
        if turn and answer:
            calm = turn.calm if session is self._parent else answer.evicted
            if window.has_unsent(session.broker) or calm > turn.calm or turn.round < self._round == SETTLED:
                session.play(self._round, window.send(session.broker), calm=calm)


def _owes(session: Session) -> bool:
    return bool(session.turn and session.answer and session.answer.evicted > session.turn.calm)


def choose_tactic(terms: Terms, sessions: list[Session]) -> Tactic:
    if terms.protocol == "auction":
        return Auction()
    return Lockstep(sessions) if terms.pacing == "lockstep" else Free()

"""A broker whose links last: its satellites go through the windows together, in rounds."""

from __future__ import annotations

import math

from location_broker.core.holdings import LIFE_SHIFT
from location_broker.core.roster import Peer
from location_broker.core.rounds import Arbitration
from location_broker.core.turns import TurnServer
from location_broker.protocol.machine import Sender
from location_broker.protocol.wire import OPENING, Answer, Hello, Message, Pending, Turn

# A satellite that has had a reply goes quiet, so the loss of a later answer is ours to mend. After this many
# copies we leave it to the satellite's heartbeat.
MAX_REPEATS = 5
MIN_REPEAT_S = 0.05


class WindowServer(TurnServer):
    def _begin(self, arbitration: Arbitration, now: float) -> None:
        self._rounds = arbitration.rounds(self._terms, self._progress, self.roster, self.holdings)
        self._repeats: dict[Peer, tuple[float, int]] = {}  # when to answer again, and how often we have
        self._repeat_at = math.inf

    def _has_finished(self, now: float) -> bool:
        return self._progress.window >= self._terms.windows and self.roster.has_finished(now)

    @property
    def wake_at(self) -> float:
        return min(self._rounds.wake_at, self._repeat_at, math.inf if self.finished else self.roster.wake_at)

    def task_slot(self, now: float) -> int:
        return self._rounds.first_unannounced() * self._terms.window_slots

    def spread_news(self) -> None:
        self._rounds.due.update(dict.fromkeys(self.roster.listeners()))

    def _forget_life(self, peer: Peer, now: float) -> None:
        if self.roster.is_overdue(peer, now):
            self._give_up(peer)
        self._rounds.forget(peer)

    def _regained_in(self, message: Hello | Turn) -> int:
        return max(message.window if isinstance(message, Turn) else 0, self._rounds.first_open)

    def turn(self, sender: Sender, turn: Turn, now: float) -> Pending | None:
        peer, is_new = self._receive(sender, turn, now)
        if is_new:
            self._accept(peer, turn, now)
        if peer.decided:
            peer.answered = False  # it is asking, so it will ask again
            self._rounds.due[peer] = None
        elif not is_new:
            peer.answered = True
            return Pending(turn.seq, turn.stamp)
        return None

    def _accept(self, peer: Peer, turn: Turn, now: float) -> None:
        self._rounds.cancel(peer)
        self._repeats.pop(peer, None)
        peer.turn, peer.answered = turn, False
        furthest = peer.standing.furthest  # a task can bring a satellite back from the end
        peer.standing.furthest = max(furthest if furthest < self._terms.windows else 0, turn.window)
        self.roster.move(peer, (turn.window, turn.round))
        if turn.round == OPENING:
            peer.watch = turn.watch
        self._rounds.admit(peer, turn)
        if peer.decided:  # before this broker restarted, or gave the satellite up
            return
        self._progress.counts.last_turn_at = now
        if turn.round == OPENING:
            self.holdings.settle(turn.satellite, turn.window, turn.taken)
        self._note_lost_brokers(turn)
        self._rounds.accept(peer, turn)

    def advance(self, now: float) -> list[tuple[Sender, Message]]:
        for peer in self.roster.silent(now):
            self._give_up(peer)
        self._rounds.advance(now)
        self.finished = self._has_finished(now)
        due, self._rounds.due = self._rounds.due, {}
        for peer in due:
            if peer.answered:
                self._repeat_later(peer, 0, now)
            peer.answered = peer.decided or peer.answered
        return [
            (peer.sender, self._answer(peer, peer.turn, now))
            for peer in {**due, **self._due_again(now)}
            if peer.sender and peer.turn and peer.decided
        ]

    def _give_up(self, peer: Peer) -> None:
        super()._give_up(peer)
        self._rounds.forget(peer)

    def _repeat_later(self, peer: Peer, repeats: int, now: float) -> None:
        self._repeats.pop(peer, None)
        if peer.turn and repeats < MAX_REPEATS:
            at = now + max(peer.turn.retry_s, MIN_REPEAT_S) * 2**repeats
            self._repeats[peer] = (at, repeats + 1)
            self._repeat_at = min(self._repeat_at, at)

    def _due_again(self, now: float) -> dict[Peer, None]:
        if now < self._repeat_at:
            return {}
        due = {peer: repeats for peer, (at, repeats) in self._repeats.items() if at <= now}
        for peer, repeats in due.items():
            self._repeat_later(peer, repeats, now)
        self._repeat_at = min((at for at, _ in self._repeats.values()), default=math.inf)
        return dict.fromkeys(due)

    def _answer(self, peer: Peer, turn: Turn, now: float) -> Answer:
        answer = super()._answer(peer, turn, now)
        answer.held, answer.closed = self.holdings.held(turn.satellite), self._rounds.is_closed(peer)
        if answer.tasks and peer.watch is not None:  # it chose what to watch before it knew of these
            peer.watch = list(dict.fromkeys([*peer.watch, *(task.location for task in answer.tasks)]))
        if answer.closed and self._rounds.first_open > turn.window + 1:
            answer.resume = self._rounds.first_open
        if turn.window >= self._terms.windows:
            answer.open_s = self._rounds.open_s(now)
        self._rounds.explain(answer, peer, turn)
        if turn.round == OPENING:
            answer.round, answer.spent = self._progress.round, peer.standing.spent
            if turn.seq >> LIFE_SHIFT:
                answer.recalled = self.holdings.recall(turn.satellite, turn.window)
        return answer

"""A chartered broker's dealings with its satellites.

A satellite has one turn at a time with a broker, and repeats it until it hears back. An answer is worked out
from the present state whenever it is sent, so a repeated, late or reordered message changes nothing.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import Literal

from location_broker.core.holdings import LIFE_SHIFT, Holdings
from location_broker.core.roster import Peer, Roster
from location_broker.core.rounds import Arbitration
from location_broker.protocol.machine import Sender
from location_broker.protocol.utility import Utility
from location_broker.protocol.wire import (
    OPENING,
    Answer,
    Charter,
    Fault,
    Hello,
    Message,
    PeerError,
    Pending,
    Turn,
    Welcome,
    broker_name,
)
from location_broker.storage.records import Progress, Records

# A satellite that has had a reply goes quiet, so the loss of a later answer is ours to mend. After this many
# copies we leave it to the satellite's heartbeat.
MAX_REPEATS = 5
MIN_REPEAT_S = 0.05
MAX_RECALLED_LOOKS = 20_000  # with the longest ids that files may have, half of a frame
MAX_SAME_FAULT = 100  # a satellite that restarts without end must not fill the log


class TurnServer:
    def __init__(
        self,
        charter: Charter,
        arbitration: Arbitration,
        utility: Utility,
        records: Records,
        progress: Progress,
        now: float,
    ) -> None:
        self.charter = charter
        self.roster = Roster(charter, records, now)
        self.holdings = Holdings(charter, utility, arbitration.channel, records, progress.life)
        self._progress = progress
        self._name = broker_name(charter.broker)
        self._rounds = arbitration.rounds(charter.terms, progress, self.roster, self.holdings)
        self._repeats: dict[Peer, tuple[float, int]] = {}  # when to answer again, and how often we have
        self._repeat_at = math.inf
        self._faults = Counter((f.node, f.event, f.other) for f in self.holdings.log if isinstance(f, Fault))
        self.finished = self.roster.has_finished(now)
        if progress.life and not self.finished:
            self._fault(self._name, "restarted")

    @property
    def wake_at(self) -> float:
        return min(self._rounds.wake_at, self._repeat_at, math.inf if self.finished else self.roster.wake_at)

    def hello(self, sender: Sender, hello: Hello, now: float) -> Welcome:
        peer = self._peer(hello.satellite)
        standing = peer.standing
        if hello.life < standing.life or (hello.life == standing.life and peer.turn):
            raise PeerError("replayed")
        if hello.life > standing.life:
            if standing.life:
                if self.roster.is_overdue(peer, now):
                    self._give_up(peer)
                standing.seq = ((standing.seq >> LIFE_SHIFT) + 1) << LIFE_SHIFT
                self._rounds.forget(peer)
                self._fault(hello.satellite, "restarted")
            standing.life = hello.life
            self.roster.keep(peer)
        self._hear(peer, sender, hello, now)
        first_seq = standing.seq >> LIFE_SHIFT << LIFE_SHIFT
        looks = self.holdings.taken(hello.satellite)
        last_slot = max(looks, default=(-1,))[0]
        terms = None if hello.run else self.charter.terms
        return Welcome(
            hello.life,
            hello.stamp,
            first_seq,
            standing.furthest,
            last_slot,
            self.holdings.tasks,
            terms,
            looks if len(looks) <= MAX_RECALLED_LOOKS else [],
        )

    def turn(self, sender: Sender, turn: Turn, now: float) -> Pending | None:
        peer = self._peer(turn.satellite)
        standing = peer.standing
        same_life = standing.life and turn.seq >> LIFE_SHIFT == standing.seq >> LIFE_SHIFT
        if not same_life or turn.seq < (peer.turn.seq if peer.turn else standing.seq):
            raise PeerError("replayed")
        repeated = peer.turn is not None and turn.seq == peer.turn.seq
        if not repeated:
            self._check(turn)
        self._hear(peer, sender, turn, now)
        if not repeated:
            self._accept(peer, turn, now)
        if peer.decided:
            peer.answered = False  # it is asking, so it will ask again
            self._rounds.due[peer] = None
        elif repeated:
            peer.answered = True
            return Pending(turn.seq, turn.stamp)
        return None

    def _peer(self, satellite: str) -> Peer:
        if satellite not in self.roster.peers:
            raise PeerError("stranger")
        return self.roster.peers[satellite]

    def _check(self, turn: Turn) -> None:
        terms = self.charter.terms
        if turn.window > terms.windows or max(turn.lost, default=0) > terms.brokers:
            raise PeerError("invalid")
        if turn.bids:
            slots, hosted = terms.slots_of(turn.window), self.holdings.weights
            if len({bid.slot for bid in turn.bids if bid.slot in slots and bid.location in hosted}) < len(
                turn.bids
            ):
                raise PeerError("invalid")

    def _hear(self, peer: Peer, sender: Sender, message: Hello | Turn, now: float) -> None:
        self.roster.hear(peer, sender, message.stamp, message.patience_s, now)
        if peer.standing.lost:
            self.roster.set_lost(peer, False)
            window = message.window if isinstance(message, Turn) else 0
            self._fault(self._name, "regained", message.satellite, window)

    def _accept(self, peer: Peer, turn: Turn, now: float) -> None:
        self._rounds.cancel(peer)
        self._repeats.pop(peer, None)
        peer.turn, peer.answered = turn, False
        peer.standing.furthest = max(peer.standing.furthest, turn.window)
        self.roster.move(peer, (turn.window, turn.round))
        if turn.round == OPENING:
            peer.watch = turn.watch
        self._rounds.admit(peer, turn)
        if peer.decided:  # before this broker restarted, or gave the satellite up
            return
        self._progress.counts.last_turn_at = now
        if turn.round == OPENING:
            self.holdings.settle(turn.satellite, turn.window, turn.taken)
        for broker in turn.lost:
            if (turn.satellite, "gave up", broker_name(broker)) not in self._faults:
                self._fault(turn.satellite, "gave up", broker_name(broker))
        self._rounds.accept(peer, turn)

    def _fault(
        self, node: str, event: Literal["gave up", "regained", "restarted"], other: str = "", window: int = 0
    ) -> None:
        self._faults[node, event, other] += 1
        if self._faults[node, event, other] <= MAX_SAME_FAULT:
            self.holdings.write(
                Fault(
                    max(window, self._rounds.first_open if event == "regained" else self._progress.window),
                    node,
                    event,
                    other,
                )
            )

    def advance(self, now: float) -> list[tuple[Sender, Message]]:
        """Give up the silent, decide what can be decided, and return the answers."""
        for peer in self.roster.silent(now):
            self._give_up(peer)
        self._rounds.advance(now)
        self.finished = self.roster.has_finished(now)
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
        self.roster.set_lost(peer, True)
        self._rounds.forget(peer)
        self.holdings.suspend(peer.standing.satellite)
        self._fault(self._name, "gave up", peer.standing.satellite)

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
        holdings = self.holdings
        holdings.version += 1
        answer = Answer(
            turn.seq,
            holdings.version,
            echo=peer.stamp + (now - peer.heard_at),
            held=holdings.held(turn.satellite),
            closed=self._rounds.is_closed(peer),
            tasks=holdings.tasks[turn.tasks :],
        )
        if answer.tasks and peer.watch is not None:  # it chose what to watch before it knew of these
            peer.watch = list(dict.fromkeys([*peer.watch, *(task.location for task in answer.tasks)]))
        if answer.closed and self._rounds.first_open > turn.window + 1:
            answer.resume = self._rounds.first_open
        self._rounds.explain(answer, peer, turn)
        if turn.round == OPENING:
            answer.round, answer.spent = self._progress.round, peer.standing.spent
            if turn.seq >> LIFE_SHIFT:
                answer.recalled = holdings.recall(turn.satellite, turn.window)
        return answer

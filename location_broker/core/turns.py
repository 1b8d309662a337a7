"""A chartered broker's dealings with its satellites, whether its links last or come and go.

A satellite has one turn at a time with a broker, and repeats it until it hears back. An answer is worked out
from the present state whenever it is sent, so a repeated, late or reordered message changes nothing.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from typing import Literal

from location_broker.core.holdings import LIFE_SHIFT, Holdings
from location_broker.core.roster import Peer, Roster
from location_broker.core.rounds import Arbitration
from location_broker.protocol.machine import Sender
from location_broker.protocol.utility import Utility
from location_broker.protocol.wire import (
    Answer,
    Charter,
    Fault,
    Hello,
    Message,
    PeerError,
    Turn,
    Welcome,
    broker_name,
)
from location_broker.storage.records import Progress, Records

MAX_RECALLED_LOOKS = 20_000  # with the longest ids that files may have, half of a frame
MAX_SAME_FAULT = 100  # a satellite that restarts without end must not fill the log


class TurnServer(ABC):
    finished: bool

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
        self._terms = charter.terms
        self._progress = progress
        self._name = broker_name(charter.broker)
        self._faults = Counter((f.node, f.event, f.other) for f in self.holdings.log if isinstance(f, Fault))
        self._begin(arbitration, now)
        self.finished = self._has_finished(now)
        if progress.life and not self.finished:
            self._fault(self._name, "restarted")

    @abstractmethod
    def _begin(self, arbitration: Arbitration, now: float) -> None: ...

    @abstractmethod
    def _has_finished(self, now: float) -> bool: ...

    @abstractmethod
    def turn(self, sender: Sender, turn: Turn, now: float) -> Message | None: ...

    @abstractmethod
    def advance(self, now: float) -> list[tuple[Sender, Message]]:
        """Give up the silent, decide what can be decided, and return the answers."""

    @property
    @abstractmethod
    def wake_at(self) -> float: ...

    @abstractmethod
    def task_slot(self, now: float) -> int:
        """From which slot a task that comes now can hold."""

    @abstractmethod
    def _forget_life(self, peer: Peer, now: float) -> None:
        """The satellite has restarted."""

    def spread_news(self) -> None:  # noqa: B027 - satellites that keep asking need not be told
        """There is a new task or referral."""

    def in_contact(self, now: float) -> list[str] | None:
        return None

    def hello(self, sender: Sender, hello: Hello, now: float) -> Welcome:
        peer = self.roster.peer(hello.satellite, now)
        standing = peer.standing
        if hello.life < standing.life or (hello.life == standing.life and peer.turn):
            raise PeerError("replayed")
        if hello.life > standing.life:
            if standing.life:
                self._forget_life(peer, now)
                standing.seq = ((standing.seq >> LIFE_SHIFT) + 1) << LIFE_SHIFT
                self._fault(hello.satellite, "restarted")
            standing.life = hello.life
            self.roster.keep(peer)
        self._hear(peer, sender, hello, now)
        looks = self.holdings.taken(hello.satellite)
        return Welcome(
            hello.life,
            hello.stamp,
            standing.seq >> LIFE_SHIFT << LIFE_SHIFT,
            standing.furthest,
            max(looks, default=(-1,))[0],
            self.holdings.tasks,
            None if hello.run else self._terms,
            looks if len(looks) <= MAX_RECALLED_LOOKS else [],
            self._progress.referrals,
        )

    def _receive(self, sender: Sender, turn: Turn, now: float) -> tuple[Peer, bool]:
        """Whose turn it is, and whether it is new."""
        peer = self.roster.peer(turn.satellite, now)
        standing = peer.standing
        same_life = standing.life and turn.seq >> LIFE_SHIFT == standing.seq >> LIFE_SHIFT
        if not same_life or turn.seq < (peer.turn.seq if peer.turn else standing.seq):
            raise PeerError("replayed")
        if is_new := peer.turn is None or turn.seq != peer.turn.seq:
            self._check(turn)
        self._hear(peer, sender, turn, now)
        return peer, is_new

    def _check(self, turn: Turn) -> None:
        if turn.window > self._terms.windows or max(turn.lost, default=0) > self._terms.brokers:
            raise PeerError("invalid")
        if turn.bids:
            slots, hosted = self._biddable(turn), self.holdings.weights
            valid = {bid.slot for bid in turn.bids if bid.slot in slots and bid.location in hosted}
            if len(valid) < len(turn.bids):
                raise PeerError("invalid")

    def _biddable(self, turn: Turn) -> range:
        return self._terms.slots_of(turn.window)

    def _hear(self, peer: Peer, sender: Sender, message: Hello | Turn, now: float) -> None:
        self.roster.hear(peer, sender, message.stamp, message.patience_s, now)
        if peer.standing.lost:
            self.roster.set_lost(peer, False)
            self._fault(self._name, "regained", message.satellite, self._regained_in(message))

    def _regained_in(self, message: Hello | Turn) -> int:
        return self._progress.window

    def _note_lost_brokers(self, turn: Turn) -> None:
        for broker in turn.lost:
            if (turn.satellite, "gave up", broker_name(broker)) not in self._faults:
                self._fault(turn.satellite, "gave up", broker_name(broker))

    def _give_up(self, peer: Peer) -> None:
        self.roster.set_lost(peer, True)
        self.holdings.suspend(peer.standing.satellite)
        self._fault(self._name, "gave up", peer.standing.satellite)

    def _fault(
        self,
        node: str,
        event: Literal["gave up", "regained", "restarted"],
        other: str = "",
        window: int | None = None,
    ) -> None:
        self._faults[node, event, other] += 1
        if self._faults[node, event, other] <= MAX_SAME_FAULT:
            self.holdings.write(
                Fault(self._progress.window if window is None else window, node, event, other)
            )

    def _answer(self, peer: Peer, turn: Turn, now: float) -> Answer:
        self.holdings.version += 1
        return Answer(
            turn.seq,
            self.holdings.version,
            echo=peer.stamp + (now - peer.heard_at),
            tasks=self.holdings.tasks[turn.tasks :],
            referrals=self._progress.referrals[turn.referrals :],
        )

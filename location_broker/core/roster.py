"""The satellites that a broker serves: where each one stands, and who has fallen silent.

A satellite's *position* is the window and round of its latest turn, and the lowest position says which round
can close. The *end* is the window after the last, so a satellite that stands there holds nobody up. Nor does
one that is lost or late. The broker waits from the start for those that can see its locations, and any other
stands at the end until it sends a turn.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from location_broker.protocol.contacts import Contacts
from location_broker.protocol.machine import Sender
from location_broker.protocol.wire import Charter, PeerError, Shares, Turn
from location_broker.storage.records import Records, Standing

Position = tuple[int, int]
"""(window, round)"""

RECONNECT_S = 15.0  # after a restart, satellites may need this long to find the broker again
MAX_PATIENCE_S = 3600.0  # a satellite may ask for more on a slow link, but cannot stall a run forever


@dataclass(eq=False, slots=True)
class Peer:
    """One satellite, as a broker knows it."""

    standing: Standing
    position: Position
    """The window and round of its latest turn. It holds up any round beyond this."""
    heard_at: float
    contacts: Contacts
    excused_s: float = 0.0
    """How much of its silence does not count, because the broker itself stood still."""
    sender: Sender | None = None
    turn: Turn | None = None
    stamp: float = 0.0
    """From its latest message, which arrived at `heard_at`."""
    answered: bool = False
    """It has had a reply to this turn, so it may have stopped repeating it."""
    watch: list[str] | None = None
    """Its locations in this window. Unknown after a restart of the broker, when it is told of them all."""
    late: bool = False
    """A deadline has passed it by, and nobody waits for it until it has caught up."""
    is_gone: bool = False
    """Its process is known to have died for good."""
    shares: Shares = field(default_factory=dict)
    """What its neighbours told in the last round. They are not stored, since a plan is valid without them."""

    @property
    def decided(self) -> bool:
        return self.turn is None or self.turn.seq == self.standing.seq


class Roster:
    """The broker's satellites, with their positions and the times at which each is to be given up."""

    def __init__(self, charter: Charter, records: Records, now: float) -> None:
        self._charter, self.broker = charter, charter.broker
        self._records = records
        self._end, self._gone = charter.terms.windows, 0
        stored = records.recover("satellite")
        standings = {satellite: Standing(satellite) for satellite in charter.satellites} | stored
        self.peers = {name: self._new_peer(standing, now) for name, standing in standings.items()}
        self._positions = Counter(peer.position for peer in self.peers.values() if not peer.standing.lost)
        self._awake_at = self._check_at = now  # no satellite can be given up before the latter

    def _new_peer(self, standing: Standing, now: float) -> Peer:
        terms, table = self._charter.terms, self._charter.contacts or {}
        contacts = Contacts.of(terms, lambda: table.get(standing.satellite, ()))
        return Peer(standing, (standing.window, standing.round), now, contacts)

    def bury(self, satellites: list[str], now: float) -> None:
        """Note that these have died for good, so that nobody waits for them to start or to come back."""
        if not satellites:
            return
        self._gone = max(
            self._gone, len({*self.peers, *(self._charter.others or ())}.intersection(satellites))
        )
        for peer in (self.peers[name] for name in satellites if name in self.peers):
            if not peer.is_gone:
                peer.is_gone, self._check_at = True, now

    @property
    def is_deserted(self) -> bool:
        """Whether the whole fleet has died for good, so that not even a task is worth waiting for."""
        return 0 < self._gone == self._charter.terms.satellites

    @property
    def wake_at(self) -> float:
        return min(self._check_at, self._awake_at + self._charter.patience_s / 4)

    def peer(self, satellite: str, now: float) -> Peer:
        if satellite not in self.peers:
            if satellite not in (self._charter.others or ()):
                raise PeerError("stranger")
            standing = Standing(satellite, window=self._end, furthest=self._end)
            self.peers[satellite] = self._new_peer(standing, now)
            self._count(self.peers[satellite], +1)
        return self.peers[satellite]

    def excuse(self, satellites: Iterable[str]) -> None:
        """Stop waiting for these, unless they are here."""
        for peer in (self.peers[name] for name in satellites if name in self.peers):
            if peer.turn is None:
                peer.standing.window, peer.standing.round, peer.standing.furthest = self._end, 0, self._end
                self.move(peer, (self._end, 0))
                self.keep(peer)

    @property
    def links(self) -> int:
        return sum(peer.standing.life > 0 for peer in self.peers.values())

    @property
    def missing(self) -> int:
        return sum(
            peer.standing.lost or not (peer.standing.life or peer.position[0] >= self._end)
            for peer in self.peers.values()
        )

    def lowest(self) -> Position:
        """The position of the slowest satellite that is waited for."""
        return min(self._positions, default=(self._end, 0))

    def has_finished(self, now: float) -> bool:
        """Is nobody left to wait for?"""
        return self.lowest()[0] >= self._end and not any(self.active()) and now >= self._outage_ends_at()

    def _outage_ends_at(self) -> float:
        """When most fall silent together, the fault is more likely to be a link's, and to be mended."""
        heard = [peer for peer in self.peers.values() if peer.standing.life]
        lost = [peer for peer in heard if peer.standing.lost and peer.position[0] < self._end]
        charter = self._charter
        if all(peer.is_gone for peer in lost) or len(lost) == 1 < charter.terms.satellites:
            return -math.inf
        last = max(lost, key=self._give_up_at)
        if len(lost) <= sum(not peer.standing.lost and peer.heard_at >= last.heard_at for peer in heard):
            return -math.inf
        outage_s = charter.terms.outage_s(last.position[0], charter.patience_s, charter.startup_patience_s)
        return self._give_up_at(last) + outage_s

    def listeners(self) -> Iterator[Peer]:
        """Those that have announced the end, and may still be there to hear of a task."""
        return (peer for peer in self.peers.values() if peer.turn and peer.position[0] >= self._end)

    def active(self) -> Iterator[Peer]:
        return (
            peer for peer in self.peers.values() if not peer.standing.lost and peer.position[0] < self._end
        )

    def move(self, peer: Peer, position: Position) -> None:
        self._count(peer, -1)
        peer.position = position
        self._count(peer, +1)

    def set_lost(self, peer: Peer, lost: bool) -> None:
        self._count(peer, -1)
        peer.standing.lost = lost
        self._count(peer, +1)
        self.keep(peer)

    def set_late(self, peer: Peer, late: bool) -> None:
        self._count(peer, -1)
        peer.late = late
        self._count(peer, +1)

    def _count(self, peer: Peer, change: int) -> None:
        if not (peer.standing.lost or peer.late):
            self._positions[peer.position] += change
            if not self._positions[peer.position]:
                del self._positions[peer.position]

    def keep(self, peer: Peer) -> None:
        self._records.keep("satellite", peer.standing.satellite, peer.standing)

    def hear(self, peer: Peer, sender: Sender, stamp: float, patience_s: float, now: float) -> None:
        peer.sender, peer.stamp, peer.heard_at, peer.excused_s = sender, stamp, now, 0.0
        peer.standing.patience_s = min(patience_s, MAX_PATIENCE_S)
        self._check_at = min(self._check_at, self._give_up_at(peer))

    def silent(self, now: float) -> list[Peer]:
        """Those who have been silent for too long."""
        patience_s, absent_s, self._awake_at = self._charter.patience_s, now - self._awake_at, now
        if absent_s > patience_s / 2:  # the broker itself stood still, which is not their silence
            for peer in self.active():
                peer.excused_s += min(absent_s, now - peer.heard_at)
        if now < self._check_at:
            return []
        limits = [(self._give_up_at(peer), peer) for peer in self.active()]
        self._check_at = min((limit for limit, _ in limits if limit > now), default=math.inf)
        return [peer for limit, peer in limits if limit <= now]

    def is_overdue(self, peer: Peer, now: float) -> bool:
        return not peer.standing.lost and peer.position[0] < self._end and now >= self._give_up_at(peer)

    def _give_up_at(self, peer: Peer) -> float:
        if not peer.standing.life:
            return peer.heard_at + (
                0.0 if peer.is_gone else peer.excused_s + self._charter.startup_patience_s
            )
        # A satellite with no sender was last heard before this broker restarted.
        at_least_s = 0.0 if peer.sender or peer.is_gone else RECONNECT_S
        return (
            peer.heard_at
            + peer.excused_s
            + max(self._charter.patience_s, peer.standing.patience_s, at_least_s)
        )

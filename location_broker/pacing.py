"""When a broker decides the turns that it has been sent.

Common to all: a window opens once the clock allows, and closes once every satellite has left it or its
deadline has passed. Bids for a closed window win nothing.

- `Lockstep` closes a round when no satellite is still before it.
- `Free` closes a round shortly after its first bid, and each satellite goes through windows at its own pace.
- `Auction` decides each bid as it comes, and closes the window when the last chain of evictions has ended.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable

from location_broker.ledger import Ledger
from location_broker.memory import Progress
from location_broker.roster import Peer, Position, Roster
from location_broker.utility import Look
from location_broker.wire import OPENING, SETTLED, Tally, Terms, Turn

GATHER_S = 0.005  # a free round stays open this long, so that rivals on similar links meet in one draw


class Pacing(ABC):
    def __init__(self, terms: Terms, progress: Progress, roster: Roster, ledger: Ledger) -> None:
        self._terms = terms
        self._progress = progress
        self._roster = roster
        self._ledger = ledger
        self._waiting: defaultdict[Position, dict[Peer, Turn]] = defaultdict(dict)
        self._deadline_at = math.inf
        self.wake_at = math.inf
        self.due: dict[Peer, None] = {}
        """Satellites that are owed an answer, in order."""

    def accept(self, peer: Peer, turn: Turn) -> None:
        self._waiting[turn.window, turn.round][peer] = turn

    def cancel(self, peer: Peer) -> None:
        """Drop the satellite's undecided turn, if it has one."""
        if peer.position in self._waiting:
            self._waiting[peer.position].pop(peer, None)
            if not self._waiting[peer.position]:
                del self._waiting[peer.position]

    def forget(self, peer: Peer) -> None:
        """The satellite was given up or has restarted, so expect nothing more of its last turn."""
        self.cancel(peer)
        self.due.pop(peer, None)
        peer.turn = None
        self._roster.move(peer, (peer.standing.window, peer.standing.round))

    def is_closed(self, peer: Peer) -> bool:
        return peer.position[0] < self._progress.window

    def is_calm(self, peer: Peer) -> bool:
        """Has all that the satellite's bids set off come to rest?"""
        return True

    def advance(self, now: float) -> None:
        if now >= self._deadline_at:
            self._close_before(self._progress.window + 1)
        lowest = self._roster.lowest()
        self._close_before(min(lowest[0], self._terms.windows))
        self.wake_at = math.inf
        bidding: list[Position] = []
        for position in sorted(self._waiting):
            window, round_ = position
            if not self._progress.window <= window < self._terms.windows:
                self._decided(self._waiting.pop(position))
            elif round_ != OPENING:
                bidding.append(position)
            elif self._may_open(position, lowest) and self._reached(self._opens_at(window, now), now):
                self._decided(self._waiting.pop(position))
        self._close_rounds(bidding, lowest, now)
        self.wake_at = min(self.wake_at, self._deadline_at)

    def _may_open(self, position: Position, lowest: Position) -> bool:
        return position <= lowest

    @abstractmethod
    def _close_rounds(self, positions: list[Position], lowest: Position, now: float) -> None:
        """Decide those of the waiting bids whose time has come."""

    def _opens_at(self, window: int, now: float) -> float:
        if self._progress.origin is None:
            self._progress.origin = now
        return self._progress.origin + window * self._terms.window_s if self._terms.window_s else now

    def _reached(self, time: float, now: float) -> bool:
        if time > now:
            self.wake_at = min(self.wake_at, time)
        return time <= now

    def _pop(self, positions: Iterable[Position]) -> dict[Peer, Turn]:
        return {peer: turn for position in positions for peer, turn in self._waiting.pop(position).items()}

    def _draw(self, turns: dict[Peer, Turn], round_: int, now: float) -> list[tuple[Look, float]]:
        counts = self._progress.counts
        bids = [(turn.satellite, bid) for turn in turns.values() for bid in turn.bids]
        if not bids:
            return []
        counts.bids += len(bids)
        if counts.first_bid_at is None:
            counts.first_bid_at = now
        if self._terms.deadline_s is not None and any(
            t.window == self._progress.window for t in turns.values()
        ):
            self._deadline_at = min(self._deadline_at, now + self._terms.deadline_s)
        self._progress.round = max(self._progress.round, round_)
        origin = now if self._progress.origin is None else self._progress.origin
        return self._ledger.close_round(bids, round_, now - origin)

    def _decided(self, turns: dict[Peer, Turn]) -> None:
        for peer, turn in turns.items():
            standing = peer.standing
            if turn.bids or turn.window != standing.window:
                standing.spent = turn.round if turn.bids else 0
            standing.seq, standing.window, standing.round = turn.seq, turn.window, turn.round
            self._roster.keep(peer)
            self.due[peer] = None

    def _close_before(self, window: int) -> None:
        progress = self._progress
        if window > progress.window:
            self._ledger.write(
                Tally(progress.window, self._rounds(), progress.counts.messages, progress.counts.bytes)
            )
            self._closing()
            progress.window = window
            self._deadline_at = math.inf

    def _rounds(self) -> int:
        return self._progress.round

    def _closing(self) -> None:
        self._progress.round = 0


class Lockstep(Pacing):
    def _close_rounds(self, positions: list[Position], lowest: Position, now: float) -> None:
        for position in positions:
            if position <= lowest:
                turns = self._waiting.pop(position)
                if position[1] > self._progress.round:  # else it closed while these were given up
                    self._draw(turns, position[1], now)
                    self._progress.round = position[1]
                self._decided(turns)


class Free(Pacing):
    """Windows overlap here, so rounds are numbered through the whole run."""

    def __init__(self, terms: Terms, progress: Progress, roster: Roster, ledger: Ledger) -> None:
        super().__init__(terms, progress, roster, ledger)
        self._closes_at = math.inf
        self._tallied = progress.round

    def _may_open(self, position: Position, lowest: Position) -> bool:
        return True

    def _close_rounds(self, positions: list[Position], lowest: Position, now: float) -> None:
        self._closes_at = min(self._closes_at, now + GATHER_S) if positions else math.inf
        if positions and self._reached(self._closes_at, now):
            turns = self._pop(positions)
            self._draw(turns, self._progress.round + 1, now)
            self._decided(turns)
            self._closes_at = math.inf

    def _rounds(self) -> int:
        return self._progress.round - self._tallied

    def _closing(self) -> None:
        self._tallied = self._progress.round


class Auction(Pacing):
    """The broker's half of Dijkstra and Scholten's termination detection.

    Whoever is left out *owes* word that it has dealt with that. While anyone owes, the broker withholds its
    own acknowledgement from the one satellite whose bid disturbed it, its *engager*. A satellite says that it
    is settled only when all its first bids are acknowledged, so when all have said so no bid is under way.
    """

    def __init__(self, terms: Terms, progress: Progress, roster: Roster, ledger: Ledger) -> None:
        super().__init__(terms, progress, roster, ledger)
        self._engager: Peer | None = None
        self._shut_out: dict[Peer, int] = {}
        # After a restart, any of them may have missed an eviction.
        self._owing = {peer for peer in roster.active() if peer.position > (progress.window, OPENING)}
        for peer in self._owing:
            peer.evicted = ledger.version

    def forget(self, peer: Peer) -> None:
        if peer.standing.lost and peer.standing.round != OPENING:
            # It may still count on this broker as its parent, and the chains could then form a circle.
            self._shut_out[peer] = peer.standing.window
        super().forget(peer)
        self._excuse(peer)

    def accept(self, peer: Peer, turn: Turn) -> None:
        if turn.round == OPENING:
            self._excuse(peer)
        super().accept(peer, turn)

    def _excuse(self, peer: Peer) -> None:
        self._owing.discard(peer)
        peer.evicted = 0
        peer.quotes.clear()
        if self._engager is peer:
            self._engager = None

    def is_closed(self, peer: Peer) -> bool:
        return super().is_closed(peer) or self._shut_out.get(peer) == peer.position[0]

    def is_calm(self, peer: Peer) -> bool:
        return peer is not self._engager

    def _close_rounds(self, positions: list[Position], lowest: Position, now: float) -> None:
        turns = self._pop(positions)
        self._decided(turns)
        window = self._progress.window
        self._bid({p: t for p, t in turns.items() if t.window == window and not self.is_closed(p)}, now)
        if self._owing:
            return
        if self._engager:
            self.due[self._engager] = None
            self._engager = None
        if lowest == (window, SETTLED):
            self._close_before(window + 1)

    def _bid(self, turns: dict[Peer, Turn], now: float) -> None:
        was_calm = not self._owing and not self._engager
        for peer, turn in turns.items():
            if turn.heard >= peer.evicted:
                peer.quotes.clear()
            if turn.calm >= peer.evicted:
                self._owing.discard(peer)
        for look, quote in self._draw(turns, self._progress.round + 1, now):
            loser = self._roster.peers[look.satellite]
            loser.quotes[look.slot] = quote
            loser.evicted = self._ledger.version
            self._owing.add(loser)
            self.due[loser] = None
        if was_calm and self._owing:
            self._engager = next(peer for peer, turn in turns.items() if turn.bids)

    def _closing(self) -> None:
        self.due.update(
            (peer, None) for peer in self._roster.active() if peer.position[0] == self._progress.window
        )
        self._owing.clear()
        self._engager = None
        super()._closing()


def choose_pacing(terms: Terms) -> type[Pacing]:
    if terms.protocol == "auction":
        return Auction
    return Lockstep if terms.pacing == "lockstep" else Free

"""Bidding whole flyable sequences, at the broker.

A channel holds whatever it is asked to, for only the satellite knows what it can fly. What it settles is who
goes first: it puts each round's offers in a random order, and tells each what may come before it.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from operator import attrgetter

from location_broker.core.channel import Channel, Ticket, Verdict
from location_broker.core.roster import Peer, Position
from location_broker.core.rounds import Arbitration, Rounds
from location_broker.protocol.draws import ticket
from location_broker.protocol.placement import CAP_HOST
from location_broker.protocol.utility import Curve, Look, Parted, Summed, Total, of_one_part
from location_broker.protocol.wire import Answer, Grant, Shares, Shifts, Terms, Turn
from location_broker.storage.records import Standing


def draw_order(offers: Mapping[str, Shifts], seed: int, window: int, round_: int) -> dict[str, Shifts]:
    """Step 4 of the paper. For each satellite, the sum of the offers that go before its own.

    The draw leaves the location out, so all channels agree on the order, wherever they are hosted.
    """
    so_far: Shifts = {}
    ahead = {}
    for satellite in sorted(offers, key=lambda one: ticket("order", seed, window, round_, "", one, 0)):
        ahead[satellite] = {
            location: so_far[location] for location in offers[satellite] if location in so_far
        }
        for location, (less, more) in offers[satellite].items():
            before = so_far.get(location, (0.0, 0.0))
            so_far[location] = (before[0] + less, before[1] + more)
    return ahead


def relay(told: Mapping[str, Shares], watches: Mapping[str, Collection[str]]) -> dict[str, Shares]:
    """Each satellite hears what was told by those that have a location in common with it."""
    heard: dict[str, Shares] = {satellite: {} for satellite in watches}
    for teller, shares in told.items():
        if shares:
            places = set(watches[teller])
            for satellite, watch in watches.items():
                if satellite != teller and not places.isdisjoint(watch):
                    heard[satellite] |= shares
    return heard


def share_out(cap: int, standings: Sequence[Standing]) -> None:
    """The channel for a cap on the fleet's looks. Those who come first get what others have given back.

    A satellite never takes more than it was allowed, or than it last asked for. So the allowances, which
    never add up to more than the cap, bound the plan whichever messages and nodes are lost.
    """
    for standing in standings:
        standing.allowed = min(standing.allowed, standing.wanted)
    left = cap - sum(standing.allowed for standing in standings)
    for standing in standings:
        more = min(standing.wanted - standing.allowed, left)
        standing.allowed, left = standing.allowed + more, left - more


class ScheduleChannel(Channel):
    """A channel that grants every bid, and keeps the total of the looks that are held."""

    def __init__(self, curve: Curve, terms: Terms | None = None) -> None:
        self.curve = of_one_part(curve)
        self._looks: dict[Look, float] = {}
        self._total: Total | None = None
        self._recent: tuple[Total, int, Total] = None, 0, None

    @property
    def total(self) -> Total:
        """The exact sum of the amounts, or else the looks: either way, a satellite can take its own away."""
        if self._total is None:
            if isinstance(self.curve, Summed) and not any(look.fill for look in self._looks):
                self._total = math.fsum(self._looks.values())
            else:
                self._total = tuple(sorted(self._looks, key=attrgetter("slot", "satellite")))
        return self._total

    def total_from(self, slot: int) -> Total:
        """Without this, each round of a week's last day would repeat all the looks of the six before."""
        if isinstance(total := self.total, tuple) and not (
            self._recent[0] is total and self._recent[1] == slot
        ):
            self._recent = total, slot, tuple(look for look in total if look.slot >= slot)
        return self._recent[2] if isinstance(total, tuple) else total

    @property
    def worth(self) -> float:
        return Parted(self.curve).worth(tuple(self._looks))

    def close_round(self, bids: list[Grant], ticket: Ticket) -> Verdict:
        for bid in bids:
            self.hold(bid)
        return Verdict(bids, [])

    def hold(self, grant: Grant) -> None:
        self._looks[grant.look] = (
            self.curve.amount(grant.look.value) if isinstance(self.curve, Summed) else 0.0
        )
        self._total = None

    def take(self, grant: Grant) -> None:
        """A look has counted since it was held."""

    def withdraw(self, grant: Grant) -> None:
        del self._looks[grant.look]
        self._total = None


class ScheduleRounds(Rounds):
    """A round closes when no satellite is still before it: first its drops and bids, then its offers."""

    def _close_rounds(self, positions: list[Position], lowest: Position, now: float) -> None:
        for window, round_ in (position for position in positions if position <= lowest):
            turns = self._waiting.pop((window, round_))
            for turn in turns.values():
                for slot in turn.drops:
                    self._holdings.discard(turn.satellite, slot)
            self._draw(turns, round_, now)
            offers = {turn.satellite: turn.offers for turn in turns.values()}
            ahead = draw_order(offers, self._terms.seed, window, round_)
            everywhere = self._holdings.weights
            watches = {turn.satellite: peer.watch or everywhere for peer, turn in turns.items()}
            heard = relay({turn.satellite: turn.shares for turn in turns.values()}, watches)
            for peer, turn in turns.items():
                peer.standing.ahead, peer.shares = ahead[turn.satellite], heard[turn.satellite]
            if (cap := self._terms.max_looks) and self._roster.broker == CAP_HOST:
                self._share_out(cap, turns, list(ahead))
            self._progress.round = max(self._progress.round, round_)
            self._decided(turns)

    def _share_out(self, cap: int, turns: Mapping[Peer, Turn], order: list[str]) -> None:
        """Only those who have a turn in this round get more or less, in the order of its draw."""
        for peer, turn in turns.items():
            peer.standing.wanted = turn.looks
        peers = self._roster.peers
        kept = sum(peer.standing.allowed for peer in peers.values() if peer not in turns)
        share_out(cap - kept, [peers[satellite].standing for satellite in order])

    def explain(self, answer: Answer, peer: Peer, turn: Turn, now: float) -> None:
        super().explain(answer, peer, turn, now)
        if self._terms.max_looks:
            answer.allowed = peer.standing.allowed
            answer.wanted = sum(other.standing.wanted for other in self._roster.peers.values())

    def _tell_outcome(self, answer: Answer, peer: Peer, turn: Turn) -> None:
        super()._tell_outcome(answer, peer, turn)
        answer.totals |= self._holdings.totals_after_restart(turn.heard)
        answer.ahead = peer.standing.ahead if turn.offers else {}
        answer.shares = peer.shares
        if answer.closed:
            answer.recalled = self._holdings.recall(turn.satellite, turn.window)


SCHEDULE = Arbitration(ScheduleChannel, ScheduleRounds)

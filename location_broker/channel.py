"""One location's arbiter, for each protocol."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from location_broker.book import Book, open_book
from location_broker.utility import Curve, Look, Total
from location_broker.wire import Grant, Terms

Ticket = Callable[[Grant], int]

# Two machines may round the same gain differently. Without this slack, a satellite could repeat forever a
# bid that the channel finds a hair under its reserve.
RESERVE_SLACK = 1e-9


class Verdict(NamedTuple):
    winners: list[Grant]
    left_out: list[tuple[Look, float]]
    """The auction's refused bidders and evicted holders, each with its quote."""


class Channel(ABC):
    """A grant is *held* until its satellite says that it is *taken*, or else it is *withdrawn*."""

    curve: Curve

    @property
    @abstractmethod
    def total(self) -> Total:
        """What satellites must know to work out their gain here."""

    @abstractmethod
    def close_round(self, bids: list[Grant], ticket: Ticket) -> Verdict:
        """Decide among these would-be grants. The winners are held from now on."""

    @abstractmethod
    def hold(self, grant: Grant) -> None: ...

    @abstractmethod
    def take(self, grant: Grant) -> None: ...

    @abstractmethod
    def withdraw(self, grant: Grant) -> None: ...


class GreedyChannel(Channel):
    """One final winner per round."""

    def __init__(self, curve: Curve, best_wins: bool) -> None:
        self.curve = curve
        self._best_wins = best_wins
        self._looks: list[Look] = []
        self._total = curve.empty

    @property
    def total(self) -> Total:
        return self._total

    def close_round(self, bids: list[Grant], ticket: Ticket) -> Verdict:
        """Step 4 of the paper: of the satellites that chose this location, one is drawn at random."""
        eligible = [bid for bid in bids if self.meets_reserve(bid)]
        if not eligible:
            return Verdict([], [])
        winner = min(self._highest(eligible) if self._best_wins else eligible, key=ticket)
        self.hold(winner)
        return Verdict([winner], [])

    def meets_reserve(self, bid: Grant) -> bool:
        """Is this still the bidder's best choice, however stale its knowledge? That is what keeps ½."""
        return self.curve.gain(self._total, bid.look) >= bid.price * (1 - RESERVE_SLACK) or not bid.price

    def _highest(self, bids: list[Grant]) -> list[Grant]:
        gains = [self.curve.gain(self._total, bid.look) for bid in bids]
        best = max(gains)
        return [bid for bid, gain in zip(bids, gains, strict=True) if gain == best]

    def hold(self, grant: Grant) -> None:
        self._looks.append(grant.look)
        self._total = self.curve.add(self._total, grant.look)

    def take(self, grant: Grant) -> None:
        """A greedy grant has counted since it was made."""

    def withdraw(self, grant: Grant) -> None:
        self._looks.remove(grant.look)
        self._total = self.curve.total(self._looks)


class AuctionChannel(Channel):
    """Holders stay only while they pay; the total counts them once they are taken."""

    def __init__(self, curve: Curve) -> None:
        self.curve = curve
        self._book: Book[Look] = open_book(curve, curve.empty)

    @property
    def total(self) -> Total:
        return self._book.taken

    def close_round(self, bids: list[Grant], ticket: Ticket) -> Verdict:
        left_out = [quote for bid in bids for quote in self._book.offer(bid.look, bid.look, bid.price)]
        return Verdict([bid for bid in bids if bid.look in self._book.holders], left_out)

    def hold(self, grant: Grant) -> None:
        self._book.hold(grant.look, grant.look, grant.price)

    def take(self, grant: Grant) -> None:
        self._book.take(self._book.release(grant.look))

    def withdraw(self, grant: Grant) -> None:
        self._book.release(grant.look)


def open_channel(curve: Curve, terms: Terms) -> Channel:
    return (
        AuctionChannel(curve)
        if terms.protocol == "auction"
        else GreedyChannel(curve, terms.arbiter == "best")
    )

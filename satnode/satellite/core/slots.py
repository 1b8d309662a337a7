"""Bidding slot by slot: which of a window's slots are free, which are claimed, and where.

A slot is *free* until the satellite bids for it, which *claims* it. A claim that wins is *granted*; one that
loses, or is evicted, frees the slot again. A slot has one claim at a time, which is why it gets one look.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial
from typing import ClassVar

from location_broker.protocol.draws import ticket
from location_broker.protocol.machine import RefusedError
from location_broker.protocol.utility import Curve, Look, Total
from location_broker.protocol.wire import Answer, Bid
from satnode.satellite.core.bidding_rule import Bidder, Choice
from satnode.satellite.core.negotiator import Negotiator, Opening


class Prospects(ABC):
    """What each location in range is worth to one satellite in one slot."""

    def __init__(
        self, looks: dict[str, Look], curves: Mapping[str, Curve], totals: Mapping[str, Total]
    ) -> None:
        self.looks = looks
        self._curves = curves
        self.gains = {
            location: curve.gain(totals.get(location, curve.empty), look)
            for location, look in looks.items()
            for curve in [curves[location]]
        }

    @abstractmethod
    def learn(self, totals: Mapping[str, Total]) -> None:
        """These locations have new totals."""

    @abstractmethod
    def lose(self, location: str, price: float, quote: float | None) -> None:
        """A bid at this price was refused, or its grant was taken away."""

    @abstractmethod
    def price(self, alternative: float) -> float:
        """What to bid, given the most that could be had elsewhere."""


class SlotNegotiator(Negotiator):
    """What greedy and the auction share: each slot bids by itself, within the satellite's limits."""

    prospects: ClassVar[type[Prospects]]
    grants_are_final: ClassVar[bool]
    """Whether a grant stands when its broker is given up before the window closes."""

    def __init__(self, opening: Opening, default_rule: Bidder) -> None:
        view, openings = opening.view, opening.answers
        self._window = opening.window
        self._view = view
        self._seed = opening.terms.seed
        self._bidder = opening.bidder or default_rule
        self._timeline = opening.timeline
        self._totals: dict[str, Total] = {}
        for answer in openings.values():
            self._totals.update(answer.totals)
        self._slots = {
            slot: self.prospects(looks, view.curves, self._totals) for slot, looks in view.looks.items()
        }
        self._free = set(self._slots)
        self._blocked: set[int] = set()  # free, but beyond the limits for now
        self._unsent: defaultdict[int, list[Bid]] = defaultdict(list)
        self._sent: defaultdict[int, dict[int, Bid]] = defaultdict(dict)
        self._granted: defaultdict[int, dict[int, Bid]] = defaultdict(dict)
        for broker in set(view.brokers.values()) - openings.keys():
            self._close(broker)
        self._recall(openings)

    def _recall(self, openings: Mapping[int, Answer]) -> None:
        """Take over what an earlier life was granted. A slot that it has already used stays used."""
        recalled = [(broker, grant) for broker, answer in openings.items() for grant in answer.recalled]
        for grant in (grant for _, grant in recalled if grant.taken):
            self._free.discard(grant.slot)
            if self._timeline and (aim := self._view.aims.get(grant.slot, {}).get(grant.location)):
                self._timeline.claim(aim)
        for broker, grant in recalled:
            if grant.slot in self._free and grant.location in self._reachable(grant.slot):
                self._granted[broker][grant.slot] = self._claim(grant.slot, grant.location, grant.price)

    def bid(self, round_: int) -> None:
        """Claim each free slot that has somewhere to go."""
        for slot in self._bidding_order():
            gains = self._reachable(slot)
            location = self._choose(slot, gains, round_) if gains else None
            if location is None:
                self._free.remove(slot)
                if not gains:
                    self._blocked.add(slot)
                continue
            others = dict(gains)
            gain = others.pop(location)
            alternative = max(0.0, min(gain, max(others.values(), default=0.0)))
            bid = self._claim(slot, location, self._slots[slot].price(alternative))
            self._unsent[self._view.brokers[location]].append(bid)

    def _bidding_order(self) -> list[int]:
        """Under limits an early claim can block its neighbours, so the best slots go first."""
        slots = sorted(self._free)
        if self._timeline:
            slots.sort(key=lambda slot: -max(self._slots[slot].gains.values(), default=0.0))
        return slots

    def _reachable(self, slot: int) -> Mapping[str, float]:
        gains = self._slots[slot].gains
        if self._timeline is None:
            return gains
        allowed = self._timeline.allowed(self._view.aims[slot])
        return {where: gains[where] for where in allowed if where in gains}

    def _choose(self, slot: int, gains: Mapping[str, float], round_: int) -> str | None:
        looks = self._slots[slot].looks
        satellite = next(iter(looks.values())).satellite
        tie_break = partial(ticket, "tie", self._seed, self._window, round_, satellite=satellite, slot=slot)
        location = self._bidder(Choice(satellite, slot, gains, looks, tie_break))
        if location is not None and location not in gains:
            raise RefusedError(f"the bidding rule chose {location!r}, which is not among choice.gains")
        return location

    def _claim(self, slot: int, location: str, price: float) -> Bid:
        self._free.remove(slot)
        if self._timeline:
            self._timeline.claim(self._view.aims[slot][location])
        look = self._slots[slot].looks[location]
        return Bid(slot, location, look.value, price, look.fill)

    def has_unsent(self, broker: int) -> bool:
        return bool(self._unsent.get(broker))

    def send(self, broker: int) -> list[Bid]:
        bids = self._unsent.pop(broker, [])
        self._sent[broker].update((bid.slot, bid) for bid in bids)
        return bids

    def hear(self, broker: int, answer: Answer) -> list[Bid]:
        held, granted = set(answer.held), self._granted[broker]
        sent = self._sent.pop(broker, {})
        lost = [granted.pop(slot) for slot in sorted(granted.keys() - held)]
        for bid in lost:
            self._slots[bid.slot].learn(self._totals)  # it was not kept up to date while it was granted
        won = [bid for slot, bid in sent.items() if slot in held]
        granted.update((bid.slot, bid) for bid in won)
        self._release([*lost, *(bid for slot, bid in sent.items() if slot not in held)], dict(answer.quotes))
        if answer.totals:
            self._totals.update(answer.totals)
            for slot in self._undecided():
                self._slots[slot].learn(answer.totals)
        return won

    def _undecided(self) -> set[int]:
        unsent = (bid.slot for bids in self._unsent.values() for bid in bids)
        return self._free.union(unsent, *self._sent.values())

    def _release(self, bids: Iterable[Bid], quotes: Mapping[int, float]) -> None:
        for bid in bids:
            self._slots[bid.slot].lose(bid.location, bid.price, quotes.get(bid.slot))
            self._free.add(bid.slot)
            if self._timeline:
                self._timeline.release(bid.slot)
                for slot in self._blocked.intersection(self._timeline.near(bid.slot)):
                    self._blocked.remove(slot)
                    self._free.add(slot)
                    self._slots[slot].learn(self._totals)  # it missed the news while it was blocked

    def leave(self, broker: int, is_lost: bool) -> list[Bid]:
        keep_grants = self.grants_are_final or not is_lost
        granted = list(self._granted.pop(broker, {}).values())
        unanswered = [*self._unsent.pop(broker, []), *self._sent.pop(broker, {}).values()]
        self._release(unanswered if keep_grants else [*unanswered, *granted], {})
        self._close(broker)
        return granted if keep_grants else []

    def _close(self, broker: int) -> None:
        brokers = self._view.brokers
        for prospects in self._slots.values():
            prospects.gains = {
                where: gain for where, gain in prospects.gains.items() if brokers[where] != broker
            }

    def looks(self, broker: int) -> list[Bid]:
        return list(self._granted[broker].values())

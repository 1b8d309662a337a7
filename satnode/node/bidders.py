"""How a satellite chooses where to bid in one slot, and what it learns from the answer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

from location_broker.utility import Curve, Look, Total

PRICE_STEP = 0.02  # each lost bid lowers an ask by at least this share, so the auction ends
PRICE_FLOOR = 1e-4  # as a share of the slot's first best ask; under it a satellite asks for nothing


class Choice(NamedTuple):
    """What a satellite knows when it bids for one slot."""

    satellite: str
    slot: int
    gains: Mapping[str, float]
    """For each location still open to it: the marginal gain, or in the auction the ask."""
    looks: Mapping[str, Look]
    """The look that it would take at each location."""
    ticket: Callable[[str], int]
    """A random number for a location, fixed by the seed and the round."""


class Bidder(Protocol):
    """Your own bidding rule: return one of `choice.gains`' locations, or None to stay idle in the slot."""

    def __call__(self, choice: Choice, /) -> str | None: ...


def highest_gain(choice: Choice) -> str:
    """Step 3 of the paper: pick a location of highest marginal gain, at random if there are several."""
    best = max(choice.gains.values())
    tied = [location for location, gain in choice.gains.items() if gain == best]
    return tied[0] if len(tied) == 1 else min(tied, key=choice.ticket)


def auction_price(alternative: float, first_ask: float) -> float:
    """Undercut the best alternative by one step."""
    return alternative * (1 - PRICE_STEP) if alternative > first_ask * PRICE_FLOOR else 0.0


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


class GreedyProspects(Prospects):
    def learn(self, totals: Mapping[str, Total]) -> None:
        gains, curves, looks = self.gains, self._curves, self.looks
        for location in totals.keys() & gains.keys():
            gains[location] = curves[location].gain(totals[location], looks[location])

    def lose(self, location: str, price: float, quote: float | None) -> None:
        """The new total says it all."""

    def price(self, alternative: float) -> float:
        return alternative


class AuctionProspects(Prospects):
    """Here the gains are asks, which only fall."""

    def __init__(
        self, looks: dict[str, Look], curves: Mapping[str, Curve], totals: Mapping[str, Total]
    ) -> None:
        super().__init__(looks, curves, totals)
        self.gains = {location: ask for location, ask in self.gains.items() if ask > 0}
        self._first_ask = max(self.gains.values(), default=0.0)

    def learn(self, totals: Mapping[str, Total]) -> None:
        """Totals change only between windows."""

    def lose(self, location: str, price: float, quote: float | None) -> None:
        ask = price if quote is None else min(price, quote)
        if ask > 0 and location in self.gains:
            self.gains[location] = ask
        else:
            self.gains.pop(location, None)

    def price(self, alternative: float) -> float:
        return auction_price(alternative, self._first_ask)

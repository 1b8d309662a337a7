"""The auction's arbiter: keep the subset of holders and bidders with the highest utility minus prices."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from bisect import insort
from collections.abc import Hashable, Iterable
from operator import itemgetter
from typing import Generic, TypeVar

from location_broker.utility import Curve, Look, Summed, Total

Key = TypeVar("Key", bound=Hashable)

# Choosing whom to evict is a knapsack problem. These bound the search on a channel with hundreds of holders;
# with fewer than five holders at risk it is exact.
MAX_AT_RISK = 24
MAX_FRONT = 16


class Book(ABC, Generic[Key]):
    """One location's provisional holders, on top of the total of the looks already taken."""

    def __init__(self, curve: Curve, taken: Total) -> None:
        self.curve = curve
        self.taken = taken
        self.holders: dict[Key, tuple[Look, float]] = {}

    def offer(self, key: Key, look: Look, price: float) -> list[tuple[Key, float]]:
        """Consider a bid. Return whoever is left out, each with the highest price that now gets it in."""
        limit, evicted = self._limit(look)
        if price >= limit:
            return [(key, max(limit, 0.0))]
        self.hold(key, look, price)
        if not evicted:
            return []
        looks = [self.release(other) for other in evicted]
        return [(other, max(self._limit(its)[0], 0.0)) for other, its in zip(evicted, looks, strict=True)]

    def hold(self, key: Key, look: Look, price: float) -> None:
        self.holders[key] = (look, price)

    def release(self, key: Key) -> Look:
        return self.holders.pop(key)[0]

    def take(self, look: Look) -> None:
        self.taken = self.curve.add(self.taken, look)

    @abstractmethod
    def _limit(self, look: Look) -> tuple[float, tuple[Key, ...]]:
        """The price under which this look raises the surplus, and whom it would then evict."""


class SummedBook(Book[Key]):
    """For a concave function of a sum, where only holders with a high price per amount are at risk."""

    curve: Summed

    def __init__(self, curve: Summed, taken: float) -> None:
        super().__init__(curve, taken)
        self._dearest_first: list[tuple[float, float, float, Key]] = []  # −price/amount, amount, price, key
        self._held = 0.0

    def hold(self, key: Key, look: Look, price: float) -> None:
        self.holders[key] = (look, price)
        entry = self._entry(key, look, price)
        insort(self._dearest_first, entry, key=_FIRST)
        self._held += entry[1]

    def release(self, key: Key) -> Look:
        look, price = self.holders.pop(key)
        entry = self._entry(key, look, price)
        self._dearest_first.remove(entry)
        self._held -= entry[1]
        if self._held < entry[1]:  # most of the sum has gone, and its rounding error with it
            self._held = math.fsum(map(_SECOND, self._dearest_first))
        return look

    def _entry(self, key: Key, look: Look, price: float) -> tuple[float, float, float, Key]:
        amount = self.curve.amount(look.value)
        return (-price / amount if amount else -math.inf, amount, price, key)

    def _limit(self, look: Look) -> tuple[float, tuple[Key, ...]]:
        worth = self.curve.worth
        now = self.taken + self._held
        full = now + self.curve.amount(look.value)
        # Each way of evicting: (surplus, total that is left, prices that are saved, who is evicted).
        best: tuple[float, float, float, tuple[Key, ...]] = (worth(full), full, 0.0, ())
        front = [best]
        safe = -self.curve.slope(full)
        for rate, amount, price, key in self._dearest_first[:MAX_AT_RISK]:
            if rate >= safe:
                break
            for surplus, left, saved, evicted in front[:]:
                rest = left - amount if left > amount else 0.0
                # An eviction that does not pay now will not pay after further ones either.
                if (more := worth(rest) + saved + price) > surplus:
                    front.append(way := (more, rest, saved + price, (*evicted, key)))
                    if more > best[0]:
                        best = way
            if len(front) > MAX_FRONT:
                front.sort(key=_FIRST, reverse=True)
                del front[MAX_FRONT:]
        return best[0] - worth(now), best[3]


class SetBook(Book[Key]):
    """For any submodular function: the same search, valuing each subset afresh."""

    def _limit(self, look: Look) -> tuple[float, tuple[Key, ...]]:
        front: list[tuple[float, tuple[Key, ...]]] = [(self._surplus((), [look]), ())]
        for key in self.holders:
            ways = [(surplus, (*evicted, key)) for surplus, evicted in front]
            front += [(more, way) for surplus, way in ways if (more := self._surplus(way, [look])) > surplus]
            front = sorted(front, key=_FIRST, reverse=True)[:MAX_FRONT]
        return front[0][0] - self._surplus((), []), front[0][1]

    def _surplus(self, evicted: tuple[Key, ...], added: Iterable[Look]) -> float:
        total = self.taken
        for look in (*(look for key, (look, _) in self.holders.items() if key not in evicted), *added):
            total = self.curve.add(total, look)
        return self.curve.worth(total) + sum(self.holders[key][1] for key in evicted)


def open_book(curve: Curve, taken: Total) -> Book[Key]:
    return SummedBook(curve, taken) if isinstance(curve, Summed) else SetBook(curve, taken)


_FIRST, _SECOND = itemgetter(0), itemgetter(1)

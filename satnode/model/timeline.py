"""Which looks a satellite can still take, given those that it has flown and those that it has claimed."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable
from operator import attrgetter

from satnode.model.craft import Aim, Craft
from satnode.model.stores import Draw, Store


class Timeline:
    """Whichever claims are dropped later, the rest can still be flown.

    So a claim must fit with every other, not only its neighbours, where a line of sight moves during a look.
    And it is charged for the longest turn until it is flown, unless claims come `one_at_a_time`.
    """

    def __init__(self, craft: Craft, one_at_a_time: bool = False) -> None:
        self.craft = craft
        self.last: Aim | None = None
        """The latest look that was flown."""
        self.stores = craft.stores
        """After the looks that were flown."""
        self._one_at_a_time = one_at_a_time
        self._claims: list[Aim] = []
        self._left = self.stores  # after the claims as well
        self._clash_s = craft.clash_s

    def refit(self, craft: Craft) -> None:
        """Between windows, after a task has brought a longer dwell."""
        self.craft, self._clash_s = craft, craft.clash_s

    def allows(self, aim: Aim) -> bool:
        follows = self.craft.may_follow
        if not follows(self.last, aim):
            return False
        at = bisect_left(self._claims, aim.slot, key=_SLOT)
        # By the triangle inequality, looks that take no time need only fit with their neighbours.
        first, end = max(at - 1, 0), at + 1
        if self.craft.longest_dwell_s:
            first = bisect_left(self._claims, aim.start_s - self._clash_s, key=_START)
            end = bisect_left(self._claims, aim.start_s + self._clash_s, key=_START)
        return (
            all(follows(before, aim) for before in self._claims[first:at])
            and all(follows(aim, after) for after in self._claims[at:end])
            and all((draw := self._draw(store, aim)).amount <= store.room(draw) for store in self._left)
        )

    def may_clash(self, slot: int, other: int) -> bool:
        rate, gap_s = (
            self.craft.agility.rate_rad_s,
            self.craft.offset_s.item(slot) - self.craft.offset_s.item(other),
        )
        return rate * (abs(gap_s) - (self._clash_s - math.pi / rate)) < math.pi

    def claim(self, aim: Aim) -> None:
        self._claims.insert(bisect_left(self._claims, aim.slot, key=_SLOT), aim)
        self._left = [store.after(self._draw(store, aim)) for store in self._left]

    def release(self, slot: int) -> None:
        aim = self._claims.pop(bisect_left(self._claims, slot, key=_SLOT))
        draws = [(store, self._draw(store, aim)) for store in self._left]
        self._left = [store.after(draw._replace(amount=-draw.amount)) for store, draw in draws]

    def _draw(self, store: Store, aim: Aim) -> Draw:
        craft = self.craft
        turn_s = craft.turn_s(self.last, aim) if self._one_at_a_time else craft.agility.longest_turn_s
        return store.draw(aim.slot, aim.start_s, aim.end_s, turn_s)

    def fly(self, aims: Iterable[Aim] | None = None) -> None:
        """These looks, or by default the claims, are final."""
        for aim in self._claims if aims is None else aims:
            turn_s = self.craft.turn_s(self.last, aim)
            self.stores = [s.after(s.draw(aim.slot, aim.start_s, aim.end_s, turn_s)) for s in self.stores]
            self.last = aim
        self._claims, self._left = [], self.stores

    def forget_until(self, slot: int) -> None:
        """An earlier life may have looked anywhere up to this slot, and used up all that it could."""
        if slot <= (self.last.slot if self.last else -1):
            return
        start_s = self.craft.offset_s.item(slot)
        self.last = aim = Aim(slot, start_s, start_s + self.craft.longest_dwell_s, None, None, math.pi)
        draws = [(store, store.draw(slot, aim.end_s, aim.end_s, 0.0)) for store in self.stores]
        self.stores = [store.after(draw._replace(amount=max(store.room(draw), 0.0))) for store, draw in draws]
        self._left = self.stores


_SLOT, _START = attrgetter("slot"), attrgetter("start_s")

"""The slew limit: which looks a satellite can still turn to, given those that it has claimed."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence

Direction = Sequence[float] | None
"""An Earth-fixed unit vector, or None where the satellite may have been pointing anywhere."""


class Slew:
    """Claims that fit with their neighbours still fit when some are dropped, by the triangle inequality."""

    def __init__(self, rate_deg_s: float, offset_s: Callable[[int], float]) -> None:
        self._rate_rad_s = math.radians(rate_deg_s)
        self._offset_s = offset_s
        self._slots: list[int] = []
        self._directions: list[Direction] = []
        self._unknown_until = -1

    def forget_until(self, slot: int) -> None:
        """An earlier life may have looked anywhere, in any slot up to this one."""
        self._unknown_until = max(self._unknown_until, slot)

    def allows(self, slot: int, direction: Direction) -> bool:
        unknown = self._unknown_until
        if unknown >= 0 and (slot <= unknown or not self._fits(slot, direction, unknown, None)):
            return False
        at = bisect_left(self._slots, slot)
        neighbours = range(max(at - 1, 0), min(at + 1, len(self._slots)))
        return all(self._fits(slot, direction, self._slots[n], self._directions[n]) for n in neighbours)

    def may_clash(self, slot: int, other: int) -> bool:
        return not self._fits(slot, None, other, None)

    def _fits(self, slot: int, direction: Direction, other: int, other_direction: Direction) -> bool:
        if direction is None or other_direction is None:
            angle = math.pi
        else:
            angle = 2 * math.asin(min(math.dist(direction, other_direction) / 2, 1.0))
        return angle <= self._rate_rad_s * abs(self._offset_s(slot) - self._offset_s(other))

    def claim(self, slot: int, direction: Direction) -> None:
        at = bisect_left(self._slots, slot)
        self._slots.insert(at, slot)
        self._directions.insert(at, direction)

    def release(self, slot: int) -> None:
        at = bisect_left(self._slots, slot)
        del self._slots[at], self._directions[at]

    def keep_last(self) -> None:
        """Between windows, only the latest look still matters."""
        del self._slots[:-1], self._directions[:-1]

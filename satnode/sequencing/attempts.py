"""How often the fleet plans a problem afresh, and how it agrees on its best attempt with nobody in charge.

Revising ends where no satellite can gain alone. In a small problem that may be a few percent short of the
optimum, because only a trade between several satellites would help. Such a problem is cheap, so the fleet
plans it several times with other random choices and keeps the best.

No node knows an attempt's utility. But each satellite knows its *share*: the worth of each of its locations,
divided among those who look there. The shares add up to the utility. Satellites pass them on to those with
whom they have a location in common, so in fewer rounds than there are satellites, all whose choices affect
each other hold the same numbers and come to the same decision. If a fault makes them differ, each still holds
a plan that it can fly, and the last revisions mend what they can.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from location_broker.protocol.wire import Shares, Terms

MAX_ATTEMPTS, MAX_SATELLITES = 8, 64
DECISIONS_FOR_ATTEMPTS = 40_000  # satellites × slots × attempts
PRICE_ROUNDS, REVISION_ROUNDS = 50, 20  # of an attempt; together they must exceed MAX_SATELLITES
FIRST_ROUNDS_PER_SATELLITE = 15  # the first attempt's prices may take longer, the more rivals there are
ENOUGH_TIES = 3  # attempts that reach the same best utility, after which no more are made


class Effort(NamedTuple):
    """How many attempts and price rounds are made. Every satellite works out the same from the terms."""

    seed: int
    satellites: int
    attempts: int
    most_price_rounds: float
    """In the first attempt."""
    is_alone: bool = False

    @staticmethod
    def for_horizon(seed: int, satellites: int, slots: int) -> Effort:
        if satellites == 1:
            return Effort.alone(seed, satellites)
        attempts = min(DECISIONS_FOR_ATTEMPTS // max(satellites * slots, 1), MAX_ATTEMPTS)
        if satellites > MAX_SATELLITES or attempts < 3:
            return Effort(seed, satellites, 1, math.inf)
        return Effort(seed, satellites, attempts, max(PRICE_ROUNDS, FIRST_ROUNDS_PER_SATELLITE * satellites))

    @staticmethod
    def alone(seed: int, satellites: int) -> Effort:
        """For a satellite of such a fleet that hears of no rival. Prices then only keep it from repeats."""
        return Effort(seed, satellites, 1, PRICE_ROUNDS, is_alone=True)

    def at_once(self) -> Effort:
        """With all of its price rounds in a single attempt."""
        return self._replace(attempts=1, most_price_rounds=math.inf) if self.attempts > 1 else self

    @staticmethod
    def of(terms: Terms) -> Effort:
        """Where there are many windows or a deadline, rounds are dear, and a short window needs few."""
        if terms.windows > 1 or terms.deadline_s is not None:
            return Effort(terms.seed, terms.satellites, 1, terms.window_slots)
        return Effort.for_horizon(terms.seed, terms.satellites, terms.slots)


class Scoreboard:
    """The shares that one satellite has heard of, by attempt and by satellite."""

    def __init__(self) -> None:
        self._shares: dict[int, dict[str, float]] = {}
        self._untold: Shares = {}

    def hear(self, shares: Shares) -> None:
        for satellite, (attempt, share) in shares.items():
            if satellite not in (known := self._shares.setdefault(attempt, {})):
                known[satellite], self._untold[satellite] = share, (attempt, share)

    def tell(self) -> Shares:
        """Those that it has not passed on yet."""
        untold, self._untold = self._untold, {}
        return untold

    def leaders(self, attempts: list[int]) -> list[int]:
        """Those of the attempts that tie for the best, among the satellites that were in all of them."""
        tables = [self._shares[attempt] for attempt in attempts]
        present = set.intersection(*map(set, tables))
        sums = [math.fsum(table[satellite] for satellite in present) for table in tables]
        return [
            attempt for attempt, total in zip(attempts, sums, strict=True) if total >= max(sums) * (1 - 1e-9)
        ]

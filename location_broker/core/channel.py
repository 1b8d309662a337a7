"""One location's arbiter. Each protocol has its own kind."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from location_broker.protocol.utility import Curve, Look, Total
from location_broker.protocol.wire import Grant

Ticket = Callable[[Grant], int]


class Verdict(NamedTuple):
    """What a channel decided in one round."""

    winners: list[Grant]
    left_out: list[tuple[Look, float]]
    """Refused bidders and evicted holders, each with the price that would get it in."""


class Channel(ABC):
    """The arbiter of one location, which decides among bids and keeps the location's total.

    A grant is *held* until its satellite says that it is *taken*, or else it is *withdrawn*.
    """

    curve: Curve

    @property
    @abstractmethod
    def total(self) -> Total:
        """What satellites must know to work out their gain here."""

    @property
    def worth(self) -> float:
        return self.curve.worth(self.total)

    def total_from(self, slot: int) -> Total:
        """For a satellite that remembers the looks before this slot. The whole total will always do."""
        return self.total

    @abstractmethod
    def close_round(self, bids: list[Grant], ticket: Ticket) -> Verdict:
        """Decide among these would-be grants. The winners are held from now on."""

    @abstractmethod
    def hold(self, grant: Grant) -> None: ...

    @abstractmethod
    def take(self, grant: Grant) -> None: ...

    @abstractmethod
    def withdraw(self, grant: Grant) -> None: ...

"""When a satellite sends its turns, and what it puts in them.

This is the only part of a satellite that differs between negotiating in rounds and planning in flight.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable

from location_broker.protocol.machine import Step
from location_broker.protocol.wire import Task
from satnode.satellite.core.links import Links
from satnode.satellite.core.session import Session


class Conduct(ABC):
    """Decides what to tell each broker and when: in rounds with the rest of the fleet, or alone in flight.

    It sees no frames. The satellite hands it what was heard, and sends the turns that it leaves in the
    sessions, for as long as the link plan allows and until they are answered.
    """

    links: Links
    """The satellite's sessions, which it hands over in `begin`."""
    brokers: Collection[int]
    """The brokers that the conduct needs from the start."""

    @abstractmethod
    def begin(self, links: Links) -> None: ...

    @abstractmethod
    def hear(self, session: Session, tasks: list[Task], now: float) -> None:
        """A frame has come in this session, with these tasks that were not heard before."""

    @abstractmethod
    def refer(self, broker: int, now: float) -> None:
        """This broker has a task, and may have no link yet."""

    @abstractmethod
    def awaited(self, now: float) -> Iterable[Session]:
        """The sessions in which silence counts against the broker now."""

    @abstractmethod
    def lose(self, session: Session, now: float) -> bool:
        """The broker has been given up. Return whether anything was still to be done with it."""

    @abstractmethod
    def act(self, step: Step[int], now: float) -> Iterable[Session]:
        """Take the turns that are due. Return the sessions whose requests are to be kept up."""

    @abstractmethod
    def conclude(self, step: Step[int], now: float) -> None:
        """Once the frames are sent, say in the step when to be woken, or that the run is over."""

    @abstractmethod
    def has_reached(self, window: int) -> bool | None:
        """Whether it has come to this window. None if that goes by the mission's clock."""

    def overhear(self, peer: int, frame: bytes, step: Step[int], now: float) -> None:  # noqa: B027
        """A frame has come over the crosslink with this address."""

    def rejoin(self, broker: int, window: int, now: float) -> None:  # noqa: B027
        """Count on a broker from this window on, without having heard from it."""

"""A satellite's links: to which brokers, and when.

It talks to the brokers with a location in its range, and to those that it is referred to. Its link plan says
when they can be reached, by the mission's clock. Until that clock is set, they always can.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from location_broker.protocol import codec
from location_broker.protocol.contacts import CLOCK_MARGIN_S, Contacts
from location_broker.protocol.machine import Step
from location_broker.protocol.wire import Bid, PeerError, Task
from satnode.satellite.core.briefing import Briefing
from satnode.satellite.core.session import Introduction, Session


def life_at(now: float) -> int:
    """The number of a life that begins now, which is greater than that of any before it."""
    return int(now * 1e6) + 1


class Note(NamedTuple):
    """Something that a satellite did, for the log."""

    event: str
    broker: int
    round: int = 0
    bids: Sequence[Bid] = ()


class Delivery(NamedTuple):
    """The news of tasks that one frame brought."""

    tasks: list[Task]
    """The new tasks of the broker that sent the frame."""
    brokers: list[int]
    """Other brokers that the satellite should greet, mostly because they have taken a task."""


class Links(dict[int, Session]):
    """The session with each broker, by its number."""

    def __init__(self, briefing: Briefing, index: int, needed: Collection[int], now: float) -> None:
        self._briefing, terms = briefing, briefing.terms
        self.contacts = Contacts.of(terms, lambda: briefing.world.contacts(index))
        self.origin: float | None = None
        """When mission time is 0, on the clock that all nodes share."""
        self.gave_up: set[int] = set()
        """The brokers that it gave up while it still had work with them."""
        self._me = Introduction(
            briefing.world.satellites[index],
            life=life_at(now),
            run=briefing.run,
            fleet=briefing.terms.satellites,
            links=len(needed),
            patience_s=briefing.patience_s,
            startup_patience_s=briefing.startup_patience_s,
            charter=briefing.charter,
            windows=briefing.terms.windows,
            open_s=briefing.terms.open_s,
        )
        self._has_sponsored = False
        if not needed and briefing.charters_brokers and not index:  # perhaps nobody else has any work either
            needed = self._sponsored()
        if not needed and briefing.terms.open_s:
            needed = [index % briefing.terms.brokers + 1]
        for broker in sorted(needed):
            self.link(broker, now)

    def mission_s(self, now: float) -> float:
        return self._briefing.terms.mission_s(self.origin, now)

    def time_at(self, mission_s: float) -> float:
        return self._briefing.terms.time_at(self.origin, mission_s) + CLOCK_MARGIN_S

    def contact(self, now: float) -> int | None:
        """A number for the contact that is under way."""
        return self.contacts.current(self.mission_s(now))

    def link(self, broker: int, now: float) -> Session:
        if broker not in self:
            self[broker] = Session(broker, self._me, now)
        return self[broker]

    def _sponsored(self) -> list[int]:
        """A bare broker that nobody needs must still learn of the run, to report to the collector and end."""
        is_due, self._has_sponsored = not self._has_sponsored, True
        return (
            [broker for broker in self._briefing.topology.unvisited if broker not in self] if is_due else []
        )

    def receive(self, session: Session, frame: bytes, step: Step[int], now: float) -> Delivery:
        try:
            session.receive(codec.decode_reply(frame), now)
        except PeerError as error:
            step.notes.append(Note(f"drops a frame ({error}) from", session.broker))
        hosts = [host for host in dict.fromkeys(session.referrals) if host <= self._briefing.terms.brokers]
        news = Delivery(session.tasks, hosts + (self._sponsored() if session.must_charter else []))
        session.tasks, session.referrals = [], []
        return news

    @staticmethod
    def send(session: Session, step: Step[int], now: float) -> None:
        is_untold = session.is_untold
        if frame := session.frame(now):
            step.sends.append((session.broker, frame))
            if is_untold and session.turn and session.turn.bids and not session.is_untold:
                step.notes.append(Note("bids", session.broker, session.turn.round, session.turn.bids))

    @property
    def unheard(self) -> list[int]:
        """The brokers that have never answered."""
        return [broker for broker, session in self.items() if not session.welcome]

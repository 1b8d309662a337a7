"""The brokers that a satellite talks to: those with a location in its range, and those it is referred to."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from location_broker.protocol import codec
from location_broker.protocol.machine import Step
from location_broker.protocol.wire import Bid, PeerError, Task
from satnode.satellite.core.contract import Contract
from satnode.satellite.core.session import Introduction, Session


class Note(NamedTuple):
    """Something that a satellite did, for the log."""

    event: str
    broker: int
    round: int = 0
    bids: Sequence[Bid] = ()


class News(NamedTuple):
    tasks: list[Task]
    """At the broker that sent the frame."""
    brokers: list[int]
    """Those that should be asked for theirs."""


class Links(dict[int, Session]):
    """The session with each broker, by its number."""

    def __init__(self, contract: Contract, index: int, needed: Collection[int], now: float) -> None:
        self._contract = contract
        self._me = Introduction(
            contract.world.satellites[index],
            life=int(now * 1e6) + 1,
            run=contract.run,
            fleet=contract.terms.satellites,
            links=len(needed),
            patience_s=contract.patience_s,
            startup_patience_s=contract.startup_patience_s,
            charter=contract.charter,
            windows=contract.terms.windows,
            open_s=contract.terms.open_s,
        )
        self._has_sponsored = False
        if not needed and contract.charters_brokers and not index:  # perhaps nobody else has any work either
            needed = self._sponsored()
        if not needed and contract.terms.open_s:
            needed = [index % contract.terms.brokers + 1]
        for broker in sorted(needed):
            self.link(broker, now)

    def link(self, broker: int, now: float) -> Session:
        if broker not in self:
            self[broker] = Session(broker, self._me, now)
        return self[broker]

    def _sponsored(self) -> list[int]:
        """A bare broker that nobody needs must still learn of the run, to report to the collector and end."""
        is_due, self._has_sponsored = not self._has_sponsored, True
        return (
            [broker for broker in self._contract.topology.unvisited if broker not in self] if is_due else []
        )

    def receive(self, session: Session, frame: bytes, step: Step[int], now: float) -> News:
        try:
            session.receive(codec.decode_reply(frame), now)
        except PeerError as error:
            step.notes.append(Note(f"drops a frame ({error}) from", session.broker))
        hosts = [host for host in dict.fromkeys(session.referrals) if host <= self._contract.terms.brokers]
        news = News(session.tasks, hosts + (self._sponsored() if session.must_charter else []))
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

"""The satellite as a pure state machine. It knows its own orbit, the location list and what brokers tell it.

Each step does the same four things, whatever the links and the protocol:
1. It takes in the frames that came, if its link plan has it in contact.
2. It gives up the brokers that have been silent for too long.
3. It lets its `Conduct` take the turns that are due.
4. It sends each current request for which the time has come.
"""

from __future__ import annotations

from collections.abc import Sequence

from location_broker.protocol.machine import Step
from satnode.satellite.core.briefing import Briefing
from satnode.satellite.core.conduct import Conduct
from satnode.satellite.core.links import Links, Note
from satnode.satellite.flight import InFlight
from satnode.satellite.rounds import InRounds


class Satellite:
    """One satellite's whole behaviour. An engine gives it frames and the time, and carries out its steps."""

    def __init__(
        self, briefing: Briefing, index: int, now: float, restarted: bool = False, first_window: int = 0
    ) -> None:
        """`restarted` says that it has run before, which the brokers that it reaches may not know."""
        self.conduct: Conduct = (
            InFlight(briefing, index, now, restarted)
            if briefing.terms.is_in_flight
            else InRounds(briefing, index, restarted, first_window)
        )
        self.links = Links(briefing, index, self.conduct.brokers, now)
        self.conduct.begin(self.links)

    def step(self, inbox: Sequence[tuple[int, bytes]], now: float) -> Step[int]:
        step: Step[int] = Step()
        is_in_contact = self.links.contact(now) is not None
        for address, frame in inbox:
            if address < 0:
                self.conduct.overhear(address, frame, step, now)
            elif is_in_contact:
                self._receive(address, frame, step, now)
        for session in self.conduct.awaited(now):
            if session.gives_up(now) and self.conduct.lose(session, now):
                self.links.gave_up.add(session.broker)
                step.notes.append(Note("gives up", session.broker))
        for session in self.conduct.act(step, now):
            self.links.send(session, step, now)
        self.conduct.conclude(step, now)
        return step

    def _receive(self, broker: int, frame: bytes, step: Step[int], now: float) -> None:
        if (session := self.links.get(broker)) and not session.is_hung_up:
            tasks, brokers = self.links.receive(session, frame, step, now)
            self.conduct.hear(session, tasks, now)
            for other in brokers:
                self.conduct.refer(other, now)

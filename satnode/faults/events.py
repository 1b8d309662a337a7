"""The failures and cuts that a scenario's events bring upon one satellite.

A mishap begins when the satellite reaches it, and covers every window that it touches. Nobody is told: the
satellite or its link falls silent, and the others notice as they would any other silence.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from location_broker.protocol import codec
from location_broker.protocol.machine import Step
from location_broker.protocol.wire import Turn
from satnode.satellite.core.contract import Contract
from satnode.satellite.node import Note, Satellite
from satnode.scenario.settings.events import Event


class ScriptedSatellite:
    def __init__(self, contract: Contract, index: int, now: float, restarted: bool) -> None:
        self._contract = contract
        self._index = index
        world = contract.world
        own = [event for event in world.scenario.events if event.satellite == world.satellites[index]]
        own.sort(key=lambda event: world.slot_at(event.at))
        self._events = deque((contract.window_at(e.at, e.action in ("return", "heal")), e) for e in own)
        self._cut: dict[int, float] = {}  # by broker: the time at which window 0 opened, as the cut sees it
        self._failing_in: int | None = None
        self._returns: tuple[float, int] | None = None  # when, and in which window
        self.satellite = Satellite(contract, index, now, restarted)

    def step(self, inbox: Sequence[tuple[int, bytes]], now: float) -> Step[int]:
        if not (self._events or self._cut or self._returns or self._failing_in is not None):
            return self.satellite.step(inbox, now)
        if self._returns:
            if now < self._returns[0]:
                return Step(wake_at=self._returns[0])
            self.satellite = Satellite(self._contract, self._index, now, True, first_window=self._returns[1])
            self._returns, inbox = None, []
        was_cut = set(self._cut)
        step = self.satellite.step([frame for frame in inbox if frame[0] not in was_cut], now)
        self._apply_events(step, now)
        step.sends = [
            (broker, frame)
            for broker, frame in step.sends
            if broker not in was_cut
            and not ((broker in self._cut or self._failing_in is not None) and _bids(frame))
        ]
        return step if self._failing_in is None else self._fail(step, self._failing_in, now)

    def _apply_events(self, step: Step[int], now: float) -> None:
        while self._events and self._failing_in is None:
            window, event = self._events[0]
            due_at = self._due_at(window, event)
            if now < due_at:
                step.wake_at, step.finished = min(step.wake_at, due_at), step.finished and due_at == math.inf
                return
            self._events.popleft()
            step.notes.append(Note(f"scenario event: {event.action}", event.broker or 0))
            if event.action == "fail":
                self._failing_in = window
            self._relink(window, event, now)
            step.wake_at, step.finished = now, False

    def _due_at(self, window: int, event: Event) -> float:
        """In a paced run a cut lasts its time on the clock, which the satellite may no longer hear."""
        terms, reached = self._contract.terms, self.satellite.window
        is_stranded = reached >= terms.windows and bool(self._cut)
        if window >= terms.windows or not (window <= reached < terms.windows or is_stranded):
            return math.inf
        origin = max((self._cut.get(broker, -math.inf) for broker in self._brokers(event)), default=-math.inf)
        return origin + window * terms.window_s if event.action == "heal" else -math.inf

    def _brokers(self, event: Event) -> range:
        return range(event.broker or 1, (event.broker or self._contract.terms.brokers) + 1)

    def _relink(self, window: int, event: Event, now: float) -> None:
        for broker in self._brokers(event):
            if event.action == "cut":
                self._cut.setdefault(broker, now - window * self._contract.terms.window_s)
            elif event.action == "heal" and self._cut.pop(broker, None) is not None:
                self.satellite.rejoin(broker, window, now)

    def _fail(self, step: Step[int], window: int, now: float) -> Step[int]:
        """It dies once the looks that it took before are safe with their brokers, as far as they can be."""
        sessions = self.satellite.sessions
        step.notes = [note for note in step.notes if not (isinstance(note, Note) and note.event == "bids")]
        if any(s.has_unconfirmed_looks and not s.lost and s.broker not in self._cut for s in sessions):
            return step
        self._failing_in, terms = None, self._contract.terms
        while self._events:
            until, event = self._events.popleft()
            if event.action == "return" and until < terms.windows:
                # Without a clock, the others get to that window only when they have given it up.
                noticed_s = max(session.patience_s + session.round_trip_s for session in sessions)
                down_s = (until - window) * terms.window_s if terms.window_s else noticed_s
                self._returns = (now + max(down_s, 1e-3), until)
                return Step(notes=step.notes, wake_at=self._returns[0])
            self._relink(until, event, now)
        return Step(notes=step.notes, finished=True)


def _bids(frame: bytes) -> bool:
    return isinstance(request := codec.decode_request(frame), Turn) and bool(request.bids)

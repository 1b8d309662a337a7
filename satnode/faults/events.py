"""The failures and cuts that a scenario's events bring upon one satellite.

A mishap begins when the satellite reaches it, which in flight is by the mission's clock. It covers every
window that it touches. Nobody is told: the satellite or its link falls silent, and the others notice as they
would any other silence.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from location_broker.protocol import codec
from location_broker.protocol.contacts import peer_address
from location_broker.protocol.machine import Step
from location_broker.protocol.wire import Turn
from satnode.satellite.core.briefing import Briefing
from satnode.satellite.core.links import Note
from satnode.satellite.node import Satellite
from satnode.scenario.settings.events import Event

MARGIN_S = 0.002  # by which a satellite outstays the patience


class ScriptedSatellite:
    """Stands between a satellite and its links, and cuts or kills it when the scenario says so."""

    def __init__(self, briefing: Briefing, index: int, now: float, restarted: bool) -> None:
        self._briefing = briefing
        self._index = index
        world = briefing.world
        own = [event for event in world.scenario.events if event.satellite == world.satellites[index]]
        own.sort(key=lambda event: world.slot_at(event.at))
        self._events = deque((briefing.window_at(e.at, e.action in ("return", "heal")), e) for e in own)
        self._cut: dict[int, tuple[float, int]] = {}  # by broker: since when, and from which window
        self._given_up_at: dict[int, float] = {}  # by each broker, if it hears no more
        self._failing_in: int | None = None
        self._returns: tuple[float, int] | None = None  # when, and in which window
        self.satellite = Satellite(briefing, index, now, restarted)
        self._clock = self.satellite.links  # the first life's, since a later one has to learn the time again

    def step(self, inbox: Sequence[tuple[int, bytes]], now: float) -> Step[int]:
        if not (self._events or self._cut or self._returns or self._failing_in is not None):
            return self.satellite.step(inbox, now)
        if self._returns:
            if now < self._returns[0]:
                return Step(wake_at=self._returns[0])
            self.satellite = Satellite(self._briefing, self._index, now, True, first_window=self._returns[1])
            self._returns, inbox = None, []
        early: Step[int] = Step()
        if self._clock.origin is not None:  # nothing may happen after its time, not even in this step
            self._apply_events(early, now)
            if self._failing_in is not None:
                return self._fail(early, self._failing_in, now)
        was_cut = set(self._cut)
        step = self.satellite.step([frame for frame in inbox if frame[0] not in was_cut], now)
        step.notes[:0] = early.notes
        self._apply_events(step, now)
        step.sends = [sent for sent in step.sends if sent[0] not in was_cut and self._gets_out(*sent, now)]
        return step if self._failing_in is None else self._fail(step, self._failing_in, now)

    def _gets_out(self, broker: int, frame: bytes, now: float) -> bool:
        """In the step that reaches a mishap, it may still confirm its looks, but not bid."""
        if broker < 0:
            return broker not in self._cut and self._failing_in is None
        request = codec.decode_request(frame)
        if isinstance(request, Turn):
            is_deed = request.bids or request.at_s is not None  # in flight, any turn says what was flown
            if is_deed and (broker in self._cut or self._failing_in is not None):
                return False
            is_over = request.window >= self._briefing.terms.windows
            self._given_up_at[broker] = math.inf if is_over else now + request.patience_s
        return True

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
        terms, conduct = self._briefing.terms, self.satellite.conduct
        if window >= terms.windows:
            return math.inf
        if (has_reached := conduct.has_reached(window)) is None:
            return self._clock.time_at(window * terms.step_s)
        cuts = [self._cut[broker] for broker in self._brokers(event) if broker in self._cut]
        ends_at = max((at + self._lasts_s(window - first) for at, first in cuts), default=math.inf)
        ends_at = ends_at if event.action == "heal" else math.inf
        if event.action == "heal" and cuts and terms.is_paced:
            return ends_at
        is_at_the_end = conduct.has_reached(terms.windows)  # which it also is when it is cut off from all
        return -math.inf if (self._cut if is_at_the_end else has_reached) else ends_at

    def _lasts_s(self, windows: int) -> float:
        """How long the others take over these windows without this satellite, if they do not wait for it."""
        terms = self._briefing.terms
        if terms.is_paced:
            return windows * terms.window_s
        return math.inf if terms.deadline_s is None else windows * terms.deadline_s / 2

    def _brokers(self, event: Event) -> Sequence[int]:
        """The addresses that an event is about. One that names no other end is about all of its links."""
        world = self._briefing.world
        if event.broker or event.peer:
            return [event.broker or peer_address(world.satellites.index(event.peer or ""))]
        peers = map(peer_address, range(len(world.satellites) if world.crosslinks else 0))
        return [*range(1, self._briefing.terms.brokers + 1), *peers]

    def _relink(self, window: int, event: Event, now: float) -> None:
        for broker in self._brokers(event):
            if event.action == "cut":
                self._cut.setdefault(broker, (now, window))
            elif event.action == "heal" and self._cut.pop(broker, None) is not None:
                self.satellite.conduct.rejoin(broker, window, now)

    def _fail(self, step: Step[int], window: int, now: float) -> Step[int]:
        """It dies once the looks that it took before are safe with their brokers, as far as they can be."""
        sessions = self.satellite.links.values()
        step.notes = [note for note in step.notes if not (isinstance(note, Note) and note.event == "bids")]
        if any(s.has_unconfirmed_looks and not s.lost and s.broker not in self._cut for s in sessions):
            return step
        self._failing_in, terms = None, self._briefing.terms
        while self._events:
            until, event = self._events.popleft()
            if event.action == "return" and until < terms.windows:
                self._returns = (max(self._back_at(window, until, now), now + MARGIN_S), until)
                return Step(sends=step.sends, notes=step.notes, wake_at=self._returns[0])
            self._relink(until, event, now)
        return Step(sends=step.sends, notes=step.notes, finished=True)

    def _back_at(self, window: int, until: int, now: float) -> float:
        """Without a clock, the others go on when they have given it up, and it must be back just then."""
        terms, jitter_s = self._briefing.terms, self._briefing.world.settings_of(self._index).jitter
        if self._clock.origin is not None:
            return self._clock.time_at(until * terms.step_s)
        if terms.is_paced:
            return now + self._lasts_s(until - window)
        awaited = (at for at in self._given_up_at.values() if now < at < math.inf)
        return min(min(awaited, default=now) + jitter_s + MARGIN_S, now + self._lasts_s(until - window))

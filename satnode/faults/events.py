"""The failures and cuts that a scenario's events bring upon one satellite."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from location_broker.protocol.machine import Step
from satnode.satellite.core.contract import Contract
from satnode.satellite.node import Note, Satellite
from satnode.scenario.settings.events import Event


class ScriptedSatellite:
    """Applies a satellite's events as it reaches them. A mishap covers every window that it touches."""

    def __init__(self, contract: Contract, index: int, now: float, restarted: bool) -> None:
        self._contract = contract
        self._index = index
        world = contract.world
        own = [event for event in world.scenario.events if event.satellite == world.satellites[index]]
        own.sort(key=lambda event: world.slot_at(event.at))
        self._events = deque((contract.window_at(e.at, e.action in ("return", "heal")), e) for e in own)
        self._cut: set[int] = set()
        self._failed = False
        self.satellite = Satellite(contract, index, now, restarted)

    def step(self, inbox: Sequence[tuple[int, bytes]], now: float) -> Step[int]:
        if not self._events and not self._cut and not self._failed:
            return self.satellite.step(inbox, now)
        notes = self._apply_events(now)
        if self._failed:
            return Step(notes=notes, finished=True)
        step = self.satellite.step([frame for frame in inbox if frame[0] not in self._cut], now)
        step.sends = [frame for frame in step.sends if frame[0] not in self._cut]
        step.notes[:0] = notes
        if self._event_is_due():
            step.wake_at = now
        return step

    def _event_is_due(self) -> bool:
        return (
            bool(self._events) and self._events[0][0] <= self.satellite.window < self._contract.terms.windows
        )

    def _apply_events(self, now: float) -> list[object]:
        notes: list[object] = []
        while self._event_is_due() or (self._failed and self._events):
            window, event = self._events.popleft()
            self._apply(window, event, now)
            notes.append(Note(f"scenario event: {event.action}", event.broker or 0))
        windows = self._contract.terms.windows
        self.satellite.pause_at = min(self._events[0][0], windows) if self._events else windows
        self.satellite.waits_alone = not self._cut
        return notes

    def _apply(self, window: int, event: Event, now: float) -> None:
        brokers = {event.broker} if event.broker else set(range(1, self._contract.terms.brokers + 1))
        match event.action:
            case "fail":
                self._failed = True
            case "return" if self._failed and window < self._contract.terms.windows:
                self._failed = False
                life = max(now, self.satellite.born_at + 1e-3)
                self.satellite = Satellite(
                    self._contract, self._index, life, restarted=True, first_window=window
                )
            case "cut":
                self._cut |= brokers
            case "heal":
                self._cut -= brokers
                for broker in sorted(brokers):
                    self.satellite.retry(broker, now)

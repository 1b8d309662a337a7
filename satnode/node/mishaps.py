"""A satellite behind its link, with all that the scenario makes go wrong there: faults, cuts and failures."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from random import Random

from location_broker.faults import Faults, Wire
from location_broker.machine import Machine, Step
from satnode.node.contract import Contract
from satnode.node.satellite import Note, Satellite
from satnode.scenario.events import Event


class Scripted:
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


class BehindLink:
    """Passes a machine's frames, both ways, through a faulty link."""

    def __init__(self, machine: Machine[int], faults: Faults, seed: str) -> None:
        self._machine = machine
        self._up = Wire[int](faults, Random(f"up {seed}"))
        self._down = Wire[int](faults, Random(f"down {seed}"))
        self._finished = False
        self._wake_at = -math.inf

    def step(self, inbox: Sequence[tuple[int, bytes]], now: float) -> Step[int]:
        for broker, frame in inbox:
            self._down.put(broker, frame, now)
        arrived = self._down.arrivals(now)
        step: Step[int] = Step()
        if not self._finished and (arrived or now >= self._wake_at):
            step = self._machine.step(arrived, now)
            self._finished, self._wake_at = step.finished, math.inf if step.finished else step.wake_at
        for broker, frame in step.sends:
            self._up.put(broker, frame, now)
        step.sends = self._up.arrivals(now)
        step.wake_at = min(self._wake_at, self._up.next_at, self._down.next_at)
        step.finished = self._finished and self._up.next_at == math.inf
        return step


def build_satellite(
    contract: Contract, index: int, now: float, restarted: bool = False
) -> tuple[Machine[int], Scripted]:
    """The machine that every engine runs for one satellite, and the part that knows how the run went."""
    scripted = Scripted(contract, index, now, restarted)
    faults = contract.faults(index)
    if faults == Faults():
        return scripted, scripted
    seed = f"{contract.terms.seed} {contract.world.satellites[index]}"
    return BehindLink(scripted, faults, seed), scripted

"""The failures and cuts of a satellite whose links need contacts. They come by the mission's clock."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from location_broker.protocol.machine import Step
from satnode.satellite.core.contract import Contract
from satnode.satellite.core.links import Note
from satnode.satellite.orbiter import Orbiter


class ScriptedOrbiter:
    def __init__(self, contract: Contract, index: int, now: float, restarted: bool) -> None:
        self._contract, self._index = contract, index
        world = contract.world
        own = (event for event in world.scenario.events if event.satellite == world.satellites[index])
        timed = sorted(((world.slot_at(event.at), event) for event in own), key=lambda pair: pair[0])
        self._events = deque((slot, event) for slot, event in timed if slot < contract.terms.slots)
        self._cut: set[int] = set()
        self._is_dead = False
        self.satellite = self._clock = Orbiter(contract, index, now, restarted)

    def step(self, inbox: Sequence[tuple[int, bytes]], now: float) -> Step[int]:
        notes: list[object] = []
        while now >= self._due_at():
            event = self._events.popleft()[1]
            notes.append(Note(f"scenario event: {event.action}", event.broker or 0))
            brokers = {event.broker} if event.broker else set(range(1, self._contract.terms.brokers + 1))
            if event.action in ("cut", "heal"):
                self._cut = self._cut | brokers if event.action == "cut" else self._cut - brokers
            elif event.action == "return" and self._is_dead:
                self.satellite = Orbiter(self._contract, self._index, now, restarted=True)
            self._is_dead = event.action == "fail" or (self._is_dead and event.action != "return")
        if self._is_dead:
            return Step(notes=notes, wake_at=self._due_at(), finished=not self._events)
        step = self.satellite.step([frame for frame in inbox if frame[0] not in self._cut], now)
        is_overtaken = now >= self._due_at()  # it has only now learned the time
        step.sends = [frame for frame in step.sends if not (is_overtaken or frame[0] in self._cut)]
        step.notes, step.wake_at = notes + step.notes, min(step.wake_at, self._due_at())
        return step

    def _due_at(self) -> float:
        return (
            self._clock.time_at(self._events[0][0] * self._contract.terms.step_s)
            if self._events
            else math.inf
        )

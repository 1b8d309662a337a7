"""A bad radio link, as a pure queue. It needs no privileges, and is the same on every engine."""

from __future__ import annotations

import heapq
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from random import Random
from typing import Generic

from location_broker.protocol.machine import Address, Machine, Step

MAX_QUEUED = 32  # frames waiting for a narrow link; further ones are dropped, as a radio's buffer would


@dataclass(frozen=True)
class LinkFaults:
    loss: float = 0.0
    burst: float = 1.0
    duplicate: float = 0.0
    delay_s: float = 0.0
    jitter_s: float = 0.0
    bandwidth_bit_s: float | None = None


class LinkQueue(Generic[Address]):
    """One direction of a link."""

    def __init__(self, faults: LinkFaults, random: Random) -> None:
        self._faults = faults
        self._random = random
        self._in_flight: list[tuple[float, int, Address, bytes]] = []
        self._order = count()
        self._transmitting: deque[float] = deque()
        self._losing = False

    @property
    def next_at(self) -> float:
        return self._in_flight[0][0] if self._in_flight else math.inf

    def put(self, address: Address, frame: bytes, now: float) -> None:
        faults = self._faults
        sent_at = self._transmit(frame, now)
        if sent_at is None or self._loses():
            return
        for _ in range(2 if self._random.random() < faults.duplicate else 1):
            arrives_at = sent_at + faults.delay_s + faults.jitter_s * self._random.random()
            heapq.heappush(self._in_flight, (arrives_at, next(self._order), address, frame))

    def arrivals(self, now: float) -> list[tuple[Address, bytes]]:
        arrived = []
        while self.next_at <= now:
            arrived.append(heapq.heappop(self._in_flight)[2:])
        return arrived

    def _transmit(self, frame: bytes, now: float) -> float | None:
        """When the frame's last bit leaves, or None if there is no room for it."""
        if self._faults.bandwidth_bit_s is None:
            return now
        queue = self._transmitting
        while queue and queue[0] <= now:
            queue.popleft()
        if len(queue) >= MAX_QUEUED:
            return None
        queue.append((queue[-1] if queue else now) + 8 * len(frame) / self._faults.bandwidth_bit_s)
        return queue[-1]

    def _loses(self) -> bool:
        """Gilbert's two-state channel, with `loss` as the long-run share and `burst` as the mean run."""
        loss, burst = self._faults.loss, self._faults.burst
        if burst * (1 - loss) <= 1:  # independent losses already run this long
            chance = loss
        else:
            chance = 1 - 1 / burst if self._losing else loss / (burst * (1 - loss))
        self._losing = self._random.random() < chance
        return self._losing


class BehindLink:
    """Passes a machine's frames, both ways, through a faulty link."""

    def __init__(self, machine: Machine[int], faults: LinkFaults, seed: str) -> None:
        self._machine = machine
        self._up = LinkQueue[int](faults, Random(f"up {seed}"))
        self._down = LinkQueue[int](faults, Random(f"down {seed}"))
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

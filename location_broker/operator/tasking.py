"""Changing the location list of a running constellation."""

from __future__ import annotations

import math
from collections.abc import Sequence

import msgspec

from location_broker.protocol import codec
from location_broker.protocol.machine import RefusedError, Step
from location_broker.protocol.placement import broker_of_added
from location_broker.protocol.wire import NO_SUCH_LOCATION, PeerError, Refusal, Task

RETRY_S = 0.5


class Tasker:
    """Offers a task to every broker without its coordinates, so that only the location's host takes it.

    If nobody hosts the location, one broker is asked to add it.
    """

    def __init__(self, task: Task, brokers: int, give_up_at: float) -> None:
        self._task = task
        self._brokers = brokers
        self._give_up_at = give_up_at
        self._offer = msgspec.structs.replace(task, latitude=None, longitude=None)
        self._awaited = set(range(1, brokers + 1))
        self._ask_at = -math.inf
        self.receipt: Task | None = None

    def step(self, inbox: Sequence[tuple[int, bytes]], now: float) -> Step[int]:
        for broker, frame in inbox:
            self._receive(broker, frame)
        if self.receipt or now >= self._give_up_at:
            return Step(finished=True)
        if not self._awaited:
            if self._task.latitude is None or self._task.longitude is None:
                raise RefusedError(f"no location has the id {self._task.location!r}; a name will not do")
            self._offer, self._ask_at = self._task, now
            self._awaited = {broker_of_added(self._task.location, self._brokers)}
        step: Step[int] = Step()
        if now >= self._ask_at:
            self._ask_at = now + RETRY_S
            step.sends = [(broker, codec.encode(self._offer)) for broker in sorted(self._awaited)]
        step.wake_at = self._ask_at
        return step

    def _receive(self, broker: int, frame: bytes) -> None:
        try:
            reply = codec.decode_reply(frame)
        except PeerError:
            return
        if isinstance(reply, Task) and reply.token == self._task.token:
            self.receipt = reply
        elif isinstance(reply, Refusal) and reply.reason != NO_SUCH_LOCATION:
            raise RefusedError(f"broker {broker} refuses: {reply.reason}")
        elif isinstance(reply, Refusal) and self._offer is not self._task:
            self._awaited.discard(broker)

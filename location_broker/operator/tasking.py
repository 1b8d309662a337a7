"""Changing the location list of a running constellation."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import msgspec

from location_broker.protocol import codec
from location_broker.protocol.machine import RefusedError, Step
from location_broker.protocol.placement import broker_of_added
from location_broker.protocol.wire import NO_SUCH_LOCATION, TOO_LATE, PeerError, Referral, Refusal, Task

RETRY_S = 0.5
REFERRAL_S = 5.0  # for the other brokers to confirm; the task stands without them


class Tasker:
    """Offers a task to every broker without its coordinates, so that only the location's host takes it.

    If nobody hosts the location, one broker is asked to add it, or the next if that has finished. Then the
    others are told who the host is, so that satellites which have no link to it open one.
    """

    def __init__(self, task: Task, brokers: int, give_up_at: float) -> None:
        self._task = task
        self._brokers = range(1, brokers + 1)
        self._give_up_at = give_up_at
        first = broker_of_added(task.location, brokers)
        self._untried = [*self._brokers[first - 1 :], *self._brokers[: first - 1]]
        self._ask(msgspec.structs.replace(task, latitude=None, longitude=None), self._brokers)
        self.receipt: Task | None = None

    def _ask(self, request: Task | Referral, brokers: Iterable[int]) -> None:
        self._request, self._awaited, self._ask_at = request, set(brokers), -math.inf

    def step(self, inbox: Sequence[tuple[int, bytes]], now: float) -> Step[int]:
        for broker, frame in inbox:
            if broker in self._awaited:
                self._receive(broker, frame, now)
        if (self.receipt and not self._awaited) or now >= self._give_up_at:
            return Step(finished=True)
        if not self._awaited:
            self._ask_to_add()
        step: Step[int] = Step()
        if now >= self._ask_at:
            self._ask_at = now + RETRY_S
            step.sends = [(broker, codec.encode(self._request)) for broker in sorted(self._awaited)]
        step.wake_at = self._ask_at
        return step

    def _ask_to_add(self) -> None:
        if self._task.latitude is None or self._task.longitude is None:
            raise RefusedError(f"no location has the id {self._task.location!r}; a name will not do")
        if not self._untried:
            raise RefusedError(f"every broker refuses: {TOO_LATE}")
        self._ask(self._task, [self._untried.pop(0)])

    def _receive(self, broker: int, frame: bytes, now: float) -> None:
        try:
            reply = codec.decode_reply(frame)
        except PeerError:
            return
        is_adding = self._request is self._task
        match reply:
            case Referral() if self.receipt:
                self._awaited.remove(broker)
            case Task(token=self._task.token) if not self.receipt:
                self.receipt, self._give_up_at = reply, now + REFERRAL_S
                others = (one for one in self._brokers if one != broker and reply.weight)
                self._ask(Referral(reply.token, broker), others)
            case Refusal(reason) if not self.receipt:
                if reason == (TOO_LATE if is_adding else NO_SUCH_LOCATION):
                    self._awaited.remove(broker)
                elif reason != NO_SUCH_LOCATION:
                    raise RefusedError(f"broker {broker} refuses: {reason}")

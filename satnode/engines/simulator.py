"""The simulator: every node's real state machine and real frames, in one process on virtual time."""

from __future__ import annotations

import gc
import heapq
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any, Generic, Literal, NoReturn

from location_broker.broker import Broker
from location_broker.crashes import CrashingBroker
from location_broker.operator.collector import Collector
from location_broker.protocol import codec
from location_broker.protocol.contacts import peer_address
from location_broker.protocol.machine import Address, Machine, Sender
from location_broker.protocol.wire import Draw, Referral, Tally, Task
from location_broker.storage.durable import DurableBroker, Happening, MemoryStore
from satnode.engines.copies import copier
from satnode.engines.outcome import Outcome, Status, Watcher
from satnode.faults.wrapping import build_satellite
from satnode.satellite.core.briefing import Briefing

LATENCY_S = 0.001  # of every message, before any link fault
RESTART_S = 0.5  # after a broker's crash
STATUS_EVERY = 500  # steps
OPERATOR = Sender(b"operator")

Exchange = tuple[Literal["received", "sent"], int, bytes]
"""A frame that a satellite got from a broker, or sent to it."""


@contextmanager
def _rare_garbage_collection() -> Iterator[None]:
    """A run makes millions of objects and hardly a cycle, so looking for cycles is mostly wasted."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


class _Crash(Exception):
    pass


def _crash() -> NoReturn:
    raise _Crash


class _Node(Generic[Address]):
    def __init__(self, number: int) -> None:
        self.number = number
        self.machine: Machine[Address] | None = None
        self.inbox: deque[tuple[float, Address, bytes]] = deque()
        self.wake_at = self.scheduled_at = math.inf

    def arrivals(self, now: float) -> list[tuple[Address, bytes]]:
        arrived = []
        while self.inbox and self.inbox[0][0] <= now:
            arrived.append(self.inbox.popleft()[1:])
        return arrived


class Simulation:
    """A constellation on virtual time. Satellites are named by their index, and brokers count from 1."""

    def __init__(self, briefing: Briefing, keep_history: bool = False) -> None:
        self.now = 0.0
        self.cut: set[tuple[int, int]] = set()
        """The links on which nothing gets through, as a satellite and a broker or the address of a peer."""
        self.histories: list[list[Happening]] = [[] for _ in range(briefing.terms.brokers)]
        self.satellite_histories: list[list[Exchange]] = [[] for _ in briefing.world.satellites]
        if briefing.known_pairs is None:  # the same columns, with an index that ends with the simulation
            briefing = replace(briefing, known_pairs=replace(briefing.world.problem().pairs))
        self._briefing = briefing
        self._bidder_copies = copier(briefing.bidder) if briefing.bidder else None
        self._keep_history = keep_history
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()
        self._referrals: list[Referral] = []
        self._stores = [MemoryStore() for _ in range(briefing.terms.brokers)]
        self._brokers = [_Node[Sender](number) for number in range(1, briefing.terms.brokers + 1)]
        self._satellites = [_Node[int](index) for index in range(len(briefing.world.satellites))]
        self._senders = [Sender(node.number.to_bytes(4)) for node in self._satellites]
        self._status = Status(len(self._satellites), len(self._satellites), 0, briefing.terms.windows, 0)
        for broker in self._brokers:
            self.start_broker(broker.number)
        for satellite in self._satellites:
            self.start_satellite(satellite.number, restarted=False)

    def at(self, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._events, (time, next(self._order), action))

    def start_satellite(self, index: int, restarted: bool = True) -> None:
        node = self._satellites[index]
        briefing = self._briefing
        if self._bidder_copies:
            briefing = replace(briefing, bidder=self._bidder_copies())
        node.machine = build_satellite(briefing, index, self.now, restarted)[0]
        self._schedule(node, self.now, self._step_satellite)

    def kill_satellite(self, index: int) -> None:
        self._satellites[index].machine = None

    def start_broker(self, number: int) -> None:
        node, store = self._brokers[number - 1], self._stores[number - 1]
        broker = Broker(store.records(), self._briefing.charter(number), self._briefing.world.utility)
        witness = self.histories[number - 1].append if self._keep_history else None
        node.machine = DurableBroker(
            CrashingBroker(broker, _crash), store, partial(self._send_down, number), witness
        )
        self._schedule(node, self.now, self._step_broker)
        for referral in self._referrals:
            self._refer(number, referral)

    def kill_broker(self, number: int) -> None:
        self._brokers[number - 1].machine = None

    def task(self, broker: int, task: Task) -> None:
        """If the broker takes it, the others are told so, as soon as each is up."""
        self._deliver(self._brokers[broker - 1], OPERATOR, codec.encode(task), self._step_broker)

    def _refer(self, broker: int, referral: Referral) -> None:
        if broker != referral.host:
            self._deliver(self._brokers[broker - 1], OPERATOR, codec.encode(referral), self._step_broker)

    @_rare_garbage_collection()
    def run(self, watcher: Watcher | None = None, max_steps: float = math.inf) -> Outcome:
        """Go on until nothing is left to happen."""
        for steps in count():
            if not self._events:
                break
            if steps > max_steps:
                raise TimeoutError(f"the simulation has not ended after {steps} steps, at {self.now:.1f} s")
            self.now, _, action = heapq.heappop(self._events)
            action()
            if watcher and not steps % STATUS_EVERY:
                watcher(self._status)
        return self._collect()

    def _schedule(self, node: _Node[Any], time: float, step: Callable[[Any, float], None]) -> None:
        if time < node.scheduled_at:
            node.scheduled_at = time = max(time, self.now)
            self.at(time, partial(self._wake, node, time, step))

    def _wake(self, node: _Node[Any], time: float, step: Callable[[Any, float], None]) -> None:
        if time == node.scheduled_at:  # else an earlier wake has replaced this one
            node.scheduled_at = node.wake_at = math.inf
            step(node, time)
            self._schedule(node, min(node.wake_at, node.inbox[0][0] if node.inbox else math.inf), step)

    def _step_satellite(self, node: _Node[int], now: float) -> None:
        inbox = node.arrivals(now)
        if node.machine is None:
            return
        step = node.machine.step(inbox, now)
        if self._keep_history:
            self.satellite_histories[node.number] += [("received", *frame) for frame in inbox]
            self.satellite_histories[node.number] += [("sent", *frame) for frame in step.sends]
        for number, frame in step.sends:
            if (node.number, number) in self.cut:
                continue
            if number > 0:
                self._deliver(self._brokers[number - 1], self._senders[node.number], frame, self._step_broker)
            elif ((row := peer_address(number)), sender := peer_address(node.number)) not in self.cut:
                self._deliver(self._satellites[row], sender, frame, self._step_satellite)
        if step.finished:
            node.machine = None
        else:
            node.wake_at = step.wake_at

    def _step_broker(self, node: _Node[Sender], now: float) -> None:
        inbox = node.arrivals(now)
        if node.machine is None:
            return
        try:
            step = node.machine.step(inbox, now)
        except _Crash:
            node.machine = None
            self.at(now + RESTART_S, partial(self.start_broker, node.number))
            return
        node.wake_at = step.wake_at
        for note in step.notes[-1:]:
            if isinstance(note, Draw | Tally):  # in flight there are no draws
                self._status = self._status._replace(window=note.window, round=getattr(note, "round", 0))

    def _send_down(self, broker: int, sender: Sender, frame: bytes) -> None:
        index = int.from_bytes(sender.route)
        if sender == OPERATOR:
            if isinstance(receipt := codec.decode_reply(frame), Task):
                self._referrals.append(referral := Referral(receipt.token, broker))
                for node in self._brokers:
                    self._refer(node.number, referral)
        elif (index, broker) not in self.cut:
            self._deliver(self._satellites[index], broker, frame, self._step_satellite)

    def _deliver(
        self, node: _Node[Address], sender: Address, frame: bytes, step: Callable[[Any, float], None]
    ) -> None:
        node.inbox.append((self.now + LATENCY_S, sender, frame))
        self._schedule(node, self.now + LATENCY_S, step)

    def _collect(self) -> Outcome:
        """Query the brokers as a collector would. One that is down counts as lost."""
        collector = Collector(len(self._brokers), 1.0, 1.0, self.now)
        readers = {
            node.number: node.machine.broker
            for node in self._brokers
            if isinstance(node.machine, DurableBroker)
        }
        replies: Sequence[tuple[int, bytes]] = []
        now = self.now
        while not (step := collector.step(replies, now)).finished:
            replies = [
                (number, reply)
                for number, query in step.sends
                if number in readers
                for _, reply in readers[number].step([(OPERATOR, query)], self.now).sends
            ]
            if not replies and any(feed.report and not feed.report.finished for feed in collector.feeds):
                raise TimeoutError(
                    f"nothing is left to happen at {self.now:.1f} s, yet a broker has not finished"
                )
            now = now if replies else step.wake_at
        return Outcome(collector.feeds)

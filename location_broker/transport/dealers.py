"""The asyncio shell of whatever talks to brokers: a satellite, a collector or an operator's command."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import zmq

from location_broker.protocol.machine import Machine, RefusedError, Step
from location_broker.protocol.wire import broker_name
from location_broker.transport.keys import Keys
from location_broker.transport.names import is_named, look_up
from location_broker.transport.sockets import (
    DONTWAIT,
    QUEUE_FRAMES,
    Socket,
    Switchboard,
    allow_descriptors,
    clock,
    has_input,
)

# A DEALER stops reconnecting after a refused login or an oversize frame, and TCP does not notice a peer whose
# address has gone. So after this much silence we make a new one.
REDIAL_S = 4.0
REDIAL_PER_BROKER_S = 0.25  # hundreds of connections take that much longer to come up
LOOK_UP_S = 1.0  # a silent broker's name is looked up again this often: a restarted container may have moved
FLUSH_MS = 200  # for the last frames to leave when a node ends
NO_PEERS: Mapping[int, tuple[str, str]] = {}


@dataclass(eq=False)
class _Line:
    """The socket to one broker, and the state of its connection."""

    broker: int
    socket: Socket
    address: str | None = None
    """Where it is connecting to; None while its name has no address."""
    look_up_at: float = math.inf
    silent_since: float = math.inf
    redials: int = 0
    unsent: bytes | None = None
    """The latest frame, kept until the connection is up. Each frame supersedes those before it."""


class Dealers:
    """One socket for each broker, dialled when it is first needed. Brokers count from 1."""

    def __init__(
        self, endpoints: Sequence[str], keys: Keys | None, peers: Mapping[int, tuple[str, str]] = NO_PEERS
    ) -> None:
        """`peers` gives the endpoint and the name of each other address that it may dial."""
        allow_descriptors(3 * (len(endpoints) + len(peers)) + 128)
        self._endpoints = dict(enumerate(endpoints, 1)) | {
            address: peer[0] for address, peer in peers.items()
        }
        self._names = {address: peer[1] for address, peer in peers.items()}
        self._keys = keys
        self._redial_s = max(REDIAL_S, REDIAL_PER_BROKER_S * len(endpoints))
        self.switchboard = Switchboard(len(self._endpoints))
        self._lines: dict[int, _Line] = {}
        self._by_socket: dict[Socket, _Line] = {}

    def _dial(self, broker: int) -> _Line:
        socket, address = self.switchboard.open(zmq.DEALER), self._endpoints[broker]
        socket.setsockopt(zmq.IMMEDIATE, 1)  # or stale frames queue up for an absent broker
        socket.setsockopt(zmq.RECONNECT_IVL_MAX, 1_000)
        socket.setsockopt(zmq.CONNECT_TIMEOUT, 3_000)
        if self._keys:
            socket.setsockopt(zmq.CURVE_PUBLICKEY, self._keys.public.encode())
            socket.setsockopt(zmq.CURVE_SECRETKEY, self._keys.secret.encode())
            socket.setsockopt(
                zmq.CURVE_SERVERKEY, self._keys.peer(self._names.get(broker) or broker_name(broker))
            )
        line = self._lines[broker] = self._by_socket[socket] = _Line(broker, socket)
        if is_named(address):
            line.look_up_at = -math.inf
        else:
            _connect(line, address)
        return line

    def _found(self, line: _Line, addresses: list[str]) -> None:
        """Each redial tries the name's next address. One that is gone may soon be another container's."""
        if self._lines.get(line.broker) is line and not line.socket.closed:
            if line.silent_since < math.inf and line.address not in addresses:
                _connect(line, addresses[line.redials % len(addresses)] if addresses else None)
            line.look_up_at = clock() + LOOK_UP_S
            self.switchboard.recheck(line.socket)

    def hang_up(self, broker: int) -> None:
        if line := self._lines.pop(broker, None):
            del self._by_socket[line.socket]
            self.switchboard.close(line.socket)

    def send(self, broker: int, frame: bytes, now: float) -> None:
        line = self._lines.get(broker) or self._dial(broker)
        # Backing off keeps a machine that is merely overloaded from being buried in new connections.
        if now - line.silent_since > self._redial_s * 2 ** min(line.redials, 3):
            self.hang_up(broker)
            line, redials = self._dial(broker), line.redials + 1
            line.redials = redials
        line.silent_since, line.unsent = min(line.silent_since, now), frame
        if now >= line.look_up_at and (line.address is None or now - line.silent_since > LOOK_UP_S):
            line.look_up_at = math.inf
            look_up(self._endpoints[broker], partial(self._found, line))
        self._flush(line)
        self.switchboard.recheck(line.socket)

    def _flush(self, line: _Line) -> None:
        if line.unsent is not None:
            try:
                line.socket.send(line.unsent, DONTWAIT)
            except zmq.Again:
                return
            line.unsent = None

    def drain(self) -> list[tuple[int, bytes]]:
        inbox = []
        for socket in self.switchboard.stirred():
            if (line := self._by_socket.get(socket)) is None:
                continue
            self._flush(line)
            for _ in range(QUEUE_FRAMES):
                if not has_input(socket):
                    break
                inbox.append((line.broker, socket.recv(DONTWAIT)))
                line.silent_since, line.redials = math.inf, 0
            else:
                self.switchboard.recheck(socket)
        return inbox


def _connect(line: _Line, address: str | None) -> None:
    try:
        if line.address:
            line.socket.disconnect(line.address)
        if address:
            line.socket.setsockopt(zmq.IPV6, "[" in address)
            line.socket.connect(address)
    except zmq.ZMQError as error:
        raise RefusedError(f"cannot connect to {address}: {error.strerror}") from None
    line.address = address


async def converse(
    machine: Machine[int],
    endpoints: Sequence[str],
    keys: Keys | None = None,
    observe: Callable[[Step[int]], None] | None = None,
    rest_s: float = 0.0,
    sockets: Callable[[Sequence[str], Keys | None], Dealers] = Dealers,
) -> None:
    """Drive a machine until it has finished. `rest_s` after each step lets frames gather for the next."""
    dealers = sockets(endpoints, keys)
    wake_at, finished = -math.inf, False
    try:
        while not finished:
            await dealers.switchboard.wait(wake_at)
            inbox, now = dealers.drain(), clock()
            if not inbox and now < wake_at:
                continue
            step = machine.step(inbox, now)
            for broker, frame in step.sends:
                dealers.send(broker, frame, now)
            for broker in step.hang_up:
                dealers.hang_up(broker)
            if observe:
                observe(step)
            wake_at, finished = step.wake_at, step.finished
            if rest_s and not finished:
                await asyncio.sleep(rest_s)
    finally:
        dealers.switchboard.shut(FLUSH_MS if finished else 0)

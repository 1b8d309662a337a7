"""A broker's listening socket, and the authenticator that guards it."""

from __future__ import annotations

import os
import socket as sockets
from collections import Counter
from pathlib import Path

import zmq
from zmq.utils import z85

from location_broker.protocol.machine import RefusedError, Sender
from location_broker.transport.keys import Keys
from location_broker.transport.sockets import DONTWAIT, Socket, Switchboard, has_input

# One batch is one step and one commit. These bounds keep timers running, and records small, under a flood.
MAX_BATCH_FRAMES = 512
MAX_BATCH_BYTES = 8 << 20
BACKLOG = 4096  # a whole fleet connects at once


class Authenticator:
    """Answers libzmq's ZAP requests (RFC 27) with the name that goes with a public key."""

    def __init__(self, switchboard: Switchboard, keys: Keys, dropped: Counter[str]) -> None:
        self._names = {z85.decode(key.encode()): name.encode() for name, key in keys.peers.items()}
        self._dropped = dropped
        self.socket = switchboard.open(zmq.REP)
        self.socket.bind("inproc://zeromq.zap.01")

    def serve(self) -> None:
        for _ in range(MAX_BATCH_FRAMES):
            if not has_input(self.socket):
                return
            version, request, _domain, _address, _identity, mechanism, *credentials = (
                self.socket.recv_multipart()
            )
            name = self._names.get(credentials[0]) if mechanism == b"CURVE" else None
            if name is None:
                self._dropped["unknown key"] += 1
            self.socket.send_multipart([version, request, b"200" if name else b"400", b"", name or b"", b""])


class Router:
    """The ZeroMQ socket on which a broker hears all its peers and replies to them."""

    def __init__(
        self,
        address: str,
        keys: Keys | None,
        descriptor: int | None = None,
        shared: Switchboard | None = None,
    ) -> None:
        """`descriptor` already listens at `address`, and `shared` has the node's other sockets."""
        _check_path(address)
        self.switchboard = shared or Switchboard()
        self.dropped = Counter[str]()
        self._keys = keys
        self.authenticator = Authenticator(self.switchboard, keys, self.dropped) if keys else None
        self._socket = socket = self.switchboard.open(zmq.ROUTER)
        socket.setsockopt(zmq.ROUTER_MANDATORY, 1)
        socket.setsockopt(zmq.BACKLOG, BACKLOG)
        socket.setsockopt(zmq.IPV6, "[" in address)
        if keys:
            _lock(socket, keys)
        if descriptor is not None:
            socket.setsockopt(zmq.USE_FD, descriptor)
        try:
            socket.bind(address)
        except zmq.ZMQError as error:
            self.switchboard.shut()
            raise RefusedError(f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}") from None
        self.address = socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def drain(self) -> list[tuple[Sender, bytes]]:
        self.switchboard.stirred()  # any of the node's other sockets must have been drained just before
        if self.authenticator:
            self.authenticator.serve()
        inbox, size = [], 0
        for _ in range(MAX_BATCH_FRAMES):
            if size > MAX_BATCH_BYTES or not has_input(self._socket):
                break
            if received := self._receive():
                inbox.append(received)
                size += len(received[1])
        return inbox

    def _receive(self) -> tuple[Sender, bytes] | None:
        socket = self._socket
        route, frame = socket.recv(), socket.recv(copy=False)
        if frame.more:
            while socket.recv(copy=False).more:
                pass
            self.dropped["multipart"] += 1
            return None
        # A peer chooses its own route, so only the key says who it is.
        return Sender(route, str(frame.get("User-Id")) if self._keys else None), frame.bytes

    def send(self, sender: Sender, frame: bytes) -> None:
        try:
            self._socket.send(sender.route, _MORE_NOW)
            self._socket.send(frame, DONTWAIT)
        except zmq.ZMQError as error:  # the peer will ask again
            self.dropped["peer's queue full" if error.errno == zmq.EAGAIN else "peer gone"] += 1

    def recheck(self) -> None:
        self.switchboard.recheck(self._socket)
        if self.authenticator:
            self.switchboard.recheck(self.authenticator.socket)

    async def wait(self, until: float) -> None:
        self.recheck()
        await self.switchboard.wait(until)


def _check_path(address: str) -> None:
    """libzmq deletes whatever is at an ipc path. Only the socket of a broker that has gone may go."""
    path = Path(address.removeprefix("ipc://"))
    if not (address.startswith("ipc://") and os.path.lexists(path)):
        return
    if path.is_symlink() or not path.is_socket():
        raise RefusedError(f"cannot listen on {address}: that would delete the file there; choose a new path")
    with sockets.socket(sockets.AF_UNIX) as probe:
        if not probe.connect_ex(str(path)):
            raise RefusedError(f"cannot listen on {address}: another program is listening there")


def _lock(socket: Socket, keys: Keys) -> None:
    socket.setsockopt(zmq.CURVE_SERVER, 1)
    socket.setsockopt(zmq.CURVE_SECRETKEY, keys.secret.encode())
    # Without these two, CURVE admits any key while no authenticator is running.
    socket.setsockopt(zmq.ZAP_DOMAIN, b"satnode")
    socket.setsockopt(zmq.ZAP_ENFORCE_DOMAIN, 1)


_MORE_NOW = int(zmq.SNDMORE) | DONTWAIT

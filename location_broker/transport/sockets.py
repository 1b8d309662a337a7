"""ZeroMQ sockets on an asyncio loop.

We watch each socket's descriptor and drain it without blocking. An awaited `recv` costs five times as much,
and can lose a message when it is cancelled.
"""

from __future__ import annotations

import asyncio
import ipaddress
import math
import re
import time

import zmq

from location_broker.protocol.codec import MAX_FRAME_BYTES
from location_broker.protocol.machine import RefusedError

Socket = zmq.Socket[bytes]

QUEUE_FRAMES = 16  # per peer and direction; a peer has one request current at a time, and repeats it
MAX_SOCKETS = 65_535  # per context, in place of libzmq's 1,023
ROOMY_DESCRIPTORS = 10_240  # for a broker that does not know its fleet yet; macOS allows no more

_EPOCH = time.time() - time.monotonic()


def clock() -> float:
    """Unix time that never steps back within a process."""
    return _EPOCH + time.monotonic()


def endpoint(text: str) -> str:
    """Complete `5555` or `host:5555` to a ZeroMQ endpoint."""
    if text.startswith("ipc://"):
        return text
    found = re.fullmatch(r"(?:tcp://)?(?:(\[[0-9a-fA-F:]+\]|[\w.*-]+):)?(\d{1,5})", text.strip())
    if not found or int(found[2]) > 65_535:
        raise ValueError(f"{text!r} is not an endpoint; write tcp://HOST:PORT")
    return f"tcp://{'127.0.0.1' if found[1] in (None, 'localhost') else found[1]}:{found[2]}"


def is_local(address: str) -> bool:
    if address.startswith("ipc://"):
        return True
    try:
        return ipaddress.ip_address(address.removeprefix("tcp://").rpartition(":")[0].strip("[]")).is_loopback
    except ValueError:
        return False


def allow_descriptors(needed: int) -> None:
    """Raise this process's limit on open files, or say how to."""
    try:
        import resource
    except ImportError:  # Windows has no such limit
        return
    soft, hard = (
        math.inf if n == resource.RLIM_INFINITY else n for n in resource.getrlimit(resource.RLIMIT_NOFILE)
    )
    if hard < needed:
        raise RefusedError(
            f"this needs {needed} open files in one process, and the limit is {hard}; "
            f"raise it with `ulimit -n {needed}`, or use --engine sim"
        )
    if soft < (wanted := int(min(max(needed, ROOMY_DESCRIPTORS), hard))):
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))


class Switchboard:
    """The sockets of one node, and a way to sleep until any of them may have something."""

    def __init__(self, sockets: int = 1) -> None:
        self._context = zmq.Context[Socket]()
        # A closed socket counts until libzmq's own thread has cleared it away, which a busy machine delays.
        self._context.set(zmq.MAX_SOCKETS, min(8 * sockets + 16, MAX_SOCKETS))
        self._loop = asyncio.get_running_loop()
        self._stirred: dict[Socket, None] = {}
        self._descriptors: dict[Socket, int] = {}
        self._alarm: asyncio.Future[None] | None = None

    def open(self, kind: int) -> Socket:
        socket = self._context.socket(kind)
        socket.setsockopt(zmq.LINGER, 0)
        socket.setsockopt(zmq.MAXMSGSIZE, MAX_FRAME_BYTES + 1024)  # CURVE adds a little
        socket.setsockopt(zmq.SNDHWM, QUEUE_FRAMES)
        socket.setsockopt(zmq.RCVHWM, QUEUE_FRAMES)
        self._descriptors[socket] = descriptor = socket.fileno()
        self._loop.add_reader(descriptor, self._ring, socket)
        self._stirred[socket] = None
        return socket

    def close(self, socket: Socket, linger_ms: int = 0) -> None:
        self._loop.remove_reader(self._descriptors.pop(socket))
        self._stirred.pop(socket, None)
        socket.close(linger_ms)

    def shut(self, linger_ms: int = 0) -> None:
        for socket in list(self._descriptors):
            self.close(socket, linger_ms)
        self._context.term()

    def stirred(self) -> list[Socket]:
        """The sockets on which something may have happened. Each must be drained or rechecked."""
        stirred, self._stirred = list(self._stirred), {}
        return stirred

    def recheck(self, socket: Socket) -> None:
        """The descriptor signals edges only, and any use of the socket may have swallowed one."""
        if has_input(socket):
            self._stirred[socket] = None

    async def wait(self, until: float) -> None:
        delay = until - clock()
        if self._stirred or delay <= 0:
            await asyncio.sleep(0)
            return
        self._alarm = self._loop.create_future()
        timer = None if delay == math.inf else self._loop.call_later(delay, self._ring)
        try:
            await self._alarm
        finally:
            if timer:
                timer.cancel()

    def _ring(self, socket: Socket | None = None) -> None:
        if socket is not None:
            self._stirred[socket] = None
        if self._alarm and not self._alarm.done():
            self._alarm.set_result(None)


def has_input(socket: Socket) -> bool:
    return bool(socket.getsockopt(_EVENTS) & _POLLIN)  # type: ignore[operator]


# As plain integers: pyzmq's enums are slow to combine.
_EVENTS, _POLLIN, DONTWAIT = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.DONTWAIT)

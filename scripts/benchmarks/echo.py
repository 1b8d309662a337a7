"""The floor under any such emulator: bare forked asyncio processes that echo ZeroMQ messages.

    python -m benchmarks.echo PROCESSES SERVERS LINKS MESSAGES BYTES [hold]

Requests and replies both count as messages, as they do in a run's summary. With `hold`, each process stays
after its last echo until standard input closes, so that its memory can be read.
"""

from __future__ import annotations

import asyncio
import os
import signal
import socket
import sys
from collections.abc import Coroutine
from itertools import pairwise
from typing import Any

import numpy  # noqa: F401 - any satellite would load it
import zmq
import zmq.asyncio


async def serve(listener: socket.socket) -> None:
    router = zmq.asyncio.Context().socket(zmq.ROUTER)
    port = listener.getsockname()[1]
    listener.setblocking(False)
    router.setsockopt(zmq.USE_FD, listener.detach())
    router.bind(f"tcp://127.0.0.1:{port}")
    while True:
        await router.send_multipart(await router.recv_multipart())


async def ask(ports: list[int], echoes: int, size: int, hold: bool) -> None:
    context = zmq.asyncio.Context()
    dealers = [context.socket(zmq.DEALER) for _ in ports]
    for dealer, port in zip(dealers, ports, strict=True):
        dealer.connect(f"tcp://127.0.0.1:{port}")
    for number in range(echoes if dealers else 0):
        dealer = dealers[number % len(dealers)]
        await dealer.send(bytes(size))
        await dealer.recv()
    if hold:
        os.write(1, b"%d\n" % os.getpid())
        os.read(0, 1)


def fork(job: Coroutine[Any, Any, None]) -> int:
    if not (pid := os.fork()):
        try:
            asyncio.run(job)
        finally:
            os._exit(0)
    job.close()
    return pid


def main(processes: int, servers: int, links: int, messages: int, size: int, hold: bool) -> None:
    listeners = [socket.create_server(("127.0.0.1", 0), backlog=4096) for _ in range(servers)]
    ports = [listener.getsockname()[1] for listener in listeners]
    serving = [fork(serve(listener)) for listener in listeners]
    each, more = divmod(messages // 2, min(processes, links))  # one with no link has nothing to say
    # Links are dealt out evenly, to the processes and to the servers.
    edges = [links * number // processes for number in range(processes + 1)]
    own = [[ports[link % servers] for link in range(first, end)] for first, end in pairwise(edges)]
    try:
        for pid in [
            fork(ask(own[number], each + (number < more), size, hold)) for number in range(processes)
        ]:
            os.waitpid(pid, 0)
    finally:
        for pid in serving:
            os.kill(pid, signal.SIGKILL)


if __name__ == "__main__":
    count, brokers, connections, total, length = map(int, sys.argv[1:6])
    main(count, brokers, connections, total, length, hold=len(sys.argv) > 6)

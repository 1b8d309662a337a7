"""TCP links on loopback that can be cut without privileges, and without the help of either end."""

from __future__ import annotations

import asyncio
import contextlib
import socket
import threading
from collections.abc import Coroutine, Iterable, Iterator
from typing import Any

CHUNK_BYTES = 65_536


class Link:
    """Passes each connection on to a target. A cut holds everything up, as TCP does across a partition."""

    def __init__(self, loop: asyncio.AbstractEventLoop, listener: socket.socket, target: str) -> None:
        self.endpoint = f"tcp://127.0.0.1:{listener.getsockname()[1]}"
        self._loop = loop
        self._listener = listener
        host, _, port = target.removeprefix("tcp://").rpartition(":")
        self._target = host, int(port)
        self._whole = asyncio.Event()
        self._whole.set()

    async def set_cut(self, is_cut: bool) -> None:
        async def switch() -> None:
            (self._whole.clear if is_cut else self._whole.set)()

        await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(switch(), self._loop))

    async def serve(self) -> None:
        self._listener.setblocking(False)
        async with asyncio.TaskGroup() as connections:
            while True:
                with contextlib.suppress(ConnectionError):
                    near, _ = await self._loop.sock_accept(self._listener)
                    connections.create_task(self._carry(near))

    async def _carry(self, near: socket.socket) -> None:
        with near, socket.socket() as far, contextlib.suppress(OSError):
            for end in (near, far):
                end.setblocking(False)
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await self._whole.wait()
            await self._loop.sock_connect(far, self._target)
            await _until_one_ends([self._pump(near, far), self._pump(far, near)])

    async def _pump(self, source: socket.socket, sink: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while chunk := await self._loop.sock_recv(source, CHUNK_BYTES):
                await self._whole.wait()
                await self._loop.sock_sendall(sink, chunk)
        await self._whole.wait()  # nor does word of a closing cross a cut


@contextlib.contextmanager
def links_to(targets: Iterable[str]) -> Iterator[list[Link]]:
    """They run in a thread of their own, so a test that blocks its event loop cuts nothing."""
    with contextlib.ExitStack() as stack:
        loop = stack.enter_context(contextlib.closing(asyncio.SelectorEventLoop()))
        links = [
            Link(loop, stack.enter_context(socket.create_server(("127.0.0.1", 0))), target)
            for target in targets
        ]
        serving = loop.create_task(_until_one_ends(link.serve() for link in links))
        thread = threading.Thread(target=loop.run_until_complete, args=[_quietly(serving)], daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(lambda: loop.call_soon_threadsafe(serving.cancel))
        yield links


async def _quietly(task: asyncio.Task[None]) -> None:
    with contextlib.suppress(asyncio.CancelledError):
        await task


async def _until_one_ends(jobs: Iterable[Coroutine[Any, Any, None]]) -> None:
    async with asyncio.TaskGroup() as group:
        if tasks := [group.create_task(job) for job in jobs]:  # a fleet may have no crosslinks
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            task.cancel()

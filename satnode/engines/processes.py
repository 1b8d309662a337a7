"""The launcher: one OS process for each satellite and broker, talking ZeroMQ on loopback.

It starts them and reads the brokers' logs. It takes no part in a decision, and provides no barrier.
"""

from __future__ import annotations

import asyncio
import contextlib
import json
import os
import pickle
import signal
import subprocess
import sys
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle

from location_broker.transport.sockets import allow_descriptors
from satnode.engines.listen import listen
from satnode.engines.orders import Order
from satnode.engines.outcome import Outcome, Watcher
from satnode.engines.supervisor import GRACE_S, Job
from satnode.errors import InputError, RunError

MAX_PROCESSES = 5_000  # each has three threads, and stock systems run out at 32,768 or sooner
MAX_CONNECTIONS = 200_000  # each takes about 40 kB at its two ends together
MAX_SHARED_PAIRS = 2_000_000  # 160 MB for all; beyond it each satellite works its own out as it goes
MAX_REPORT_BYTES = 16 << 20

Nodes = list[dict[str, Any]]
T = TypeVar("T")


def default_brokers(locations: int) -> int:
    """A broker can keep one core busy, and the satellites need the rest."""
    return max(1, min((os.cpu_count() or 1) // 4, 4, locations))


def startup_patience_s(processes: int, links: int, planned_pairs: int = 0) -> float:
    """Several times what two cores take to start the processes, let them plan alone, and connect them."""
    return 0.1 * processes + 0.03 * links + 2e-4 * planned_pairs


def least_patience_s(links: int) -> float:
    """With less, the heartbeats of all the connections together would swamp the machine."""
    return 0.004 * links


def can_fork() -> bool:
    return hasattr(os, "fork")


def check_size(satellites: int, brokers: int, links: int) -> None:
    if not can_fork():
        raise InputError(
            "engine: processes needs fork, which Windows lacks; use --engine sim, WSL or Compose"
        )
    if satellites + brokers > MAX_PROCESSES:
        raise InputError(
            f"engine: {satellites + brokers:,} processes are more than the limit of {MAX_PROCESSES:,}; "
            "use --engine sim, fewer --brokers, or --select fewer satellites"
        )
    if links > MAX_CONNECTIONS:
        raise InputError(
            f"brokers: {satellites:,} satellites and {brokers:,} brokers need more than {MAX_CONNECTIONS:,} "
            f"connections; use --brokers {MAX_CONNECTIONS // satellites} or fewer, or --engine sim"
        )
    allow_descriptors(max(satellites + brokers, 3 * brokers) + 128)


async def launch(job: Job, on_nodes: Callable[[Nodes], None], watcher: Watcher | None = None) -> Outcome:
    """`on_nodes` hears of the processes once all are up, and again when a broker was restarted."""
    # A large fleet can keep its brokers too busy to answer for about as long as it takes to start.
    patience_s = max(job.briefing.patience_s, job.briefing.startup_patience_s)
    async with supervised(job, on_nodes) as supervision:
        endpoints = await supervision.endpoints()
        following = listen(endpoints, patience_s, patience_s, watcher=watcher, deaths=supervision.take_deaths)
        outcome = await supervision.unless_failed(following)
        await supervision.all_up()
        return outcome


class Supervision:
    """The launcher's end of the pipes to the supervisor. Each wait raises as soon as any node has failed."""

    def __init__(
        self, orders: asyncio.StreamWriter, reports: asyncio.StreamReader, on_nodes: Callable[[Nodes], None]
    ) -> None:
        self._orders = orders
        self.peers: list[str] = []
        """Where each satellite listens for crosslinks, once the endpoints are known."""
        self._endpoints: asyncio.Future[list[str]] = asyncio.get_running_loop().create_future()
        self._all_up = asyncio.Event()
        self._receipts = deque[asyncio.Event]()
        self._deaths: list[tuple[str | None, int | None]] = []
        self._following = asyncio.create_task(self._follow(reports, on_nodes))

    async def endpoints(self) -> list[str]:
        return await self.unless_failed(asyncio.shield(self._endpoints))

    async def all_up(self) -> None:
        await self.unless_failed(self._all_up.wait())

    async def order(self, order: Order) -> None:
        """Return when it has been carried out."""
        await self.all_up()
        self._receipts.append(receipt := asyncio.Event())
        self._orders.write(json.dumps(order).encode() + b"\n")
        await self.unless_failed(receipt.wait())

    def take_deaths(self) -> list[tuple[str | None, int | None]]:
        """The satellites and brokers that were killed, and that the supervisor will not start again."""
        deaths, self._deaths = self._deaths, []
        return deaths

    def raise_failure(self) -> None:
        if self._following.done():
            self._following.result()

    async def unless_failed(self, work: Awaitable[T]) -> T:
        working = asyncio.ensure_future(work)
        try:
            await asyncio.wait([self._following, working], return_when=asyncio.FIRST_COMPLETED)
            self.raise_failure()
            return working.result()
        finally:
            await cancel(working)

    async def stop_following(self) -> None:
        await cancel(self._following)

    async def _follow(self, reports: asyncio.StreamReader, on_nodes: Callable[[Nodes], None]) -> None:
        nodes: dict[tuple[str, str], dict[str, Any]] = {}
        async for line in reports:
            match json.loads(line):
                case {"endpoints": addresses, "peers": peers}:
                    self.peers = peers
                    self._endpoints.set_result(addresses)
                case {"nodes": started}:
                    nodes |= {(node["role"], node["id"]): node for node in started}
                    on_nodes(list(nodes.values()))
                    self._all_up.set()
                case {"died": [satellite, broker]}:
                    self._deaths.append((satellite, broker))
                case {"obeyed": True}:
                    self._receipts.popleft().set()
                case {"refused": reason}:
                    raise InputError(reason)
                case {"error": reason}:
                    raise RunError(reason)
        raise RunError("the process that starts the nodes has died")


async def cancel(task: asyncio.Future[Any]) -> None:
    """Cancel it, and wait until it has cleaned up."""
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)


@contextlib.asynccontextmanager
async def supervised(job: Job, on_nodes: Callable[[Nodes], None]) -> AsyncIterator[Supervision]:
    """Start the supervisor. Leaving ends it and every node."""
    pickled = pickle.dumps([path or str(Path.cwd()) for path in sys.path]) + cloudpickle.dumps(job)
    supervisor = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "satnode.engines.supervisor"),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        limit=MAX_REPORT_BYTES,
        start_new_session=True,  # Ctrl-C is ours to handle
        env=python_environment(),
    )
    assert supervisor.stdin and supervisor.stdout
    supervision = Supervision(supervisor.stdin, supervisor.stdout, on_nodes)
    try:
        supervisor.stdin.write(pickled)
        yield supervision
    finally:
        supervisor.stdin.close()
        try:
            await supervision.stop_following()
            await asyncio.wait_for(supervisor.communicate(), 10 * GRACE_S)
        finally:
            if supervisor.returncode != 0:
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(supervisor.pid, signal.SIGKILL)


def python_environment() -> dict[str, str]:
    """Lets a new interpreter find this very satnode, even if it is not installed."""
    path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(Path(__file__).parents[2])]))
    return {**os.environ, **_ONE_THREAD, "PYTHONPATH": path}


_ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1")

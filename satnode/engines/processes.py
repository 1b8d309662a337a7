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
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

import cloudpickle

from location_broker.transport.sockets import allow_descriptors
from satnode.engines.listen import listen
from satnode.engines.outcome import Outcome, Watcher
from satnode.engines.supervisor import GRACE_S, Job
from satnode.errors import InputError, RunError

MAX_PROCESSES = 5_000  # each has three threads, and stock systems run out at 32,768 or sooner
MAX_CONNECTIONS = 200_000  # each takes about 40 kB at its two ends together
MAX_REPORT_BYTES = 16 << 20

Nodes = list[dict[str, Any]]


def default_brokers(locations: int) -> int:
    """A broker can keep one core busy, and the satellites need the rest."""
    return max(1, min((os.cpu_count() or 1) // 4, 4, locations))


def startup_patience_s(satellites: int, brokers: int) -> float:
    """Several times what two cores take to start the processes and connect them."""
    return 0.1 * (satellites + brokers) + 0.03 * satellites * brokers


def least_patience_s(satellites: int, brokers: int) -> float:
    """With less, the heartbeats of all the connections together would swamp the machine."""
    return 0.004 * satellites * brokers


def can_fork() -> bool:
    return hasattr(os, "fork")


def check_size(satellites: int, brokers: int) -> None:
    if not can_fork():
        raise InputError(
            "engine: processes needs fork, which Windows lacks; use --engine sim, WSL or Compose"
        )
    if satellites + brokers > MAX_PROCESSES:
        raise InputError(
            f"engine: {satellites + brokers:,} processes are more than the limit of {MAX_PROCESSES:,}; "
            "use --engine sim, or --select fewer satellites"
        )
    if satellites * brokers > MAX_CONNECTIONS:
        raise InputError(
            f"brokers: {satellites:,} satellites × {brokers:,} brokers are more than {MAX_CONNECTIONS:,} "
            f"connections; use --brokers {MAX_CONNECTIONS // satellites} or fewer, or --engine sim"
        )
    allow_descriptors(max(satellites, 3 * brokers) + 128)


async def launch(job: Job, on_nodes: Callable[[Nodes], None], watcher: Watcher | None = None) -> Outcome:
    """`on_nodes` hears of the processes once all are up, and again when a broker was restarted."""
    contract = job.contract
    async with _supervisor(job) as reports:
        endpoints: asyncio.Future[list[str]] = asyncio.get_running_loop().create_future()
        all_up = asyncio.Event()

        async def collect() -> Outcome:
            # A large fleet can keep its brokers too busy to answer for about as long as it takes to start.
            patience_s = max(contract.patience_s, contract.startup_patience_s)
            outcome = await listen(await endpoints, patience_s, patience_s, watcher=watcher)
            await all_up.wait()
            return outcome

        following = asyncio.create_task(_follow(reports, endpoints, all_up, on_nodes))
        collecting = asyncio.create_task(collect())
        try:
            await asyncio.wait([following, collecting], return_when=asyncio.FIRST_COMPLETED)
            if following.done():
                following.result()
            return collecting.result()
        finally:
            following.cancel()
            collecting.cancel()
            await asyncio.gather(following, collecting, return_exceptions=True)


async def _follow(
    reports: asyncio.StreamReader,
    endpoints: asyncio.Future[list[str]],
    all_up: asyncio.Event,
    on_nodes: Callable[[Nodes], None],
) -> None:
    nodes: Nodes = []
    async for line in reports:
        match json.loads(line):
            case {"endpoints": addresses}:
                endpoints.set_result(addresses)
            case {"nodes": nodes}:
                on_nodes(nodes)
                all_up.set()
            case {"restarted": new}:
                nodes = [
                    new if (node["role"], node["id"]) == (new["role"], new["id"]) else node for node in nodes
                ]
                on_nodes(nodes)
            case {"refused": reason}:
                raise InputError(reason)
            case {"error": reason}:
                raise RunError(reason)
    raise RunError("the process that starts the nodes has died")


@contextlib.asynccontextmanager
async def _supervisor(job: Job) -> AsyncIterator[asyncio.StreamReader]:
    pickled = pickle.dumps([path or str(Path.cwd()) for path in sys.path]) + cloudpickle.dumps(job)
    supervisor = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "satnode.engines.supervisor"),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        limit=MAX_REPORT_BYTES,
        start_new_session=True,  # Ctrl-C is ours to handle
        env={**os.environ, **_ONE_THREAD, "PYTHONPATH": _python_path()},
    )
    assert supervisor.stdin and supervisor.stdout
    try:
        supervisor.stdin.write(pickled)
        yield supervisor.stdout
    finally:
        supervisor.stdin.close()
        try:
            await asyncio.wait_for(supervisor.communicate(), 10 * GRACE_S)
        finally:
            if supervisor.returncode != 0:
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(supervisor.pid, signal.SIGKILL)


def _python_path() -> str:
    """Lets the supervisor find this very satnode, even if it is not installed."""
    return os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(Path(__file__).parents[2])]))


_ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1")

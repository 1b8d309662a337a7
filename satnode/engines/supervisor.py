"""The process that starts a run's brokers and satellites: `python -m satnode.engines.supervisor`.

A fork takes milliseconds and shares its memory, but is safe only from a process with no threads and no ZeroMQ
context. The launcher may be a notebook that has both, so it starts this clean process, which loads what nodes
need once and then forks them. It restarts a broker that is killed, and takes no part in the protocol.

It reads a pickled `Job` from standard input, and once the nodes are up, a line of JSON for each `Order`. It
writes lines of JSON to standard output. When its input closes, for whatever reason, it ends every node; if it
dies itself, each node sees its own pipe close.
"""

from __future__ import annotations

import asyncio
import contextlib
import gc
import json
import os
import pickle
import select
import signal
import socket
import sys
import time
import traceback
from collections import Counter
from collections.abc import Callable, Coroutine, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import msgspec

from location_broker.crashes import CRASH_EXIT_CODE
from location_broker.log_lines import log_line
from location_broker.protocol import codec
from location_broker.protocol.machine import RefusedError
from location_broker.protocol.plugins import Plugin, provide
from location_broker.protocol.wire import broker_name
from location_broker.transport.crosslinks import Antenna
from location_broker.transport.router import BACKLOG
from location_broker.transport.server import Server
from location_broker.transport.sockets import allow_descriptors, clock
from satnode.engines.by_hand import fly
from satnode.engines.orders import Node, Order
from satnode.faults.wrapping import build_satellite
from satnode.satellite.core.briefing import Briefing
from satnode.sequencing.compiling import compile_now

MAX_RESTARTS = 5  # of a broker that is killed from outside; one that keeps dying is then given up
SATELLITE_NICENESS = 10  # all wait for the brokers, which must not get a mere thousandth of the machine
GRACE_S = 2.0  # for nodes to close their files, before they are killed


@dataclass(frozen=True)
class Job:
    briefing: Briefing
    journals: Path
    histories: Path | None
    resumed: bool
    plugins: dict[str, Plugin]
    logs: Path | None = None
    """A folder in which each node keeps a log, with whatever it prints."""
    starts_satellites: bool = True
    """Otherwise each waits for an order to start."""


class Supervisor:
    def __init__(self, job: Job, reports: int) -> None:
        self._job = job
        self._reports = reports
        self._lifeline, self._lifeline_end = os.pipe()
        self._gate: tuple[int, int] | None = os.pipe()  # brokers wait for it to close
        # The supervisor keeps each port open, so a restarted broker finds its own again.
        brokers = range(job.briefing.terms.brokers)
        self._listeners = [socket.create_server(("127.0.0.1", 0), backlog=BACKLOG) for _ in brokers]
        self._endpoints = list(map(_endpoint, self._listeners))
        fleet = job.briefing.world.satellites if job.briefing.world.crosslinks else ()
        self._antennas = [socket.create_server(("127.0.0.1", 0), backlog=len(fleet)) for _ in fleet]
        self._peers = list(map(_endpoint, self._antennas))
        self._children: dict[int, Node] = {}  # by pid
        self._have_run: set[Node] = set()
        self._restarts = Counter[int]()

    def run(self) -> None:
        briefing = self._job.briefing
        try:
            nodes = [self._start_broker(number) for number in range(1, briefing.terms.brokers + 1)]
            _warm_up(briefing)  # only now, so that the brokers hold none of it
            self._open_the_gate()
            self._report(endpoints=self._endpoints, peers=self._peers)
            for index in range(len(briefing.world.satellites) if self._job.starts_satellites else 0):
                if _launcher_has_gone():
                    return
                nodes.append(self._start_satellite(index, self._endpoints))
            self._report(nodes=nodes)
            self._supervise()
        except OSError as error:
            self._report(
                error=f"cannot start a process: {error.strerror}; use --engine sim for a fleet this large"
            )
        finally:
            self._end_children()

    def _open_the_gate(self) -> None:
        """Compiling can take many seconds, which must not count against anyone's patience."""
        for end in self._gate or ():
            os.close(end)
        self._gate = None

    def _start_broker(self, number: int) -> dict[str, Any]:
        job, name = self._job, broker_name(number)

        async def serve() -> None:
            if self._gate:
                os.close(self._gate[1])
                os.read(self._gate[0], 1)
            listener = self._listeners[number - 1]
            listener.setblocking(False)
            await Server(
                self._endpoints[number - 1],
                job.briefing.charter(number),
                journal=job.journals / f"{name}.sqlite",
                utility=job.briefing.world.utility,
                history=job.histories / name if job.histories else None,
                descriptor=listener.detach(),
            ).serve(_tell if job.logs else None)

        pid = self._fork(name, serve, Node.broker(number))
        return {"role": "broker", "id": name, "pid": pid, "endpoint": self._endpoints[number - 1]}

    def _start_satellite(
        self, index: int, endpoints: Sequence[str], peers: Sequence[tuple[int, str]] = ()
    ) -> dict[str, Any]:
        job, satellites = self._job, self._job.briefing.world.satellites
        node = Node.satellite(index, satellites)
        restarted = job.resumed or node in self._have_run

        async def take_part() -> None:
            os.nice(SATELLITE_NICENESS)
            antenna = None
            if self._antennas:
                dialled = {row: self._peers[row] for row in job.briefing.topology.dialled_by(index)} | dict(
                    peers
                )
                self._antennas[index].setblocking(False)
                antenna = Antenna(satellites, self._peers[index], dialled, self._antennas[index].detach())
            await fly(job.briefing, index, endpoints, None, restarted, _tell if job.logs else None, antenna)

        pid = self._fork(f"satellite {satellites[index]}", take_part, node)
        return {"role": "satellite", "id": satellites[index], "pid": pid}

    def _fork(self, name: str, work: Callable[[], Coroutine[Any, Any, None]], node: Node) -> int:
        if not (pid := os.fork()):
            self._be_node(name, work, node)
        self._children[pid] = node
        self._have_run.add(node)
        return pid

    def _be_node(self, name: str, work: Callable[[], Coroutine[Any, Any, None]], node: Node) -> NoReturn:
        code = 1
        try:
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            os.close(self._lifeline_end)
            if self._job.logs:
                _print_to(node.log_in(self._job.logs))
            loop = asyncio.new_event_loop()
            task = loop.create_task(work())
            loop.add_reader(self._lifeline, task.cancel)
            with contextlib.suppress(asyncio.CancelledError):
                loop.run_until_complete(task)
                if self._job.logs:
                    _tell(f"{name} has finished")
            code = 0
        except RefusedError as error:
            self._report(refused=str(error))
        except BaseException as error:
            traceback.print_exc()
            self._report(error=f"{name} failed: {type(error).__name__}: {error}"[:1000])
        finally:
            os._exit(code)

    def _supervise(self) -> None:
        deaths, alarm = os.pipe()
        os.set_blocking(alarm, False)
        signal.set_wakeup_fd(alarm, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        poller = select.poll()
        poller.register(deaths, select.POLLIN)
        poller.register(sys.stdin, select.POLLIN)
        unread = b""
        while True:
            for node, code in self._reap():
                if node.role == "broker" and self._may_restart(node.number, code):
                    self._report(nodes=[self._start_broker(node.number)])
                elif code < 0 and node.role == "broker":
                    self._report(died=[None, node.number])
                elif code < 0:
                    self._report(died=[self._job.briefing.world.satellites[node.number], None])
            if sys.stdin.fileno() not in dict(poller.poll()):
                os.read(deaths, 65_536)
            elif chunk := os.read(sys.stdin.fileno(), 65_536):
                *lines, unread = (unread + chunk).split(b"\n")
                for line in lines:
                    self._obey(msgspec.json.decode(line, type=Order))
                    self._report(obeyed=True)
            else:
                return

    def _obey(self, order: Order) -> None:
        """A node that has ended by itself needs no signal."""
        node = order.node
        pid = next((pid for pid, child in self._children.items() if child == node), None)
        match order.action:
            case "start" if node.role == "broker":
                self._report(nodes=[self._start_broker(node.number)])
            case "start":
                self._report(nodes=[self._start_satellite(node.number, order.endpoints, order.peers)])
            case "kill" if pid:
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)
                del self._children[pid]
            case "pause" | "resume" if pid:
                os.kill(pid, signal.SIGSTOP if order.action == "pause" else signal.SIGCONT)

    def _may_restart(self, broker: int, code: int) -> bool:
        self._restarts[broker] += code < 0
        return code == CRASH_EXIT_CODE or (code < 0 and self._restarts[broker] <= MAX_RESTARTS)

    def _reap(self) -> list[tuple[Node, int]]:
        ended = []
        while self._children and (child := os.waitpid(-1, os.WNOHANG))[0]:
            ended.append((self._children.pop(child[0]), os.waitstatus_to_exitcode(child[1])))
        return ended

    def _end_children(self) -> None:
        os.close(self._lifeline_end)
        self._open_the_gate()
        for pid, node in self._children.items():
            # A satellite has nothing to save, and a broker that was paused must wake to do so.
            os.kill(pid, signal.SIGKILL if node.role == "satellite" else signal.SIGCONT)
        deadline = time.monotonic() + GRACE_S
        while self._children and time.monotonic() < deadline:
            if not self._reap():
                time.sleep(0.002)
        for pid in self._children:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)

    def _report(self, **news: object) -> None:
        with contextlib.suppress(BrokenPipeError):
            line = json.dumps(news).encode() + b"\n"
            while line:
                line = line[os.write(self._reports, line) :]


def _endpoint(listener: socket.socket) -> str:
    return f"tcp://127.0.0.1:{listener.getsockname()[1]}"


def _print_to(log: Path) -> None:
    with log.open("ab") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    # Line by line, for a node that is killed flushes nothing.
    sys.stdout = sys.stderr = os.fdopen(os.dup(sys.stdout.fileno()), "w", 1, "utf-8", "replace")


def _tell(note: object) -> None:
    if line := log_line(note):
        print(line)


def _launcher_has_gone() -> bool:
    return bool(select.select([sys.stdin], [], [], 0)[0])


def _warm_up(briefing: Briefing) -> None:
    """Load the code and build the tables that every satellite needs, so that the forks share them."""
    world = briefing.world
    if briefing.terms.algorithm:  # a user's code runs only in its own satellite's process
        compile_now()
    else:
        build_satellite(briefing, 0, clock())[0].step([], clock())
    world.curves[world.locations.ids[0]]
    gc.freeze()


def main() -> None:
    reports = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a user's code may print
    sys.path[:] = pickle.load(sys.stdin.buffer)
    job: Job = pickle.load(sys.stdin.buffer)
    provide(job.plugins)
    allow_descriptors(job.briefing.terms.brokers + job.briefing.terms.satellites + 128)
    codec.warm_up()
    asyncio.new_event_loop().close()
    gc.freeze()  # or each node's collector would touch, and so copy, the pages that they share
    Supervisor(job, reports).run()
    os._exit(0)


if __name__ == "__main__":
    main()

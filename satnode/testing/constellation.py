"""A running constellation that a test can disturb, on any engine."""

from __future__ import annotations

import asyncio
import tempfile
import time
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Any, Literal, Self, TypeVar

from location_broker.protocol.wire import Task
from location_broker.transport.keys import read_keys
from satnode.api import Source
from satnode.checking.promises import check_histories
from satnode.checking.verify import verify_folder
from satnode.engines.orders import Node
from satnode.errors import InputError, RunError
from satnode.output.folder import LoggedRunFolder
from satnode.output.plan import Plan
from satnode.planning.negotiation import Negotiation, refusals_as_input_errors
from satnode.planning.summary import negotiated_plan
from satnode.satellite.core.briefing import Briefing
from satnode.scenario.settings import values
from satnode.testing import arguments
from satnode.testing.arguments import Duration, Id, Moment
from satnode.testing.engine import ENGINES, Engine, Setup, engine_for
from satnode.testing.operator import Operator

POLL_S = 0.02
LAST_LINES = 6  # of each node's log, in the report of a failure
STARTUP_S = 300.0  # an image may have to be built first
STARTUP_PATIENCE_S = 60.0  # at least: tests share their machine, and the user's own program starts late
T = TypeVar("T")


class Constellation:
    """Real nodes, which run from `async with` to its end. The arguments are those of `run`, and:

    `engine` runs the nodes. `without` names satellites that are left for your own program to be. `timeout`
    limits each wait, beyond the time that a paced run needs; after it comes `TimeoutError`.
    """

    _briefing: Briefing
    _folder: LoggedRunFolder
    _engine: Engine
    _operator: Operator

    def __init__(
        self,
        scenario: Source = None,
        *,
        example: str | None = None,
        engine: str = "processes",
        without: Id | Iterable[Id] = (),
        timeout: Duration = 120.0,
        out: str | Path | None = None,
        overwrite: bool = False,
        **settings: Any,
    ) -> None:
        self._engine_name = arguments.parsed("engine", values.choice(*ENGINES), engine)
        self._timeout_s = arguments.parsed("timeout", values.positive_duration, timeout)
        self._source = scenario, example, settings | {"engine": "processes"}  # whichever is not simulated
        self._without, self._out, self._overwrite = without, out, overwrite
        self._state: Literal["new", "open", "closed"] = "new"
        self._stack = AsyncExitStack()
        self._nodes: list[Node] = []
        self._down: dict[Node, Literal["killed", "paused"]] = {}
        self._cut: set[tuple[Node, Node]] = set()
        self._planning = asyncio.Lock()
        self._plan: Plan | None = None
        self._began_at = time.time()

    async def __aenter__(self) -> Self:
        if self._state != "new":
            raise InputError("a Constellation runs once; make another")
        self._state = "open"
        try:
            self._prepare()
            await self._start()
        except BaseException as error:
            await self.__aexit__(type(error), error, None)
            raise
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        try:
            if isinstance(error, Exception):
                self._explain(error)
        finally:
            self._state = "closed"
            await self._stack.aclose()

    def _prepare(self) -> None:
        path = self._out or self._stack.enter_context(tempfile.TemporaryDirectory(prefix="satnode-"))
        self._folder = LoggedRunFolder(path, self._overwrite)
        self._stack.callback(self._folder.release)
        # Not in a thread, which could go on writing to the folder after a cancellation had removed it.
        briefing = Negotiation.prepare(*self._source, self._folder, keep_history=True).briefing
        least_s = 0.0 if briefing.world.scenario.startup_patience else STARTUP_PATIENCE_S
        self._briefing = replace(briefing, startup_patience_s=max(briefing.startup_patience_s, least_s))

    async def _start(self) -> None:
        nodes = arguments.nodes_without(self._briefing, self._without)
        self._engine = engine_for(self._engine_name, Setup(self._briefing, self._folder, nodes))
        self._nodes = nodes
        self._stack.push_async_callback(self._engine.close)
        async with self._waiting("the nodes to start", extra_s=STARTUP_S + self._briefing.startup_patience_s):
            await self._engine.start()
            key_file = self._engine.key_file(None)
            self._operator = Operator(self._engine.endpoints(None), read_keys(key_file) if key_file else None)
            self._stack.push_async_callback(self._operator.close)
            await self._poll(lambda: len(self._operator.outcome.reports) == len(self._brokers))

    # Waiting

    async def reach(self, time: Moment, *, timeout: Duration | None = None) -> None:
        """Wait until every broker that is up has come to this time, or duration from the start."""
        window = arguments.window_at(self._open(), time)

        def has_reached() -> bool:
            up = [broker.number for broker in self._brokers if broker not in self._down]
            return bool(up) and all(self._operator.has_reached(broker, window) for broker in up)

        async with self._waiting(f"the run to reach {time}", timeout, self._paced_s(window)):
            await self._poll(has_reached)

    async def until(self, condition: Callable[[], T], *, timeout: Duration | None = None) -> T:
        """Wait until the function returns something true, and return that."""
        self._open()
        async with self._waiting("the condition", timeout):
            return await self._poll(condition)

    async def plan(self, *, timeout: Duration | None = None) -> Plan:
        """Wait for the run's end, and save it in `folder`. A broker that is down then is lost."""

        def has_collected() -> bool:
            return self._operator.has_collected([node.number for node in self._brokers if node in self._down])

        async with self._planning:
            if self._plan is None:
                world, windows = self._open().world, self._briefing.terms.windows
                async with self._waiting("the run to end", timeout, self._paced_s(windows)):
                    await self._poll(has_collected)
                    await self._engine.fetch_histories()
                    plan = await asyncio.to_thread(
                        negotiated_plan, world, self._operator.outcome, self._engine_name, self._began_at
                    )
                self._folder.save(plan)
                self._plan = plan
            return self._plan

    async def check(self, *, timeout: Duration | None = None) -> list[str]:
        """Wait for the plan, and return the promises that were tested. A broken one raises `RunError`."""
        self._open()
        await self.plan(timeout=timeout)
        async with self._waiting("the checker", timeout):
            await asyncio.to_thread(verify_folder, self.folder)
            return await asyncio.to_thread(check_histories, self._folder)

    # Faults

    async def kill(self, *, satellite: Id | None = None, broker: int | None = None) -> None:
        """With SIGKILL. The node stays dead until `restart`."""
        node = self._own_node(satellite, broker)
        async with self._disturbing(f"kill {node.name}"):
            await self._kill(node)

    async def restart(self, *, satellite: Id | None = None, broker: int | None = None) -> None:
        """Start the node again, after killing it if need be. A broker answers when this returns."""
        node = self._own_node(satellite, broker)
        async with self._disturbing(f"restart {node.name}"):
            await self._kill(node)
            await self._engine.restart(node)
            del self._down[node]
            if node.role == "broker":
                operator, number = self._operator, node.number
                last = operator.report(number)
                await self._poll(lambda: operator.report(number) is not last or operator.has_finished(number))

    async def _kill(self, node: Node) -> None:
        if self._down.get(node) != "killed":
            await self._engine.kill(node)
            self._down[node] = "killed"

    async def pause(self, *, satellite: Id | None = None, broker: int | None = None) -> None:
        """Freeze the node, with its connections open."""
        node = self._living_node(satellite, broker)
        if node not in self._down:
            async with self._disturbing(f"pause {node.name}"):
                await self._engine.pause(node)
                self._down[node] = "paused"

    async def resume(self, *, satellite: Id | None = None, broker: int | None = None) -> None:
        node = self._living_node(satellite, broker)
        if node in self._down:
            async with self._waiting(f"{node.name} to resume"):
                await self._engine.resume(node)
                del self._down[node]

    async def cut(self, *, satellite: Id, broker: int | None = None, peer: Id | None = None) -> None:
        """Let nothing pass between a satellite and a broker, a peer, or all brokers. Nobody is told."""
        for link in self._links(satellite, broker, peer):
            if link not in self._cut:
                async with self._disturbing(f"cut {link[0].name} off"):
                    await self._engine.cut(*link)
                    self._cut.add(link)

    async def heal(self, *, satellite: Id, broker: int | None = None, peer: Id | None = None) -> None:
        for link in self._links(satellite, broker, peer):
            if link in self._cut:
                async with self._waiting(f"the link of {link[0].name} to heal"):
                    await self._engine.heal(*link)
                    self._cut.remove(link)

    # Locations

    async def add(
        self,
        location: Id,
        *,
        latitude: float,
        longitude: float,
        weight: float = 1.0,
        name: str | None = None,
        from_: Moment | None = None,
        until: Moment | None = None,
        dwell: Duration | None = None,
        sensor: str | None = None,
        **terms: object,
    ) -> float:
        """Add a location under a new id. Return from when it counts, in seconds after the start.

        `terms` are the other keys of the event `add`, such as `max_cloud`, `satellite`, `every` or `radius`.
        """
        keys: dict[str, object] = {
            "latitude": latitude,
            "longitude": longitude,
            "weight": weight,
            "name": name,
        }
        keys |= {"from": from_, "until": until, "dwell": dwell, "sensor": sensor, **terms}
        return await self._task(arguments.task_for(self._open().world, "add", location, **keys))

    async def add_area(self, location: Id, area: object, **keys: object) -> float:
        """The same for an area, which is WKT, GeoJSON or a map file. It takes the keywords of `add`."""
        keys = {key.removesuffix("_"): value for key, value in keys.items()}
        return await self._task(arguments.task_for(self._open().world, "add", location, area=area, **keys))

    async def reweight(self, location: Id, weight: float) -> float:
        """Return from when the weight counts, in seconds after the start."""
        return await self._task(arguments.task_for(self._open().world, "reweight", location, weight=weight))

    async def remove(self, location: Id) -> float:
        """Return from when the location is gone, in seconds after the start."""
        return await self._task(arguments.task_for(self._open().world, "remove", location))

    async def _task(self, task: Task) -> float:
        async with self._disturbing(f"change location {task.location}"):
            receipt = await self._operator.task(task)
        return float(self._briefing.world.slots.offset_s[receipt.slot])

    # Looking on

    @property
    def folder(self) -> Path:
        """The run's folder. Without `out`, it goes when the constellation ends."""
        self._started()
        return self._folder.path

    @property
    def scenario_file(self) -> Path:
        """What `satnode node` needs, to be a satellite of this run."""
        self._started()
        return self._folder.scenario_file

    @property
    def satellites(self) -> tuple[str, ...]:
        """Their ids, with those that are left out."""
        return self._started().world.satellites

    def endpoints(self, *, satellite: Id | None = None) -> list[str]:
        """The brokers in order, for an operator or for your own satellite, whose links can then be cut."""
        node = self._satellite_or_operator(satellite)
        return self._engine.endpoints(node)

    def key_file(self, *, satellite: Id | None = None) -> Path | None:
        """The key that goes with `endpoints`, or None if they need none."""
        node = self._satellite_or_operator(satellite)
        return self._engine.key_file(node)

    def log(self, *, satellite: Id | None = None, broker: int | None = None) -> str:
        """All that a node has logged or printed so far, in all its lives."""
        node = self._own_node(satellite, broker)
        return self._engine.log(node)

    def describe(self) -> str:
        """The seed, and each node's state and last log lines, as a failure shows them."""
        lines = [self._heading()]
        for node in self._nodes:
            cuts = sorted(broker.name for satellite, broker in self._cut if satellite == node)
            states = filter(None, [self._down.get(node), *(f"cut off from {name}" for name in cuts)])
            lines.append(", ".join([node.name, *states]) + ":")
            lines += [f"    {line}" for line in self._engine.log(node).splitlines()[-LAST_LINES:]]
        return "\n".join(lines)

    def _heading(self) -> str:
        return (
            f"constellation with seed {self._started().terms.seed} in {self._engine_name}, at {self.folder}"
        )

    def _explain(self, error: BaseException) -> None:
        if self._nodes and not is_described(error, self):
            error.add_note(self.describe())

    @asynccontextmanager
    async def _waiting(
        self, what: str, timeout: Duration | None = None, extra_s: float = 0.0
    ) -> AsyncIterator[None]:
        """Every wait goes through here, for its time limit and for the report of its failure."""
        limit_s = self._timeout_s + extra_s
        if timeout is not None:
            limit_s = arguments.parsed("timeout", values.positive_duration, timeout)
        limit = asyncio.timeout(limit_s)
        try:
            with refusals_as_input_errors():
                async with limit:
                    yield
        except Exception as error:
            if not limit.expired():
                self._explain(error)
                raise
            self._explain(late := TimeoutError(f"waited {limit_s:g} s for {what}"))
            raise late from None

    @asynccontextmanager
    async def _disturbing(self, what: str) -> AsyncIterator[None]:
        """A fault that came after the run's end would let a test pass with nothing tested."""
        async with self._waiting(f"the request to {what}"):
            if self._operator.is_over:
                raise RunError(f"cannot {what}: the run is over; give it a longer duration, or a lower speed")
            yield

    async def _poll(self, condition: Callable[[], T]) -> T:
        while True:
            self._engine.raise_failure()
            self._operator.raise_failure()
            if result := condition():
                return result
            await asyncio.sleep(POLL_S)

    def _paced_s(self, window: int) -> float:
        """How long the clock takes from where the run is to this window."""
        now = min(report.window for report in self._operator.outcome.reports)
        return max(window - now + 1, 0) * self._briefing.terms.window_s

    def _started(self) -> Briefing:
        if not self._nodes:
            raise InputError("the constellation has not started; use it in `async with`")
        return self._briefing

    def _open(self) -> Briefing:
        if self._state == "closed":
            raise InputError("the constellation has ended; use it inside its `async with`")
        return self._started()

    @property
    def _brokers(self) -> list[Node]:
        return self._nodes[: self._briefing.terms.brokers]

    def _own_node(self, satellite: Id | None, broker: int | None) -> Node:
        if (node := arguments.one_node(self._open(), satellite, broker)) not in self._nodes:
            raise InputError(f"{node.name} was left out, so its process is your own")
        return node

    def _living_node(self, satellite: Id | None, broker: int | None) -> Node:
        if self._down.get(node := self._own_node(satellite, broker)) == "killed":
            raise InputError(f"{node.name} was killed; restart it first")
        return node

    def _satellite_or_operator(self, satellite: Id | None) -> Node | None:
        briefing = self._open()
        return None if satellite is None else arguments.satellite_node(briefing, satellite)

    def _links(self, satellite: Id, broker: int | None, peer: Id | None) -> list[tuple[Node, Node]]:
        node = arguments.satellite_node(self._open(), satellite)
        if peer is not None:
            one, other = sorted([node, arguments.satellite_node(self._briefing, peer)])
            if broker is not None or (one.number, other.number) not in (
                self._briefing.world.crosslinks or ()
            ):
                raise InputError(
                    f"peer: give it without a broker, for two satellites that have a crosslink;"
                    f" not {one.name} and {other.name}"
                )
            return [(one, other)]
        brokers = self._brokers if broker is None else [arguments.broker_node(self._briefing, broker)]
        return [(node, one) for one in brokers]


def is_described(error: BaseException, sky: Constellation) -> bool:
    return any(note.startswith(sky._heading() + "\n") for note in getattr(error, "__notes__", ()))

"""The engine of a `Constellation` whose nodes are processes on this machine."""

from __future__ import annotations

from contextlib import AsyncExitStack
from functools import partial
from itertools import product
from pathlib import Path

from location_broker.protocol.plugins import provided
from location_broker.transport.sockets import allow_descriptors
from satnode.engines.orders import Node, Order
from satnode.engines.processes import Supervision, supervised
from satnode.engines.supervisor import Job
from satnode.errors import InputError
from satnode.testing.engine import Setup
from satnode.testing.relay import Link, links_to

MAX_LINKS = 3_000  # each takes three ports and three descriptors, and one thread carries them all


class Processes:
    """Satellites reach their brokers through a relay, where links are cut. The operator goes straight."""

    _supervision: Supervision

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._logs = setup.folder.logs.resolve()
        self._stack = AsyncExitStack()
        self._endpoints: list[str] = []
        self._brokers = range(1, setup.briefing.terms.brokers + 1)
        self._links: dict[tuple[int, int], Link] = {}  # by a satellite's row and a broker's number
        self._crosslinks: dict[tuple[int, int], Link] = {}  # by two rows, of which the first dials

    async def start(self) -> None:
        pairs = list(product(range(self._setup.briefing.terms.satellites), self._brokers))
        crosslinks = list(self._setup.briefing.world.crosslinks or ())
        if (count := len(pairs) + len(crosslinks)) > MAX_LINKS:
            raise InputError(
                f"brokers: a test can have {MAX_LINKS:,} links, and this has "
                f"{count:,}; use fewer brokers, or select fewer satellites"
            )
        allow_descriptors(3 * count + 256)
        on_nodes = partial(self._setup.folder.write_json, "nodes.json")
        self._logs.mkdir(exist_ok=True)
        for node in self._setup.nodes:
            node.log_in(self._logs).write_bytes(b"")
        self._supervision = await self._stack.enter_async_context(supervised(self._job(), on_nodes))
        self._endpoints = await self._supervision.endpoints()
        links = self._stack.enter_context(links_to(self._endpoints[broker - 1] for _, broker in pairs))
        self._links = dict(zip(pairs, links, strict=True))
        links = self._stack.enter_context(links_to(self._supervision.peers[other] for _, other in crosslinks))
        self._crosslinks = dict(zip(crosslinks, links, strict=True))
        for node in self._setup.nodes:
            if node.role == "satellite":
                await self.restart(node)

    def _job(self) -> Job:
        briefing, folder = self._setup.briefing, self._setup.folder
        plugins = provided(*briefing.world.scenario._plugins)
        journals, histories = folder.journals.resolve(), folder.histories.resolve()
        return Job(briefing, journals, histories, False, plugins, self._logs, starts_satellites=False)

    async def kill(self, node: Node) -> None:
        await self._supervision.order(Order("kill", node))

    async def restart(self, node: Node) -> None:
        endpoints = self.endpoints(node) if node.role == "satellite" else ()
        peers = [
            (other, link.endpoint) for (one, other), link in self._crosslinks.items() if one == node.number
        ]
        await self._supervision.order(Order("start", node, endpoints, peers))

    async def pause(self, node: Node) -> None:
        await self._supervision.order(Order("pause", node))

    async def resume(self, node: Node) -> None:
        await self._supervision.order(Order("resume", node))

    async def cut(self, satellite: Node, other: Node) -> None:
        await self._link(satellite, other).set_cut(True)

    async def heal(self, satellite: Node, other: Node) -> None:
        await self._link(satellite, other).set_cut(False)

    def _link(self, satellite: Node, other: Node) -> Link:
        return (self._links if other.role == "broker" else self._crosslinks)[satellite.number, other.number]

    def endpoints(self, satellite: Node | None) -> list[str]:
        if satellite is None:
            return list(self._endpoints)
        return [self._links[satellite.number, broker].endpoint for broker in self._brokers]

    def key_file(self, satellite: Node | None) -> Path | None:
        return None

    def log(self, node: Node) -> str:
        file = node.log_in(self._logs)
        return file.read_text("utf-8", "replace") if file.exists() else ""

    def raise_failure(self) -> None:
        self._supervision.raise_failure()

    async def fetch_histories(self) -> None:
        """The brokers write them in place."""

    async def close(self) -> None:
        await self._stack.aclose()

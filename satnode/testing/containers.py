"""The engine of a `Constellation` whose nodes are containers, run as Compose would run them."""

from __future__ import annotations

import asyncio
import io
import secrets
import socket
import subprocess
import sys
import tarfile
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import docker
from docker.models.containers import Container

from location_broker.protocol.wire import OPERATOR
from location_broker.transport.keys import key_file
from satnode.engines.containers.layout import BROKER_PORT, Layout, Wishes
from satnode.engines.containers.writer import fill
from satnode.engines.orders import Node
from satnode.engines.processes import python_environment
from satnode.errors import InputError, RunError
from satnode.testing.engine import Setup
from satnode.testing.image import image_for
from satnode.testing.relay import Link, links_to

MAX_BROKERS = 12  # each has a network, and a stock engine has addresses for some thirty
INSPECT_EVERY_S = 0.5
FAILURES = {1: RunError, 2: InputError}  # by a node's exit code
LOCKED_DOWN: dict[str, Any] = {
    "init": True,
    "read_only": True,
    "cap_drop": ["ALL"],
    "security_opt": ["no-new-privileges:true"],
}
T = TypeVar("T")


class Containers:
    """Each broker has an internal network, which a satellite leaves when their link is cut.

    So has each satellite that others dial for crosslinks.

    The operator, and a satellite that is left out, reach the brokers on loopback, with keys.
    """

    _deployment: Path
    _image: str

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._name = f"satnode-{secrets.token_hex(6)}"
        self._labels = {"satnode.constellation": self._name}
        self._brokers = [node for node in setup.nodes if node.role == "broker"]
        nodes = {node.number: node for node in setup.nodes if node.role == "satellite"}
        crosslinks = (ends for ends in setup.briefing.world.crosslinks or () if nodes.keys() >= set(ends))
        self._crosslinks = [(nodes[one], nodes[other]) for one, other in crosslinks]
        self._listening = [*self._brokers, *dict.fromkeys(other for _, other in self._crosslinks)]
        self._lives: defaultdict[Node, list[Container]] = defaultdict(list)
        self._last_logs: dict[Node, str] = {}
        self._cut: set[tuple[Node, Node]] = set()
        self._relays: dict[tuple[int, int], Link] = {}  # by a left-out satellite's row and a broker's number
        self._ports: list[int] = []
        self._inspect_at = 0.0
        self._stack = ExitStack()

    async def _call(self, work: Callable[..., T], *arguments: Any) -> T:
        """The SDK blocks, so it runs in threads, for which `close` waits."""
        try:
            return await asyncio.wrap_future(self._threads.submit(work, *arguments))
        except docker.errors.DockerException as error:
            raise RunError(f"Docker refuses: {error}") from None

    async def start(self) -> None:
        if len(self._listening) > MAX_BROKERS:
            raise InputError(
                f"brokers: a test in containers can have {MAX_BROKERS}, less one for each satellite"
                " with crosslinks; use fewer, or processes"
            )
        try:
            self._client = self._stack.enter_context(closing(docker.from_env(timeout=120)))
        except docker.errors.DockerException as error:
            raise RunError(f"no Docker engine answers ({error}); start one, or use processes") from None
        self._deployment = Path(self._stack.enter_context(TemporaryDirectory(prefix="satnode-"))).resolve()
        self._start_reaper()
        self._stack.callback(self._keep_logs)
        self._threads = ThreadPoolExecutor(4)
        self._stack.callback(self._threads.shutdown, cancel_futures=True)
        await self._call(self._prepare)
        for nodes in (self._brokers, self._setup.nodes[len(self._brokers) :]):
            await asyncio.gather(*(self._call(self._create, node) for node in nodes))

    def _start_reaper(self) -> None:
        words = [sys.executable, "-P", "-m", "satnode.testing.reaper", f"satnode.constellation={self._name}"]
        reaper = subprocess.Popen(
            words, stdin=subprocess.PIPE, env=python_environment(), start_new_session=True
        )
        self._stack.callback(reaper.communicate)

    def _prepare(self) -> None:
        world, inside = self._setup.briefing.world, self._setup.nodes[len(self._brokers) :]
        outside = sorted(set(range(len(world.satellites))) - {node.number for node in inside})
        external = tuple(world.satellites[row] for row in outside)
        layout = Layout(world, Wishes("127.0.0.1", external=external, history=True))
        self._services = dict(zip(self._setup.nodes, [*layout.brokers, *layout.satellites], strict=True))
        self._image = image_for(self._client, self._deployment, fill(layout, self._deployment, False))
        self._client.networks.create(self._name, labels=self._labels)  # an internal one publishes no port
        for node in self._listening:
            self._client.networks.create(self._network(node), internal=True, labels=self._labels)
        with ExitStack() as held:
            listeners = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in self._brokers]
            self._ports = [listener.getsockname()[1] for listener in listeners]
            pairs = [(row, broker.number) for row in outside for broker in self._brokers]
            if pairs:
                targets = (self.endpoints(None)[broker - 1] for _, broker in pairs)
                self._relays = dict(zip(pairs, self._stack.enter_context(links_to(targets)), strict=True))

    def _network(self, broker: Node) -> str:
        return f"{self._name}-{broker.name}"

    def _create(self, node: Node) -> None:
        service, api, mount = self._services[node], self._client.api, docker.types.Mount
        mounts = [
            mount("/work/scenario", str(self._deployment / "scenario"), "bind", read_only=True),
            mount(
                f"/run/secrets/{service.name}",
                str(self._deployment / f"{service.key}"),
                "bind",
                read_only=True,
            ),
        ]
        own: dict[str, Any] = {"network": self._network(self._brokers[0])}
        if node.role == "broker":
            mounts.append(mount("/state", None))
            own = {
                "network": self._name,
                "ports": {BROKER_PORT: ("127.0.0.1", self._ports[node.number - 1])},
                "restart_policy": {"Name": "on-failure", "MaximumRetryCount": 10},
            }
        command = service.command + ["--resume"] * bool(self._lives[node])
        container = self._client.containers.create(
            self._image, command, labels=self._labels, mounts=mounts, **own, **LOCKED_DOWN
        )
        self._lives[node].append(container)
        if node in self._listening:
            api.connect_container_to_network(container.id, self._network(node), aliases=[service.name])
        if node.role == "satellite":
            for other in (*self._brokers[1:], *(other for one, other in self._crosslinks if one == node)):
                api.connect_container_to_network(container.id, self._network(other))
            for other in (other for one, other in self._cut if one == node):
                api.disconnect_container_from_network(container.id, self._network(other))
        container.start()

    def _order(self, node: Node, action: str) -> None:
        """A node that has ended by itself needs none."""
        container = self._lives[node][-1]
        try:
            getattr(container, action)()
        except docker.errors.APIError:
            container.reload()
            if container.status != "exited":
                raise
        if action == "kill":
            container.wait()

    async def kill(self, node: Node) -> None:
        await self._call(self._order, node, "kill")

    async def restart(self, node: Node) -> None:
        await self._call(
            self._lives[node][-1].start if node.role == "broker" else partial(self._create, node)
        )

    async def pause(self, node: Node) -> None:
        await self._call(self._order, node, "pause")

    async def resume(self, node: Node) -> None:
        await self._call(self._order, node, "unpause")

    async def cut(self, satellite: Node, broker: Node) -> None:
        self._cut.add((satellite, broker))
        await self._relink(satellite, broker, self._client.api.disconnect_container_from_network)

    async def heal(self, satellite: Node, broker: Node) -> None:
        self._cut.remove((satellite, broker))
        await self._relink(satellite, broker, self._client.api.connect_container_to_network)

    async def _relink(self, satellite: Node, broker: Node, change: Callable[[str, str], object]) -> None:
        if broker.role == "broker" and (relay := self._relays.get((satellite.number, broker.number))):
            await relay.set_cut((satellite, broker) in self._cut)
        else:
            await self._call(change, self._lives[satellite][-1].id, self._network(broker))

    def endpoints(self, satellite: Node | None) -> list[str]:
        if satellite is None or satellite in self._setup.nodes:
            return [f"tcp://127.0.0.1:{port}" for port in self._ports]
        return [self._relays[satellite.number, broker.number].endpoint for broker in self._brokers]

    def key_file(self, satellite: Node | None) -> Path:
        return key_file(self._deployment / "keys", satellite.name if satellite else OPERATOR)

    def log(self, node: Node) -> str:
        if node in self._last_logs:
            return self._last_logs[node]
        with suppress(docker.errors.DockerException):
            return b"".join(life.logs() for life in self._lives[node]).decode(errors="replace")
        return ""

    def _keep_logs(self) -> None:
        self._last_logs = {node: self.log(node) for node in self._setup.nodes}
        (folder := self._setup.folder.logs).mkdir(exist_ok=True)
        for node, log in self._last_logs.items():
            node.log_in(folder).write_text(log, encoding="utf-8")

    def raise_failure(self) -> None:
        if time.monotonic() < self._inspect_at:
            return
        self._inspect_at = time.monotonic() + INSPECT_EVERY_S
        for code, error in FAILURES.items():
            wanted = {"label": f"satnode.constellation={self._name}", "exited": code}
            failed = {found["Id"] for found in self._client.api.containers(all=True, filters=wanted)}
            for node in (node for node, lives in self._lives.items() if lives and lives[-1].id in failed):
                raise error(f"{node.name} failed: {self.log(node).strip().rpartition(chr(10))[2]}")

    async def fetch_histories(self) -> None:
        for broker in self._brokers:
            await self._call(self._fetch_history, broker)

    def _fetch_history(self, broker: Node) -> None:
        chunks, _ = self._lives[broker][-1].get_archive("/state/histories")
        with tarfile.open(fileobj=io.BytesIO(b"".join(chunks))) as archive:
            self._setup.folder.histories.mkdir(exist_ok=True)
            for member in archive:
                if content := archive.extractfile(member):
                    (self._setup.folder.histories / Path(member.name).name).write_bytes(content.read())

    async def close(self) -> None:
        """Not in a thread, so that a cancellation cannot leave it half done."""
        self._stack.close()

"""Which containers a scenario needs, what each one runs, and whether Docker can hold them."""

from __future__ import annotations

import ipaddress
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from location_broker.protocol.utility import names_code
from location_broker.protocol.wire import OPERATOR, broker_name, satellite_name
from location_broker.transport.keys import key_file
from satnode.errors import InputError
from satnode.satellite.core.topology import Topology, brokers_asked
from satnode.scenario.alone import index_of
from satnode.scenario.world import World

BROKER_PORT, PEER_PORT = 5555, 5556
SCENARIO_FILE = "scenario/scenario.toml"

ARP_ENTRIES = 1_024  # of stock Linux, for all containers together; each pair that talks takes two
BRIDGE_PORTS = 1_023
OVERLAY_ADDRESSES = 240  # of Swarm's default /24, less some for the machines themselves
ONE_BROKER_EACH = 8  # up to this many locations, each gets a broker of its own by default


@dataclass(frozen=True)
class Wishes:
    """What the user asked of a deployment, beyond its scenario."""

    publish_on: str | None = None
    first_port: int = BROKER_PORT
    external: tuple[str, ...] = ()
    swarm: bool = False
    insecure: bool = False
    history: bool = False
    raised_limits: bool = False

    @property
    def has_keys(self) -> bool:
        return bool(self.publish_on or self.swarm) and not self.insecure


@dataclass(frozen=True)
class Service:
    name: str
    command: list[str]
    key: str | None
    port: int | None = None


class Layout:
    def __init__(self, world: World, wishes: Wishes) -> None:
        self.world = world
        self.wishes = wishes
        self.external = [world.satellites[index_of(world, satellite)] for satellite in wishes.external]
        inside = [satellite for satellite in world.satellites if satellite not in self.external]
        count = brokers_asked(world) or _default_brokers(world)
        _check_size(len(inside), count, wishes, partial(_links, world, count), len(world.crosslinks or ()))
        _check_ports(count, wishes)
        self.brokers = [self._broker(number) for number in range(1, count + 1)]
        dial = [f"--broker={broker.name}:{BROKER_PORT}" for broker in self.brokers]
        fly = ["satnode", "node", SCENARIO_FILE, "--quiet"]
        hosts = dict(zip(inside, _service_names(inside), strict=True))
        self.satellites = [
            self._service(
                name, satellite_name(who), [*fly, f"--satellite={who}", *dial, *self._antenna(who, hosts)]
            )
            for who, name in hosts.items()
        ]
        recorded = self.brokers if wishes.history else []
        histories = [f"--history=/brokers/{node.name}/histories/{node.name}" for node in recorded]
        self.collector = self._service(
            "collector", OPERATOR, ["satnode", "collect", SCENARIO_FILE, "--report", *dial, *histories]
        )
        self.collector_volumes = [f"{node.name}:/brokers/{node.name}:ro" for node in recorded]
        """Through which it reads the brokers' histories."""

    def _antenna(self, satellite: str, hosts: dict[str, str]) -> list[str]:
        """The flags for its crosslinks."""
        world, row = self.world, self.world.satellites.index(satellite)
        if not world.crosslinks:
            return []
        if self.external:
            raise InputError("external: crosslinks do not reach beyond the containers' network; leave it out")
        peers = (world.satellites[other] for one, other in world.crosslinks if one == row)
        flags = [
            f"--listen=0.0.0.0:{PEER_PORT}",
            *(f"--peer={peer}={hosts[peer]}:{PEER_PORT}" for peer in peers),
        ]
        return flags if self.wishes.has_keys else [*flags, "--insecure"]

    def _broker(self, number: int) -> Service:
        name, utility, wishes = broker_name(number), self.world.scenario.utility, self.wishes
        command = ["location-broker", f"--bind=0.0.0.0:{BROKER_PORT}", "--journal=/state/journal.sqlite"]
        command += [] if wishes.has_keys else ["--insecure"]
        command += [f"--utility={utility}"] if names_code(utility) else []
        command += [f"--history=/state/histories/{name}"] if wishes.history else []
        return self._service(
            name, name, command, wishes.first_port + number - 1 if wishes.publish_on else None
        )

    def _service(self, name: str, speaks_as: str, command: list[str], port: int | None = None) -> Service:
        if not self.wishes.has_keys:
            return Service(name, command, None, port)
        key = f"./{key_file(Path('keys'), speaks_as).as_posix()}"
        return Service(name, [*command, f"--key=/run/secrets/{name}"], key, port)


def _service_names(satellites: list[str]) -> list[str]:
    """Host names: the ids where they all qualify, as catalogue numbers do, or else a count."""
    are_plain = all(re.fullmatch(r"[a-z0-9]{1,20}", satellite) for satellite in satellites)
    return [
        f"satellite-{satellite if are_plain else number}" for number, satellite in enumerate(satellites, 1)
    ]


def _brokers_that_fit(satellites: int) -> int:
    return ARP_ENTRIES // (2 * (satellites + 1))  # the collector talks to every broker too


def _default_brokers(world: World) -> int:
    wanted = len(world.locations) if len(world.locations) <= ONE_BROKER_EACH else 2
    return max(1, min(wanted, _brokers_that_fit(len(world.satellites))))


def _links(world: World, brokers: int) -> int:
    return Topology(world, brokers).links


def _check_size(
    satellites: int, brokers: int, wishes: Wishes, links: Callable[[], int], crosslinks: int
) -> None:
    containers = satellites + brokers + 1
    most, what = (
        (OVERLAY_ADDRESSES, "an overlay network") if wishes.swarm else (BRIDGE_PORTS, "a Linux bridge")
    )
    if containers > most:
        raise InputError(
            f"{containers:,} containers are more than the {most:,} that {what} holds; "
            "--select fewer satellites, or use `satnode run`, which needs no containers"
        )
    if (brokers <= _brokers_that_fit(satellites) and not crosslinks) or wishes.raised_limits:
        return
    if (needed := 2 * (links() + brokers)) > ARP_ENTRIES:
        fewer = (
            f"use --brokers {fit} or fewer, or "
            if brokers > (fit := _brokers_that_fit(satellites)) > 0
            else ""
        )
        raise InputError(
            f"{satellites} satellites and {brokers} brokers need {needed:,} ARP entries, and stock Linux has "
            f"{ARP_ENTRIES:,}; {fewer}run `sysctl -w net.ipv4.neigh.default.gc_thresh3={2 * needed}` "
            "on the Docker host and add --raised-limits"
        )


def _check_ports(brokers: int, wishes: Wishes) -> None:
    if wishes.publish_on is None:
        return
    try:
        address = ipaddress.IPv4Address(wishes.publish_on)
    except ValueError:
        raise InputError(
            f"publish-on: {wishes.publish_on!r} is not an IPv4 address of the Docker host"
        ) from None
    if wishes.swarm and not address.is_unspecified:
        raise InputError("Swarm publishes on every address of a machine; say so with --publish-on 0.0.0.0")
    if wishes.first_port + brokers - 1 > 65_535:
        raise InputError(
            f"port: {brokers} brokers do not fit from port {wishes.first_port} on; choose a lower one"
        )

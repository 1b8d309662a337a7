"""Naming one node of a run, and what the supervisor can be told to do to it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import quote

from location_broker.protocol.wire import broker_name, satellite_name


class Node(NamedTuple):
    role: Literal["broker", "satellite"]
    number: int
    """A broker's number, or a satellite's row in the world."""
    name: str
    """As on its key."""

    @staticmethod
    def broker(number: int) -> Node:
        return Node("broker", number, broker_name(number))

    @staticmethod
    def satellite(row: int, satellites: Sequence[str]) -> Node:
        return Node("satellite", row, satellite_name(satellites[row]))

    def log_in(self, folder: Path) -> Path:
        return folder / f"{quote(self.name, safe='')[:240]}.log"


class Order(NamedTuple):
    """What to do to one node. One that is killed on an order stays dead until it is started."""

    action: Literal["start", "kill", "pause", "resume"]
    node: Node
    endpoints: Sequence[str] = ()
    """Where a satellite that starts is to find its brokers."""
    peers: Sequence[tuple[int, str]] = ()
    """Where it is to find those that it dials, by their rows, if not at their own ports."""

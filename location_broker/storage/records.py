"""What a broker must not forget, as records for the journal. Their layout is part of the journal's format."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import msgspec
from msgspec import Struct

from location_broker.protocol.machine import Record
from location_broker.protocol.wire import Charter, Counts, Entry, Grant


class Progress(Struct):
    """How far the broker has come."""

    life: int = 0
    origin: float | None = None
    """When the first window opened."""
    window: int = 0
    """Every earlier window is closed."""
    round: int = 0
    """The last round closed in this window."""
    crashes: int = 0
    released: bool = False
    counts: Counts = msgspec.field(default_factory=Counts)
    final: int | None = None
    """Every earlier window stays closed. A later one that closed unused can open again."""
    referrals: list[int] = []
    """The hosts of the tasks that other brokers have taken."""


class Standing(Struct):
    """How far one satellite has come with this broker."""

    satellite: str
    life: int = 0
    seq: int = 0
    """The last turn that was decided, at this window and round."""
    window: int = 0
    round: int = 0
    spent: int = 0
    """The last round of that window in which it bid."""
    furthest: int = 0
    """The furthest window that it has announced."""
    patience_s: float = 0.0
    lost: bool = False
    ahead: dict[str, tuple[float, float]] = {}
    """What the last draw put before its offers."""
    wanted: int = 0
    allowed: int = 0
    """At the host of a cap on the fleet's looks: how many it would like to take, and how many it may."""


_LAYOUT: dict[str, Any] = {
    "charter": Charter,
    "progress": Progress,
    "satellite": Standing,
    "grant": Grant,
    "log": Entry,
}
_DECODERS = {kind: msgspec.msgpack.Decoder(layout) for kind, layout in _LAYOUT.items()}


def decode_record(kind: str, value: bytes) -> Any:
    return _DECODERS[kind].decode(value)


def encode_record(value: Struct) -> bytes:
    return msgspec.msgpack.encode(value)


class Records:
    """The records that a broker started from, and those that have changed since it last handed them out."""

    def __init__(self, records: Iterable[Record] = ()) -> None:
        self._stored: dict[str, dict[str, Any]] = {kind: {} for kind in _LAYOUT}
        for kind, key, value in records:
            if value is not None:
                self._stored[kind][key] = decode_record(kind, value)
        self._changed: dict[tuple[str, str], Struct | None] = {}

    def recover(self, kind: str) -> dict[str, Any]:
        """The records of one kind, by key. Each kind has one owner, who recovers it once."""
        return self._stored.pop(kind)

    def keep(self, kind: str, key: str, value: Struct | None) -> None:
        self._changed[kind, key] = value

    @property
    def has_changes(self) -> bool:
        return bool(self._changed)

    def flush(self) -> list[Record]:
        changed, self._changed = self._changed, {}
        return [
            (kind, key, None if value is None else encode_record(value))
            for (kind, key), value in changed.items()
        ]

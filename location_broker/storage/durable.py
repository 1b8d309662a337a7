"""Carrying out a broker's steps: store first, then send. Every engine does it through this one class."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Literal, Protocol

from location_broker.protocol.machine import Machine, Record, Sender, Step

Happening = (
    tuple[Literal["received", "sent"], bytes, bytes]
    | tuple[Literal["stored", "recovered"], Sequence[Record], None]
)
"""A frame with its route, a commit, or the records that a life starts from. A history is these in order."""


class RecordStore(Protocol):
    """Where a broker's records are kept: a journal, or memory in the simulator."""

    def records(self) -> Iterable[Record]: ...

    def commit(self, records: Sequence[Record]) -> None:
        """Return only when the records would survive a crash."""


class MemoryStore:
    """The simulator's disk."""

    def __init__(self) -> None:
        self._values: dict[tuple[str, str], bytes | None] = {}

    def records(self) -> list[Record]:
        return [(kind, key, value) for (kind, key), value in self._values.items() if value is not None]

    def commit(self, records: Sequence[Record]) -> None:
        self._values.update(((kind, key), value) for kind, key, value in records)


class DurableBroker:
    """Runs a broker, and commits each step's records before it sends that step's frames."""

    def __init__(
        self,
        broker: Machine[Sender],
        store: RecordStore | None,
        send: Callable[[Sender, bytes], None],
        witness: Callable[[Happening], None] | None = None,
    ) -> None:
        self.broker = broker
        self._store = store
        self._send = send
        self._witness = witness
        if witness and store:  # an earlier life may have died between a commit and its mention
            witness(("recovered", list(store.records()), None))

    def step(self, inbox: Sequence[tuple[Sender, bytes]], now: float) -> Step[Sender]:
        if self._witness:
            for sender, frame in inbox:
                self._witness(("received", sender.route, frame))
        step = self.broker.step(inbox, now)
        self.carry_out(step)
        return step

    def carry_out(self, step: Step[Sender]) -> None:
        self.commit(step.records)
        self.send(step.sends)

    def commit(self, records: Sequence[Record]) -> None:
        if records and self._store:
            self._store.commit(records)
        if records and self._witness:
            self._witness(("stored", records, None))

    def send(self, frames: Sequence[tuple[Sender, bytes]]) -> None:
        for sender, frame in frames:
            if self._witness:
                self._witness(("sent", sender.route, frame))
            self._send(sender, frame)

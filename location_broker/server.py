"""The asyncio shell of a broker."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import msgspec

from location_broker.broker import Broker
from location_broker.door import Door
from location_broker.history import Recorder
from location_broker.host import Host
from location_broker.journal import Journal
from location_broker.keys import Keys
from location_broker.link import allow_descriptors, clock
from location_broker.machine import RefusedError
from location_broker.utility import Utility
from location_broker.wire import Charter

CRASH_EXIT_CODE = 137  # as after SIGKILL, which a container's first process cannot send itself


@dataclass(frozen=True)
class Server:
    address: str
    charter: Charter | None = None
    journal: Path | None = None
    utility: Utility | None = None
    keys: Keys | None = None
    linger_s: float = math.inf
    history: Path | None = None
    descriptor: int | None = None

    async def serve(self, tell: Callable[[object], None] | None = None) -> None:
        """Run until the run has finished and was collected. `tell` gets texts and the broker's notes."""
        allow_descriptors((len(self.charter.satellites) if self.charter else 0) + 128)
        with ExitStack() as stack:
            broker, journal = self._recover(stack, tell)
            door = Door(self.address, self.keys, self.descriptor)
            stack.callback(door.switchboard.shut, 100)
            recorder = stack.enter_context(closing(Recorder(self.history))) if self.history else None
            if tell:
                tell(f"listening on {door.address}")
            await _pump(Host(broker, journal, door.send, recorder), broker, door, tell)

    def _recover(
        self, stack: ExitStack, tell: Callable[[object], None] | None
    ) -> tuple[Broker, Journal | None]:
        if self.journal is None:
            return Broker((), self.charter, self.utility, self.linger_s), None
        journal = stack.enter_context(closing(Journal(self.journal)))
        records = journal.records()
        try:
            if not Broker.was_released(records):
                return Broker(records, self.charter, self.utility, self.linger_s), journal
        except (RefusedError, msgspec.DecodeError, KeyError) as error:
            raise journal.refusal(error) from None
        archived = journal.archive()
        if tell:
            tell(f"the last run was finished and collected; its journal is now {archived}")
        return self._recover(stack, tell)


async def _pump(host: Host, broker: Broker, door: Door, tell: Callable[[object], None] | None) -> None:
    while True:
        inbox = door.drain()
        while door.dropped:
            broker.count_dropped(*door.dropped.popitem())
        step = host.step(inbox, clock())
        if tell:
            for note in step.notes:
                tell(note)
        if step.crash:
            os._exit(CRASH_EXIT_CODE)
        if step.finished:
            return
        await door.wait(step.wake_at)

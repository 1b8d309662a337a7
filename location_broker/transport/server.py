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
from location_broker.crashes import CRASH_EXIT_CODE, CrashingBroker
from location_broker.protocol.machine import RefusedError
from location_broker.protocol.utility import Utility
from location_broker.protocol.wire import Charter
from location_broker.storage.durable import DurableBroker
from location_broker.storage.history import Recorder, set_aside
from location_broker.storage.journal import Journal
from location_broker.transport.keys import Keys
from location_broker.transport.router import Router
from location_broker.transport.sockets import allow_descriptors, clock


@dataclass(frozen=True)
class Server:
    """A broker as a running service: the pure broker joined to a socket, a journal and the wall clock."""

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
            router = Router(self.address, self.keys, self.descriptor)
            stack.callback(router.switchboard.shut, 100)
            recorder = stack.enter_context(closing(Recorder(self.history))) if self.history else None
            if tell:
                tell(f"listening on {router.address}")
            machine = CrashingBroker(broker, die=lambda: os._exit(CRASH_EXIT_CODE))
            await _pump(DurableBroker(machine, journal, router.send, recorder), broker, router, tell)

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
        if self.history:
            set_aside(self.history, archived.stem)
        if tell:
            tell(f"the last run was finished and collected; its journal is now {archived}")
        return self._recover(stack, tell)


async def _pump(
    durable: DurableBroker, broker: Broker, router: Router, tell: Callable[[object], None] | None
) -> None:
    while True:
        inbox = router.drain()
        while router.dropped:
            broker.count_dropped(*router.dropped.popitem())
        step = durable.step(inbox, clock())
        if tell:
            for note in step.notes:
                tell(note)
        if step.finished:
            return
        await router.wait(step.wake_at)

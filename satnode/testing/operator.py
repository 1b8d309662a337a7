"""A test's dealings with the brokers, over the wire like any operator's."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Collection, Sequence

from location_broker.operator.collector import Collector
from location_broker.operator.tasking import Tasker
from location_broker.protocol.wire import Report, Task
from location_broker.transport.dealers import converse
from location_broker.transport.keys import Keys
from location_broker.transport.sockets import clock
from satnode.engines.outcome import Outcome
from satnode.engines.processes import cancel


class Operator:
    """Reads the logs from the start, and gives up a broker only when told to. Brokers count from 1."""

    def __init__(self, endpoints: Sequence[str], keys: Keys | None) -> None:
        self._endpoints = endpoints
        self._keys = keys
        self._collector = Collector(len(endpoints), math.inf, math.inf, clock())
        self._collecting = asyncio.create_task(converse(self._collector, endpoints, keys))
        self.outcome = Outcome(self._collector.feeds)

    def report(self, broker: int) -> Report | None:
        """The latest."""
        return self.outcome.feeds[broker - 1].report

    def has_reached(self, broker: int, window: int) -> bool:
        report = self.report(broker)
        return report is not None and report.window >= window

    def has_finished(self, broker: int) -> bool:
        return self.outcome.feeds[broker - 1].complete

    @property
    def is_over(self) -> bool:
        return self._collecting.done() or all(feed.complete for feed in self.outcome.feeds)

    def has_collected(self, without: Collection[int]) -> bool:
        """Whether the logs are all in, if these brokers are not waited for."""
        for broker in without:
            self.outcome.feeds[broker - 1].give_up_at = -math.inf
        return self._collecting.done()

    def raise_failure(self) -> None:
        if self._collecting.done():
            self._collecting.result()

    async def task(self, task: Task) -> Task:
        """Return the receipt, for as long as that takes."""
        tasker = Tasker(task, len(self._endpoints), math.inf)
        await converse(tasker, self._endpoints, self._keys)
        assert tasker.receipt
        return tasker.receipt

    async def close(self) -> None:
        await cancel(self._collecting)

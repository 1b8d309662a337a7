"""What an engine hands back, and tells of while it runs: the brokers' logs and nothing else."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from location_broker.operator.collector import Feed
from location_broker.protocol.wire import Fault, Grant, Report, Tally, broker_name

T = TypeVar("T")


class Status(NamedTuple):
    """How far a run has come."""

    present: int
    satellites: int
    window: int
    windows: int
    round: int


Watcher = Callable[[Status], None]


def status_of(feeds: Sequence[Feed]) -> Status | None:
    reports = [feed.report for feed in feeds if feed.report]
    if not reports:
        return None
    terms, slowest = reports[0].terms, min(reports, key=lambda report: (report.window, -report.round))
    present = min(report.present for report in reports)
    return Status(present, terms.satellites, slowest.window, terms.windows, slowest.round)


@dataclass(frozen=True)
class Outcome:
    feeds: Sequence[Feed]

    @property
    def reports(self) -> list[Report]:
        return [feed.report for feed in self.feeds if feed.report]

    def entries(self, kind: type[T]) -> list[T]:
        return [entry for feed in self.feeds for entry in feed.entries if isinstance(entry, kind)]

    @property
    def lost(self) -> list[str]:
        """Every node that anyone gave up, even if it came back."""
        silent = {broker_name(number) for number, feed in enumerate(self.feeds, 1) if not feed.complete}
        given_up = {fault.other for fault in self.entries(Fault) if fault.event == "gave up"}
        return sorted(silent | given_up, key=lambda name: (len(name), name))

    @property
    def negotiation(self) -> tuple[float, float] | None:
        """The times of the first bid and the last turn, on the brokers' clocks."""
        counts = [report.counts for report in self.reports]
        first = min((c.first_bid_at for c in counts if c.first_bid_at is not None), default=None)
        return None if first is None else (first, max(c.last_turn_at or first for c in counts))

    def figures(self) -> dict[str, Any]:
        """The part of a summary that tells of the negotiation."""
        counts = [report.counts for report in self.reports]
        rounds: defaultdict[int, int] = defaultdict(int)
        for tally in self.entries(Tally):
            rounds[tally.window] = max(rounds[tally.window], tally.rounds)
        reasons = sorted({reason for c in counts for reason in c.dropped})
        return {
            "rounds": sum(rounds.values()),
            "bids": sum(c.bids for c in counts),
            "messages": sum(c.messages for c in counts),
            "bytes": sum(c.bytes for c in counts),
            "links": sum(report.links for report in self.reports),
            "dropped": {reason: sum(c.dropped.get(reason, 0) for c in counts) for reason in reasons},
            "lost": self.lost,
        }

    @property
    def grants(self) -> list[Grant]:
        return self.entries(Grant)

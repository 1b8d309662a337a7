"""Reading the brokers' logs while a run goes on. It only listens, so losing it changes nothing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from location_broker.protocol import codec
from location_broker.protocol.machine import RefusedError, Step
from location_broker.protocol.wire import Entry, PeerError, Query, Refusal, Report, Terms

POLL_S = 0.05
POLL_PER_BROKER_S = 0.005  # so that many brokers together get no more queries than a few
RETRY_S = 0.5
FAREWELL_S = 5.0  # for a broker whose log is complete, and which may have exited already


@dataclass
class Feed:
    """What has been read from one broker."""

    give_up_at: float
    ask_at: float = -math.inf
    entries: list[Entry] = field(default_factory=list)
    report: Report | None = None
    complete: bool = False
    parted: bool = False


class Collector:
    """Follows each broker until it has finished or fallen silent, then asks them all once more."""

    def __init__(self, brokers: int, patience_s: float, startup_patience_s: float, now: float) -> None:
        self.feeds = [Feed(now + startup_patience_s) for _ in range(brokers)]
        self._patience_s = patience_s
        self._running = set(range(1, brokers + 1))
        self._numbers: set[int] = set()  # that the brokers give themselves
        self._terms: Terms | None = None
        self._parting = False
        self._wake_at = now
        self._gone: list[str] = []

    def hear_of_death(self, satellite: str | None, broker: int | None) -> None:
        """Whoever started the nodes knows that this one will never speak again."""
        if satellite is not None:
            self._gone.append(satellite)
        if broker is not None:
            self.feeds[broker - 1].give_up_at = -math.inf

    @property
    def _poll_s(self) -> float:
        return max(POLL_S, POLL_PER_BROKER_S * len(self._running))

    def step(self, inbox: Sequence[tuple[int, bytes]], now: float) -> Step[int]:
        step: Step[int] = Step()
        if (overslept_s := now - self._wake_at) > RETRY_S:  # time in which we stood still is nobody's silence
            for feed in self.feeds:
                feed.give_up_at += overslept_s
        for broker, frame in inbox:
            step.notes += self._receive(broker, frame, now)
        if not self._parting and all(feed.complete or now >= feed.give_up_at for feed in self.feeds):
            self._parting = True
            for feed in self.feeds:
                if feed.complete:
                    feed.ask_at, feed.give_up_at = now, now + FAREWELL_S
        for broker, feed in enumerate(self.feeds, 1):
            if feed.parted or (now >= feed.give_up_at if self._parting else feed.complete):
                continue
            if now >= feed.ask_at:
                feed.ask_at = now + max(RETRY_S, self._poll_s)
                step.sends.append((broker, codec.encode(Query(len(feed.entries), gone=self._gone))))
            step.wake_at = min(step.wake_at, feed.ask_at)
        self._wake_at, step.finished = step.wake_at, step.wake_at == math.inf
        return step

    def _receive(self, broker: int, frame: bytes, now: float) -> list[Entry]:
        feed = self.feeds[broker - 1]
        try:
            report = codec.decode_reply(frame)
        except PeerError:
            return []
        if isinstance(report, Refusal):
            raise RefusedError(f"broker {broker} refuses: {report.reason}")
        if not isinstance(report, Report) or report.cursor != len(feed.entries):
            return []
        self._check(broker, report)
        feed.entries += report.entries
        feed.report, feed.give_up_at = report, now + self._patience_s
        is_behind = len(feed.entries) < report.logged
        feed.complete = report.finished and not is_behind
        (self._running.discard if feed.complete else self._running.add)(broker)
        feed.parted = self._parting and report.finished and report.cursor >= report.logged
        feed.ask_at = now if is_behind or report.finished else now + self._poll_s
        return report.entries

    def _check(self, broker: int, report: Report) -> None:
        if report.terms.brokers != len(self.feeds):
            raise RefusedError(
                f"this run has {report.terms.brokers} brokers; give each of them with --broker"
            )
        if self.feeds[broker - 1].report is None:
            if self._terms not in (None, report.terms) or report.broker in self._numbers:
                raise RefusedError("these are not the brokers of one run, each given once")
            self._terms = report.terms
            self._numbers.add(report.broker)


class Releaser:
    """Tells each finished broker that it may exit, until it has said so or has had time to."""

    def __init__(self, feeds: Sequence[Feed], now: float) -> None:
        self._cursors = {broker: len(feed.entries) for broker, feed in enumerate(feeds, 1) if feed.complete}
        self._ask_at, self._give_up_at = now, now + FAREWELL_S

    def step(self, inbox: Sequence[tuple[int, bytes]], now: float) -> Step[int]:
        for broker, _ in inbox:
            self._cursors.pop(broker, None)
        step: Step[int] = Step(finished=not self._cursors or now >= self._give_up_at)
        if now >= self._ask_at:
            self._ask_at = now + RETRY_S
            step.sends = [
                (broker, codec.encode(Query(at, release=True))) for broker, at in self._cursors.items()
            ]
        step.wake_at = self._ask_at
        return step

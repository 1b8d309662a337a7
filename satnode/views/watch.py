"""A live view of a running constellation. It asks the brokers for their logs, and for nothing else."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import closing
from typing import TextIO

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from location_broker.operator.collector import Collector, Feed
from location_broker.protocol.machine import Step
from location_broker.transport.dealers import converse
from location_broker.transport.keys import Keys
from location_broker.transport.sockets import clock
from satnode.scenario.world import World
from satnode.views.board import Board, Line

EVENTS_SHOWN = 4  # so that the whole view fits in 24 lines
BAR_WIDTH = 60


async def watch(
    endpoints: Sequence[str], keys: Keys | None, world: World | None, patience_s: float, out: TextIO
) -> Sequence[Feed]:
    """Follow a run until each broker has finished, or has been silent for `patience_s`."""
    collector = Collector(len(endpoints), patience_s, patience_s, clock())
    board = Board(collector.feeds, patience_s, world)
    status_at = -math.inf
    with closing(_Dashboard(out) if out.isatty() else _PlainLines(out)) as view:

        def observe(step: Step[int]) -> None:
            nonlocal status_at
            view.tell(board.hear(step.notes))
            if (now := clock()) >= status_at or step.finished:
                status_at = now + view.status_every_s
                view.show(board, now)

        await converse(collector, endpoints, keys, observe)
    return collector.feeds


class _PlainLines:
    status_every_s = 2.0

    def __init__(self, out: TextIO) -> None:
        self._out = out
        self._status = ""

    def tell(self, news: Sequence[str]) -> None:
        self._out.writelines(f"{line}\n" for line in news)
        self._out.flush()

    def show(self, board: Board, now: float) -> None:
        status = "; ".join(f"{name.lower()} {fact}" for name, fact in board.facts(now).items())
        if status != self._status:
            self._status = status
            self.tell([status])

    def close(self) -> None:
        """Every line is out already."""


class _Dashboard:
    status_every_s = 0.2

    def __init__(self, out: TextIO) -> None:
        self._live = Live(console=Console(file=out), auto_refresh=False)
        self._live.start()

    def tell(self, news: Sequence[str]) -> None:
        """The board keeps the latest."""

    def show(self, board: Board, now: float) -> None:
        self._live.update(_panel(board, now), refresh=True)

    def close(self) -> None:
        self._live.stop()


def _panel(board: Board, now: float) -> RenderableType:
    """Names go in as `Text`, for rich would read a plain string as markup."""
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    for name, fact in board.facts(now).items():
        table.add_row(name, Text(fact, style="red" if name in ("Given up", "Silent") else ""))
    bar = Table.grid()
    bar.add_row(ProgressBar(total=1, completed=board.share_done, width=BAR_WIDTH, complete_style="cyan"))
    events = _section("Latest events", board.latest_events[-EVENTS_SHOWN:], "yellow")
    return Group(bar, table, *_section("Latest looks", board.latest_looks, ""), *events)


def _section(title: str, lines: Sequence[Line], style: str) -> list[Text]:
    rows = [Text(text, style=style, no_wrap=True, overflow="ellipsis") for _, text in lines]
    return [Text(f"\n{title}", style="bold"), *rows] if rows else []

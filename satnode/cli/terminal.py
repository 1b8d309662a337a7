"""What commands print. Results go to standard output; progress and warnings go to standard error."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from satnode.inputs.safe_text import printable

if TYPE_CHECKING:
    from satnode.engines.outcome import Watcher
    from satnode.plan import Plan

LOST_NODES = 3  # the exit code of a run that has a valid plan, but gave some nodes up
MAX_LOOKS_SHOWN = 10
MAX_NAMES_SHOWN = 8
PLAIN_PROGRESS_S = 5.0  # between two lines of progress in a log

Report = Callable[[str, float, float], None]
"""Takes what is going on, how much is done and how much there is."""


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(f"{click.style('warning:', fg='yellow')} {printable(note)}", err=True)


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns are text, and the rest numbers."""
    lines = [header, *([printable(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.ljust(width) if at < left else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        click.secho("  ".join(cells).rstrip(), bold=line is header)


def print_facts(facts: Mapping[str, str]) -> None:
    width = max(map(len, facts))
    for name, fact in facts.items():
        click.echo(f"{click.style(name.ljust(width), bold=True)}  {printable(fact)}")


@contextmanager
def progress() -> Iterator[Report]:
    """A bar on a terminal; elsewhere a plain line now and then."""
    if not sys.stderr.isatty():
        yield _PlainProgress()
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda text, done, total: bar.update(task, description=text, completed=done, total=total)


class _PlainProgress:
    def __init__(self) -> None:
        self._next_at = time.monotonic() + PLAIN_PROGRESS_S / 2

    def __call__(self, text: str, done: float, total: float) -> None:
        if time.monotonic() >= self._next_at:
            self._next_at = time.monotonic() + PLAIN_PROGRESS_S
            click.echo(text, err=True)


@contextmanager
def run_progress() -> Iterator[Watcher]:
    with progress() as report:

        def watch(status: Any) -> None:
            if status.present < status.satellites and not (status.window or status.round):
                report(
                    f"{status.present} of {status.satellites} satellites are up",
                    status.present,
                    status.satellites,
                )
            else:
                window = f"window {min(status.window + 1, status.windows)} of {status.windows}"
                report(f"negotiating {window}, round {status.round}", status.window, status.windows)

        yield watch


def finish(plan: Plan, files: Mapping[str, Path], as_json: bool) -> None:
    """Print a plan, and exit with the code that goes with it."""
    if as_json:
        print_json(plan.summary)
    else:
        _print_looks(plan)
        print_facts(_facts(plan.summary) | {name: str(path) for name, path in files.items()})
    warn(plan.summary["warnings"][len(plan._world.notes) :])
    if plan.lost:
        warn([f"gave up on {listing(plan.lost)}"])
        sys.exit(LOST_NODES)


def _print_looks(plan: Plan) -> None:
    columns = {name: column[:MAX_LOOKS_SHOWN].tolist() for name, column in plan.columns().items()}
    shown = {
        "time": columns["time"],
        "satellite": list(map(_named, columns["satellite"], columns["satellite_name"])),
        "location": list(map(_named, columns["location"], columns["location_name"])),
        "range km": [f"{km:.0f}" if km == km else "" for km in columns["range_km"]],
        "value": [f"{value:.3g}" for value in columns["value"]],
    }
    shown = {name: cells for name, cells in shown.items() if any(cells)}
    if shown:
        print_table(list(shown), zip(*shown.values(), strict=True), left=2 + ("time" in shown))
        click.echo(f"... and {len(plan) - MAX_LOOKS_SHOWN:,} more\n" if len(plan) > MAX_LOOKS_SHOWN else "")


def _named(identifier: str, name: str) -> str:
    return f"{identifier} {name}"[:40] if name and name != identifier else identifier[:40]


def _facts(summary: Mapping[str, Any]) -> dict[str, str]:
    observed = f"{summary['locations_observed']:,} of {count(summary['locations'], 'location')}"
    fleet = f"{count(summary['satellites'], 'satellite')}, {count(summary['slots'], 'slot')}"
    share = int(summary["certified_share"] * 1000 + 1e-9) / 10  # rounded down, for it is a guarantee
    facts = {
        "Plan": f"{count(summary['looks'], 'look')} at {observed} ({summary['share_observed']:.0%}); {fleet}",
        "Utility": f"{summary['utility']:.6g}, at least {share:g}% of the optimum",
        "Method": _method(summary),
    }
    if not summary["pairs"]:
        facts["Hint"] = "no location is in range; try another --start, a --duration or wider limits"
    elif "max-slew-rate" in summary["settings"] and summary["slots"] > 1:
        facts["Hint"] = "the bound ignores the slew limit, so much of the gap may be what the limit costs"
    elif summary.get("protocol") == "greedy" and share < 99:
        ahead = " --look-ahead 24h" if summary["slots"] > 1 else ""
        facts["Hint"] = f"--protocol auction{ahead} usually comes closer to the optimum"
    return facts


def _method(summary: Mapping[str, Any]) -> str:
    seconds = f"{summary['seconds']['total']:.1f} s"
    if "solver" in summary:
        proof = {True: ", proven optimal", False: ", not proven optimal"}.get(summary.get("optimal"), "")  # type: ignore[arg-type]
        return f"central solver {summary['solver']}{proof}; {seconds}"
    protocol = f"{summary['pacing']} greedy" if summary["protocol"] == "greedy" else "auction"
    where = {"sim": "simulated", "processes": "one process per satellite"}.get(summary["engine"], "collected")
    traffic = f"{count(summary['rounds'], 'round')}, {count(summary['messages'], 'message')}"
    return f"{protocol}, {where}, {count(summary['brokers'], 'broker')}; {traffic}, {seconds}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - MAX_NAMES_SHOWN} more" if len(names) > MAX_NAMES_SHOWN else ""
    return ", ".join(names[:MAX_NAMES_SHOWN]) + more

"""Run seeded simulations with random faults, and check every promise on each."""

from __future__ import annotations

import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

import click

from satnode.cli.common.terminal import print_table, progress

from .fault_trial import MODES, ORDER_MODES, Trial, replay_command, run_trial


def attempt(seed: int, mode: str) -> Trial | str:
    try:
        return run_trial(seed, mode)
    except Exception:
        return f"{traceback.format_exc(limit=-3)}replay with: {replay_command(seed, mode)}\n"


@click.command(help=__doc__)
@click.option("--seeds", default=10_000, show_default=True, help="For each mode.")
@click.option("--first", default=0, show_default=True, help="The first seed.")
@click.option(
    "--mode", "modes", type=click.Choice([*MODES, *ORDER_MODES]), multiple=True, help="Default: all."
)
def main(seeds: int, first: int, modes: tuple[str, ...]) -> None:
    counts = {mode: Counter[str]() for mode in modes or (*MODES, *ORDER_MODES)}
    with ProcessPoolExecutor() as pool, progress() as report:
        for mode, count in counts.items():
            for done, trial in enumerate(
                pool.map(attempt, range(first, first + seeds), repeat(mode), chunksize=25)
            ):
                report(f"{mode}: {done} of {seeds} seeds", done, seeds)
                if isinstance(trial, str):
                    click.echo(trial, err=True)
                    count["broken"] += 1
                    continue
                count.update(trial.checked)
                count.update({"with mishaps": bool(trial.mishaps), "with lost nodes": bool(trial.lost)})
                if seeds == 1:
                    click.echo(trial)
    columns = [
        "with mishaps",
        "with lost nodes",
        "Half",
        "Recovers",
        "Reproducible",
        "Causal",
        "Spreads",
        "Cap",
        "broken",
    ]
    rows = ([mode, str(seeds), *(str(count[name]) for name in columns)] for mode, count in counts.items())
    print_table(["mode", "seeds", *columns], rows)
    sys.exit(any(count["broken"] for count in counts.values()))


if __name__ == "__main__":
    main(prog_name="scripts/fault-sweep")

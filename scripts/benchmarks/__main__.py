"""Measure each piece of work beside its baseline, in the same run, and print the ratio.

Files that are not given are generated, with the same sizes as the real ones in docs/performance.md. Memory is
read from /proc, so this needs Linux. All rows together take about two hours on two cores.
"""

from __future__ import annotations

import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import click

from benchmarks import rows, waiting
from benchmarks.scenarios import Inputs

ROWS = rows.ROWS | waiting.ROWS
_FILE = click.Path(exists=True, dir_okay=False, resolve_path=True)


@click.command(help=__doc__)
@click.option("--fleet", type=_FILE, help="Orbits of about 123 imagers, for `day`.")
@click.option("--thousand", type=_FILE, help="Orbits of 1,000 satellites.")
@click.option("--catalogue", type=_FILE, help="Orbits of about 10,000 satellites.")
@click.option("--places", type=_FILE, help="About 1,250 locations.")
@click.option("--places-weight", default="pop_max", show_default=True, metavar="COLUMN")
@click.option("--cities", type=_FILE, help="About 15,000 locations, for `catalogue`.")
@click.option("--cities-weight", default="population", show_default=True, metavar="COLUMN")
@click.option("--stations", type=_FILE, help="About six ground stations.")
@click.option(
    "--aeossp", type=click.Path(exists=True), multiple=True, help="A case's folder. May be repeated."
)
@click.option("--start", default="2026-08-22T12:00:00Z", show_default=True, metavar="TIME")
@click.option("--only", type=click.Choice(list(ROWS)), multiple=True, help="Just these rows.")
@click.option(
    "--checks", is_flag=True, help="Instead, run the tests at full size, on the files in SATNODE_TEST_DATA."
)
def main(only: tuple[str, ...], checks: bool, **files: Any) -> None:
    if checks:
        if not (data := os.environ.get("SATNODE_TEST_DATA")):
            raise click.UsageError("--checks needs the folder of real data in SATNODE_TEST_DATA")
        os.environ["SATNODE_TEST_DATA"] = str(Path(data).resolve())
        words = [sys.executable, "-m", "pytest", "-m", "benchmark", "--durations=0"]
        sys.exit(subprocess.call(words, cwd=Path(__file__).parents[2]))
    click.echo(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    click.echo("| Work | Measured | Baseline | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory(prefix="satnode-bench-") as scratch:
        bench = rows.Bench(Inputs(Path(scratch), **files))
        for name in only or ROWS:
            for row in ROWS[name](bench):
                click.echo(row)


main(prog_name="scripts/bench")

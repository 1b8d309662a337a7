"""`satnode compare`."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from satnode.cli.common import options, terminal
from satnode.cli.common.options import PROBLEM, Command
from satnode.errors import InputError
from satnode.scenario.settings import LINK
from satnode.studies.methods import EXACT_PAIRS, METHODS, parse_methods
from satnode.words import counted

if TYPE_CHECKING:
    pass

MAX_SEEDS = 10**4  # every result stays in memory until the end, and these already take hours


@click.command(cls=Command)
@options.scenario_options(*PROBLEM, LINK, "bidder", "look_ahead", "deadline", "patience", "seed", "brokers")
@click.option(
    "--seeds",
    type=click.IntRange(1, MAX_SEEDS),
    default=5,
    show_default=True,
    metavar="N",
    help="Runs of each method that draws at random, from --seed on.",
)
@click.option(
    "--methods",
    multiple=True,
    metavar="A,B",
    help=f"Of {', '.join(METHODS)}. Default: all, but exact only up to {EXACT_PAIRS:,} pairs.",
)
@click.option("--time-limit", default="60s", show_default=True, metavar="60s", help="For the solver exact.")
@options.jobs_option
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="Save compare.csv and compare.json."
)
@options.overwrite_option
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, and nothing else, on standard output.")
@options.json_option
def compare(
    source: str | None,
    example: str | None,
    seeds: int,
    methods: tuple[str, ...],
    time_limit: str,
    jobs: int | None,
    out: Path | None,
    overwrite: bool,
    as_csv: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Set protocols and central solvers side by side.

    The protocols run in the simulator. Every method is measured against the same upper bound.

    \b
    Example:
      satnode compare --example cities --seeds 20 --delay 200ms --jitter 100ms
    """
    from satnode.output.tables import write_csv
    from satnode.planning.solving import parse_time_limit
    from satnode.studies import compare as study
    from satnode.studies.folder import study_folder
    from satnode.studies.tables import comparison_columns

    if as_csv and as_json:
        raise InputError("give --csv or --json, not both; --out saves both")
    time_limit_s = parse_time_limit(time_limit)
    chosen, world = parse_methods(methods), options.load(source, example, flags)
    folder = study_folder(out, ("compare.csv", "compare.json"), overwrite) if out else None
    with terminal.counting("runs") as progress:
        comparison = study.compare(world, chosen, seeds, time_limit_s, jobs, progress)
    if folder:
        folder.write_table("compare.csv", comparison_columns(comparison))
        folder.write_json("compare.json", comparison)
    if as_json:
        terminal.print_json(comparison)
    elif as_csv:
        write_csv(sys.stdout, comparison_columns(comparison))
    else:
        _print_comparison(comparison, out)


def _print_comparison(comparison: Mapping[str, Any], folder: Path | None) -> None:
    from satnode.studies.tables import comparison_rows

    terminal.print_rows(comparison_rows(comparison))
    sizes = (counted(comparison[f"{noun}s"], noun) for noun in ("satellite", "location", "slot", "pair"))
    facts = {
        "Problem": ", ".join(sizes),
        "Bound": f"{comparison['upper_bound']:.6g}; no plan has a higher utility",
        "Runs": f"mean and standard deviation over {counted(comparison['seeds'], 'seed')}",
        **{row["method"]: row["note"] for row in comparison["methods"] if row["note"]},
    }
    terminal.print_facts(facts | ({"Saved": str(folder)} if folder else {}))

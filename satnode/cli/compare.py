"""`satnode compare`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from satnode.cli.common import options, terminal
from satnode.cli.common.help import Command
from satnode.cli.common.options import PROBLEM
from satnode.errors import InputError
from satnode.inputs.text.safe_text import printable
from satnode.scenario.settings import LINK
from satnode.studies.methods import EXACT_PAIRS, MAX_SEEDS, MEASURES, METHODS, VARIED_METHODS, parse_measures
from satnode.words import counted

if TYPE_CHECKING:
    from satnode.output.writing import Folder
    from satnode.studies.comparing.comparison import Comparison
    from satnode.studies.comparing.study import Study

NEGOTIATING = (
    "bidder",
    "look_ahead",
    "deadline",
    "patience",
    "links",
    "planning",
    "missed_contacts",
    "seed",
    "brokers",
)


@click.command(cls=Command, start_with="example methods vary seeds out")
@options.scenario_options(*PROBLEM, LINK, *NEGOTIATING)
@click.option(
    "--vary",
    multiple=True,
    metavar="FLAG=A,B,C",
    help="Compare at each of these values of a setting, where none means its default. May be repeated.",
)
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
    help=f"Of {', '.join(METHODS)}, and module:Class for your own algorithm."
    f" Default: all, but exact only up to {EXACT_PAIRS:,} pairs; with --vary, {', '.join(VARIED_METHODS)}.",
)
@click.option("--plot", multiple=True, metavar="A,B", help=f"The measures to plot, of {', '.join(MEASURES)}.")
@click.option("--time-limit", default="60s", show_default=True, metavar="60s", help="For the solver exact.")
@options.jobs_option
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Save runs.csv, its plot and the statistics. Default with --vary or --plot: a new folder in runs/.",
)
@options.overwrite_option
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, and nothing else, on standard output.")
@options.json_option
def compare(
    source: str | None,
    example: str | None,
    vary: tuple[str, ...],
    seeds: int,
    methods: tuple[str, ...],
    plot: tuple[str, ...],
    time_limit: str,
    jobs: int | None,
    out: Path | None,
    overwrite: bool,
    as_csv: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Set protocols and central solvers side by side.

    The protocols run in the simulator. Every method is measured against the same upper bound. If a
    comparison with a folder is interrupted, the same command carries it on.

    \b
    Examples:
      satnode compare --example cities --seeds 20 --delay 200ms --jitter 100ms
      satnode compare --example cities --vary loss=0,0.1,0.2 --methods greedy,auction --out lossy
      satnode compare --example contacts --methods schedule,satnode.examples.cbba:CBBA
    """
    from satnode.output.tables import write_csv
    from satnode.output.writing import Folder
    from satnode.studies.comparing.study import Study
    from satnode.studies.comparing.tables import as_columns
    from satnode.studies.comparing.variants import split_flags

    if as_csv and as_json:
        raise InputError("give --csv or --json, not both; --out saves both")
    measures, settings = parse_measures(plot), options.given(flags)
    study = Study.prepare(source, example, settings, split_flags(vary), methods, seeds, time_limit)
    terminal.warn(study.warnings)
    folder = Folder(out) if out or vary or plot else None
    comparison = _run(study, folder, overwrite, measures, jobs)
    if as_json:
        terminal.print_json(comparison.summary)
    elif as_csv:
        write_csv(sys.stdout, as_columns(comparison.statistics))
    else:
        _print_comparison(study, comparison)
    if folder:
        saved = f"Saved runs.csv, its plot and the statistics in {folder.path}"
        click.echo(printable(saved), err=as_json or as_csv)


def _run(
    study: Study, folder: Folder | None, overwrite: bool, measures: list[str], jobs: int | None
) -> Comparison:
    try:
        with terminal.progress(has_long_steps=True) as progress:
            if folder:
                return study.run_and_save(folder, overwrite, measures, jobs, progress)
            return study.run(jobs, progress)
    except KeyboardInterrupt:
        if folder:
            click.echo(printable(f"to carry on, repeat the command with --out {folder.path}"), err=True)
        raise


def _print_comparison(study: Study, comparison: Comparison) -> None:
    from satnode.studies.comparing.tables import terminal_rows
    from satnode.studies.comparing.variants import in_words
    from satnode.views.wording import on_the_grid

    for variant, figures in zip(study.variants, comparison._figures, strict=True):
        if variant.levels:
            click.secho(printable(in_words(variant.levels)), bold=True, underline=True)
        terminal.print_rows(terminal_rows(figures))
        sizes = (counted(figures[f"{noun}s"], noun) for noun in ("satellite", "location", "slot", "pair"))
        bound = f"{figures['upper_bound']:.6g}; no plan{on_the_grid(variant.world)} has a higher utility"
        facts = {
            "Problem": ", ".join(sizes),
            "Bound": bound,
            "Runs": f"mean and standard deviation over {counted(len(study.seeds), 'seed')}",
            **{row["method"]: row["note"] for row in figures["methods"] if row["note"]},
        }
        terminal.print_facts(facts)
        if variant.levels:
            click.echo()

"""Commands that check a plan, and measure the methods against each other and against the paper."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from satnode.cli import options, terminal
from satnode.cli.options import PROBLEM, Command
from satnode.errors import InputError, Violation
from satnode.inputs.safe_text import printable
from satnode.scenario.settings import LINK
from satnode.studies.methods import EXACT_PAIRS, METHODS, parse_methods
from satnode.words import counted

if TYPE_CHECKING:
    from satnode.studies.workers import Progress

# Every result stays in memory until the end, and these already take hours.
MAX_DRAWS, MAX_SEEDS = 10**7, 10**4

_jobs_option = click.option(
    "--jobs", type=click.IntRange(1, 1024), metavar="N", help="Worker processes. Default: one per core."
)
_overwrite_option = click.option("--overwrite", is_flag=True, help="Replace these files in --out.")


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
@_jobs_option
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="Save compare.csv and compare.json."
)
@_overwrite_option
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
    from satnode.solving import parse_time_limit
    from satnode.studies import compare as study
    from satnode.studies.folder import study_folder
    from satnode.studies.tables import comparison_columns

    if as_csv and as_json:
        raise InputError("give --csv or --json, not both; --out saves both")
    time_limit_s = parse_time_limit(time_limit)
    chosen, world = parse_methods(methods), options.load(source, example, flags)
    folder = study_folder(out, ("compare.csv", "compare.json"), overwrite) if out else None
    with _progress("runs") as progress:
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

    _print_rows(comparison_rows(comparison))
    sizes = (counted(comparison[f"{noun}s"], noun) for noun in ("satellite", "location", "slot", "pair"))
    facts = {
        "Problem": ", ".join(sizes),
        "Bound": f"{comparison['upper_bound']:.6g}; no plan has a higher utility",
        "Runs": f"mean and standard deviation over {counted(comparison['seeds'], 'seed')}",
        **{row["method"]: row["note"] for row in comparison["methods"] if row["note"]},
    }
    terminal.print_facts(facts | ({"Saved": str(folder)} if folder else {}))


@click.command(cls=Command)
@click.option(
    "--draws",
    type=click.IntRange(1, MAX_DRAWS),
    default=10_000,
    show_default=True,
    metavar="N",
    help="Of the small case. The large case gets a tenth as many.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Fixes every figure.")
@click.option("--auction", is_flag=True, help="Run the auction on every draw too, which doubles the time.")
@_jobs_option
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Default: a new folder in runs/.")
@_overwrite_option
@options.json_option
def paper(
    draws: int, seed: int, auction: bool, jobs: int | None, out: Path | None, overwrite: bool, as_json: bool
) -> None:
    """Repeat the paper's experiments, and draw its two histograms.

    The exit code is 1 if any ratio is under ½.

    \b
    Example:
      satnode paper --draws 1000
    """
    from satnode.studies.folder import study_folder
    from satnode.studies.histograms import large_histogram, small_histogram
    from satnode.studies.paper import reproduce

    folder = study_folder(out, ("paper.json", "small.png", "large.png"), overwrite)
    with _progress("batches of draws") as progress:
        reproduction = reproduce(draws, seed, auction, jobs, progress)
    figures = reproduction.figures()
    folder.write_json("paper.json", figures)
    folder.write("small.png", small_histogram(reproduction.small))
    folder.write("large.png", large_histogram(reproduction.large))
    if as_json:
        terminal.print_json(figures)
    else:
        _print_paper(figures)
    click.echo(printable(f"Saved small.png, large.png and paper.json in {folder.path}"), err=as_json)
    reproduction.check()


def _print_paper(figures: Mapping[str, Any]) -> None:
    from satnode.studies import tables
    from satnode.studies.cases import LARGE, SMALL

    for case, yardstick, rows in (
        (SMALL, "optimum", tables.small_rows),
        (LARGE, "global greedy", tables.large_rows),
    ):
        draws = counted(figures[case.name]["draws"], "draw")
        click.echo(
            f"{case.satellites} satellites, {case.locations} locations, {draws}: utility / {yardstick}"
        )
        _print_rows(rows(figures))
    click.echo("The tightness example of Table 1: utility / optimum")
    _print_rows(tables.tight_rows(figures))
    click.echo("The paper leaves these open, so its minima cannot be repeated exactly:")
    click.echo("".join(f"- {assumption}\n" for assumption in figures["assumptions"]))


def _print_rows(rows: Iterator[list[str]]) -> None:
    terminal.print_table(next(rows), rows)
    click.echo()


@contextmanager
def _progress(unit: str) -> Iterator[Progress]:
    with terminal.progress() as report:
        yield lambda done, total: report(f"{done:,} of {total:,} {unit}", done, total)


@click.command(cls=Command)
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@options.json_option
def verify(folder: Path, as_json: bool) -> None:
    """Check a finished run against its inputs.

    Geometry, values and utility are worked out afresh. The first violation is named, with exit code 1.
    For a run with --history, the protocol's promises are checked too.

    \b
    Example:
      satnode run --out first && satnode verify first
    """
    from satnode.output.verify import verify_folder

    try:
        checked = verify_folder(folder)
        if (run := options.run_folder(folder, overwrite=False)).histories.exists():
            from satnode.checking.promises import check_histories

            checked.append(f"the brokers' histories ({', '.join(check_histories(run))})")
    except Violation as violation:
        if as_json:
            terminal.print_json({"valid": False, "promise": violation.promise, "detail": violation.detail})
        raise
    if as_json:
        terminal.print_json({"valid": True, "checked": checked})
    else:
        click.echo(printable(f"{folder} is valid; checked {', '.join(checked)}"))


COMMANDS = (compare, paper, verify)

"""Commands that turn a scenario into pairs or a plan."""

from __future__ import annotations

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from satnode.cli import options, results, terminal
from satnode.cli.options import EVERYTHING, PROBLEM, Command
from satnode.scenario.examples import DEFAULT_EXAMPLE

if TYPE_CHECKING:
    from satnode.negotiation import Negotiation

SOLVERS = ("greedy", "auction", "exact", "nearest", "matching", "best-response", "game", "greedi")
ROWS_AT_A_TIME = 50_000


@click.command(cls=Command)
@options.scenario_options(*EVERYTHING)
@options.output_options
@click.option("--report", is_flag=True, help="Also write report.html.")
@click.option("--resume", is_flag=True, help="Carry on with the interrupted run in --out.")
@click.option(
    "--history", is_flag=True, help="Record every message, so that `verify` can check the protocol too."
)
def run(
    source: str | None,
    example: str | None,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    report: bool,
    resume: bool,
    history: bool,
    **flags: Any,
) -> None:
    """Have the satellites negotiate a plan.

    With no arguments, this runs the built-in example. Flags override the scenario file.

    \b
    Example:
      satnode run --orbits fleet.tle --locations cities.csv --weight population
    """
    if resume and not out and source and Path(source).is_dir():
        out, source = Path(source), None
    folder = options.run_folder(out, overwrite) if out or not resume else None
    from satnode.negotiation import Negotiation

    negotiation = Negotiation.prepare(source, example, options.given(flags), folder, resume, history)
    terminal.warn(negotiation.contract.world.notes)
    negotiate(negotiation, as_json, report)


def negotiate(negotiation: Negotiation, as_json: bool, report: bool = False) -> None:
    from location_broker.process import run_until_stopped

    folder = negotiation.folder.path if negotiation.folder else None
    try:
        with terminal.run_progress() as watcher:
            if negotiation.is_simulated:
                plan = negotiation.simulate(watcher)
            else:
                plan = run_until_stopped(negotiation.emulate(watcher))
    except KeyboardInterrupt:
        click.echo(f"to carry on: satnode run --resume --out {folder}", err=True)
        raise
    saved = {"Saved": folder} if folder else {}
    if report and negotiation.folder:
        from satnode.views.report import render_report

        negotiation.folder.write("report.html", render_report(plan).encode())
        saved["Report"] = negotiation.folder.path / "report.html"
    results.finish(plan, saved, as_json)


@click.command(cls=Command)
@options.scenario_options(*PROBLEM, "seed")
@click.option("--solver", type=click.Choice(SOLVERS), default="greedy", show_default=True)
@click.option("--time-limit", default="60s", show_default=True, metavar="60s", help="For the solver exact.")
@options.output_options
def solve(
    source: str | None,
    example: str | None,
    solver: str,
    time_limit: str,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Plan centrally, with the same outputs as `run`.

    \b
    Example:
      satnode solve --solver auction --pairs pairs.csv
    """
    began_at = time.time()
    from satnode.solving import solve_world

    world, folder = options.load(source, example, flags), options.run_folder(out, overwrite)
    plan = solve_world(world, solver, time_limit, began_at, folder)
    results.finish(plan, {"Saved": folder.path}, as_json)


@click.command(cls=Command)
@options.scenario_options(*PROBLEM)
def access(source: str | None, example: str | None, **flags: Any) -> None:
    """Print the pairs in range as CSV, which --pairs reads back.

    \b
    Example:
      satnode access --example paper > pairs.csv
    """
    from satnode.output.tables import write_csv
    from satnode.plan import pair_columns

    problem = options.load(source, example, flags).problem()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    for first in range(0, max(len(problem.pairs), 1), ROWS_AT_A_TIME):
        pairs = problem.pairs.take(slice(first, first + ROWS_AT_A_TIME))
        write_csv(sys.stdout, pair_columns(problem, pairs), header=not first)


@click.command(cls=Command)
@options.scenario_options(*PROBLEM)
@options.json_option
def check(source: str | None, example: str | None, as_json: bool, **flags: Any) -> None:
    """Tell what was read, skipped and assumed, without planning anything.

    \b
    Example:
      satnode check --orbits fleet.tle --locations sites.xlsx
    """
    from satnode.output.inventory import NO_SATELLITES, describe, inventory

    if flags["locations"] and not options.names_satellites(source, example, flags):
        found = inventory(options.load(None, DEFAULT_EXAMPLE, flags)) | NO_SATELLITES
    else:
        found = inventory(options.load(source, example, flags))
    if as_json:
        terminal.print_json(found)
    else:
        terminal.print_facts(describe(found))


COMMANDS = (run, solve, access, check)

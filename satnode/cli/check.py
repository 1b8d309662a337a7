"""`satnode check` and `access`: what the inputs hold."""

from __future__ import annotations

import sys
from typing import Any

import click

from satnode.cli.common import options, terminal
from satnode.cli.common.help import Command
from satnode.cli.common.options import PROBLEM
from satnode.scenario.examples import DEFAULT_EXAMPLE

ROWS_AT_A_TIME = 50_000


@click.command(cls=Command, start_with="example orbits locations duration")
@options.scenario_options(*PROBLEM)
def access(source: str | None, example: str | None, **flags: Any) -> None:
    """Print the pairs in range as CSV, which --pairs reads back.

    \b
    Example:
      satnode access --example paper > pairs.csv
    """
    from satnode.output.plan import access_columns
    from satnode.output.tables import write_csv

    world = options.load(source, example, flags)
    problem = world.problem()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    for first in range(0, max(len(problem.pairs), 1), ROWS_AT_A_TIME):
        pairs = problem.pairs.take(slice(first, first + ROWS_AT_A_TIME))
        write_csv(sys.stdout, access_columns(world, pairs), header=not first)


@click.command(cls=Command, start_with="example orbits locations duration")
@options.scenario_options(*PROBLEM)
@options.json_option
def check(source: str | None, example: str | None, as_json: bool, **flags: Any) -> None:
    """Tell what was read, skipped and assumed, and the memory that planning would need.

    \b
    Example:
      satnode check --orbits fleet.tle --locations sites.xlsx
    """
    from satnode.output.inventory import NO_SATELLITES, describe, inventory
    from satnode.planning.memory import describe_estimate, estimate

    found: dict[str, Any]
    if flags["locations"] and not options.names_satellites(source, example, flags):
        found = inventory(options.load(None, DEFAULT_EXAMPLE, flags)) | NO_SATELLITES
    else:
        world = options.load(source, example, flags)
        found = inventory(world) | {"estimate": estimate(world)}
    if as_json:
        terminal.print_json(found)
    else:
        needs = describe_estimate(found["estimate"]) if "estimate" in found else {}
        terminal.print_facts(describe(found) | needs)

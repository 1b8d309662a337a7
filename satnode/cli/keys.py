"""`satnode keys`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from satnode.cli.common import options
from satnode.cli.common.help import Command
from satnode.cli.common.options import PROBLEM


@click.command(cls=Command, start_with="example orbits brokers out")
@options.scenario_options(*PROBLEM, "brokers", "crosslink_km")
@click.option(
    "--out", type=click.Path(path_type=Path), required=True, metavar="DIR", help="Folder for the keys."
)
def keys(source: str | None, example: str | None, out: Path, **flags: Any) -> None:
    """Make a key file for each satellite, each broker and the operator.

    Give every node its own file only, with --key.

    \b
    Example:
      satnode keys --example paper --brokers 2 --out keys
    """
    from location_broker.transport.keys import write_keys
    from satnode.satellite.core.topology import brokers_asked

    world = options.load(source, example, flags)
    files = write_keys(
        out, world.satellites, brokers_asked(world) or 1, has_crosslinks=bool(world.crosslinks)
    )
    click.echo(f"wrote {len(files)} key files to {out}")

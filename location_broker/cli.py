"""The `location-broker` command."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import NoReturn

import click

from location_broker import __version__
from location_broker.log_lines import log_line
from location_broker.protocol.machine import RefusedError
from location_broker.protocol.utility import parse_utility
from location_broker.transport.keys import read_keys
from location_broker.transport.process import run_until_stopped
from location_broker.transport.server import Server
from location_broker.transport.sockets import endpoint, is_local

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.option("--bind", default="tcp://127.0.0.1:5555", metavar="ENDPOINT", help="Where to listen.")
@click.option("--journal", type=_FILE, help="SQLite file from which to carry on after a crash.")
@click.option("--utility", metavar="MODULE:OBJECT", help="The run's utility, if it is your own code.")
@click.option("--key", type=_FILE, help="This broker's file from `satnode keys`.")
@click.option("--insecure", is_flag=True, help="Allow listening beyond loopback without keys.")
@click.option(
    "--linger", default=600.0, metavar="SECONDS", help="How long a finished run awaits its collector."
)
@click.option("--history", type=_FILE, metavar="STEM", help="Record every message, for `satnode verify`.")
@click.option("--quiet", is_flag=True, help="Do not log bids and winners.")
@click.version_option(__version__)
def main(
    bind: str,
    journal: Path | None,
    utility: str | None,
    key: Path | None,
    insecure: bool,
    linger: float,
    history: Path | None,
    quiet: bool,
) -> None:
    """Host the channels of some locations, and draw each round's winners.

    The broker learns which run it serves from the first satellite that greets it.

    \b
    Example, each line in its own terminal and in any order:
      location-broker --bind 5555
      satnode node --example paper --select 1 --satellite 1 --broker 5555
      satnode collect --example paper --select 1 --broker 5555
    """

    def tell(note: object) -> None:
        if (isinstance(note, str) or not quiet) and (line := log_line(note)):
            print(line, file=sys.stderr, flush=True)

    try:
        address = endpoint(bind)
        if not (key or insecure or is_local(address)):
            raise RefusedError(
                f"{address} is open to other machines; give --key, or accept that with --insecure"
            )
        keys = read_keys(key) if key else None
        own = parse_utility(utility) if utility else None
        server = Server(address, None, journal, own, keys, linger, history)
    except (RefusedError, ValueError) as error:
        _refuse(error)
    try:
        run_until_stopped(server.serve(tell))
    except RefusedError as error:
        _refuse(error)
    except KeyboardInterrupt:
        sys.exit(130)


def _refuse(error: Exception) -> NoReturn:
    click.echo(f"error: {log_line(str(error))}", err=True)
    sys.exit(2)

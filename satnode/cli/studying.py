"""Commands that check a plan, and measure the methods against each other and against the paper."""

from __future__ import annotations

from pathlib import Path

import click

from satnode.cli import options, terminal
from satnode.cli.options import Command
from satnode.errors import Violation
from satnode.inputs.safe_text import printable


@click.command(cls=Command)
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@options.json_option
def verify(folder: Path, as_json: bool) -> None:
    """Check a finished run against its inputs.

    Geometry, values and utility are worked out afresh. The first violation is named, with exit code 1.

    \b
    Example:
      satnode run --out first && satnode verify first
    """
    from satnode.output.verify import verify_folder

    try:
        checked = verify_folder(folder)
    except Violation as violation:
        if as_json:
            terminal.print_json({"valid": False, "promise": violation.promise, "detail": violation.detail})
        raise
    if as_json:
        terminal.print_json({"valid": True, "checked": checked})
    else:
        click.echo(printable(f"{folder} is valid; checked {', '.join(checked)}"))


COMMANDS = (verify,)

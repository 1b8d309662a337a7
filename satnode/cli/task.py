"""`satnode task`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from satnode.cli.common import options
from satnode.cli.common.help import Command
from satnode.errors import InputError, RunError
from satnode.inputs.text.safe_text import printable

if TYPE_CHECKING:
    from location_broker.transport.keys import Keys

TASK_PATIENCE_S = 10.0


@click.command(cls=Command, start_with="run broker weight latitude longitude")
@click.argument("action", type=click.Choice(["add", "remove", "reweight"]))
@click.argument("location")
@click.option("--latitude", metavar="DEG", help="Of a location to add.")
@click.option("--longitude", metavar="DEG", help="Of a location to add.")
@click.option("--name", help="Of a location to add.")
@click.option("--weight", metavar="W", help="Default when adding: 1.")
@click.option("--from", "from_", metavar="TIME", help="When a location to add begins to be wanted.")
@click.option("--until", metavar="TIME", help="When it ceases to be.")
@click.option("--dwell", metavar="20s", help="How long a look at it takes.")
@click.option("--sensor", metavar="NAME", help="The sensor that it needs.")
@click.option("--min-elevation", metavar="DEG", help="Its own lowest elevation of the satellite.")
@click.option("--max-off-nadir", metavar="DEG", help="Its own widest pointing angle.")
@click.option("--min-sun-elevation", metavar="DEG", help="Its own lowest elevation of the Sun.")
@click.option("--max-cloud", metavar="20%", help="The most forecast cloud cover that a look at it may have.")
@click.option(
    "--satellite", "satellites", metavar="NAME", multiple=True, help="One that may serve it. Repeatable."
)
@click.option("--every", metavar="6h", help="It is wanted anew in each such period.")
@click.option("--stereo", is_flag=True, default=None, help="It needs two looks from different angles.")
@click.option("--half-life", metavar="2h", help="The time in which the worth of its image halves.")
@click.option("--deliver-by", metavar="TIME", help="When its image must be on the ground.")
@click.option("--radius", metavar="KM", help="Makes it a circle around the latitude and longitude.")
@click.option("--area", metavar="FILE", help="Its shape, as a map file, WKT or GeoJSON, in place of a point.")
@options.broker_options(required=False)
@click.option("--run", type=click.Path(path_type=Path), metavar="DIR", help="Take the brokers from this run.")
def task(
    action: str, location: str, endpoints: list[str], keys: Keys | None, run: Path | None, **flags: Any
) -> None:
    """Add, remove or reweight a location, given by its id, in a running constellation.

    \b
    Examples:
      satnode task remove 7 --run runs/today
      satnode task add etna --latitude 37.75 --longitude 14.99 --weight 5e7 --broker 5555
      satnode task add flood --area flood.geojson --every 6h --run runs/today
    """
    import secrets

    from location_broker.operator.tasking import Tasker
    from location_broker.transport.dealers import converse
    from location_broker.transport.process import run_until_stopped
    from location_broker.transport.sockets import clock
    from satnode.scenario.settings.events import parse_event
    from satnode.scenario.tasks import task_of

    flags["from"], flags["stereo"] = flags.pop("from_"), flags["stereo"] or None
    try:
        event = parse_event({"at": 0, "action": action, "location": location.strip(), **options.given(flags)})
    except ValueError as error:
        raise InputError(str(error)) from None
    request = task_of(event, None, secrets.token_hex(8))
    endpoints = endpoints or options.brokers_of(run, TASK_PATIENCE_S)
    tasker = Tasker(request, len(endpoints), clock() + TASK_PATIENCE_S)
    run_until_stopped(converse(tasker, endpoints, keys))
    if tasker.receipt is None:
        if run and options.run_folder(run, overwrite=False).is_finished:
            raise InputError(f"the task came too late: the run in {run} has finished")
        raise RunError(
            f"not every broker answered within {TASK_PATIENCE_S:g} s. The run may be over, as it soon is"
            " unless --speed paces it; if it is not, check the addresses and keys"
        )
    click.echo(
        printable(
            f"location {request.location} has weight {request.weight:g} from slot {tasker.receipt.slot} on"
        )
    )

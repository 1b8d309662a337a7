"""Commands for a constellation whose nodes are started one by one."""

from __future__ import annotations

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from satnode.cli import options, results, terminal
from satnode.cli.options import PROBLEM, Command
from satnode.errors import InputError, RunError
from satnode.inputs.safe_text import printable
from satnode.scenario.settings import LINK, PROTOCOL
from satnode.words import listing

if TYPE_CHECKING:
    from location_broker.keys import Keys
    from satnode.engines.outcome import Outcome
    from satnode.output.folder import RunFolder

TASK_PATIENCE_S = 10.0


@click.command(cls=Command)
@options.scenario_options(*PROBLEM, PROTOCOL, LINK)
@click.option(
    "--satellite", metavar="ID", help="Which satellite to be. Alone, the default is the first with work."
)
@options.broker_options(required=False)
@click.option("--resume", is_flag=True, help="This satellite has taken part in this run before.")
@options.output_options
def node(
    source: str | None,
    example: str | None,
    satellite: str | None,
    endpoints: list[str],
    keys: Keys | None,
    resume: bool,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Be one satellite. With no --broker, start one and plan alone.

    With brokers, the looks are printed as they are taken, and `collect` saves the whole plan.

    \b
    Examples:
      satnode node --example paper --satellite 1
      satnode node --example paper --satellite 1 --broker tcp://127.0.0.1:5555
    """
    from satnode.node.contract import Contract
    from satnode.scenario.alone import alone, index_of

    world = options.load(source, example, flags)
    if not endpoints:
        from satnode.cli.planning import negotiate
        from satnode.negotiation import Negotiation

        folder = options.run_folder(out, overwrite)
        negotiate(Negotiation.prepare(alone(world, satellite), None, {}, folder), as_json)
        return
    if satellite is None or out or as_json:
        raise InputError("with --broker, give --satellite, and leave --out and --json to `satnode collect`")
    from location_broker.process import run_until_stopped
    from satnode.node.shell import HAND_STARTUP_PATIENCE_S, fly

    def tell(line: str) -> None:
        click.echo(printable(line))

    index, contract = index_of(world, satellite), Contract.of(world, len(endpoints), HAND_STARTUP_PATIENCE_S)
    tell(f"satellite {world.satellites[index]} of {len(world.satellites)} greets {', '.join(endpoints)}")
    lost = run_until_stopped(fly(contract, index, endpoints, keys, resume, tell))
    results.exit_if_lost([endpoints[broker - 1] for broker in lost])
    tell(f"satellite {world.satellites[index]} has finished")


@click.command(cls=Command)
@options.scenario_options(*PROBLEM, PROTOCOL)
@options.broker_options()
@click.option("--keep", is_flag=True, help="Leave the brokers running afterwards.")
@options.output_options
def collect(
    source: str | None,
    example: str | None,
    endpoints: list[str],
    keys: Keys | None,
    keep: bool,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Wait for a running constellation to finish, and save its plan.

    Brokers know no orbits, so the geometry and the upper bound need the scenario that the satellites have.

    \b
    Example:
      satnode collect --example paper --broker tcp://127.0.0.1:5555
    """
    began_at = time.time()
    from location_broker.process import run_until_stopped
    from satnode.collecting import world_of
    from satnode.engines.listen import listen, release
    from satnode.node.shell import HAND_STARTUP_PATIENCE_S
    from satnode.summary import negotiated_plan

    world, scenario = options.load_if_given(source, example, flags)
    folder = options.run_folder(out, overwrite)
    folder.check_free()
    startup_patience_s = scenario.startup_patience or HAND_STARTUP_PATIENCE_S
    with terminal.run_progress() as watcher:
        outcome = run_until_stopped(listen(endpoints, scenario.patience, startup_patience_s, keys, watcher))
    if not outcome.reports:
        raise RunError(f"no run was found at {listing(endpoints)}; check the addresses and keys")
    plan = None
    if world := world_of(outcome.reports[0].terms, world):
        plan = negotiated_plan(world, outcome, "external", began_at)
        folder.begin(world.scenario)
        folder.save(plan)
    else:
        _save_bare(outcome, folder, began_at, as_json)
    if not keep:  # only now is the plan safe without them
        run_until_stopped(release(endpoints, outcome, keys))
    if plan is not None:
        results.finish(plan, {"Saved": folder.path}, as_json)
    results.exit_if_lost(outcome.lost)


def _save_bare(outcome: Outcome, folder: RunFolder, began_at: float, as_json: bool) -> None:
    from satnode.collecting import bare_plan
    from satnode.output.tables import write_csv

    columns, summary = bare_plan(outcome, began_at)
    folder.begin(None)
    folder.write_table("plan.csv", columns)
    folder.write_json("summary.json", summary)
    if as_json:
        terminal.print_json(summary)
    else:
        write_csv(sys.stdout, columns)
    terminal.warn([f"saved in {folder.path} without geometry or upper bound; give the scenario to get them"])


@click.command(cls=Command)
@click.argument("action", type=click.Choice(["add", "remove", "reweight"]))
@click.argument("location")
@click.option("--latitude", metavar="DEG", help="Of a location to add.")
@click.option("--longitude", metavar="DEG", help="Of a location to add.")
@click.option("--name", help="Of a location to add.")
@click.option("--weight", metavar="W", help="Default when adding: 1.")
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
    """
    import secrets

    from location_broker.client import converse
    from location_broker.link import clock
    from location_broker.process import run_until_stopped
    from location_broker.tasking import Tasker
    from location_broker.wire import Task
    from satnode.scenario.events import parse_event

    try:
        event = parse_event({"at": 0, "action": action, "location": location, **options.given(flags)})
    except ValueError as error:
        raise InputError(str(error)) from None
    weight = 0.0 if action == "remove" else 1.0 if event.weight is None else event.weight
    place = event.latitude, event.longitude, event.name or ""
    request = Task(secrets.token_hex(8), location.strip(), weight, *place, new=action == "add")
    endpoints = endpoints or options.brokers_of(run, TASK_PATIENCE_S)
    tasker = Tasker(request, len(endpoints), clock() + TASK_PATIENCE_S)
    run_until_stopped(converse(tasker, endpoints, keys))
    if tasker.receipt is None:
        raise RunError(
            f"not every broker answered within {TASK_PATIENCE_S:g} s; check the addresses and keys"
        )
    click.echo(
        printable(f"location {request.location} has weight {weight:g} from slot {tasker.receipt.slot} on")
    )


@click.command(cls=Command)
@options.scenario_options(*PROBLEM, "brokers")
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
    from location_broker.keys import write_keys

    world = options.load(source, example, flags)
    click.echo(
        f"wrote {len(write_keys(out, world.satellites, world.scenario.brokers or 1))} key files to {out}"
    )


COMMANDS = (node, collect, task, keys)

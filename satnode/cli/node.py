"""`satnode node` and `collect`: a constellation whose nodes are started one by one."""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from satnode.cli.common import options, results, terminal
from satnode.cli.common.help import Command
from satnode.cli.common.options import PROBLEM
from satnode.errors import InputError, RunError
from satnode.inputs.text.safe_text import printable
from satnode.scenario.settings import LINK, PROTOCOL
from satnode.words import listing

if TYPE_CHECKING:
    from location_broker.transport.crosslinks import Antenna
    from location_broker.transport.keys import Keys
    from satnode.engines.outcome import Outcome
    from satnode.output.folder import RunFolder
    from satnode.satellite.core.briefing import Briefing


@click.command(cls=Command, start_with="example satellite broker key")
@options.scenario_options(*PROBLEM, PROTOCOL, LINK)
@click.option(
    "--satellite", metavar="ID", help="Which satellite to be. Alone, the default is the first with work."
)
@options.broker_options(required=False)
@click.option(
    "--listen", metavar="ENDPOINT", help="With crosslinks: where this satellite listens for its peers."
)
@click.option(
    "--peer", "peers", multiple=True, metavar="ID=ENDPOINT", help="Where another listens. May be repeated."
)
@click.option("--insecure", is_flag=True, help="Let it listen beyond this machine without --key.")
@click.option("--resume", is_flag=True, help="This satellite has taken part in this run before.")
@click.option("--quiet", is_flag=True, help="Leave the scenario's warnings to the collector.")
@options.output_options
def node(
    source: str | None,
    example: str | None,
    satellite: str | None,
    endpoints: list[str],
    keys: Keys | None,
    listen: str | None,
    peers: tuple[str, ...],
    insecure: bool,
    resume: bool,
    quiet: bool,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Be one satellite. With no --broker, start one and plan alone; on Windows both are simulated.

    With brokers, the looks are printed as they are taken, and `collect` saves the whole plan.

    \b
    Examples:
      satnode node --example paper --satellite 1
      satnode node --example paper --satellite 1 --broker tcp://127.0.0.1:5555
    """
    from satnode.satellite.core.briefing import Briefing
    from satnode.scenario.alone import alone, index_of

    world = options.load(source, example, flags, warns=not quiet)
    if not endpoints:
        from satnode.engines.processes import can_fork
        from satnode.planning.negotiation import Negotiation

        scenario = alone(world, satellite).replace(engine="processes" if can_fork() else "sim")
        folder = options.run_folder(out, overwrite)
        results.negotiate(Negotiation.prepare(scenario, None, {}, folder), as_json)
        return
    if satellite is None or out or as_json:
        raise InputError("with --broker, give --satellite, and leave --out and --json to `satnode collect`")
    from location_broker.transport.process import run_until_stopped
    from satnode.engines.by_hand import HAND_STARTUP_PATIENCE_S, fly

    def tell(line: str) -> None:
        click.echo(printable(line))

    index, briefing = index_of(world, satellite), Briefing.of(world, len(endpoints), HAND_STARTUP_PATIENCE_S)
    briefing = replace(briefing, charters_brokers=True)
    antenna = _antenna(briefing, index, listen, peers, bool(keys) or insecure) if world.crosslinks else None
    who = f"satellite {world.satellites[index]}"
    tell(f"{who} of {len(world.satellites)} greets those it needs of {listing(endpoints)}")
    lost = run_until_stopped(fly(briefing, index, endpoints, keys, resume, tell, antenna))
    results.exit_if_lost([endpoints[broker - 1] for broker in lost])
    tell(f"{who} has finished")


def _antenna(
    briefing: Briefing, index: int, listen: str | None, peers: Sequence[str], may_be_open: bool
) -> Antenna:
    """Every satellite may be given the same --peer flags. It dials only those that come after it."""
    from location_broker.transport.crosslinks import Antenna
    from location_broker.transport.sockets import endpoint, is_local
    from satnode.scenario.alone import index_of

    world = briefing.world
    try:
        known = {
            index_of(world, name): endpoint(at) for name, _, at in (peer.rpartition("=") for peer in peers)
        }
        address = endpoint(listen) if listen else known.get(index)
    except ValueError as error:
        raise InputError(f"{error}; give --listen as ENDPOINT, and each --peer as ID=ENDPOINT") from None
    if address is None:
        raise InputError(
            "this scenario has crosslinks; say with --listen where this satellite is to hear its peers"
        )
    if not (is_local(address) or may_be_open):
        raise InputError(
            f"{address} is open to other machines; give --key, or --insecure on a private network"
        )
    dialled = briefing.topology.dialled_by(index)
    if missing := [world.satellites[row] for row in dialled if row not in known]:
        raise InputError(f"it has crosslinks to {listing(missing)}; give each as --peer ID=ENDPOINT")
    return Antenna(world.satellites, address, {row: known[row] for row in dialled})


@click.command(cls=Command, start_with="example broker key out report")
@options.scenario_options(*PROBLEM, PROTOCOL)
@options.broker_options()
@click.option("--keep", is_flag=True, help="Leave the brokers running afterwards.")
@click.option(
    "--history",
    "histories",
    multiple=True,
    type=click.Path(path_type=Path),
    metavar="PATH",
    help="What a broker was given as its --history, to be copied to the run. Give one for each --broker.",
)
@click.option("--report", is_flag=True, help="Also write report.html.")
@options.output_options
def collect(
    source: str | None,
    example: str | None,
    endpoints: list[str],
    keys: Keys | None,
    keep: bool,
    histories: tuple[Path, ...],
    report: bool,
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
    from location_broker.transport.process import run_until_stopped
    from satnode.engines.by_hand import HAND_STARTUP_PATIENCE_S
    from satnode.engines.listen import listen, release
    from satnode.planning.collecting import world_of
    from satnode.planning.summary import negotiated_plan

    world, scenario = options.load_if_given(source, example, flags)
    folder = options.run_folder(out, overwrite)
    folder.check_free()
    if histories and len(histories) != len(endpoints):
        raise InputError(f"--history: give one for each of the {len(endpoints)} brokers, in their order")
    startup_patience_s = scenario.startup_patience or HAND_STARTUP_PATIENCE_S
    with terminal.run_progress() as watcher:
        outcome = run_until_stopped(listen(endpoints, scenario.patience, startup_patience_s, keys, watcher))
    if not outcome.reports:
        raise RunError(f"no run was found at {listing(endpoints)}; check the addresses and keys")
    plan = None
    if world := world_of(outcome.reports[0].terms, world):
        plan = negotiated_plan(world, outcome, "external", began_at)
        folder.begin(world.scenario)
        _copy_histories(histories, folder)
        folder.save(plan)
    else:
        _save_bare(outcome, folder, began_at, as_json)
        lacking = "geometry, upper bound or report" if report else "geometry or upper bound"
        terminal.warn([f"saved in {folder.path} without {lacking}; give the scenario to get them"])
    if not keep:  # only now is the plan safe without them
        run_until_stopped(release(endpoints, outcome, keys))
    if plan is not None:
        results.finish(plan, results.saved_files(plan, folder, report), as_json)
    results.exit_if_lost(outcome.lost)


def _copy_histories(stems: Sequence[Path], folder: RunFolder) -> None:
    from location_broker.storage.history import history_files

    if missing := [str(stem) for stem in stems if not history_files(stem)]:
        terminal.warn([f"there is no history at {listing(missing)}, so `verify` will check no promise"])
    elif stems:
        folder.copy_histories(stems)


def _save_bare(outcome: Outcome, folder: RunFolder, began_at: float, as_json: bool) -> None:
    from satnode.output.tables import write_csv
    from satnode.planning.collecting import bare_plan

    columns, summary = bare_plan(outcome, began_at)
    folder.begin(None)
    folder.write_table("plan.csv", columns)
    folder.write_json("summary.json", summary)
    if as_json:
        terminal.print_json(summary)
    else:
        write_csv(sys.stdout, columns)

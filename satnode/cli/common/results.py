"""A finished plan in the terminal, and the exit code that goes with it."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from location_broker.protocol.utility import names_code
from satnode.cli.common.terminal import print_facts, print_json, print_table, run_progress, warn
from satnode.words import counted, listing

if TYPE_CHECKING:
    from satnode.output.folder import RunFolder
    from satnode.output.plan import Plan
    from satnode.planning.negotiation import Negotiation

LOST_NODES = 3  # the exit code of a run that has a valid plan, but gave some nodes up
MAX_LOOKS_SHOWN = 10


def negotiate(negotiation: Negotiation, as_json: bool, report: bool = False) -> None:
    from location_broker.transport.process import run_until_stopped

    folder = negotiation.folder.path if negotiation.folder else None
    try:
        with run_progress() as watcher:
            if negotiation.is_simulated:
                plan = negotiation.simulate(watcher)
            else:
                plan = run_until_stopped(negotiation.emulate(watcher))
    except KeyboardInterrupt:
        click.echo(f"to carry on: satnode run --resume --out {folder}", err=True)
        raise
    finish(plan, saved_files(plan, negotiation.folder, report), as_json)


def saved_files(plan: Plan, folder: RunFolder | None, report: bool) -> dict[str, Path]:
    """Write the report, if it is wanted, and say where things are."""
    if folder is None or not report:
        return {"Saved": folder.path} if folder else {}
    from satnode.views.report import render_report

    folder.write("report.html", render_report(plan).encode())
    return {"Saved": folder.path, "Report": folder.path / "report.html"}


def finish(plan: Plan, files: Mapping[str, Path], as_json: bool) -> None:
    if as_json:
        print_json(plan.summary)
    else:
        _print_looks(plan)
        print_facts(_facts(plan) | {name: str(path) for name, path in files.items()})
    warn(plan.summary["warnings"][len(plan._world.notes) :])
    exit_if_lost(plan.lost)


def exit_if_lost(lost: Sequence[str]) -> None:
    if lost:
        warn([f"gave up on {listing(lost)}"])
        sys.exit(LOST_NODES)


def _print_looks(plan: Plan) -> None:
    columns = {name: column[:MAX_LOOKS_SHOWN].tolist() for name, column in plan.columns().items()}
    shown = {
        "time": columns["time"],
        "satellite": list(map(_named, columns["satellite"], columns["satellite_name"])),
        "location": list(map(_named, columns["location"], columns["location_name"])),
        "range km": [f"{km:.0f}" if km == km else "" for km in columns["range_km"]],
        "value": [f"{value:.3g}" for value in columns["value"]],
    }
    shown = {name: cells for name, cells in shown.items() if any(cells)}
    if shown:
        print_table(list(shown), zip(*shown.values(), strict=True), left=2 + ("time" in shown))
        click.echo(f"... and {len(plan) - MAX_LOOKS_SHOWN:,} more\n" if len(plan) > MAX_LOOKS_SHOWN else "")


def _named(identifier: str, name: str) -> str:
    return f"{identifier} {name}"[:40] if name and name != identifier else identifier[:40]


def _facts(plan: Plan) -> dict[str, str]:
    from satnode.output.fates import has_orders
    from satnode.views.wording import certified_percent, headline, on_the_grid

    summary, is_limited = plan.summary, plan._world.problem().is_limited
    fleet = f"{counted(summary['satellites'], 'satellite')}, {counted(summary['slots'], 'slot')}"
    share, method = certified_percent(summary), (summary.get("protocol"), summary.get("solver"))
    is_own = "scored" in summary or plan._world.scenario._algorithm
    facts = {
        "Plan": f"{headline(summary)} ({summary['share_observed']:.0%}); {fleet}",
        "Utility": f"{summary['utility']:.6g}, at least {share:g}% of the optimum{on_the_grid(plan._world)}",
        "Method": _method(summary, plan._world.has_grid),
    }
    if "orders" in summary and has_orders(plan._world):
        facts["Orders"] = _orders(summary["orders"])
    if tasks := summary.get("tasks"):
        facts["Tasks"] = _tasks(tasks, "stations" in summary["settings"])
    if not summary["pairs"]:
        facts["Hint"] = "no location is in range; try another --start, a --duration or wider limits"
    elif is_limited and not is_own and "schedule" not in method and share < 99:
        flag = "--solver" if "solver" in summary else "--protocol"
        facts["Hint"] = f"under these limits, {flag} schedule usually comes much closer to the optimum"
    elif summary.get("protocol") == "greedy" and share < 99 and not summary["lost"]:
        better = (
            "schedule"
            if summary["slots"] > 1 and not names_code(summary["settings"]["utility"])
            else "auction"
        )
        facts["Hint"] = f"--protocol {better} usually comes closer to the optimum"
    elif "Orders" in facts and "utility" not in plan._world.scenario._given:
        facts["Hint"] = "the default utility keeps looking at orders that are done; --utility orders does not"
    return facts


def _orders(orders: Mapping[str, Any]) -> str:
    from satnode.views.wording import duration

    share = f"{math.floor(orders['share_done'] * 1000 + 1e-6) / 10:g}%"
    kinds = ("done", "partly_done", "not_done")
    counts = ", ".join(f"{orders[kind]:,} {kind.replace('_', ' ')}" for kind in kinds if orders[kind])
    wait_s = orders["median_to_delivery_s"]
    phrases = [
        f"{share} {'expected' if orders['is_expected'] else 'done'} by weight",
        counts,
        f"{orders['late']:,} of these late" if orders["late"] else "",
        "" if wait_s is None else f"median {duration(wait_s)} to delivery",
    ]
    return "; ".join(filter(None, phrases))


def _tasks(tasks: list[dict[str, Any]], has_stations: bool) -> str:
    from satnode.output.response import median_s
    from satnode.views.wording import response

    def wait(key: str, goal: str) -> str:
        answered = [task for task in tasks if task[key] is not None]
        if answered and median_s(tasks, key) is None:
            return f"{response(answered, key)} to the {goal} for {len(answered):,} of them"
        return f"{response(tasks, key)} to the {goal}"

    if all(task["to_look_s"] is None for task in tasks):
        return "never observed" if len(tasks) == 1 else f"none of the {len(tasks):,} was observed"
    to_ground = f" and {wait('to_ground_s', 'ground')}" if has_stations else ""
    medians = f", as medians of {len(tasks):,}" if len(tasks) > 1 else ""
    return f"{wait('to_look_s', 'look')}{to_ground}{medians}"


def _method(summary: Mapping[str, Any], has_grid: bool) -> str:
    from satnode.views.wording import planner

    seconds = f"{summary['seconds']['total']:.1f} s"
    if "solver" in summary:
        proof = {True: ", proven optimal", False: ", not proven optimal"}.get(summary.get("optimal"), "")  # type: ignore[arg-type]
        proof += " on this grid" if has_grid and summary.get("optimal") else ""
        return f"{planner(summary)}{proof}; {seconds}"
    protocol = f"{summary['pacing']} greedy" if summary["protocol"] == "greedy" else summary["protocol"]
    where = {"sim": "simulated", "processes": "one process per satellite"}.get(summary["engine"], "collected")
    traffic = f"{counted(summary['rounds'], 'round')}, {counted(summary['messages'], 'message')}"
    return f"{protocol}, {where}, {counted(summary['brokers'], 'broker')}; {traffic}, {seconds}"

"""The words of the report, which its template sets."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime
from pathlib import PurePath
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from location_broker import __version__
from location_broker.protocol.wire import broker_name
from satnode.inputs.text.safe_text import printable
from satnode.model.problem import OWN_ANGLES
from satnode.output.delivery import ON_BOARD
from satnode.output.fates import has_orders
from satnode.output.plan import Plan
from satnode.output.response import Response
from satnode.scenario.settings import PROTOCOLS, SETTINGS, values
from satnode.scenario.settings.events import Event
from satnode.scenario.world import World
from satnode.views.report.days import downlinked, has_contacts
from satnode.views.report.progress import retakes
from satnode.views.scene import looks_of
from satnode.views.wording import (
    certified_percent,
    duration,
    headline,
    moment,
    on_the_grid,
    percent,
    period,
    planner,
    title_of,
)
from satnode.words import counted, listing

MAX_INCIDENTS = 500  # summary.json has them all

_UNITS = {
    **dict.fromkeys(["storage", "look-size"], (1e9, "GB")),
    "downlink-rate": (1e6, "Mbit/s"),
    **dict.fromkeys(["battery", "initial-charge", "min-charge"], (1.0, "Wh")),
    **dict.fromkeys(["idle-power", "imaging-power", "slew-power", "solar-power"], (1.0, "W")),
}

_EVENTS = {
    "fail": "{satellite} fails",
    "return": "{satellite} returns",
    "crash": "{broker} crashes",
    "cut": "{satellite} is cut off from {broker}",
    "heal": "{satellite} can reach {broker} again",
    "add": "{location} is added",
    "remove": "{location} is removed",
    "reweight": "{location} gets weight {weight:g}",
}


class Figure(NamedTuple):
    label: str
    value: str
    note: str
    share: float | None = None
    is_alarm: bool = False


class Incident(NamedTuple):
    slot: int
    time: str
    source: str
    text: str
    location: int | None = None


def report_text(plan: Plan) -> dict[str, Any]:
    world, summary = plan._world, plan.summary
    names = dict(zip(world.satellites, world.satellite_names, strict=True))
    lost = [_node(names, node) for node in plan.lost]
    incidents = _incidents(plan, names)
    orders = plan._outcomes.figures() if has_orders(world) else None
    scope = [
        counted(len(plan), "look") if orders else "",
        counted(len(world.satellites), "satellite"),
        counted(len(world.slots), "slot"),
        period(world.slots),
    ]
    return {
        "title": _orders_done(orders) if orders else headline(summary),
        "has_orders": bool(orders),
        "scope": [*filter(None, scope), _method(summary) + " over contacts" * has_contacts(plan)],
        "figures": [*(_order_figures(plan, orders) if orders else ()), *_clouds(plan), *_figures(plan, lost)],
        "tasks": [_task(world, task) for task in summary.get("tasks", [])[:MAX_INCIDENTS]],
        "lost": lost,
        "incidents": incidents[:MAX_INCIDENTS],
        "more_incidents": max(len(incidents) - MAX_INCIDENTS, 0),
        "dropped": {reason: f"{frames:,}" for reason, frames in summary.get("dropped", {}).items()},
        "is_negotiated": "solver" not in summary,
        "has_pairs": bool(len(world.problem().pairs)),
        "limits": _limits(world),
        "settings": _settings(summary),
        "warnings": [_without_folders(warning, summary) for warning in summary.get("warnings", ())],
        "version": __version__,
    }


def _method(summary: Mapping[str, Any]) -> str:
    if "solver" in summary:
        return planner(summary)
    protocol = summary["protocol"]
    pacing = f"{summary['pacing']} " if "pacing" in PROTOCOLS.get(protocol, ()) else ""
    return f"{pacing}{protocol}" + (", simulated" if summary["engine"] == "sim" else "")


def _orders_done(orders: Mapping[str, Any]) -> str:
    wanted = counted(orders["done"] + orders["partly_done"] + orders["not_done"], "order")
    partly = f", and {orders['partly_done']:,} in part" if orders["partly_done"] else ""
    return f"{orders['done']:,} of {wanted} {'planned' if orders['is_expected'] else 'done'}{partly}"


def _order_figures(plan: Plan, orders: Mapping[str, Any]) -> list[Figure]:
    world, share, wait_s = plan._world, orders["share_done"], orders["median_to_delivery_s"]
    counts = {"done": "planned" if orders["is_expected"] else "done", "partly_done": "in part"}
    counts |= {"not_done": "not done", "not_wanted": "not wanted in this time"}
    tally = ", ".join(f"{orders[key]:,} {words}" for key, words in counts.items() if orders[key])
    due = int((np.isfinite(world.ordering.due_s) & (plan._outcomes.parts > 0)).sum())
    delivered = counted(int(np.isfinite(plan._outcomes.delivered_s).sum()), "order")
    until = "lands" if world.stations else "is taken"
    return [
        Figure(
            f"Orders {'expected' if orders['is_expected'] else 'done'}, by weight",
            percent(share),
            tally,
            share,
        ),
        Figure(
            "Late",
            f"{orders['late']:,}",
            f"of {counted(due, 'order')} with a deadline" if due else "no order has a deadline",
            is_alarm=bool(orders["late"]),
        ),
        Figure("Time to delivery", "none", "no good image is delivered")
        if wait_s is None
        else Figure(
            "Time to delivery", duration(wait_s), f"until the first good image {until}; median of {delivered}"
        ),
    ]


def _clouds(plan: Plan) -> list[Figure]:
    if not plan._world.sky:
        return []
    is_spoiled = ~plan.columns()["clear"]
    again = retakes(plan)[is_spoiled]
    again = again[again >= 0]
    note = f"of {len(plan):,}; {len(again):,} retaken, {(~is_spoiled[again]).sum():,} of them clear"
    return [Figure("Looks spoiled by cloud", f"{is_spoiled.sum():,}", note)]


def _figures(plan: Plan, lost: list[str]) -> list[Figure]:
    summary = plan.summary
    certified, observed = certified_percent(summary), summary["locations_observed"] / summary["locations"]
    grid = on_the_grid(plan._world)
    gap = (
        f"of the optimum{grid}; gap at most {100 - certified:.3g}%"
        if certified < 100
        else f"no plan{grid} is better"
    )
    in_range = len(np.unique(plan._world.problem().pairs.location))
    reach = f"of {summary['locations']:,}" + (
        f"; {in_range:,} came in range" if in_range < summary["locations"] else ""
    )
    figures = [
        Figure(
            "Utility",
            _amount(summary["utility"]),
            f"no plan{' on this grid' * bool(grid)} can exceed {_amount(summary['upper_bound'])}",
        ),
        Figure("Certified quality", f"≥ {certified:g}%" if certified < 100 else "100%", gap, certified / 100),
        *(
            []
            if has_orders(plan._world)
            else [Figure("Locations observed", f"{summary['locations_observed']:,}", reach, observed)]
        ),
        *_delivery(plan),
        *_response(summary.get("tasks", [])),
    ]
    seconds = summary["seconds"]["negotiation"]
    if "scored" in summary:
        return figures
    if "solver" in summary:
        return [
            *figures,
            Figure("Solved in", f"{seconds:,.3g} s", f"from {counted(summary['pairs'], 'pair')}"),
        ]
    traffic = f"{counted(summary['rounds'], 'round')}, {_size(summary['bytes'])}, {seconds:,.3g} s"
    everyone = f"{counted(summary['satellites'], 'satellite')} and {counted(summary['brokers'], 'broker')}"
    return [
        *figures,
        Figure("Messages", f"{summary['messages']:,}", traffic),
        *_news(summary),
        Figure("Nodes lost", f"{len(lost):,}", listing(lost) or f"of {everyone}", is_alarm=bool(lost)),
    ]


def _news(summary: Mapping[str, Any]) -> list[Figure]:
    """What satellites that plan in flight knew of each other, and the traffic on each kind of link."""
    figures, traffic = [], summary.get("traffic", {})
    if "crosslinks" in traffic:
        aloft, ground = traffic["crosslinks"], traffic["ground"]
        note = (
            f"{_size(aloft['bytes'])}; ground links carried {ground['messages']:,} ({_size(ground['bytes'])})"
        )
        figures.append(Figure("Messages over crosslinks", f"{aloft['messages']:,}", note))
    if "news_age_s" in summary:
        note = "mean age of what a satellite knows of the others"
        figures.append(Figure("Age of news", duration(summary["news_age_s"]), note))
    return figures


def _delivery(plan: Plan) -> list[Figure]:
    """How long images wait on board, where the scenario follows them."""
    slots, offset_s = downlinked(plan), plan._world.slots.offset_s
    is_sent, left = slots >= 0, int((slots == ON_BOARD).sum())
    if not is_sent.any():
        return [Figure("Images on board", f"{left:,}", "none reaches the ground")] if left else []
    waits_s = offset_s[slots[is_sent]] - offset_s[looks_of(plan).slot[is_sent]]
    note = f"median of {len(waits_s):,} sent; {left:,} still on board at the end"
    return [Figure("Time to the ground", duration(float(np.median(waits_s))), note)]


def _response(tasks: list[Response]) -> list[Figure]:
    if not tasks:
        return []
    looked, landed = (
        [task[key] for task in tasks if task[key] is not None] for key in ("to_look_s", "to_ground_s")
    )
    if not looked:
        return [Figure("From task to look", "no look", f"for {counted(len(tasks), 'task')}")]
    note = f"{duration(median(landed))} to the ground" if landed else "no good image reaches the ground"
    if len(tasks) > 1 and len(landed) == len(tasks):
        note += f"; medians of {len(tasks):,}"
    elif len(tasks) > 1:
        note += f"; medians of {len(looked):,} observed and {len(landed):,} landed, of {len(tasks):,}"
    return [Figure("From task to look", duration(median(looked)), note)]


def _task(world: World, task: Response) -> Incident:
    name = title_of(
        "location", task["location"], world.locations.names[world.locations.index[task["location"]]]
    )
    slot = world.slot_at(datetime.fromisoformat(task["time"])) if task["time"] else 0
    looked = (
        "never observed" if task["to_look_s"] is None else f"observed after {duration(task['to_look_s'])}"
    )
    sent = "" if task["to_ground_s"] is None else f", on the ground after {duration(task['to_ground_s'])}"
    return Incident(
        slot,
        moment(world.slots, slot),
        "scenario",
        f"{name}: {looked}{sent}",
        world.locations.index[task["location"]],
    )


def _amount(number: float) -> str:
    return f"{number:,.0f}" if 1e5 <= number < 1e10 else f"{number:,.6g}"


def _size(count: int) -> str:
    return f"{count / 1e6:,.1f} MB" if count >= 1e6 else f"{count / 1e3:.0f} kB"


def _incidents(plan: Plan, names: Mapping[str, str]) -> list[Incident]:
    """What the scenario made happen, and what the nodes noticed."""
    world = plan._world
    happenings = [(world.slot_at(e.at), "scenario", _event(world, names, e)) for e in world.scenario.events]
    for fault in plan.summary.get("faults", ()):
        text = f"{_node(names, fault['node'])} {fault['event']} {_node(names, fault['other'])}"
        slot = world.slot_at(datetime.fromisoformat(fault["time"])) if fault["time"] else 0
        happenings.append((slot, "fault", text.rstrip()))
    return [
        Incident(slot, moment(world.slots, slot), source, text)
        for slot, source, text in sorted(happenings, key=lambda happening: happening[0])
        if slot < len(world.slots)
    ]


def _event(world: World, names: Mapping[str, str], event: Event) -> str:
    location = event.location or ""
    name = world.locations.names[world.locations.index[location]] if location else ""
    return _EVENTS[event.action].format(
        satellite=_node(names, event.satellite or ""),
        broker=broker_name(event.broker) if event.broker else "every broker",
        location=title_of("Location", location, name),
        weight=event.weight,
    )


def _node(names: Mapping[str, str], node: str) -> str:
    return title_of("Satellite", node, names.get(node, ""))


def _limits(world: World) -> str:
    """Why a location may never have been in range."""
    if not world.elements:
        return "None of the given pairs has a value for it."
    scenario = world.scenario
    limits = [
        f"at least {scenario.min_elevation:g}° above its horizon"
        if scenario.min_elevation
        else "above its horizon"
    ]
    if scenario.max_off_nadir is not None:
        limits.append(f"within {scenario.max_off_nadir:g}° of nadir")
    if scenario.min_sun_elevation is not None:
        limits.append(f"with the Sun at least {scenario.min_sun_elevation:g}° high")
    if world.locations.sensors:
        limits.append("with the sensor that it needs")
    if any(getattr(world.locations, name) is not None for name in (*OWN_ANGLES, "satellites")):
        limits.append("within any limits that the location sets itself")
    if world.problem().pairs.dwell_s is not None:
        limits.append("for the whole length of a look")
    own = " Some satellites have limits of their own." if world.own_settings else ""
    return f"In no slot was a satellite {', '.join(limits)}.{own}"


def _settings(summary: Mapping[str, Any]) -> dict[str, str]:
    """A report gets passed on, so it names files without the folders that they were in."""

    def shown(key: str, value: Any) -> str:
        if key == "events":
            return counted(len(value), "event")
        if isinstance(value, float) and key in _UNITS:
            per_unit, unit = _UNITS[key]
            return f"{value / per_unit:,.10g} {unit}"
        if isinstance(value, float):
            is_duration = SETTINGS[key.replace("-", "_")].parse in (values.duration, values.positive_duration)
            return f"{value:,.10g}{' s' if is_duration else ''}"
        parts = map(str, value if isinstance(value, list) else [value])
        is_file = key in ("orbits", "locations", "pairs", "stations", "contacts")
        return printable(", ".join(PurePath(part).name if is_file else part for part in parts))

    settings = dict(summary.get("settings", {}))
    fleet = {
        printable(f"satellites {pattern}"): "; ".join(
            f"{key} {shown(key, value)}" for key, value in own.items()
        )
        for pattern, own in settings.pop("satellites", {}).items()
    }
    return {key: shown(key, value) for key, value in settings.items()} | fleet


def _without_folders(warning: str, summary: Mapping[str, Any]) -> str:
    for source in (*summary.get("inputs", ()), *summary.get("scored", ())):
        warning = warning.replace(source, PurePath(source).name)
    return printable(warning)

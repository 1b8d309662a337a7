"""From chosen looks to a `Plan` with its certificate and summary."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from location_broker import __version__
from location_broker.protocol.wire import Fault, Task, Terms
from satnode.engines.outcome import Outcome
from satnode.errors import RunError
from satnode.model.areas import Strip, Strips
from satnode.model.arrays import Ints
from satnode.output.delivery import ON_BOARD, downlinks
from satnode.output.fates import order_outcomes
from satnode.output.plan import FORMAT, Plan, plan_digest
from satnode.output.response import responses
from satnode.planning.finer_step import finer_step_warnings
from satnode.planning.news import news_figures
from satnode.satellite.core.briefing import SCENARIO_TOKEN
from satnode.scenario.assumptions import blaming_the_utility, caveats
from satnode.scenario.load import load_world
from satnode.scenario.saving import to_plain
from satnode.scenario.settings import BY_SEQUENCES, PROTOCOLS, Scenario
from satnode.scenario.settings.events import Event
from satnode.scenario.tasks import event_of
from satnode.scenario.world import World
from satnode.scenario.world.fitness import forecast_warnings
from satnode.solvers.certificates.bound import certify
from satnode.solvers.registry import Solution


def solved_plan(
    world: World, solver: str, solution: Solution, began_at: float, solving: tuple[float, float]
) -> Plan:
    """Times are Unix seconds."""
    figures = {"solver": solver, "rounds": 0, "messages": 0, "bytes": 0, "lost": [], **solution.facts}
    return _plan(world, solution, figures, began_at, solving)


def negotiated_plan(
    world: World,
    outcome: Outcome,
    engine: str,
    began_at: float,
    simulating: tuple[float, float] | None = None,
) -> Plan:
    """`simulating` is when the simulator ran, in which case the brokers' own times are virtual."""
    if not outcome.reports:
        raise RunError("no broker answered, so there is no plan")
    world = _with_tasks(world, outcome.entries(Task))
    terms, negotiation = outcome.reports[0].terms, outcome.negotiation
    (rows, warnings), faults = _rows(world, outcome), outcome.entries(Fault)
    figures = {
        "engine": engine,
        "protocol": terms.algorithm or terms.protocol,
        "pacing": terms.pacing,
        "brokers": terms.brokers,
        "window_slots": terms.window_slots,
        **({"in_flight": True} if terms.is_in_flight else {}),
        **outcome.figures(),
        **(news_figures(world, outcome) if terms.is_in_flight else {}),
        "faults": _faults(world, terms.window_slots, faults),
    }
    now = time.time()
    plan = _plan(
        world,
        Solution(rows, strips=_strips(world, outcome)),
        figures,
        began_at,
        simulating or negotiation or (now, now),
    )
    if terms.is_in_flight and any(f.event == "restarted" and f.node in world.satellites for f in faults):
        warnings.append("a satellite that restarted has lost the looks that it had not reported yet")
    plan.summary["warnings"] += warnings + _one_window_warnings(world, terms, engine)
    if simulating:
        plan.summary["seconds"]["simulated"] = round(negotiation[1], 6) if negotiation else 0.0
    return replace(plan, _logs=[feed.entries for feed in outcome.feeds])


def _one_window_warnings(world: World, terms: Terms, engine: str) -> list[str]:
    """A run that negotiates the whole horizon at once is over before the mission's clock could matter."""
    if not terms.windows == 1 < terms.slots:
        return []
    warnings = []
    if any(event.satellite for event in world.scenario.events):
        warnings.append(
            "a failure or cut covers every window that it touches, and this run has only one; "
            "give a shorter --look-ahead to keep the looks before and after it"
        )
    if terms.window_s and engine != "sim":
        warnings.append(
            "--speed paces the windows, and this run has only one, so it did not keep to the clock and took"
            " no tasks; give --planning in-flight with schedule, or a shorter --look-ahead"
        )
    if terms.protocol in BY_SEQUENCES and world.known_from.any():
        warnings.append(
            "this run has one window, so locations that are added in mid-run were known from the start; for"
            " true response times give --planning in-flight, or a shorter --look-ahead"
        )
    return warnings


def _plan(
    world: World,
    solution: Solution,
    figures: Mapping[str, Any],
    began_at: float,
    deciding: tuple[float, float],
) -> Plan:
    world = world.with_strips(solution.strips)
    problem, rows = world.problem(), solution.plan
    certifying_from = time.time()
    with blaming_the_utility():
        utility = problem.utility_of(rows)
        bound, proof = certify(problem, rows, solution.prices, solution.certificate)
    certifying_s = time.time() - certifying_from
    observed = len(np.unique(problem.pairs.location[rows]))
    sent, advice = downlinks(world, rows), finer_step_warnings(world, rows)
    summary = {
        "format": FORMAT,
        "satnode": __version__,
        "utility": utility,
        "upper_bound": bound,
        "certified_share": utility / bound if bound else 1.0,
        "proof": proof.kind,
        "satellites": len(world.satellites),
        "locations": len(world.locations),
        "slots": len(world.slots),
        "pairs": len(problem.pairs),
        "bidders": len(problem.bidder_start) - 1,
        "looks": len(rows),
        "locations_observed": observed,
        "share_observed": observed / len(world.locations),
        **({} if sent is None else {"on_board": int((sent == ON_BOARD).sum())}),
        "orders": order_outcomes(world, rows).figures(),
        **({"tasks": tasks} if (tasks := responses(world, rows)) else {}),
        **figures,
        "seconds": {
            "startup": round(max(deciding[0] - began_at, 0.0), 3),
            "negotiation": round(deciding[1] - deciding[0], 3),
            "certificate": round(certifying_s, 3),
            "total": round(time.time() - began_at, 3),
        },
        "warnings": [*world.notes, *caveats(problem), *forecast_warnings(world), *advice],
        "settings": to_plain(_spelled_out(world.scenario, figures.get("protocol"))),
        "inputs": dict(world.inputs),
        "scenario_digest": world.digest,
        "plan_digest": plan_digest(problem, rows),
    }
    return Plan(summary, world, rows, _proof=proof)


def _spelled_out(scenario: Scenario, protocol: str | None) -> Scenario:
    """With the defaults that shape a result written out, so that it can be repeated whatever they become."""
    unused = dict.fromkeys(["protocol", *chain.from_iterable(PROTOCOLS.values())])
    shaping = ["seed", "utility", *(["protocol", *PROTOCOLS.get(protocol, ())] if protocol else [])]
    return scenario.replace(**unused | {name: getattr(scenario, name) for name in shaping})


def _rows(world: World, outcome: Outcome) -> tuple[Ints, list[str]]:
    grants = outcome.grants
    rows = world.problem().rows_of(
        (grant.look.slot, grant.look.satellite, grant.location) for grant in grants
    )
    if strays := [grants[at].look.satellite for at in np.flatnonzero(rows < 0).tolist()]:
        cause = "are not in range"
        if outcome.reports[0].terms.is_in_flight and world.weight_changes:
            cause = "were flown before word came that their location was no longer wanted,"
        warning = f"{len(strays)} looks {cause} and were left out; the first is by satellite {strays[0]}"
        return np.sort(rows[rows >= 0]), [warning]
    return np.sort(rows), []


def _strips(world: World, outcome: Outcome) -> Strips:
    satellites = {satellite: row for row, satellite in enumerate(world.satellites)}
    return {
        (look.slot, satellites[look.satellite], world.locations.index[grant.location]): Strip(
            strip.duration_s, strip.roll_deg
        )
        for grant in outcome.grants
        if (strip := (look := grant.look).fill and look.fill.strip)
    }


def _with_tasks(world: World, tasks: list[Task]) -> World:
    """Tasks become events of the scenario, so the stored scenario describes what really happened."""
    known, events = set(world.locations.ids), list(world.scenario.events)
    if not (tasks := [task for task in tasks if not task.token.startswith(SCENARIO_TOKEN)]):
        return world
    for task in sorted(tasks, key=lambda task: task.slot):
        event = event_of(task, float(world.slots.offset_s[task.slot]), task.location not in known)
        for at, added in enumerate(events):
            # A task that comes before the scenario's own `add` brings that forward.
            adds_it = (added.action, added.location) == ("add", task.location)
            if adds_it and world.slot_at(added.at) > task.slot:
                weight = 1.0 if added.weight is None else added.weight
                events[at] = replace(added, at=event.at, weight=task.weight)
                event = Event(added.at, "reweight", location=task.location, weight=weight)
        events.append(event)
        known.add(task.location)
    return load_world(world.scenario.replace(events=tuple(events)))


def _faults(world: World, window_slots: int, faults: list[Fault]) -> list[dict[str, str]]:
    """In order of time, and each once, though several brokers may have logged it."""
    distinct = sorted({(fault.window, fault.node, fault.other, fault.event) for fault in faults})
    last_slot = len(world.slots) - 1
    return [
        {
            "time": world.slots.label(min(window * window_slots, last_slot)),
            "node": node,
            "event": event,
            "other": other,
        }
        for window, node, other, event in distinct
    ]

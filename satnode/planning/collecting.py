"""Making a plan of what running brokers report, with or without their scenario at hand."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from location_broker import __version__
from location_broker.protocol.utility import Utility
from location_broker.protocol.wire import Terms
from satnode.engines.outcome import Outcome
from satnode.model.problem import Locations, Pairs, Problem, Slots
from satnode.output.plan import FORMAT, Columns, pair_columns
from satnode.scenario.examples import EXAMPLES
from satnode.scenario.files import read_example
from satnode.scenario.load import load_world
from satnode.scenario.saving import to_plain
from satnode.scenario.settings import EACH, Scenario
from satnode.scenario.world import World


def world_of(terms: Terms, world: World | None) -> World | None:
    """The run's world, with the settings that the brokers really used. Without one, try the examples."""
    if world:
        world.check_digest(terms.scenario)
    world = world or next((known for known in _examples() if known.digest == terms.scenario), None)
    if world is None or (":" in terms.utility and terms.utility != world.scenario.utility):
        return None  # code is never loaded on a broker's word
    if terms.algorithm and terms.algorithm != world.scenario.protocol:
        return None
    used = _settings_of(terms)
    if not terms.is_in_flight and world.scenario.planning != "in-flight":
        del used["planning"]
    if terms.utility != str(world.utility):
        used["utility"] = terms.utility
    return replace(world, scenario=world.scenario.replace(**used))


def _settings_of(terms: Terms) -> dict[str, Any]:
    return {
        "seed": terms.seed,
        "protocol": terms.algorithm or terms.protocol,
        "pacing": terms.pacing,
        "arbiter": terms.arbiter,
        "look_ahead": terms.window_slots * terms.step_s if terms.window_slots > 1 else None,
        "links": "contacts" if terms.needs_contacts else None,
        "planning": "in-flight" if terms.in_flight else None,
        "missed_contacts": terms.missed_contacts or None,
        "deadline": terms.deadline_s,
        "brokers": EACH if terms.each else terms.brokers,
    }


def _examples() -> Iterator[World]:
    return (load_world(read_example(name)) for name in EXAMPLES)


def bare_plan(outcome: Outcome, began_at: float) -> tuple[Columns, dict[str, Any]]:
    """The columns and the summary as far as brokers know them: no names, no geometry and no upper bound."""
    terms, grants = outcome.reports[0].terms, outcome.grants
    satellites = _ordered({grant.look.satellite for grant in grants})
    ids = _ordered({grant.location for grant in grants})
    unknown = np.full(len(ids), np.nan)
    locations = Locations(tuple(ids), ("",) * len(ids), unknown, unknown, unknown, unknown, unknown)
    rows = [(grant.look.slot, satellites[grant.look.satellite], ids[grant.location]) for grant in grants]
    slot, satellite, location = np.array(rows, dtype=np.int64).reshape(-1, 3).T
    pairs = Pairs.bare(slot, satellite, location, np.array([grant.look.value for grant in grants]))
    start = datetime.fromisoformat(terms.start) if terms.start else None
    slots = Slots(start, np.arange(slot.max(initial=0) + 1) * terms.step_s)
    problem = Problem(
        tuple(satellites), ("",) * len(satellites), locations, slots, pairs, Utility(), crafts=()
    )
    first, last = outcome.negotiation or (began_at, began_at)
    has_strips = any(grant.look.fill and grant.look.fill.strip for grant in grants)
    summary = {
        "format": FORMAT,
        "satnode": __version__,
        "utility": None if has_strips else sum(report.utility or 0.0 for report in outcome.reports),
        "upper_bound": None,
        "satellites": terms.satellites,
        "locations": sum(report.locations for report in outcome.reports),
        "looks": len(grants),
        **outcome.figures(),
        "seconds": {
            "startup": max(first - began_at, 0.0),
            "negotiation": last - first,
            "total": time.time() - began_at,
        },
        "warnings": [],
        "settings": to_plain(Scenario(**_settings_of(terms), utility=terms.utility)),
        "inputs": {},
        "scenario_digest": terms.scenario,
    }
    return pair_columns(problem, pairs), summary


def _ordered(ids: set[str]) -> dict[str, int]:
    return {name: row for row, name in enumerate(sorted(ids, key=lambda name: (len(name), name)))}

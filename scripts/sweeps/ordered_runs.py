"""Small constellations in real orbits, with every kind of order, and the tasks and cuts that go with them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from random import Random
from typing import Any

from location_broker.protocol.contacts import peer_address
from location_broker.protocol.placement import broker_of_added
from satnode import Algorithm, Decision, Message, Situation
from satnode.engines.simulator import Simulation
from satnode.errors import InputError
from satnode.satellite.core.briefing import Briefing
from satnode.scenario.settings.events import parse_event
from satnode.scenario.tasks import task_of
from satnode.scenario.world import World

from . import kinds, random_runs
from .random_runs import LINK_FAULTS, PATIENCE_S, Mishap
from .scenarios import Settings, Size, near_a_track, plain_settings, world_of

IN_ROUNDS = Size("in rounds", (2, 5), (3, 8), (4, 16), (10, 150), steps_s=(30, 60))
PACED = Size("paced", (2, 5), (3, 8), (15, 30), (15, 300), steps_s=(30, 60))


class BestGains(Algorithm):
    """A user's algorithm: the heaviest sequence, in which a look that a neighbour claims counts half."""

    interval_s, steps_before = 120.0, 3

    def step(self, now: Situation) -> Decision:
        claimed = {location for message in now.messages for location in message.body}
        plan = now.best_sequence(now.gains() * [0.5 if at in claimed else 1.0 for at in now.pairs.location])
        return Decision(plan, [Message(sorted({now.pairs.location[row] for row in plan}))])


def random_briefing(
    random: Random, seed: int, mode: Settings, additions: Sequence[kinds.Addition]
) -> Briefing:
    """Draws are repeated until the product accepts one that is small, and has something to plan."""
    while True:
        try:
            if briefing := _briefing(random, {"seed": seed, **mode}, additions):
                return briefing
        except InputError:  # such as a field of view that does not fit between the limits
            continue


def _briefing(random: Random, mode: Settings, additions: Sequence[kinds.Addition]) -> Briefing | None:
    drawn, is_in_flight = random_runs.random_settings(random), mode.get("planning") == "in-flight"
    kept = (
        *LINK_FAULTS,
        "patience",
        "speed",
        *(() if is_in_flight else ("arbiter", "look_ahead", "deadline")),
    )
    run = {name: drawn[name] for name in kept} | ({"speed": drawn["speed"] or 6} if is_in_flight else {})
    size = PACED if run["speed"] else IN_ROUNDS
    settings = plain_settings(random, size, random.choice(["low", "low", "high"]))
    for addition in additions:
        settings = addition(random, settings)
    if settings.get("max_looks"):
        run["look_ahead"] = None
    world = world_of(settings := settings | {"protocol": "schedule"} | run | mode)
    if is_in_flight and (events := [_order(random, world, f"E{n}") for n in range(random.randrange(3))]):
        world = world_of(settings | {"events": events})
    if not size.pairs[0] <= len(world.problem().pairs) <= size.pairs[1]:
        return None
    brokers = random.randint(1, min(3, len(world.locations)))
    if world.scenario._needs_contacts and not (world.stations and random.random() < 0.5):
        world = random_runs.with_contacts(random, world)
    if world.crosslinks is not None and random.random() < 0.6:
        world = _with_table_of_crosslinks(random, world)
    if random.random() < 0.25:
        events_too = random_runs.with_events(random, world, brokers).scenario.events
        world = _with_events(world, events_too)
    if world.crosslinks and random.random() < 0.25:
        world = _with_events(world, _scripted_cut(random, world))
    return Briefing.of(world, brokers, PATIENCE_S)


def with_sky(random: Random, settings: Settings) -> Settings:
    return kinds.with_clouds(random, settings) | {"sky": "draw"}


def with_contacts(random: Random, settings: Settings) -> Settings:
    return settings | {"links": "contacts"}


def with_crosslinks(random: Random, settings: Settings) -> Settings:
    return settings | {"crosslink_km": random.choice([1500, 5000, 50_000])}


def _with_table_of_crosslinks(random: Random, world: World) -> World:
    """Links that come and go, from too short for a word to long enough for any news."""
    crosslinks = {}
    for ends in combinations(range(len(world.satellites)), 2):
        edges = sorted(random.uniform(0, world.horizon_s) for _ in range(random.choice([0, 2, 2, 4, 8])))
        if spans := tuple(zip(edges[::2], edges[1::2], strict=True)):
            crosslinks[ends] = spans
    return replace(world, crosslinks=crosslinks)


def _with_events(world: World, events: Sequence[Any]) -> World:
    return replace(world, scenario=world.scenario.replace(events=[*world.scenario.events, *events]))


def _scripted_cut(random: Random, world: World) -> list[dict[str, Any]]:
    satellite, peer = (world.satellites[row] for row in random.sample(_a_crosslink(random, world), 2))
    times = sorted(random.uniform(0, world.horizon_s) for _ in range(2))
    timed = zip(times, random.choice([("cut", "heal"), ("cut", "heal"), ("cut",)]), strict=False)
    return [{"at": at, "action": action, "satellite": satellite, "peer": peer} for at, action in timed]


def _a_crosslink(random: Random, world: World) -> tuple[int, int]:
    return random.choice(sorted(world.crosslinks or ()))


def _order(random: Random, world: World, location: str) -> dict[str, Any]:
    """The event that adds an order with any terms that this run's protocol can plan, or an area."""
    scenario, (north, east) = world.scenario, near_a_track(random, world, 4)
    names = [*(kinds.TERMS if scenario.protocol == "schedule" else kinds.SLOT_BY_SLOT), "max_cloud"]
    event = {"at": random.uniform(0, 0.7) * world.horizon_s, "action": "add", "location": location}
    event |= {"latitude": north, "longitude": east, "weight": random.choice([1, 50])}
    event |= kinds.random_terms(random, world, names, 0.25)
    if scenario.swath_km and random.random() < 0.6:
        event |= {"area": kinds.random_outline(random, (north, east), 3 * scenario.swath_km), "stereo": False}
    return event


def add_order(random: Random, simulation: Simulation, briefing: Briefing, location: str) -> None:
    """An operator adds a location that the scenario does not know."""
    world, terms = briefing.world, briefing.terms
    event = parse_event(_order(random, world, location))
    task = task_of(event, world.slots.start, f"order {location}")
    send = partial(simulation.task, broker_of_added(location, terms.brokers), task)
    simulation.at(random.uniform(0, 0.7) * terms.windows * terms.window_s, send)


def cut_crosslink(random: Random, simulation: Simulation, briefing: Briefing) -> Mishap:
    (one, other), flight_s = (
        _a_crosslink(random, briefing.world),
        briefing.terms.windows * briefing.terms.window_s,
    )
    begins, lasts = random.uniform(0, flight_s), random.choice([0.5, 5, 30, 100, math.inf])
    simulation.at(begins, partial(simulation.cut.add, link := (one, peer_address(other))))
    if lasts < math.inf:
        simulation.at(begins + lasts, partial(simulation.cut.discard, link))
    return Mishap(f"the crosslink of rows {one} and {other} is cut at {begins:.3f} s, for {lasts:g} s", 0.0)

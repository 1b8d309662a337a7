"""Small random constellations, and random things that befall them. A seed fixes everything."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from itertools import product
from random import Random
from typing import Any, NamedTuple

import numpy as np

from location_broker.protocol.wire import Task
from satnode.engines.simulator import Simulation
from satnode.model.problem import Locations, Pairs, Slots
from satnode.satellite.core.briefing import Briefing
from satnode.scenario.settings import EACH, Scenario
from satnode.scenario.world import World

from .scenarios import UTILITIES

MAX_LOSS = 0.3
PATIENCE_S = 20.0
STEP_S = 60.0
LINK_FAULTS = ("loss", "burst", "duplicate", "delay", "jitter", "bandwidth")
LIMITS: list[dict[str, Any]] = [
    {"max_slew_rate": 1.0},
    {"max_slew_rate": 2.0, "max_slew_acceleration": 0.2, "settle": 5, "dwell": 20},
    {"storage": 2, "look_size": 1, "dwell": 50},
    {
        "max_slew_rate": 3.0,
        "battery": 3,
        "solar_power": 40,
        "imaging_power": 300,
        "slew_power": 99,
        "dwell": 20,
    },
]


class Mishap(NamedTuple):
    description: str
    ends_at: float
    """Infinite if it is never mended."""
    killed: str | None = None
    """The satellite that it kills."""


def random_settings(random: Random) -> dict[str, Any]:
    return {
        "utility": random.choice(UTILITIES),
        "arbiter": random.choice(["random", "random", "best"]),
        "look_ahead": random.choice([None, STEP_S, 2 * STEP_S, 10 * STEP_S]),
        **(random.choice(LIMITS) if random.random() < 0.3 else {}),
        "deadline": random.choice([0.01, 0.5, 3]) if random.random() < 0.15 else None,
        "speed": random.choice([6, 12]) if random.random() < 0.2 else None,
        "patience": PATIENCE_S,
        "loss": random.choice([0, random.uniform(0, MAX_LOSS), MAX_LOSS]),
        "burst": random.choice([1, 1, 3]),
        "duplicate": random.choice([0, 0.1, 0.3]),
        "delay": random.choice([0, 0.01, 0.2]),
        "jitter": random.choice([0, 0.05, 0.5]),
        "bandwidth": random.choice([None, None, None, 20_000]),
    }


def random_world(
    random: Random,
    scenario: Scenario,
    max_satellites: int = 7,
    max_slots: int = 4,
    min_slots: int = 1,
    density: float = 0.7,
) -> World:
    """Few locations, so that satellites compete; values with ties, or over many orders of magnitude."""
    satellites, locations = random.randint(2, max_satellites), random.randint(1, 5)
    slots = random.randint(min_slots, max_slots)
    values: list[Callable[[], float]] = [
        lambda: random.uniform(0.1, 3),
        lambda: random.randint(1, 3),
        lambda: 10 ** random.uniform(-6, 6),
    ]
    value = random.choice(values)
    triples = [
        triple for triple in np.ndindex(slots, satellites, locations) if random.random() < density
    ] or [(0, 0, 0)]
    slot, satellite, location = np.array(triples).T
    pairs = Pairs.bare(slot, satellite, location, np.array([value() for _ in triples], dtype=float))
    direction = np.array([[random.gauss(0, 1), random.gauss(0, 1), 1.0] for _ in triples])
    ids, unknown = tuple(f"L{number}" for number in range(locations)), np.full(locations, np.nan)
    always = np.full(locations, np.inf)
    return World(
        scenario,
        satellites=tuple(f"S{number}" for number in range(satellites)),
        satellite_names=("",) * satellites,
        locations=Locations(ids, ids, unknown, unknown, np.ones(locations), -always, always),
        slots=Slots(datetime(2026, 1, 1, tzinfo=UTC), np.arange(slots, dtype=np.float64) * STEP_S),
        ready_made=replace(pairs, direction=direction / np.linalg.norm(direction, axis=1, keepdims=True)),
        utility_scale=1.0,
        digest="random",
    )


def with_events(random: Random, world: World, brokers: int) -> World:
    """A failure, a crash, or a cut of one link or of all that a broker has; mostly mended later."""
    first, last = sorted(world.scenario.step * random.randrange(len(world.slots) + 1) for _ in range(2))
    satellite, broker = random.choice(world.satellites), random.randint(1, brokers)
    choices: list[tuple[tuple[str, ...], list[dict[str, Any]]]] = [
        (("fail", "return"), [{"satellite": satellite}]),
        (("crash",), [{"broker": broker}]),
        (("cut", "heal"), [{"satellite": satellite}]),
        (("cut", "heal"), [{"satellite": satellite, "broker": broker}]),
        (("cut", "heal"), [{"satellite": one, "broker": broker} for one in world.satellites]),
    ]
    actions, victims = random.choice(choices)
    timed = zip((first, last), actions if random.random() < 0.8 else actions[:1], strict=False)
    events = [{"at": at, "action": action, **victim} for at, action in timed for victim in victims]
    return replace(world, scenario=world.scenario.replace(events=events))


def with_few_links(random: Random, world: World) -> World:
    """Each satellite sees only some locations, and those only for a time. Often each has its own broker."""
    pairs, shape = world.ready_made, (len(world.satellites), len(world.locations))
    assert pairs is not None
    ends = [
        random.choice([0, random.randint(1, len(world.slots)), len(world.slots)]) for _ in np.ndindex(shape)
    ]
    is_seen = pairs.slot < np.reshape(ends, shape)[pairs.satellite, pairs.location]
    scenario = world.scenario.replace(brokers=random.choice([EACH, EACH, None]))
    return replace(world, scenario=scenario, ready_made=pairs.take(is_seen))


def with_contacts(random: Random, world: World) -> World:
    """From none to several, some too short for an exchange."""

    def contacts() -> tuple[tuple[float, float], ...]:
        starts = sorted(random.uniform(0, world.horizon_s) for _ in range(random.choice([0, 2, 5, 9])))
        longest = zip(starts, [*starts[1:], world.horizon_s], strict=False)
        return tuple((start, min(start + random.choice([1, 10, 100, 300]), end)) for start, end in longest)

    return replace(world, contact_table=tuple(contacts() for _ in world.satellites))


def with_news(random: Random, world: World) -> World:
    """At times a location is removed or reweighted in mid-run, and at times a valuable one is added."""
    ids, slots = world.locations.ids, len(world.slots)
    if random.random() < 0.3:
        world = world.changed(ids[-1], random.randrange(slots), random.choice([0, 9]))
    if random.random() < 0.4:
        world = world.changed(ids[0], 0, 0.0).changed(ids[0], random.randrange(slots), 9)
        if (
            not world.scenario.max_slew_rate and random.random() < 0.5
        ):  # so that it takes a while to get there
            world = replace(world, scenario=world.scenario.replace(max_slew_rate=0.5))
    return world


def with_idle_location(world: World) -> World:
    """The first location has weight 0, until a task gives it another."""
    return world.changed(world.locations.ids[0], 0, 0.0)


def add_task(random: Random, simulation: Simulation, briefing: Briefing) -> None:
    row = random.choice([0, random.randrange(len(briefing.world.locations))])
    task = Task(f"task {random.random()}", briefing.world.locations.ids[row], random.choice([0.0, 1.0, 50.0]))
    send = partial(simulation.task, int(briefing.topology.hosts[row]), task)
    simulation.at(random.uniform(0, 3 * PATIENCE_S), send)


def add_mishap(random: Random, simulation: Simulation, briefing: Briefing) -> Mishap:
    """Something breaks, mostly in mid-negotiation, and may be mended before or after it is given up."""
    scenario, fleet = briefing.world.scenario, range(len(briefing.world.satellites))
    trip_s = 2 * (scenario.delay + scenario.jitter / 2) + scenario.loss + 0.003
    begins = random.uniform(0, random.choice([4, 15]) * trip_s + 2 * briefing.terms.window_s)
    if briefing.terms.is_in_flight and random.random() < 0.8:
        begins = random.uniform(0, briefing.terms.windows * briefing.terms.window_s)
    lasts = random.choice([0.001, 0.5, 5, 0.95 * PATIENCE_S, 1.2 * PATIENCE_S, 3 * PATIENCE_S, math.inf])
    satellite, broker = random.choice(fleet), random.randint(1, briefing.terms.brokers)
    every_link = set(product(fleet, range(1, briefing.terms.brokers + 1)))
    some = {link for link in sorted(every_link) if link == (satellite, broker) or random.random() < 0.2}
    links = random.choice([some, some, {link for link in every_link if link[1] == broker}, every_link])
    mishaps: dict[str, tuple[Callable[[], None], Callable[[], None]]] = {
        f"satellite S{satellite} dies": (
            partial(simulation.kill_satellite, satellite),
            partial(simulation.start_satellite, satellite),
        ),
        f"broker {broker} dies": (
            partial(simulation.kill_broker, broker),
            partial(simulation.start_broker, broker),
        ),
        f"links {sorted(links)} are cut": (
            partial(simulation.cut.update, links),
            partial(simulation.cut.difference_update, links),
        ),
    }
    name, (breaks, mends) = random.choice(list(mishaps.items()))
    simulation.at(begins, breaks)
    if lasts < math.inf:
        simulation.at(begins + lasts, mends)
    description = f"{name} at {begins:.3f} s, " + (f"for {lasts:g} s" if lasts < math.inf else "for good")
    return Mishap(
        description,
        begins + lasts,
        briefing.world.satellites[satellite] if name.startswith("satellite") else None,
    )

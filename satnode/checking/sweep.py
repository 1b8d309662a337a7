"""Small random constellations under random faults, in the simulator. A seed fixes everything."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from random import Random
from typing import Any

import numpy as np

from location_broker.protocol.utility import FAMILIES
from satnode.checking.promises import check_promises
from satnode.engines.outcome import Outcome
from satnode.engines.simulator import Simulation
from satnode.errors import Violation
from satnode.model.problem import Locations, Pairs, Slots
from satnode.satellite.core.contract import Contract
from satnode.scenario.settings import Scenario
from satnode.scenario.world import World

MODES: dict[str, dict[str, str]] = {
    "lockstep": {"protocol": "greedy", "pacing": "lockstep"},
    "free": {"protocol": "greedy", "pacing": "free"},
    "auction": {"protocol": "auction"},
}
MAX_LOSS = 0.3
MAX_STEPS = 500_000  # a hundred times what a trial usually takes; beyond it we call the run a livelock
PATIENCE_S = 20.0
LINK_FAULTS = ("loss", "burst", "duplicate", "delay", "jitter", "bandwidth")


@dataclass(frozen=True)
class Trial:
    looks: int
    lost: list[str]
    mishaps: list[str]
    checked: list[str]


def run_trial(seed: int, mode: str) -> Trial:
    """Raise a `Violation` if a promise is broken."""
    random = Random(seed)
    world = random_world(random, Scenario(seed=seed, **MODES[mode], **_random_settings(random)))
    brokers = random.randint(1, min(3, len(world.locations)))
    contract = Contract.of(world, brokers, PATIENCE_S, paced=False)
    simulation = Simulation(contract, keep_history=True)
    mishaps = [_add_mishap(random, simulation, contract) for _ in range(random.choice([0, 1, 1, 2, 4]))]
    outcome = _finish(simulation)
    checked = check_promises(world, simulation.histories, outcome.lost)
    restarted = any(mishap.startswith("satellite") for mishap in mishaps)
    if mode == "lockstep" and not (outcome.lost or restarted):
        calm = replace(world, scenario=world.scenario.replace(**dict.fromkeys(LINK_FAULTS)))
        if _plan(outcome) != _plan(_finish(Simulation(Contract.of(calm, 1, PATIENCE_S, paced=False)))):
            raise Violation("Reproducible", "the plan differs from that of the undisturbed run")
        checked.append("Reproducible")
    return Trial(len(outcome.grants), outcome.lost, mishaps, checked)


def _finish(simulation: Simulation) -> Outcome:
    try:
        return simulation.run(max_steps=MAX_STEPS)
    except TimeoutError as error:
        raise Violation("Finishes", str(error)) from None


def _plan(outcome: Outcome) -> set[tuple[object, str]]:
    return {(grant.look, grant.location) for grant in outcome.grants}


def _random_settings(random: Random) -> dict[str, Any]:
    return {
        "utility": random.choice(FAMILIES),
        "arbiter": random.choice(["random", "random", "best"]),
        "look_ahead": random.choice([None, None, 120, 600]),
        "max_slew_rate": random.choice([None, None, None, 1.0]),
        "patience": PATIENCE_S,
        "loss": random.choice([0, random.uniform(0, MAX_LOSS), MAX_LOSS]),
        "burst": random.choice([1, 1, 3]),
        "duplicate": random.choice([0, 0.1, 0.3]),
        "delay": random.choice([0, 0.01, 0.2]),
        "jitter": random.choice([0, 0.05, 0.5]),
        "bandwidth": random.choice([None, None, None, 20_000]),
    }


def random_world(random: Random, scenario: Scenario, max_satellites: int = 7, max_slots: int = 4) -> World:
    """Few locations, so that satellites compete; values with ties, or over many orders of magnitude."""
    satellites, locations = random.randint(2, max_satellites), random.randint(1, 5)
    slots = random.randint(1, max_slots)
    values: list[Callable[[], float]] = [
        lambda: random.uniform(0.1, 3),
        lambda: random.randint(1, 3),
        lambda: 10 ** random.uniform(-6, 6),
    ]
    value = random.choice(values)
    triples = [triple for triple in np.ndindex(slots, satellites, locations) if random.random() < 0.7] or [
        (0, 0, 0)
    ]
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
        slots=Slots(datetime(2026, 1, 1, tzinfo=UTC), np.arange(slots, dtype=np.float64) * 60),
        ready_made=replace(pairs, direction=direction / np.linalg.norm(direction, axis=1, keepdims=True)),
        utility_scale=1.0,
        digest="random",
    )


def _add_mishap(random: Random, simulation: Simulation, contract: Contract) -> str:
    """Something breaks, mostly in mid-negotiation, and may be mended before or after it is given up."""
    scenario = contract.world.scenario
    trip_s = 2 * (scenario.delay + scenario.jitter / 2) + scenario.loss + 0.003
    begins = random.uniform(0, random.choice([4, 15]) * trip_s)
    lasts = random.choice([0.001, 0.5, 5, 0.95 * PATIENCE_S, 1.2 * PATIENCE_S, 3 * PATIENCE_S, None])
    satellite = random.randrange(len(contract.world.satellites))
    broker = random.randint(1, contract.terms.brokers)
    links = {
        (one, other)
        for one in range(len(contract.world.satellites))
        for other in range(1, contract.terms.brokers + 1)
        if (one, other) == (satellite, broker) or random.random() < 0.2
    }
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
    if lasts is not None:
        simulation.at(begins + lasts, mends)
    return f"{name} at {begins:.3f} s, " + ("for good" if lasts is None else f"for {lasts:g} s")


def replay_command(seed: int, mode: str) -> str:
    return f"scripts/fault-sweep --mode {mode} --first {seed} --seeds 1"

"""One trial of the fault sweep: a random run in the simulator, held to every promise that applies to it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from random import Random

from location_broker.protocol.wire import Task
from satnode.checking.promises import check_promises
from satnode.engines.outcome import Outcome
from satnode.engines.simulator import Simulation
from satnode.errors import Violation
from satnode.satellite.core.briefing import Briefing
from satnode.satellite.core.topology import brokers_asked
from satnode.scenario.settings import Scenario
from satnode.scenario.world import World

from . import ordered_runs, random_runs
from .kinds import Addition, sometimes, with_areas, with_cap, with_clouds, with_orders, with_repeats
from .ordered_runs import with_contacts, with_crosslinks, with_sky
from .random_runs import LINK_FAULTS, PATIENCE_S, Mishap
from .satellite_replay import SatelliteReplay, check_kept, check_recovers

MODES: dict[str, dict[str, str]] = {
    "lockstep": {"protocol": "greedy", "pacing": "lockstep"},
    "free": {"protocol": "greedy", "pacing": "free"},
    "auction": {"protocol": "auction"},
    "schedule": {"protocol": "schedule"},
    "contacts": {"protocol": "schedule", "links": "contacts"},
    "in-flight": {"protocol": "schedule", "planning": "in-flight"},
}
"""These draw ready-made pairs. The next draw real orbits, and add these kinds of order and link to them."""
_ORDERS = sometimes(with_areas, 0.4), sometimes(with_orders, 0.75)
_REPEATS = with_repeats, sometimes(with_clouds, 0.5)
_IN_FLIGHT = {"planning": "in-flight"}
ORDER_MODES: dict[str, tuple[dict[str, str], tuple[Addition, ...]]] = {
    "repeats-lockstep": (MODES["lockstep"], _REPEATS),
    "repeats-free": (MODES["free"], _REPEATS),
    "repeats-auction": (MODES["auction"], _REPEATS),
    "orders": ({"planning": "beforehand"}, (*_ORDERS, sometimes(with_clouds, 0.4))),
    "orders-in-flight": (_IN_FLIGHT, (*_ORDERS, sometimes(with_clouds, 0.4), sometimes(with_contacts, 0.5))),
    "sky": (_IN_FLIGHT, (*_ORDERS, with_sky, sometimes(with_contacts, 0.5))),
    "crosslinks": (_IN_FLIGHT, (*_ORDERS, sometimes(with_sky, 0.4), with_crosslinks)),
    "algorithm": (
        _IN_FLIGHT | {"protocol": "sweeps.ordered_runs:BestGains"},
        (
            with_repeats,
            sometimes(with_cap, 0.25),
            sometimes(with_sky, 0.4),
            sometimes(with_contacts, 0.3),
            sometimes(with_crosslinks, 0.5),
        ),
    ),
}
MAX_STEPS = 500_000  # a hundred times what a trial usually takes; beyond it we call the run a livelock
PACED_SLOTS = (15, 30)  # long enough for an outage to be noticed, to end, and to be over


@dataclass(frozen=True)
class Trial:
    looks: int
    lost: list[str]
    mishaps: list[str]
    checked: list[str]


def run_trial(seed: int, mode: str) -> Trial:
    """Raise a `Violation` if a promise is broken."""
    random, briefing = draw_briefing(seed, mode)
    simulation = Simulation(briefing, keep_history=True)
    mishaps = [
        random_runs.add_mishap(random, simulation, briefing) for _ in range(random.choice([0, 1, 1, 2, 4]))
    ]
    for _ in range(random.randrange(3) if briefing.terms.window_s else 0):
        random_runs.add_task(random, simulation, briefing)
    if mode in ORDER_MODES:
        for number in range(random.randrange(3) if briefing.terms.window_s else 0):
            ordered_runs.add_order(random, simulation, briefing, f"T{number}")
        for _ in range(random.choice([0, 0, 1, 2]) if briefing.world.crosslinks else 0):
            mishaps.append(ordered_runs.cut_crosslink(random, simulation, briefing))
    outcome = _finish(simulation)

    world = _with_tasks(briefing.world, outcome.entries(Task))
    checked = check_promises(world, simulation.histories, outcome.lost)
    satellites = list(map(SatelliteReplay, world.satellites, simulation.satellite_histories))
    killed = {mishap.killed for mishap in mishaps}
    if briefing.terms.is_in_flight:  # it takes its unreported looks with it
        killed |= {event.satellite for event in world.scenario.events if event.action == "fail"}
    check_kept([one for one in satellites if one.name not in killed], outcome)
    checked += _check_cap(world, outcome)
    if (calm_from := _calm_from(briefing, mishaps, satellites)) is not None:
        checked += check_recovers(world, briefing, satellites, calm_from)
    if _is_reproducible(briefing, outcome) and killed <= {None}:
        _check_reproducible(briefing.world, outcome)
        checked.append("Reproducible")
    events = [f"{event.action} at {event.at} s" for event in world.scenario.events]
    return Trial(len(outcome.grants), outcome.lost, [*(one.description for one in mishaps), *events], checked)


def draw_briefing(seed: int, mode: str) -> tuple[Random, Briefing]:
    """A run, and the random stream from which its mishaps are to come."""
    if mode in ORDER_MODES:
        random = Random(f"{mode} {seed}")
        return random, ordered_runs.random_briefing(random, seed, *ORDER_MODES[mode])
    random = Random(seed)
    scenario = Scenario(seed=seed, **MODES[mode], **random_runs.random_settings(random))
    return random, _random_briefing(random, scenario)


def _random_briefing(random: Random, scenario: Scenario) -> Briefing:
    is_in_flight = scenario._needs_contacts or scenario.planning == "in-flight"
    if is_in_flight:
        scenario = scenario.replace(look_ahead=None, deadline=None, speed=scenario.speed or 6)
    if scenario.speed:
        world = random_runs.random_world(random, scenario, 4, PACED_SLOTS[1], PACED_SLOTS[0], density=0.3)
        world = random_runs.with_idle_location(world) if random.random() < 0.5 else world
    else:
        world = random_runs.random_world(random, scenario)
    brokers = random.randint(1, min(3, len(world.locations)))
    if scenario._needs_contacts:
        world = random_runs.with_contacts(random, world)
    if is_in_flight:
        world = random_runs.with_news(random, world)
    if scenario.seed % 3 == 2:
        world = random_runs.with_few_links(random, world)
        brokers = brokers_asked(world) or brokers
    if random.random() < 0.25:
        world = random_runs.with_events(random, world, brokers)
    return Briefing.of(world, brokers, PATIENCE_S)


def _finish(simulation: Simulation) -> Outcome:
    try:
        return simulation.run(max_steps=MAX_STEPS)
    except TimeoutError as error:
        raise Violation("Finishes", str(error)) from None


def _with_tasks(world: World, tasks: Sequence[Task]) -> World:
    for task in tasks:
        world = world.tasked(task)
    return world


def _check_cap(world: World, outcome: Outcome) -> list[str]:
    if (cap := world.scenario.max_looks) and len(outcome.grants) > cap:
        raise Violation("Cap", f"the fleet took {len(outcome.grants)} looks, and --max-looks is {cap}")
    return ["Cap"] if cap else []


def _calm_from(briefing: Briefing, mishaps: Sequence[Mishap], fleet: Sequence[SatelliteReplay]) -> int | None:
    """The first window by which every fault has been over for long enough, where that can be told."""
    scenario, window_s = briefing.world.scenario, briefing.terms.window_s
    actions = {event.action for event in scenario.events if not event.peer}
    may_fail_again = scenario.deadline or scenario.bandwidth or (scenario.loss and scenario.burst > 1)
    is_for_good = ("fail" in actions) > ("return" in actions) or ("cut" in actions) > ("heal" in actions)
    if may_fail_again or is_for_good or any(mishap.ends_at == math.inf for mishap in mishaps):
        return None
    scripted = max((briefing.window_at(event.at, round_up=True) for event in scenario.events), default=0)
    if not window_s:  # the others then race ahead of whatever comes back by the clock
        return None if mishaps or "return" in actions or _heal_apart(briefing) else scripted
    # A node may be given up a whole patience after the fault, and be heard again a heartbeat later.
    ended_at = max([scripted * window_s, *(mishap.ends_at for mishap in mishaps)])
    return math.ceil((ended_at + 1.5 * max(one.patience_s for one in fleet)) / window_s) + 1


def _heal_apart(briefing: Briefing) -> bool:
    """Whether a cut from one broker leaves some satellites with other brokers, and some with none.

    Each cut ends when its satellite reaches the window. Those with nothing else to do get there first, and
    can finish that window while the others are still cut off.
    """
    world, pairs = briefing.world, briefing.world.problem().pairs
    hosts = briefing.topology.hosts[pairs.location]
    heals = (one for one in world.scenario.events if one.action == "heal" and one.broker)
    links = ((hosts[pairs.satellite == world.satellites.index(one.satellite or "")], one) for one in heals)
    return len({bool((own != one.broker).any()) for own, one in links if one.broker in own}) > 1


def _is_reproducible(briefing: Briefing, outcome: Outcome) -> bool:
    is_scripted = any(event.satellite for event in briefing.world.scenario.events)
    is_disturbed = any((outcome.lost, is_scripted, outcome.entries(Task), briefing.terms.deadline_s))
    return briefing.terms.pacing == "lockstep" and not (is_disturbed or briefing.terms.is_in_flight)


def _check_reproducible(world: World, outcome: Outcome) -> None:
    calm = replace(
        world, scenario=world.scenario.replace(**dict.fromkeys([*LINK_FAULTS, "events", "brokers"]))
    )
    if _plan(outcome) != _plan(_finish(Simulation(Briefing.of(calm, 1, PATIENCE_S, paced=False)))):
        raise Violation("Reproducible", "the plan differs from that of the undisturbed run")


def _plan(outcome: Outcome) -> set[tuple[object, str]]:
    return {(grant.look, grant.location) for grant in outcome.grants}


def replay_command(seed: int, mode: str) -> str:
    return f"scripts/fault-sweep --mode {mode} --first {seed} --seeds 1"

"""What the nodes of a run are given before it starts. Each can derive it alone, from the scenario."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from msgspec import UNSET
from msgspec.structs import replace

from location_broker.protocol.contacts import TIMEKEEPER
from location_broker.protocol.plugins import load_object
from location_broker.protocol.wire import Charter, Task, Terms
from satnode.errors import InputError
from satnode.model.problem import Pairs
from satnode.satellite.core.algorithm import Algorithm
from satnode.satellite.core.bidding_rule import Bidder
from satnode.satellite.core.topology import Topology
from satnode.scenario.settings import BY_SEQUENCES, PROTOCOLS, Scenario
from satnode.scenario.world import World
from satnode.scenario.world.fitness import STEREO, beyond_slots

UNPACED_REACH = 64  # windows; a satellite with nothing in range checks in this often
FLIGHT_S, FLIGHT_S_PER_PAIR = 10.0, 4e-4  # of the wall clock, for a run in flight that was given no speed
PACED_REACH_S = 1.0  # in a paced run it checks in about this often, so that a new task takes effect soon
MAX_STEPS_BEFORE = 1000
SCENARIO_TOKEN = "scenario: "  # begins the token of a task that stands for an event


@dataclass(frozen=True)
class Briefing:
    """All that a satellite is given at its start, and from which each broker's `Charter` is made.

    The `Terms` are the part on which all nodes must agree. A charter adds one broker's locations to them.
    """

    world: World
    terms: Terms
    topology: Topology
    bidder: Bidder | None
    """The user's own bidding rule, if there is one."""
    patience_s: float
    startup_patience_s: float
    known_pairs: Pairs | None = None
    """Satellites that share a machine read their rows from here, as each would work out the same."""
    charters_brokers: bool = False
    """Whether the brokers were started bare, and learn of the run from the satellites."""

    @property
    def algorithm(self) -> type[Algorithm] | None:
        """The user's own, if there is one."""
        return _algorithm(self.world.scenario)

    @staticmethod
    def of(world: World, brokers: int, startup_patience_s: float, paced: bool = True) -> Briefing:
        """`startup_patience_s` is the engine's default, which the scenario may override."""
        scenario, topology = world.scenario, Topology(world, brokers)
        if world.is_planned_in_flight:
            _check_flight(world, paced)
        for event in scenario.events:
            if event.broker and event.broker > brokers:
                raise InputError(
                    f"events: {event.action} names broker {event.broker}, but --brokers is {brokers}"
                )
        if scenario._wire_protocol in BY_SEQUENCES and (scenario.bidder or world.utility.function):
            cause = (
                "--bidder chooses for one slot" if scenario.bidder else "your own utility cannot weigh a path"
            )
            raise InputError(
                f"protocol: {scenario.protocol} bids whole sequences, and {cause}; use greedy or auction"
            )
        if scenario._wire_protocol not in BY_SEQUENCES and (beyond := beyond_slots(world)):
            raise InputError(
                f"protocol: {scenario.protocol} bids for one slot at a time, so it cannot plan {beyond};"
                " use --protocol schedule"
            )
        if scenario._algorithm and (world.areas or beyond_slots(world) == STEREO):
            raise InputError(
                f"protocol: your own algorithm chooses single looks, so it cannot plan {beyond_slots(world)};"
                " use --protocol schedule"
            )
        try:
            bidder = load_object(scenario.bidder) if scenario.bidder else None
        except ValueError as error:
            raise InputError(f"bidder: {error}") from None
        # Nobody can measure a link before its first round trip, so allow for the slowest that was asked for.
        links = [scenario, *(scenario.replace(**own) for own in scenario.satellites.values())]
        first_contact_s = 10 * max(link.delay + link.jitter for link in links)
        startup_patience_s = (
            scenario.startup_patience or max(startup_patience_s, scenario.patience) + first_contact_s
        )
        terms = _terms(world, topology, paced)
        if terms.max_looks and terms.windows > 1 and not terms.is_in_flight:
            raise InputError(
                "--max-looks is shared out over the whole horizon at once; leave --look-ahead out"
            )
        return Briefing(world, terms, topology, bidder, scenario.patience, startup_patience_s)

    @cached_property
    def run(self) -> str:
        return self.terms.digest()

    def charter(self, broker: int) -> Charter:
        world, locations = self.world, self.world.locations
        rows = np.flatnonzero(self.topology.hosts == broker).tolist()
        events = (
            event for event in world.scenario.events if event.action == "crash" and event.broker == broker
        )
        is_awaited = np.full(
            len(world.satellites),
            bool(self.terms.relays) or (self.terms.is_in_flight and broker == TIMEKEEPER),
        )
        is_awaited[self.topology.visitors.get(broker, [])] = True
        charter = Charter(
            self.terms,
            broker,
            tuple(compress(world.satellites, is_awaited)),
            {locations.ids[row]: float(locations.weight[row]) for row in rows},
            self.patience_s,
            self.startup_patience_s,
            tuple(sorted(self.window_at(event.at) for event in events)),
            others=tuple(compress(world.satellites, ~is_awaited)),
        )
        contacts = self.topology.contacts if self.terms.needs_contacts else UNSET
        tasks = self._later_tasks(broker) if self.terms.is_in_flight else UNSET
        return replace(charter, contacts=contacts, tasks=tasks)

    def _later_tasks(self, broker: int) -> tuple[Task, ...]:
        """In flight, a satellite learns of the scenario's changes as of any other task."""
        ids, changes = self.world.locations.ids, self.world.weight_changes
        return tuple(
            Task(f"{SCENARIO_TOKEN}{row} {slot}", ids[row], changes[row, slot], slot=slot)
            for slot, row in sorted((slot, row) for row, slot in changes)
            if 0 < slot < self.terms.slots and self.topology.hosts[row] == broker
        )

    def window_at(self, at: datetime | float, round_up: bool = False) -> int:
        slot = self.world.slot_at(at)
        if round_up or slot >= self.terms.slots:
            return -(-slot // self.terms.window_slots)
        return slot // self.terms.window_slots


def load_algorithm(name: str, setting: str) -> type[Algorithm]:
    """The class named as module:Class. An error begins with the setting that gave the name."""
    try:
        found = load_object(name)
    except ValueError as error:
        raise InputError(f"{setting}: {error}") from None
    if not (isinstance(found, type) and issubclass(found, Algorithm)):
        raise InputError(f"{setting}: {name} is not a class that derives from satnode.Algorithm")
    return found


def _algorithm(scenario: Scenario) -> type[Algorithm] | None:
    if not (name := scenario._algorithm):
        return None
    found = load_algorithm(name, "protocol")
    if not (0.01 <= found.interval_s < math.inf and 0 <= found.steps_before <= MAX_STEPS_BEFORE):
        raise InputError(
            f"protocol: {name} needs an interval_s of at least 0.01, and steps_before"
            f" from 0 to {MAX_STEPS_BEFORE:,}"
        )
    return found


def _check_flight(world: World, paced: bool) -> None:
    scenario = world.scenario
    key, value, remedy = "planning", "in-flight", "--planning beforehand"
    if scenario._needs_contacts:
        key, value, remedy = "links", "contacts", "--links always"
        if scenario.planning == "beforehand":
            raise InputError("planning: over contacts, satellites can only plan in flight; leave it out")
    elif scenario._algorithm:
        key, value = "protocol", "your own algorithm"
    elif scenario.sky:
        key, value, remedy = "sky", "--sky", "leave --sky out"
    if scenario._wire_protocol not in BY_SEQUENCES:
        raise InputError(
            f"{key}: {scenario.protocol} needs all rivals for a slot to be in touch at once, and in flight"
            f" they revise one by one; use --protocol schedule, or {remedy}"
        )
    if (
        scenario._needs_contacts
        and world.stations is None
        and world.contact_table is None
        and world.crosslinks is None
    ):
        raise InputError("links: contacts needs --stations, --crosslink-km, or a table of them in --contacts")
    for name in ("look_ahead", "deadline"):
        if getattr(scenario, name):
            raise InputError(
                f"--{name.replace('_', '-')} cannot go with {value}, where a satellite revises its plan"
                " whenever it has news; leave it out"
            )
    # With no contact, outcome or event to be in time for, the clock may give every slot the mean length.
    is_timeless = scenario._algorithm and not (scenario._needs_contacts or scenario.sky or scenario.events)
    if not (world.has_even_slots or is_timeless):
        raise InputError(f"{key}: {value} needs evenly spaced slots, and the times of these pairs are not")
    if paced and scenario._needs_contacts and not scenario.speed:
        raise InputError(
            "links: contacts come by the mission's clock; give --speed, such as 60 for a minute a second,"
            " or use --engine sim"
        )


def _flight_speed(world: World) -> float:
    """The speed that was given, or else one at which a small machine keeps up with the revisions."""
    if world.scenario.speed:
        return world.scenario.speed
    return max(world.horizon_s / (FLIGHT_S + FLIGHT_S_PER_PAIR * len(world.problem().pairs)), 1.0)


def _step_s(world: World) -> float:
    """Ready-made pairs bring their own times, whose mean spacing then stands for the step."""
    slots = world.slots
    return float(slots.offset_s[-1]) / (len(slots) - 1) if slots.offset_s[-1] else world.scenario.step


def _terms(world: World, topology: Topology, paced: bool) -> Terms:
    scenario, slots, step_s = world.scenario, world.slots, _step_s(world)
    by_sequences = scenario._wire_protocol in BY_SEQUENCES
    ahead = scenario.look_ahead / step_s if scenario.look_ahead else len(slots) if by_sequences else 1
    window_slots = min(max(1, math.ceil(ahead - 1e-9)), len(slots))
    window_s = window_slots * step_s / scenario.speed if scenario.speed and paced else 0.0
    if world.is_planned_in_flight:
        window_slots, window_s = 1, step_s / _flight_speed(world) if paced else step_s
    # Settings that the protocol does not have take one fixed value, or they would change the digest.
    own: dict[str, Any] = {"pacing": "lockstep" if by_sequences else "free", "arbiter": "random"}
    own |= {name: getattr(scenario, name) for name in PROTOCOLS[scenario._wire_protocol]}
    algorithm = _algorithm(scenario)
    steps_before = algorithm.steps_before if algorithm and not scenario._needs_contacts else 0
    return Terms(
        scenario=world.digest,
        satellites=len(world.satellites),
        brokers=topology.brokers,
        slots=len(slots),
        window_slots=window_slots,
        reach=min(math.ceil(PACED_REACH_S / window_s), UNPACED_REACH) if window_s else UNPACED_REACH,
        seed=scenario.seed,
        utility=str(world.utility),
        window_s=window_s,
        deadline_s=scenario.deadline,
        can_add_locations=world.ready_made is None,
        start=slots.label(0) or None,
        step_s=step_s,
        each=topology.is_each or UNSET,
        missed_contacts=scenario.missed_contacts if scenario._needs_contacts else UNSET,
        in_flight=(world.is_planned_in_flight and not scenario._needs_contacts) or UNSET,
        by_parts=world.utility.by_parts or UNSET,
        max_looks=scenario.max_looks or UNSET,
        protocol=scenario._wire_protocol,  # type: ignore[arg-type]
        relays=bool(algorithm or world.crosslinks is not None) or UNSET,
        algorithm=scenario._algorithm or UNSET,
        steps_before=int(steps_before) or UNSET,
        **own,
    )

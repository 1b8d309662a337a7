"""What the nodes of a run are given before it starts. Each can derive it alone, from the scenario."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

from location_broker.protocol.placement import rows_at
from location_broker.protocol.plugins import load_object
from location_broker.protocol.wire import Charter, Terms
from satnode.errors import InputError
from satnode.model.problem import Pairs
from satnode.satellite.core.bidding_rule import Bidder
from satnode.scenario.settings import BY_SEQUENCES, PROTOCOLS
from satnode.scenario.world import World

UNPACED_REACH = 64  # windows; a satellite with nothing in range checks in this often
COMPILING_S = 60.0  # several times what the longest path takes to compile, when it is not cached
PACED_REACH_S = 1.0  # in a paced run it checks in about this often, so that a new task takes effect soon


@dataclass(frozen=True)
class Contract:
    world: World
    terms: Terms
    bidder: Bidder | None
    """The user's own rule."""
    patience_s: float
    startup_patience_s: float
    known_pairs: Pairs | None = None
    """Simulated satellites read their rows from here, as they would each work out the very same."""

    @staticmethod
    def of(world: World, brokers: int, startup_patience_s: float, paced: bool = True) -> Contract:
        """`startup_patience_s` is the engine's default, which the scenario may override."""
        scenario = world.scenario
        if brokers > len(world.locations):
            raise InputError(
                f"brokers: {brokers} is more than one for each of the {len(world.locations)} locations"
            )
        for event in scenario.events:
            if event.broker and event.broker > brokers:
                raise InputError(
                    f"events: {event.action} names broker {event.broker}, but --brokers is {brokers}"
                )
        if scenario.protocol in BY_SEQUENCES and (scenario.bidder or world.utility.function):
            cause = (
                "--bidder chooses for one slot" if scenario.bidder else "your own utility cannot weigh a path"
            )
            raise InputError(
                f"protocol: {scenario.protocol} bids whole sequences, and {cause}; use greedy or auction"
            )
        try:
            bidder = load_object(scenario.bidder) if scenario.bidder else None
        except ValueError as error:
            raise InputError(f"bidder: {error}") from None
        startup_patience_s += COMPILING_S if scenario.protocol in BY_SEQUENCES else 0.0
        # Nobody can measure a link before its first round trip, so allow for the slowest that was asked for.
        links = [scenario, *(scenario.replace(**own) for own in scenario.satellites.values())]
        first_contact_s = 10 * max(link.delay + link.jitter for link in links)
        startup_patience_s = (
            scenario.startup_patience or max(startup_patience_s, scenario.patience) + first_contact_s
        )
        return Contract(world, _terms(world, brokers, paced), bidder, scenario.patience, startup_patience_s)

    @cached_property
    def run(self) -> str:
        return self.terms.digest()

    def charter(self, broker: int) -> Charter:
        locations, events = self.world.locations, self.world.scenario.events
        rows = rows_at(broker, self.terms.brokers, len(locations))
        crashes = [self.window_at(e.at) for e in events if e.action == "crash" and e.broker == broker]
        return Charter(
            self.terms,
            broker,
            self.world.satellites,
            {locations.ids[row]: float(locations.weight[row]) for row in rows},
            self.patience_s,
            self.startup_patience_s,
            tuple(sorted(crashes)),
        )

    def window_at(self, at: datetime | float, round_up: bool = False) -> int:
        slot = self.world.slot_at(at)
        if round_up or slot >= self.terms.slots:
            return -(-slot // self.terms.window_slots)
        return slot // self.terms.window_slots


def _terms(world: World, brokers: int, paced: bool) -> Terms:
    scenario, slots = world.scenario, world.slots
    # Ready-made pairs bring their own times, whose mean spacing then stands for the step.
    step_s = float(slots.offset_s[-1]) / (len(slots) - 1) if len(slots) > 1 else scenario.step
    by_sequences = scenario.protocol in BY_SEQUENCES
    ahead = scenario.look_ahead / step_s if scenario.look_ahead else len(slots) if by_sequences else 1
    window_slots = min(max(1, math.ceil(ahead - 1e-9)), len(slots))
    window_s = window_slots * step_s / scenario.speed if scenario.speed and paced else 0.0
    # Settings that the protocol does not have take one fixed value, or they would change the digest.
    own: dict[str, Any] = {"pacing": "lockstep" if by_sequences else "free", "arbiter": "random"}
    own |= {name: getattr(scenario, name) for name in ("protocol", *PROTOCOLS[scenario.protocol])}
    return Terms(
        scenario=world.digest,
        satellites=len(world.satellites),
        brokers=brokers,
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
        **own,
    )

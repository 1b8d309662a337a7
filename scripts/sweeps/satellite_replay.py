"""The satellites' side of a run, read from the outside: only the frames that each sent and got."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from location_broker.protocol import codec
from location_broker.protocol.wire import Answer, Fault, News, Turn, broker_name
from satnode.engines.outcome import Outcome
from satnode.engines.simulator import Exchange
from satnode.errors import Violation
from satnode.satellite.core.briefing import Briefing
from satnode.scenario.world import World


class SatelliteReplay:
    def __init__(self, name: str, history: Iterable[Exchange]) -> None:
        self.name = name
        self.taken: set[tuple[int, int, str]] = set()
        """(broker, slot, location) of each look that it said it took."""
        self.admitted: set[tuple[int, int]] = set()
        """(broker, window) wherever it was told that it could bid."""
        self.patience_s = 0.0
        windows: dict[tuple[int, int], int] = {}
        dated: dict[tuple[int, int], Turn] = {}  # in flight
        self._stated: dict[tuple[int, int], tuple[int, str]] = {}  # by broker and slot: the latest change
        for direction, broker, frame in history:
            if broker < 0:  # a neighbour's address
                self._state(codec.decode_gossip(frame).news if direction == "sent" else None)
                continue
            match codec.decode_request(frame) if direction == "sent" else codec.decode_reply(frame):
                case Turn() as turn:
                    dated |= {} if turn.at_s is None else {(broker, turn.seq): turn}
                    self._state(turn.news)
                    windows[broker, turn.seq] = turn.window
                    self.taken.update((broker, *look) for look in turn.taken)
                    self.patience_s = max(self.patience_s, turn.patience_s)
                case Answer(seq=seq, closed=False):
                    self.admitted.add((broker, windows[broker, seq]))
        plan: dict[tuple[int, int], str] = {}
        for broker, seq in sorted(dated):
            plan |= {(broker, bid.slot): bid.location for bid in dated[broker, seq].bids}
            plan |= {(broker, slot): "" for slot in dated[broker, seq].drops}
        plan |= {where: location for where, (_, location) in self._stated.items()}
        self.taken.update((*where, location) for where, location in plan.items() if location)

    def _state(self, news: News | None) -> None:
        """With crosslinks or a user's algorithm, it tells its plan as numbered changes."""
        for told in (told for told in (news.statements if news else ()) if told.origin == self.name):
            for number, slot, look in told.changes:
                change = number, look.location if look else ""
                self._stated[told.broker, slot] = max(change, self._stated.get((told.broker, slot), change))


def check_kept(fleet: Sequence[SatelliteReplay], outcome: Outcome) -> None:
    """What a satellite takes is in the plan, unless that broker was lost to it or to the collector."""
    logged = {(grant.look.satellite, grant.look.slot, grant.location) for grant in outcome.grants}
    given_up = {(fault.node, fault.other) for fault in outcome.entries(Fault) if fault.event == "gave up"}
    for satellite in fleet:
        for broker, slot, location in sorted(satellite.taken):
            is_lost = broker_name(broker) in outcome.lost or (broker_name(broker), satellite.name) in given_up
            if (satellite.name, slot, location) not in logged and not is_lost:
                raise Violation(
                    "Durable", f"{satellite.name} took {location} in slot {slot}, and it vanished"
                )


def check_recovers(
    world: World, briefing: Briefing, fleet: Sequence[SatelliteReplay], calm_from: int
) -> list[str]:
    """From that window on, each satellite takes part wherever it has a pair. Name the promise if tested.

    In flight, taking part is handing in at the end.
    """
    pairs, terms = world.problem().pairs, briefing.terms
    is_listed = pairs.location < len(briefing.world.locations)  # a later order may come too late for it
    pairs = pairs.take(is_listed & (pairs.slot >= calm_from * terms.window_slots))
    windows = np.full(len(pairs), terms.windows) if terms.is_in_flight else pairs.slot // terms.window_slots
    columns = windows, pairs.satellite, briefing.topology.hosts[pairs.location]
    for window, satellite, broker in sorted(set(zip(*(column.tolist() for column in columns), strict=True))):
        if (broker, window) not in fleet[satellite].admitted:
            raise Violation(
                "Recovers",
                f"all faults were over by window {calm_from}, but {fleet[satellite].name} took no part"
                f" at {broker_name(broker)} in window {window}",
            )
    return ["Recovers"] if len(pairs) else []

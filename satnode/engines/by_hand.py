"""The asyncio shell of a satellite, with a log of what it does, as when it is started by hand."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from location_broker.protocol.machine import Step
from location_broker.protocol.wire import Bid
from location_broker.transport.crosslinks import Antenna, Crosslinks
from location_broker.transport.dealers import Dealers, converse
from location_broker.transport.keys import Keys
from location_broker.transport.sockets import clock
from satnode.faults.wrapping import build_satellite
from satnode.satellite.core.briefing import Briefing
from satnode.satellite.core.links import Note
from satnode.scenario.world import World
from satnode.words import listing

HAND_STARTUP_PATIENCE_S = 600.0  # time enough to open another terminal
HINT_AFTER_S = 5.0  # a broker that refuses a key says nothing, just like one that is not there
MAX_BIDS_TOLD = 3  # in one line


async def fly(
    briefing: Briefing,
    index: int,
    endpoints: Sequence[str],
    keys: Keys | None,
    restarted: bool,
    tell: Callable[[str], None] | None,
    antenna: Antenna | None = None,
) -> list[int]:
    """Take part in a run. `tell` gets each line of the log. Return the brokers given up."""
    machine, scripted = build_satellite(briefing, index, clock(), restarted)
    hint_at = clock() + HINT_AFTER_S

    def observe(step: Step[int]) -> None:
        nonlocal hint_at
        assert tell
        if clock() >= hint_at:
            hint_at = math.inf
            if silent := [endpoints[broker - 1] for broker in scripted.satellite.links.unheard]:
                tell(f"no answer yet from {listing(silent)}; if it is up, check the address and --key")
        for note in step.notes:
            assert isinstance(note, Note)
            for line in _lines(briefing.world, note):
                tell(f"satellite {briefing.world.satellites[index]} {line}")

    await converse(
        machine,
        endpoints,
        keys,
        observe if tell else None,
        sockets=partial(Crosslinks, antenna) if antenna else Dealers,
    )
    return sorted(scripted.satellite.links.gave_up)


def _lines(world: World, note: Note) -> Iterator[str]:
    places = [_place(world, bid) for bid in note.bids]
    match note.event:
        case "takes":
            yield from (f"observes {place}" for place in places)
        case "bids":
            when = f" in round {note.round}" if world.scenario.protocol == "greedy" else ""
            yield f"bids for {listing(places, MAX_BIDS_TOLD)}{when}"
        case "finds clouds in":
            yield from (f"finds clouds over {place}" for place in places)
        case "wins":
            yield f"wins {listing(places, MAX_BIDS_TOLD)}"
        case _:
            yield f"{note.event} broker {note.broker}" if note.broker else note.event


def _place(world: World, bid: Bid) -> str:
    row = world.locations.index.get(bid.location)
    name = "" if row is None else world.locations.names[row]
    time = world.slots.label(bid.slot)
    return f"location {bid.location}" + (f" ({name})" if name else "") + (f" at {time}" if time else "")

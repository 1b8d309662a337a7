"""The one way in which a satellite learns the sky: by the outcome of a look that it has flown."""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace

from location_broker.protocol.utility import ANY_SKY
from location_broker.protocol.wire import Bid
from satnode.model.areas import Strip, pack_cells
from satnode.scenario.world import World
from satnode.scenario.world.orders import Sighting


def awaits_outcome(world: World, look: Bid) -> bool:
    """The first look of a stereo pair has none of its own."""
    return bool(
        world.sky and look.fill and look.fill.sky != ANY_SKY and not look.fill.is_known and not is_lead(look)
    )


def is_lead(look: Bid) -> bool:
    return bool(look.fill and not look.fill.chance and not look.fill.is_known)


def with_outcome(world: World, satellite: int, look: Bid) -> Bid:
    assert look.fill
    location, start_s = world.locations.index[look.location], world.slots.offset_s.item(look.slot)
    if swept := look.fill.strip:
        sweep = world.sweeping.sweep(satellite, location)
        entries = sweep.under(start_s, Strip(swept.duration_s, swept.roll_deg))
        is_clear = world.sweeping.is_clear(satellite, location, entries)
        swept = replace(swept, spoiled=pack_cells(sweep.cell[entries[~is_clear]]))
    else:
        time_s, none = np.array([start_s]), np.zeros(1)
        is_clear = world.ordering.is_clear(
            Sighting(np.array([satellite]), np.array([location]), time_s, time_s, none, none)
        )
    chance = float(is_clear.mean()) if len(is_clear) else 0.0
    return replace(look, fill=replace(look.fill, chance=chance, is_known=True, strip=swept))

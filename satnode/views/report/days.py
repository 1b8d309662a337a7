"""Each satellite's day: slews, contacts, storage, charge and the wait for the ground."""

from __future__ import annotations

from typing import Any

import numpy as np

from satnode.model.arrays import Floats, Ints, runs
from satnode.model.craft import Aims, Craft
from satnode.model.flight import CELL_S
from satnode.model.problem import rows_by
from satnode.output.delivery import deliveries, downlink_plan
from satnode.output.plan import Plan
from satnode.scenario.crafts import J_PER_WH, charge_wh
from satnode.scenario.world import World
from satnode.views.scene import looks_of

LEVELS = 1_000_000  # a level is a whole number of these parts of its scale

Json = dict[str, Any]


def days_of(plan: Plan) -> Json | None:
    """None where a day would show only the looks, which the timeline has."""
    world, looks = plan._world, looks_of(plan)
    problem = world.problem()
    if len(world.slots) == 1 or not (problem.is_limited or world.stations or has_contacts(plan)):
        return None
    slew_s, fleet, own = np.zeros(len(looks)), [], rows_by(looks.satellite)
    passes, sent = downlink_plan(world, plan._rows), deliveries(world, plan._rows)
    for satellite, craft in enumerate(problem.crafts):
        rows = own.get(satellite, np.empty(0, np.int64))
        aims = problem.aims(satellite, plan._rows[rows])
        slew_s[rows] = _slews_s(craft, aims)
        fleet.append(
            {
                "contacts": _contacts(world, satellite),
                "downlinks": [one[1:] for one in passes if one.satellite == satellite],
                "links": world.contacts(satellite) if has_contacts(plan) else None,
                "storage": _storage(world, satellite, aims),
                "battery": _battery(world, satellite, aims, slew_s[rows]),
            }
        )
    return {
        "horizon": world.horizon_s,
        "fleet": fleet,
        "turn": slew_s.round(1).tolist(),
        "downlinked": sent.slot.tolist(),
        "station": sent.station.tolist(),
    }


def has_contacts(plan: Plan) -> bool:
    """Whether the plan was negotiated over links that come and go."""
    return plan._world.scenario._needs_contacts and "solver" not in plan.summary


def downlinked(plan: Plan) -> Ints:
    """For each look, the slot that sends its last byte, or else ON_BOARD or NO_SIZE."""
    return deliveries(plan._world, plan._rows).slot


def _slews_s(craft: Craft, aims: Aims) -> list[float]:
    each = aims.each()
    return list(map(craft.slew_s, [None, *each], each))


def _contacts(world: World, satellite: int) -> list[tuple[int, int, int]]:
    """(first slot, end slot, station) for each pass over a station, in order of time."""
    return sorted(
        (first, end, station)
        for station, seen in enumerate(world.station_views(satellite, world.slots.offset_s))
        for first, end in runs(seen).tolist()
    )


def _storage(world: World, satellite: int, aims: Aims) -> Json | None:
    """Bytes on board in each slot."""
    if not (storage := world.problem().crafts[satellite].storage):
        return None
    held = storage.capacity - storage.after(storage.drain(aims, 0.0)).level
    capacity = world.settings_of(satellite).storage
    return {"capacity": capacity, **_packed(held, capacity or max(held.max(), storage.look_bytes))}


def _battery(world: World, satellite: int, aims: Aims, slew_s: Floats) -> Json | None:
    """Watt-hours every CELL_S, and the times in the Earth's shadow."""
    own, battery = world.settings_of(satellite), world.problem().crafts[satellite].battery
    if not (battery and own.battery):
        return None
    least_wh = charge_wh(own, own.min_charge)
    held_wh = least_wh + battery.charge_j(aims.start_s, aims.end_s, slew_s) / J_PER_WH
    is_dark = world.in_shadow(satellite, np.arange(len(held_wh), dtype=np.float64) * CELL_S)
    return {
        "least": least_wh,
        "step": CELL_S,
        "shadows": runs(is_dark).tolist(),
        **_packed(held_wh, own.battery),
    }


def _packed(levels: Floats, scale: float) -> Json:
    """Each level as its change from the last, since those repeat and so compress well."""
    changes = np.diff((levels / scale * LEVELS).round().astype(np.int64), prepend=0)
    return {"scale": float(scale), "parts": LEVELS, "changes": changes.tolist()}

"""When each image of a plan reaches the ground, and at which station."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from satnode.model.arrays import Floats, Ints
from satnode.model.downlink import NEVER
from satnode.model.problem import rows_by
from satnode.scenario.world import World
from satnode.scenario.world.stations import NO_STATION

ON_BOARD, NO_SIZE = -1, -2  # in place of the slot that sends an image


class Deliveries(NamedTuple):
    """By look. Times count from the first slot."""

    slot: Ints
    """The slot that sends its last byte, or `ON_BOARD` at the end of the horizon, or `NO_SIZE`."""
    station: Ints
    """Where its last byte goes down, within the horizon or after it, or `NO_STATION`."""
    delivered_s: Floats
    """When it is on the ground, which may be after the horizon, or infinity. Without stations, its end."""


class Pass(NamedTuple):
    """A run of slots in which one satellite sends to one station. The end is exclusive."""

    satellite: int
    station: int
    start_s: float
    end_s: float
    sent_bytes: float


def deliveries(world: World, rows: Ints) -> Deliveries:
    problem, offset_s = world.problem(), world.slots.offset_s
    looks = problem.pairs.take(rows)
    end_s = offset_s[looks.slot] + (0.0 if looks.dwell_s is None else looks.dwell_s)
    found = Deliveries(np.full(len(rows), NO_SIZE), np.full(len(rows), NO_STATION), end_s)
    for satellite, its in rows_by(looks.satellite).items():
        craft, start_s = problem.crafts[satellite], np.full(len(its), np.inf)
        if world.stations:
            downlink = world.network.downlink(satellite)
            last_slot = problem.send(satellite, rows[its], downlink).last_slot[len(craft.earlier) :]
            start_s = np.append(downlink.start_s, np.inf)[last_slot]
            found.station[its] = np.append(downlink.station, NO_STATION)[last_slot]
            found.delivered_s[its] = np.maximum(downlink.delivered_s(last_slot), end_s[its])
        if craft.storage:
            found.slot[its] = np.where(start_s <= offset_s[-1], offset_s.searchsorted(start_s), ON_BOARD)
    return found


def downlinks(world: World, rows: Ints) -> Ints | None:
    """For each look, the slot that sends its last byte. None if no satellite has a look size."""
    return deliveries(world, rows).slot if any(craft.storage for craft in world.problem().crafts) else None


def downlink_plan(world: World, rows: Ints) -> list[Pass]:
    """Within the horizon, in order of time. Only images that have a size take any."""
    problem, found = world.problem(), []
    for satellite, craft in enumerate(problem.crafts):
        if not (craft.storage and world.stations):
            continue
        downlink = world.network.downlink(satellite).until(world.slots.offset_s[-1] + world.scenario.step / 2)
        slot_bytes = problem.send(
            satellite, rows[problem.pairs.satellite[rows] == satellite], downlink
        ).slot_bytes
        start_s, station, sent = (
            column[slot_bytes > 0] for column in (downlink.start_s, downlink.station, slot_bytes)
        )
        is_first = (np.diff(start_s, prepend=-np.inf) > 1.5 * downlink.step_s) | (
            np.diff(station, prepend=NEVER) != 0
        )
        for its in rows_by(is_first.cumsum()).values():
            span_s = start_s.item(its[0]), start_s.item(its[-1]) + downlink.step_s
            found.append(Pass(satellite, int(station[its[0]]), *span_s, float(sent[its].sum())))
    return sorted(found, key=lambda one: (one.start_s, one.satellite))

"""How soon the fleet looks at a location, and above all at an urgent task: one that is added in mid-run."""

from __future__ import annotations

import math
from functools import cache
from statistics import median
from typing import Any

import numpy as np

from satnode.model.arrays import Ints
from satnode.output.delivery import ON_BOARD, deliveries
from satnode.output.fates import order_outcomes
from satnode.scenario.world import TIME_RESOLUTION_S, World

Response = dict[str, Any]


def responses(world: World, rows: Ints) -> list[Response]:
    """For each task, the seconds to the first look and to the first good image on the ground, or None."""
    tasks = [
        (world.slot_at(event.at), event.location) for event in world.scenario.events if event.action == "add"
    ]
    if not (tasks := sorted(task for task in tasks if task[0] < len(world.slots))):
        return []
    problem, offset_s = world.problem(), world.slots.offset_s
    looks, sent = problem.pairs.take(rows), deliveries(world, rows)
    good, passes = (
        order_outcomes(world, rows).good_looks,
        cache(world.passes if world.stations else world.contacts),
    )

    def ground_s(look: int) -> float:
        """An image of no given size goes down as soon as a station is in view, or a listed contact begins."""
        if sent.slot[look] >= 0:
            return float(offset_s[sent.slot[look]])
        after_horizon_s = float(sent.delivered_s[look]) if world.stations else math.inf
        if sent.slot[look] == ON_BOARD:
            return after_horizon_s
        taken_s = float(offset_s[looks.slot[look]] + (0.0 if looks.dwell_s is None else looks.dwell_s[look]))
        later = (max(start, taken_s) for start, end in passes(int(looks.satellite[look])) if end > taken_s)
        return next(later, after_horizon_s)

    found = []
    for slot, location in tasks:
        its = np.flatnonzero((looks.location == world.locations.index[location or ""]) & (looks.slot >= slot))
        times_s = {
            "to_look_s": offset_s[looks.slot[its]].min(initial=math.inf),
            "to_ground_s": min(map(ground_s, np.intersect1d(its, good).tolist()), default=math.inf),
        }
        waits_s = {key: float(at - offset_s[slot]) if at < math.inf else None for key, at in times_s.items()}
        found.append({"location": location, "time": world.slots.label(slot), **waits_s})
    return found


def mean_wait_s(world: World, rows: Ints) -> float | None:
    """From when a location is wanted to its first look, as a mean over those that get one.

    A location is wanted from the first slot, from the start of its time window, or from when it is added.
    """
    start, offset_s, looks = world.slots.start, world.slots.offset_s, world.problem().pairs.take(rows)
    wanted_s = np.maximum(world.locations.wanted_from - (start.timestamp() if start else 0.0), 0.0)
    for event in world.scenario.events:
        if event.action == "add" and (slot := world.slot_at(event.at)) < len(offset_s):
            row = world.locations.index[event.location or ""]
            wanted_s[row] = max(wanted_s[row], offset_s[slot])
    waits_s, shortest_s = offset_s[looks.slot] - wanted_s[looks.location], np.full(len(wanted_s), np.inf)
    np.minimum.at(shortest_s, looks.location, np.where(waits_s > -TIME_RESOLUTION_S, waits_s, np.inf))
    answered_s = shortest_s[shortest_s < np.inf].clip(0.0)
    return float(answered_s.mean()) if len(answered_s) else None


def median_s(tasks: list[Response], key: str) -> float | None:
    """A task that was never answered counts as the longest wait. None if half or more were not."""
    middle = median(math.inf if task[key] is None else float(task[key]) for task in tasks)
    return middle if middle < math.inf else None

"""A plan as a solution of the AEOSSP benchmark."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from satnode.errors import InputError
from satnode.output.plan import Plan
from satnode.words import iso_time


def actions(plan: Plan, with_tracks: bool) -> Iterator[dict[str, Any]]:
    world = plan._world
    if not world.scenario.aeossp:
        raise InputError(
            "this run is of no benchmark case; make it with --aeossp, or choose another --format"
        )
    if any(event.action == "add" for event in world.scenario.events):
        raise InputError("locations were added during this run, so its plan is no solution of the case")
    looks, start = world.problem().pairs.take(plan._rows), world.slots.start
    assert start is not None and world.locations.dwell_s is not None
    columns = looks.slot, looks.satellite, looks.location
    for slot, satellite, location in zip(*(column.tolist() for column in columns), strict=True):
        end_s = world.slots.offset_s.item(slot) + world.locations.dwell_s.item(location)
        yield {
            "type": "observation",
            "satellite_id": world.satellites[satellite],
            "task_id": world.locations.ids[location],
            "start_time": world.slots.label(slot),
            "end_time": iso_time(start + timedelta(seconds=end_s)),
        }

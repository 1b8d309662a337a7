"""A plan as a solution of the regional coverage benchmark."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from satnode.errors import InputError
from satnode.output.plan import Plan


def actions(plan: Plan, with_tracks: bool) -> Iterator[dict[str, Any]]:
    scenario = plan._world.scenario
    if not scenario.regional:
        raise InputError(
            "this run is of no regional case; make it with --regional, or choose another --format"
        )
    if any(event.action == "add" for event in scenario.events):
        raise InputError("locations were added during this run, so its plan is no solution of the case")
    # A strip that crosses two regions may have a row for each, but it is one action.
    strips = dict.fromkeys(
        (look["satellite"], look["time"], look["end"], look["roll_deg"]) for look in plan.looks
    )
    for satellite, start, end, roll_deg in strips:
        duration_s = (datetime.fromisoformat(end) - datetime.fromisoformat(start)).total_seconds()
        yield {
            "type": "strip_observation",
            "satellite_id": satellite,
            "start_time": start,
            "duration_s": int(duration_s) if duration_s.is_integer() else duration_s,
            "roll_deg": roll_deg,
        }

"""A change of the location list, as an event of a scenario and as a task on the wire."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import Any

from location_broker.protocol.wire import Task
from satnode.errors import InputError
from satnode.scenario.settings.events import Event


def task_of(event: Event, start: datetime | None, token: str, slot: int = 0) -> Task:
    """`start` is the time of the first slot, from which an event's durations count."""
    assert event.location is not None
    weight = event.weight if event.weight is not None else 0.0 if event.action == "remove" else 1.0
    place = event.latitude, event.longitude, event.name or ""
    return Task(token, event.location, weight, *place, slot, event.action == "add", **_details(event, start))


def event_of(task: Task, at: float, is_new: bool) -> Event:
    if not is_new:
        return Event(at, "reweight", location=task.location, weight=task.weight)
    from_, until, deliver_by = (
        None if time is None else datetime.fromtimestamp(time, UTC)
        for time in (task.wanted_from, task.wanted_until, task.deliver_by)
    )
    place = task.location, task.name or None, task.latitude, task.longitude, task.weight
    angles = task.min_elevation_deg, task.max_off_nadir_deg, task.min_sun_elevation_deg
    return Event(
        at,
        "add",
        None,
        None,
        *place,
        from_,
        until,
        task.dwell_s,
        task.sensor or None,
        *angles,
        max_cloud=task.max_cloud,
        satellites=task.satellites or None,
        every=task.every_s,
        stereo=task.stereo or None,
        half_life=task.half_life_s,
        deliver_by=deliver_by,
        area=task.outline or None,
    )


def _details(event: Event, start: datetime | None) -> dict[str, Any]:
    first, last, deliver_by = (_unix_s(time, start) for time in (event.from_, event.until, event.deliver_by))
    for key, end in (("until", last), ("deliver-by", deliver_by)):
        if first is not None and end is not None and first >= end:
            raise InputError(f"{key} must be later than from")
    return {
        "wanted_from": first,
        "wanted_until": last,
        "dwell_s": event.dwell,
        "sensor": event.sensor or "",
        "min_elevation_deg": event.min_elevation,
        "max_off_nadir_deg": event.max_off_nadir,
        "min_sun_elevation_deg": event.min_sun_elevation,
        "max_cloud": event.max_cloud,
        "satellites": event.satellites or "",
        "every_s": event.every,
        "stereo": bool(event.stereo),
        "half_life_s": event.half_life,
        "deliver_by": deliver_by,
        "outline": event.area or "",
    }


def _unix_s(moment: datetime | float | None, start: datetime | None) -> float | None:
    if moment is None or isinstance(moment, datetime):
        return moment.timestamp() if moment else None
    if start is None:
        raise InputError("give from, until and deliver-by as times, such as 2026-08-22T14:00:00Z")
    return start.timestamp() + moment

"""A case of AEOSSP, the agile-satellite benchmark of AstroReason-Bench, in the terms of the general model."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from msgspec import Meta, Struct

from satnode.inputs.benchmarks import (
    MARGIN_DEG,
    MARGIN_S,
    Amount,
    Id,
    Orbit,
    Positive,
    Power,
    battery_limits,
    check_ids,
    converted,
    elements_of,
    readings,
)
from satnode.inputs.case import Case
from satnode.inputs.sources.files import read_text
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.times import as_utc
from satnode.model.arrays import Floats
from satnode.model.problem import Locations

T = TypeVar("T")

FILES = ("mission.yaml", "satellites.yaml", "tasks.yaml")

MIN_ELEVATION_DEG = 0.2  # above the geocentric horizon too, which tilts from ours by up to 0.193°


class _Mission(Struct):
    horizon_start: datetime
    horizon_end: datetime
    action_time_step_s: Positive


class _Sensor(Struct):
    sensor_type: Id


class _Attitude(Struct):
    max_slew_velocity_deg_per_s: Positive
    max_slew_acceleration_deg_per_s2: Positive
    settling_time_s: Amount
    max_off_nadir_deg: Annotated[float, Meta(ge=MARGIN_DEG, le=180)]


class _Satellite(Orbit):
    sensor: _Sensor
    attitude_model: _Attitude
    resource_model: Power


class _Task(Struct):
    task_id: Id
    latitude_deg: Annotated[float, Meta(ge=-90, le=90)]
    longitude_deg: Annotated[float, Meta(ge=-180, le=360)]
    altitude_m: Annotated[float, Meta(ge=-12_000, le=100_000)]
    release_time: datetime
    due_time: datetime
    required_duration_s: Amount
    required_sensor_type: Id
    weight: Amount
    name: str | int | float | None = None


def read_case(folder: str, notes: list[str]) -> Case:
    of_mission, of_fleet, of_tasks = readings(folder, FILES, notes)
    mission = _section(of_mission, notes, _Mission)
    fleet, tasks = _section(of_fleet, notes, list[_Satellite]), _section(of_tasks, notes, list[_Task])
    check_ids(of_fleet, [satellite.satellite_id for satellite in fleet])
    check_ids(of_tasks, [task.task_id for task in tasks])
    start, step_s = as_utc(mission.horizon_start), mission.action_time_step_s
    if (length_s := (as_utc(mission.horizon_end) - start).total_seconds()) <= 0:
        raise of_mission.error("horizon_end must come after horizon_start")
    return Case(
        # A look may end at the mission's very end, and our horizon is exclusive.
        {"start": start, "duration": length_s + step_s, "step": step_s, "utility": "once"},
        {satellite.satellite_id: elements_of(of_fleet, satellite) for satellite in fleet},
        {satellite.satellite_id: _limits(satellite) for satellite in fleet},
        _locations(tasks, start, length_s, step_s),
    )


def _section(reading: Reading, notes: list[str], kind: type[T]) -> T:
    """Each file holds one key, which is its own name."""
    from satnode.inputs.text.yaml_text import yaml_document

    with reading:
        key, document = Path(reading.source).stem, yaml_document(reading, read_text(reading.source, notes))
        if not (isinstance(document, dict) and document.get(key)):
            raise reading.error(f"has nothing under '{key}:'; is this a case of the benchmark?")
        return converted(reading, document[key], kind, key)


def _limits(satellite: _Satellite) -> dict[str, Any]:
    attitude = satellite.attitude_model
    return {
        "sensor": satellite.sensor.sensor_type,
        "min_elevation": MIN_ELEVATION_DEG,
        "max_off_nadir": attitude.max_off_nadir_deg - MARGIN_DEG,
        "max_slew_rate": attitude.max_slew_velocity_deg_per_s,
        "max_slew_acceleration": attitude.max_slew_acceleration_deg_per_s2,
        "settle": attitude.settling_time_s + MARGIN_S,
        "slew_frame": "inertial",
        "initial_pointing": "nadir",
        **battery_limits(satellite.resource_model),
    }


def _locations(tasks: Sequence[_Task], start: datetime, length_s: float, step_s: float) -> Locations:
    def column(name: str) -> Floats:
        return np.array([getattr(task, name) for task in tasks])

    longitude_deg, dwell_s = column("longitude_deg"), column("required_duration_s")
    due_s = np.minimum([(as_utc(task.due_time) - start).total_seconds() for task in tasks], length_s)
    return Locations(
        ids=tuple(task.task_id for task in tasks),
        names=tuple(" ".join(str(task.name or "").split()) for task in tasks),
        latitude_deg=column("latitude_deg"),
        longitude_deg=np.where(longitude_deg > 180, longitude_deg - 360, longitude_deg),
        weight=column("weight"),
        wanted_from=np.array([as_utc(task.release_time).timestamp() for task in tasks]),
        wanted_until=start.timestamp() + _first_late_end_s(due_s, dwell_s, step_s),
        dwell_s=dwell_s,
        sensors=tuple(task.required_sensor_type for task in tasks),
        height_km=column("altitude_m") / 1000,
    )


def _first_late_end_s(due_s: Floats, dwell_s: Floats, step_s: float) -> Floats:
    """A due time is inclusive and `until` is not. Where all lies on the grid, this is one step after it."""
    last_slot: Floats = np.floor(np.round((due_s - dwell_s) / step_s, 9))
    return (last_slot + 1) * step_s + dwell_s

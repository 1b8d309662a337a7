"""A case of AEOSSP, the agile-satellite benchmark of AstroReason-Bench, in the terms of the general model."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
import numpy as np
from msgspec import Meta, Struct

from satnode.geometry.elements import Elements
from satnode.inputs.case import Case
from satnode.inputs.orbits.tle import read_tle
from satnode.inputs.sources.files import read_text
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.times import as_utc
from satnode.model.arrays import Floats
from satnode.model.problem import Locations

T = TypeVar("T")

FILES = ("mission.yaml", "satellites.yaml", "tasks.yaml")

# The benchmark's verifier uses other libraries, and one broken rule scores 0. So plans keep this far clear.
MARGIN_DEG, MARGIN_S, MARGIN_WH = 0.001, 0.001, 1.0
MIN_ELEVATION_DEG = 0.2  # above the geocentric horizon too, which tilts from ours by up to 0.193°

_Id = Annotated[
    str, Meta(pattern=r"\A[^\s\x00-\x1f\x7f-\x9f]+( [^\s\x00-\x1f\x7f-\x9f]+)*\Z", max_length=200)
]
_Amount = Annotated[float, Meta(ge=0, le=1e9)]
_Positive = Annotated[float, Meta(ge=1e-3, le=1e6)]


class _Mission(Struct):
    horizon_start: datetime
    horizon_end: datetime
    action_time_step_s: _Positive


class _Sensor(Struct):
    sensor_type: _Id


class _Attitude(Struct):
    max_slew_velocity_deg_per_s: _Positive
    max_slew_acceleration_deg_per_s2: _Positive
    settling_time_s: _Amount
    max_off_nadir_deg: Annotated[float, Meta(ge=MARGIN_DEG, le=180)]


class _Resources(Struct):
    battery_capacity_wh: _Positive
    initial_battery_wh: _Amount
    idle_power_w: _Amount
    imaging_power_w: _Amount
    slew_power_w: _Amount
    sunlit_charge_power_w: _Amount


class _Satellite(Struct):
    satellite_id: _Id
    tle_line1: str
    tle_line2: str
    sensor: _Sensor
    attitude_model: _Attitude
    resource_model: _Resources


class _Task(Struct):
    task_id: _Id
    latitude_deg: Annotated[float, Meta(ge=-90, le=90)]
    longitude_deg: Annotated[float, Meta(ge=-180, le=360)]
    altitude_m: Annotated[float, Meta(ge=-12_000, le=100_000)]
    release_time: datetime
    due_time: datetime
    required_duration_s: _Amount
    required_sensor_type: _Id
    weight: _Amount
    name: str | int | float | None = None


def read_case(folder: str, notes: list[str]) -> Case:
    if Path(folder).is_file():
        raise Reading(folder, notes).error(f"is a file; give the folder that holds {', '.join(FILES)}")
    of_mission, of_fleet, of_tasks = (Reading(str(Path(folder, name)), notes) for name in FILES)
    mission = _section(of_mission, notes, _Mission)
    fleet, tasks = _section(of_fleet, notes, list[_Satellite]), _section(of_tasks, notes, list[_Task])
    _check_ids(of_fleet, [satellite.satellite_id for satellite in fleet])
    _check_ids(of_tasks, [task.task_id for task in tasks])
    start, step_s = as_utc(mission.horizon_start), mission.action_time_step_s
    if (length_s := (as_utc(mission.horizon_end) - start).total_seconds()) <= 0:
        raise of_mission.error("horizon_end must come after horizon_start")
    return Case(
        # A look may end at the mission's very end, and our horizon is exclusive.
        {"start": start, "duration": length_s + step_s, "step": step_s, "utility": "once"},
        {satellite.satellite_id: _elements(of_fleet, satellite) for satellite in fleet},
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
        try:
            return msgspec.convert(document[key], kind, strict=False)
        except msgspec.ValidationError as error:
            raise reading.error(f"{str(error).replace('`$', f'`{key}')}; correct it") from None


def _check_ids(reading: Reading, ids: Iterable[str]) -> None:
    [(commonest, count)] = Counter(ids).most_common(1)
    if count > 1:
        raise reading.error(f"the id {quoted(commonest)} is used {count} times; make them differ")


def _elements(reading: Reading, satellite: _Satellite) -> Elements:
    lines = Reading(reading.source, [])
    if len(sets := read_tle(lines, f"{satellite.tle_line1}\n{satellite.tle_line2}")) != 1:
        cause = lines.first_skip or "tle_line1 and tle_line2 must be the two lines of a TLE"
        raise reading.error(cause, f"satellite {quoted(satellite.satellite_id)}")
    return replace(sets[0], name=satellite.satellite_id)


def _limits(satellite: _Satellite) -> dict[str, Any]:
    attitude, power = satellite.attitude_model, satellite.resource_model
    return {
        "sensor": satellite.sensor.sensor_type,
        "min_elevation": MIN_ELEVATION_DEG,
        "max_off_nadir": attitude.max_off_nadir_deg - MARGIN_DEG,
        "max_slew_rate": attitude.max_slew_velocity_deg_per_s,
        "max_slew_acceleration": attitude.max_slew_acceleration_deg_per_s2,
        "settle": attitude.settling_time_s + MARGIN_S,
        "slew_frame": "inertial",
        "initial_pointing": "nadir",
        "battery": power.battery_capacity_wh,
        "initial_charge": power.initial_battery_wh,
        "min_charge": min(MARGIN_WH, power.initial_battery_wh),
        "idle_power": power.idle_power_w,
        "imaging_power": power.imaging_power_w,
        "slew_power": power.slew_power_w,
        "solar_power": power.sunlit_charge_power_w,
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

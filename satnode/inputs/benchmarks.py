"""What the cases of AstroReason-Bench's benchmarks have in common: their ids, orbits and batteries."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from satnode.geometry.elements import Elements
from satnode.inputs.orbits.tle import read_tle
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted

T = TypeVar("T")

# The benchmarks' verifiers use other libraries, and one broken rule scores 0. So plans keep this far clear.
MARGIN_DEG, MARGIN_S, MARGIN_WH = 0.001, 0.001, 1.0

Id = Annotated[str, Meta(pattern=r"\A[^\s\x00-\x1f\x7f-\x9f]+( [^\s\x00-\x1f\x7f-\x9f]+)*\Z", max_length=200)]
Amount = Annotated[float, Meta(ge=0, le=1e9)]
Positive = Annotated[float, Meta(ge=1e-3, le=1e6)]


class Orbit(Struct):
    satellite_id: Id
    tle_line1: str
    tle_line2: str


class Power(Struct):
    battery_capacity_wh: Positive
    initial_battery_wh: Amount
    idle_power_w: Amount
    imaging_power_w: Amount
    slew_power_w: Amount
    sunlit_charge_power_w: Amount


def readings(folder: str, files: tuple[str, ...], notes: list[str]) -> list[Reading]:
    if Path(folder).is_file():
        raise Reading(folder, notes).error(f"is a file; give the folder that holds {', '.join(files)}")
    return [Reading(str(Path(folder, name)), notes) for name in files]


def converted(reading: Reading, document: object, kind: type[T], key: str = "$") -> T:
    """`key` is how an error names the document."""
    try:
        return msgspec.convert(document, kind, strict=False)
    except msgspec.ValidationError as error:
        raise reading.error(f"{str(error).replace('`$', f'`{key}')}; correct it") from None


def check_ids(reading: Reading, ids: Iterable[str]) -> None:
    [(commonest, count)] = Counter(ids).most_common(1)
    if count > 1:
        raise reading.error(f"the id {quoted(commonest)} is used {count} times; make them differ")


def elements_of(reading: Reading, satellite: Orbit) -> Elements:
    lines = Reading(reading.source, [])
    if len(sets := read_tle(lines, f"{satellite.tle_line1}\n{satellite.tle_line2}")) != 1:
        cause = lines.first_skip or "tle_line1 and tle_line2 must be the two lines of a TLE"
        raise reading.error(cause, f"satellite {quoted(satellite.satellite_id)}")
    return replace(sets[0], name=satellite.satellite_id)


def battery_limits(power: Power) -> dict[str, Any]:
    return {
        "battery": power.battery_capacity_wh,
        "initial_charge": power.initial_battery_wh,
        "min_charge": min(MARGIN_WH, power.initial_battery_wh),
        "idle_power": power.idle_power_w,
        "imaging_power": power.imaging_power_w,
        "slew_power": power.slew_power_w,
        "solar_power": power.sunlit_charge_power_w,
    }

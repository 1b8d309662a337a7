"""Things that a scenario makes happen at a given time."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from keyword import iskeyword
from typing import Any

from satnode.errors import InputError
from satnode.inputs.order_words import is_shape_text, named_period_s, says_stereo
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.spelling import nearest_hint
from satnode.inputs.text.units import LENGTH, parse_amount
from satnode.scenario.settings import values as v

MAX_OUTLINE_LENGTH, MAX_LIST_LENGTH = 1 << 20, 10_000  # the characters that a task on the wire can hold


def _cloud(value: object) -> float:
    """A number above 1 can only be a percentage."""
    if isinstance(value, str) and value.strip().endswith("%"):
        return v.probability(value)
    return number / 100 if (number := v.number(0, 100)(value)) > 1 else number


def _satellites(value: object) -> str | None:
    if len(text := "; ".join(v.texts(value))) > MAX_LIST_LENGTH:
        raise ValueError(f"has more than {MAX_LIST_LENGTH:,} characters; use patterns such as SKYSAT*")
    return None if text.lower() in ("", "any", "all", "*") else text


def _every(value: object) -> float | None:
    if (seconds := named_period_s(str(value))) is None:
        return v.positive_duration(value)
    return None if math.isnan(seconds) else seconds


def _stereo(value: object) -> bool | None:
    if (answer := says_stereo(str(value))) is None:
        raise ValueError(f"expected true or false, not {quoted(value)}")
    return answer or None


def _radius_km(value: object) -> float:
    from satnode.inputs.maps.outlines import MAX_RADIUS_KM

    has_unit = isinstance(value, str) and value.strip()[-1:].isalpha()
    km = parse_amount(str(value), LENGTH) if has_unit else v.number(-math.inf, math.inf)(value)
    if not 0 <= km <= MAX_RADIUS_KM:
        raise ValueError(f"must be from 0 to {MAX_RADIUS_KM:,} km, not {quoted(value)}")
    return km


def _area_source(value: object) -> str:
    """GeoJSON may also come as a table, or from an object such as shapely's."""
    value = getattr(value, "__geo_interface__", value)
    if isinstance(value, Mapping):
        return json.dumps(value, default=str)
    return value.strip() if isinstance(value, str) and is_shape_text(value) else v.path(value)


# What an order can ask for besides its weight, window, dwell and sensor.
_TERMS: dict[str, Callable[[Any], Any]] = {
    "min-elevation": v.number(0, 90),
    "max-off-nadir": v.number(0, 180),
    "min-sun-elevation": v.number(-90, 90),
    "max-cloud": _cloud,
    "satellites": _satellites,
    "every": _every,
    "stereo": _stereo,
    "half-life": v.positive_duration,
    "deliver-by": v.moment,
    "radius": _radius_km,
    "area": _area_source,
}
# Each action's required keys, then its optional ones.
ACTIONS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "fail": (("satellite",), ()),
    "return": (("satellite",), ()),
    "crash": (("broker",), ()),
    "cut": (("satellite",), ("broker", "peer")),
    "heal": (("satellite",), ("broker", "peer")),
    "add": (
        ("location", "latitude", "longitude"),
        ("name", "weight", "from", "until", "dwell", "sensor", *_TERMS),
    ),
    "remove": (("location",), ()),
    "reweight": (("location", "weight"), ()),
}


@dataclass(frozen=True)
class Event:
    """One `[[events]]` table. `at` is a time, or seconds after the start; brokers count from 1."""

    at: datetime | float
    action: str
    satellite: str | None = None
    broker: int | None = None
    location: str | None = None
    name: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    weight: float | None = None
    from_: datetime | float | None = None
    until: datetime | float | None = None
    dwell: float | None = None
    sensor: str | None = None
    min_elevation: float | None = None
    max_off_nadir: float | None = None
    min_sun_elevation: float | None = None
    max_cloud: float | None = None
    satellites: str | None = None
    """Those that may serve an added location, as a list in one text."""
    every: float | None = None
    stereo: bool | None = None
    half_life: float | None = None
    deliver_by: datetime | float | None = None
    area: str | None = None
    """Well-known text in degrees, whether it was given so, as GeoJSON, as a file or by a radius."""
    peer: str | None = None


_FIELDS: dict[str, Callable[[Any], Any]] = {
    "at": v.moment,
    "action": v.choice(*ACTIONS),
    "satellite": v.text,
    "peer": v.text,
    "broker": v.integer(1, 2**31),
    "location": v.text,
    "name": v.text,
    "latitude": v.number(-90, 90),
    "longitude": v.number(-180, 360),
    "weight": v.number(0, 1e100),
    "from": v.moment,
    "until": v.moment,
    "dwell": v.duration,
    "sensor": v.text,
    **_TERMS,
}


def parse_events(tables: object) -> tuple[Event, ...]:
    if isinstance(tables, str) or not isinstance(tables, Sequence):
        raise ValueError("expected a list of [[events]] tables")
    events = []
    for number, table in enumerate(tables, 1):
        try:
            events.append(table if isinstance(table, Event) else parse_event(table))
        except ValueError as error:
            raise ValueError(f"event {number}: {error}") from None
    return tuple(events)


def parse_event(table: object) -> Event:
    if not isinstance(table, Mapping) or "action" not in table:
        raise ValueError(f"expected a table whose action is one of {', '.join(ACTIONS)}")
    table = {
        dashed if (dashed := str(key).replace("_", "-")) in _TERMS else key: one for key, one in table.items()
    }
    action = _FIELDS["action"](table["action"])
    if action == "add" and "satellites" not in table:  # it has the name of an order's column
        table = {"satellites" if key == "satellite" else key: one for key, one in table.items()}
    required, optional = ACTIONS[action]
    allowed = ["at", "action", *required, *optional]
    if unknown := [key for key in table if key not in allowed]:
        raise ValueError(f"{action} takes no {unknown[0]!r}{nearest_hint(str(unknown[0]), allowed)}")
    if "area" in table and not table.keys() & {"latitude", "longitude"}:
        required = ("location",)
    if missing := [key for key in ("at", *required) if key not in table]:
        other_way = ", or an area" * (missing[-2:] == ["latitude", "longitude"])
        raise ValueError(f"{action} needs {' and '.join(missing)}{other_way}")
    given = {key.replace("-", "_") + "_" * iskeyword(key): _field(key, value) for key, value in table.items()}
    if (radius_km := given.pop("radius", 0)) or "area" in given:
        given |= _shape(given, radius_km)
    return Event(**given)


def _shape(given: Mapping[str, Any], radius_km: float) -> dict[str, Any]:
    """The outline is written out, so that neither a saved scenario nor a node needs another file."""
    from satnode.inputs.maps.outlines import anchor_of, circle, outline_of
    from satnode.inputs.places.area import read_area

    if radius_km and "area" in given:
        raise ValueError("add takes an area or a radius, not both")
    try:
        shape = (
            circle(given["longitude"], given["latitude"], radius_km)
            if radius_km
            else read_area(given["area"])
        )
    except InputError as error:
        raise ValueError(f"area: {error}") from None
    if len(outline := outline_of(shape)) > MAX_OUTLINE_LENGTH:
        corners = sum(map(len, shape.paths()))
        raise ValueError(
            f"area: its {corners:,} corners are too many for a task; simplify it to 40,000 or fewer"
        )
    if "latitude" in given:
        return {"area": outline}
    longitude, latitude = anchor_of(shape)
    return {"area": outline, "latitude": latitude, "longitude": longitude}


def _field(key: str, value: object) -> Any:
    try:
        return _FIELDS[key](value)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None

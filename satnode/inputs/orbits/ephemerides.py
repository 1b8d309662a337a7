"""Ephemerides: CCSDS Orbit Ephemeris Messages (502.0-B) as text or XML, and STK's .e files."""

import hashlib
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np

from satnode.geometry.design import revolutions_per_day
from satnode.geometry.earth import GM_KM3_S2, J2000, POLAR_RADIUS_KM, dot
from satnode.geometry.elements import Arc, Elements, Ephemeris
from satnode.geometry.ephemeris import interpolated
from satnode.inputs.orbits.element_set import UNNUMBERED, number_or_none
from satnode.inputs.orbits.frames import to_teme, to_utc
from satnode.inputs.tables.columns import name_text
from satnode.inputs.tables.delimited import split_lines
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.spelling import plain_signs
from satnode.inputs.text.times import parse_time
from satnode.inputs.text.xml_text import is_xml, xml_records
from satnode.model.arrays import Floats

MAX_RADIUS_KM = 2e6  # beyond the Earth's sphere of influence
# How far a satellite may move from one point to the next, by the number of points: errors stay near 1 km.
_MAX_STEP_DEG = {2: 2.0, 3: 7.0, 4: 13.0, 5: 20.0}
_MAX_STEP_DEG_ELSE = 40.0
_YEARS = range(1957, 2200)
_STK_UNITS_KM = {"meters": 1e-3, "kilometers": 1.0, "feet": 3.048e-4}


@dataclass
class _Segment:
    """As the file has it."""

    line: int
    keys: dict[str, str] = field(default_factory=dict)
    states: list[list[float]] = field(default_factory=list)
    """Seconds since J2000, then x, y and z in km."""


def read_ephemerides(reading: Reading, text: str) -> list[Elements]:
    """One for each segment. Those of one satellite are joined later."""
    read = _xml if is_xml(text) else _kvn if "CCSDS_OEM_VERS" in text[:20_000].upper() else _stk
    found: list[Elements] = []
    for segment in read(reading, text):
        try:
            found.append(_ephemeris(segment))
        except ValueError as error:
            raise reading.error(str(error), f"line {segment.line}") from None
    return found


def _lines(reading: Reading, text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(map(plain_signs, split_lines(reading, text)), 1):
        if line and not line.upper().startswith(("COMMENT", "#")):
            yield number, line


def _seconds(text: str) -> float:
    if (time := parse_time(text)).year not in _YEARS:
        raise ValueError(f"{quoted(text)} is not from {_YEARS[0]} to {_YEARS[-1]}")
    return (time - J2000).total_seconds()


def _state(
    reading: Reading, line: int, cells: list[str], counts: tuple[int, ...], is_dated: bool = True
) -> list[float]:
    try:
        values = [_seconds(cells[0]) if is_dated else float(cells[0]), *map(float, cells[1:])]
        if len(values) in counts and all(map(math.isfinite, values)):
            return values[:4]
    except ValueError:
        pass
    cause = f"{quoted(' '.join(cells))} is not a time and {counts[0] - 1} numbers"
    raise reading.error(f"{cause}; correct it, or export the file again", f"line {line}")


def _kvn(reading: Reading, text: str) -> list[_Segment]:
    segments: list[_Segment] = []
    in_covariance = False
    for number, line in _lines(reading, text):
        key, equals, value = (part.strip() for part in line.partition("="))
        if (key := key.upper()) == "META_START":
            segments.append(_Segment(number))
        elif key.startswith("COVARIANCE_"):
            in_covariance = key == "COVARIANCE_START"
        elif segments and not in_covariance and equals:
            segments[-1].keys.setdefault(key, value)
        elif segments and not in_covariance and key != "META_STOP":
            segments[-1].states.append(_state(reading, number, line.split(), (7, 10)))
    return segments


def _xml(reading: Reading, text: str) -> Iterator[_Segment]:
    for line, element in xml_records(reading, text, ("segment",)):
        rows = (
            [state.findtext(tag, "") for tag in ("EPOCH", *"XYZ")] for state in element.iter("stateVector")
        )
        keys = {leaf.tag: leaf.text or "" for leaf in element.findall("metadata/*")}
        yield _Segment(line, keys, [_state(reading, line, row, (4,)) for row in rows])


def _stk(reading: Reading, text: str) -> list[_Segment]:
    keys: dict[str, str] = {}
    rows: list[list[float]] = []
    counts: tuple[int, ...] = ()
    for number, line in _lines(reading, text):
        key, *rest = line.lower().split()
        if layout := re.fullmatch("ephemeristimepos(vel)?(acc)?", key):
            counts = (4 + 3 * len(list(filter(None, layout.groups()))),)
        elif key.startswith("ephemeris"):
            raise reading.error(
                f"{quoted(line)} is not read; export it as EphemerisTimePosVel", f"line {number}"
            )
        elif key[0].isalpha():
            keys[key], counts = " ".join(line.split()[1:]) if rest else "", ()
        elif counts:
            rows.append(_state(reading, number, line.split(), counts, is_dated=False))
    try:
        return _stk_segments(keys, np.array(rows).reshape(-1, 4))
    except ValueError as error:
        raise reading.error(str(error)) from None


def _stk_segments(keys: dict[str, str], states: Floats) -> list[_Segment]:
    """Without a word to the contrary, STK means metres in the Earth-fixed frame. It names no satellite."""
    unit = keys.get("distanceunit", "meters")
    if "scenarioepoch" not in keys or keys.get("timeformat", "epsec").lower() != "epsec":
        raise ValueError("needs a ScenarioEpoch, and times in seconds after it; export it so")
    if unit.lower() not in _STK_UNITS_KM:
        raise ValueError(f"the DistanceUnit {quoted(unit)} is not known; export it in meters")
    if (stated := keys.get("numberofephemerispoints", "")).isdecimal():
        if int(stated) > len(states) and "end" not in keys:
            raise ValueError(f"is cut off after {len(states)} of {stated} points; export it again")
        states = states[: int(stated)]
    states = states * [1, *[_STK_UNITS_KM[unit.lower()]] * 3] + [_seconds(keys["scenarioepoch"]), 0, 0, 0]
    about = {
        "CENTER_NAME": keys.get("centralbody", "Earth"),
        "REF_FRAME": keys.get("coordinatesystem", "Fixed"),
        "TIME_SYSTEM": "UTC",
        # The same for all segments, and for a copy of the file under another name.
        "OBJECT_NAME": f"STK {_fingerprint(states)[:6]}",
    }
    manoeuvres = np.flatnonzero(np.diff(states[:, 0]) == 0) + 1
    return [_Segment(1, about, part.tolist()) for part in np.split(states, manoeuvres)]


def _fingerprint(states: Floats, *more: object) -> str:
    return hashlib.sha256(states.astype("<f8").tobytes() + repr(more).encode()).hexdigest()


def _ephemeris(segment: _Segment) -> Ephemeris:
    keys, states = segment.keys, np.array(segment.states).reshape(-1, 4)
    if missing := [key for key in ("REF_FRAME", "TIME_SYSTEM") if key not in keys]:
        raise ValueError(f"the segment has no {missing[0]}; export it again")
    if keys.get("CENTER_NAME", "EARTH").upper() != "EARTH":
        raise ValueError(f"its centre is {quoted(keys['CENTER_NAME'])}; export it about the Earth")
    if len(states) < 2 or (np.diff(states[:, 0]) <= 0).any() or np.abs(states[:, 0]).max() > 7e9:
        raise ValueError("an ephemeris needs two or more points, in order of time; export it again")
    radius_km = np.hypot(np.hypot(states[:, 1], states[:, 2]), states[:, 3])
    if len(wrong := radius_km[(radius_km < POLAR_RADIUS_KM - 100) | (radius_km > MAX_RADIUS_KM)]):
        raise ValueError(f"a point is {wrong[0]:g} km from the Earth's centre; check the unit of length")
    usable = [states[0, 0], states[-1, 0]]
    for end, (key, inner) in enumerate((("USEABLE_START_TIME", max), ("USEABLE_STOP_TIME", min))):
        usable[end] = inner(usable[end], _seconds(keys[key])) if key in keys else usable[end]
    time_s = to_utc(keys["TIME_SYSTEM"], states[:, 0])
    begins_s, ends_s = to_utc(keys["TIME_SYSTEM"], np.array(usable)).tolist()
    arc = Arc(time_s, to_teme(keys["REF_FRAME"], states[:, 1:].T, time_s), (begins_s, ends_s))
    number = number_or_none(keys.get("OBJECT_ID", ""))
    name = keys.get("OBJECT_NAME") or (keys.get("OBJECT_ID") if number == UNNUMBERED else "")
    fingerprint = _fingerprint(states, keys["REF_FRAME"].upper(), begins_s, ends_s)
    arcs = _dense_parts(arc)
    epoch = J2000 + timedelta(seconds=begins_s)
    return Ephemeris(number, name_text(name), epoch, *_sketch(arcs[0]), 0, 0, 0, 0, arcs, fingerprint)


def _dense_parts(arc: Arc) -> tuple[Arc, ...]:
    """Cut where points are too far apart to interpolate, so that a gap is not bridged by a guess."""
    radius_km = np.sqrt(dot(arc.teme_km, arc.teme_km))
    step_deg = np.degrees(
        np.diff(arc.time_s) * np.sqrt(GM_KM3_S2 / np.minimum(radius_km[1:], radius_km[:-1]) ** 3)
    )
    parts = []
    for rows in np.split(np.arange(len(radius_km)), np.flatnonzero(step_deg > _MAX_STEP_DEG_ELSE) + 1):
        if len(rows) > 1 and step_deg[rows[:-1]].max() <= _MAX_STEP_DEG.get(len(rows), _MAX_STEP_DEG_ELSE):
            time_s = arc.time_s[rows]
            usable_s = max(arc.usable_s[0], time_s[0]), min(arc.usable_s[1], time_s[-1])
            parts.append(replace(arc, time_s=time_s, teme_km=arc.teme_km[:, rows], usable_s=usable_s))
    if not parts:
        raise ValueError("its points are too few and far apart to interpolate; export it with a shorter step")
    return tuple(parts)


def _sketch(arc: Arc) -> tuple[float, float, float]:
    """The mean motion, eccentricity and inclination of a circle at the mean height."""
    here, soon = interpolated(arc, arc.time_s[0] + np.array([0.0, 1.0])).T
    x, y, z = np.cross(here, soon)
    radius_km = float(np.sqrt(dot(arc.teme_km, arc.teme_km)).mean())
    return revolutions_per_day(radius_km), 0.0, math.degrees(math.atan2(math.hypot(x, y), z))

"""Tables of Keplerian elements, as missions are designed. They count as SGP4's mean elements."""

import math
import re
from dataclasses import replace
from datetime import datetime

import numpy as np

from satnode.geometry import design
from satnode.geometry.earth import EQUATORIAL_RADIUS_KM, POLAR_RADIUS_KM
from satnode.geometry.elements import Elements
from satnode.inputs.orbits.element_set import checked, number_or_none
from satnode.inputs.tables.columns import as_text, decimal_mark, has_no_value, name_text, numbers, times
from satnode.inputs.tables.header import Field
from satnode.inputs.tables.table import Table
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.times import parse_local_time
from satnode.model.arrays import Floats
from satnode.words import listing

_OF = "(?: of)?(?: the)?"
_LENGTHS = {
    "semi-major axis": "semi ?major ?axis|sma|a",
    "altitude": "(?:mean |orbit(?:al)? )?(?:altitude|alt|height)|h",
    "perigee": "(?:perigee|periapsis) (?:altitude|alt|height)|perigee(?= km)|hp",
    "apogee": "(?:apogee|apoapsis)(?: altitude| alt| height)?|ha",
}
_ANGLES = {
    "inclination": "inclination|incl?|i",
    "RAAN": f"raan|(?:ra|right ascension){_OF} asc(?:ending)? node",
    "argument of perigee": f"arg(?:ument)?{_OF} ?(?:perigee|periapsis|pericenter|peri?|p)|ao ?p|w",
    "mean anomaly": "mean ?anom(?:aly)?|ma|m0?",
    "true anomaly": "true ?anom(?:aly)?|ta|nu|ν",
    "argument of latitude": f"arg(?:ument)?{_OF} ?lat(?:itude)?|ao ?l|u",
}
_PLAIN = {"eccentricity": "eccentricity|ecc|e", "mean motion": "mean ?motion(?: rev.*)?", "BSTAR": "b ?star"}
_LOCAL_TIMES = {
    "LTAN": f"m?ltan|(?:mean )?local time{_OF} asc(?:ending)? node",
    "LTDN": f"m?ltdn|(?:mean )?local time{_OF} desc(?:ending)? node",
}
_UNIT = "(?: (?:km|m|deg|degrees|rad|radians|h|hours|utc))?"
_OTHERS = (
    Field("epoch", ("epoch(?: .*)?",), required=True),
    Field("name", ("(?:object |sat |satellite )?name|satellite|sat|spacecraft",), cosmetic=True),
    Field(
        "number",
        ("(?:norad(?: cat)? |sat |satellite |catalog |catalogue )?(?:id|number)|norad",),
        cosmetic=True,
    ),
)
# One layout for each way to place the plane.
LAYOUTS = [
    [
        *_OTHERS,
        *(
            Field(role, (f"(?:{names}){_UNIT}",), required=role == node)
            for role, names in (_LENGTHS | _ANGLES | _PLAIN | _LOCAL_TIMES).items()
        ),
    ]
    for node in ("RAAN", *_LOCAL_TIMES)
]


def keplerian_sets(table: Table) -> list[Elements]:
    reading = table.reading
    values = {
        role: _column(table, role).tolist() for role in _LENGTHS | _ANGLES | _PLAIN if role in table.columns
    }
    epochs = times(table, "epoch")
    sets = []
    for row in range(len(table)):
        texts = {role: as_text(own[row]) for role, own in table.columns.items() if not has_no_value(own[row])}
        given = {role: own[row] for role, own in values.items() if not math.isnan(own[row])}
        try:
            sets.append(_elements(given, texts, epochs[table.columns["epoch"][row]]))
        except ValueError as error:
            reading.skip("element set", "not usable", table.place(row), str(error))
    reading.note("its Keplerian elements count as mean elements in TEME, not osculating ones")
    if unused := [quoted(name) for name, role in reading.columns.items() if not role]:
        reading.note(f"these columns are not used: {listing(unused)}")
    return sets


def _column(table: Table, role: str) -> Floats:
    """In km or degrees. A word such as SSO for the inclination is as good as a blank."""
    units = re.findall("[a-z]+", table.names[role].lower())[1:]
    in_metres = role in _LENGTHS and bool({"m", "meters", "metres"} & set(units))
    in_radians = role in _ANGLES and bool({"rad", "radians"} & set(units))
    unit = "m" if in_metres else "rad" if in_radians else "km" if role in _LENGTHS else "°|deg|degrees"
    surplus = re.compile(rf"(?i)^sso$|^sun.?sync\w*$|(?<=\d) ?(?:{unit})$")
    cells = [surplus.sub("", cell) if isinstance(cell, str) else cell for cell in table.columns[role]]
    mark = decimal_mark(*(table.columns.get(one, []) for one in (*_ANGLES, *_PLAIN)))
    values = numbers(replace(table, columns={role: list(cells)}), role, mark)
    return np.degrees(values) if in_radians else values / 1000 if in_metres else values


def _elements(given: dict[str, float], texts: dict[str, str], epoch: datetime | None) -> Elements:
    if epoch is None:
        raise ValueError("no epoch")
    mean_motion_rev_day, eccentricity = _size(given)
    perigee_deg = given.get("argument of perigee", 0.0)
    elements = Elements(
        number=number_or_none(texts.get("number", "")),
        name=name_text(texts.get("name") or texts.get("number")),
        epoch=epoch,
        mean_motion_rev_day=mean_motion_rev_day,
        eccentricity=eccentricity,
        inclination_deg=given.get("inclination", 0.0),
        raan_deg=given["RAAN"] if "RAAN" in given else design.raan_deg(_ltan_h(texts), epoch),
        arg_perigee_deg=perigee_deg,
        mean_anomaly_deg=_mean_anomaly_deg(given, perigee_deg, eccentricity),
        bstar=given.get("BSTAR", 0.0),
    )
    if "inclination" in given:
        return checked(elements)
    if "RAAN" in given and "inclination" not in texts:
        raise ValueError("no inclination")
    return replace(elements, inclination_deg=design.sun_synchronous_deg(checked(elements)))


def _size(given: dict[str, float]) -> tuple[float, float]:
    """The mean motion and the eccentricity. Altitudes are above the equator's radius."""
    eccentricity = given.get("eccentricity", 0.0)
    if "semi-major axis" in given:
        axis_km = given["semi-major axis"]
    elif "perigee" in given and "apogee" in given:
        axis_km = EQUATORIAL_RADIUS_KM + (given["apogee"] + given["perigee"]) / 2
        eccentricity = (given["apogee"] - given["perigee"]) / (2 * max(axis_km, 1))
    elif "altitude" in given:
        axis_km = EQUATORIAL_RADIUS_KM + given["altitude"]
    elif "mean motion" in given:
        axis_km = None
    else:
        raise ValueError("no semi-major axis, altitude, or perigee and apogee altitudes")
    if not 0 <= eccentricity < 1:
        raise ValueError(f"the eccentricity is {eccentricity:g}, not from 0 to below 1")
    if axis_km is None:
        return given["mean motion"], eccentricity
    if not POLAR_RADIUS_KM < axis_km * (1 - eccentricity) < 1e6:
        cause = f"the perigee is {axis_km * (1 - eccentricity):g} km from the Earth's centre"
        raise ValueError(f"{cause}; lengths are in km unless the heading says m")
    return design.revolutions_per_day(axis_km), eccentricity


def _ltan_h(texts: dict[str, str]) -> float:
    for role, shift_h in (("LTAN", 0), ("LTDN", 12)):
        if role in texts:
            return parse_local_time(texts[role]) + shift_h
    raise ValueError("no RAAN, LTAN or LTDN")


def _mean_anomaly_deg(given: dict[str, float], perigee_deg: float, eccentricity: float) -> float:
    if "mean anomaly" in given:
        return given["mean anomaly"]
    past_perigee_deg = given["argument of latitude"] - perigee_deg if "argument of latitude" in given else 0.0
    return design.mean_anomaly_deg(given.get("true anomaly", past_perigee_deg), eccentricity)

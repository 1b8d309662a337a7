"""The limits that an order or a station sets for itself: three angles, and a list of satellites.

A column is taken without being asked for only if its heading can mean nothing else. So 'max_off_nadir' is a
limit, but 'off_nadir' may be the angle of an earlier image, and gets a warning instead.
"""

import re
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from satnode.inputs.tables.amounts import amounts
from satnode.inputs.tables.columns import as_text, decimal_mark, has_no_value
from satnode.inputs.tables.header import Field, choosing
from satnode.inputs.tables.table import Table
from satnode.inputs.text.headings import unit_in, unit_suffix, words
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.units import ANGLE, LENGTH
from satnode.model.arrays import Floats

SATELLITE, RADIUS = "satellite", "radius"

IN_OBJECT = "(?:(?:.* )?(?:constraints?|limits?|requirements?|parameters|properties) )?"
IN_FILTER = "(?:.* )?(?:filters?|queryables) "
_UNIT = f"(?: angle)?{unit_suffix(ANGLE)}"
_ELEVATION = "el(?:ev|evation)?"
_FLEET = "(?:(?:allowed|required|requested|eligible) )?(?:satellites?|spacecraft)(?: (?:ids?|names?|list))?"


class Angle(NamedTuple):
    role: str
    names: str
    """The words for the angle itself."""
    low_deg: int
    high_deg: int
    also: str
    """Headings that name the limit without 'min' or 'max'."""

    @property
    def is_upper(self) -> bool:
        return self.role.startswith("max")

    @property
    def pattern(self) -> str:
        bound = "(?:max|maximum)" if self.is_upper else "(?:min|minimum)"
        angle = f"(?:view )?(?:{self.names}){_UNIT}"
        return f"(?:{bound} ?(?:allowed )?{angle}(?: {bound}| is)?|{angle} ?{bound}|{self.also}){_UNIT}"


MIN_ELEVATION = Angle(
    "min-elevation",
    f"(?:sat |satellite |target )?{_ELEVATION}",
    0,
    90,
    f"(?:{_ELEVATION}|horizon) ?(?:mask|cut ?off)|mask (?:angle|{_ELEVATION})",
)
MAX_OFF_NADIR = Angle("max-off-nadir", "off ?nadir|ona", 0, 180, f"(?:off ?nadir|ona){_UNIT} limit")
MIN_SUN_ELEVATION = Angle(
    "min-sun-elevation", f"(?:sun|solar) ?(?:{_ELEVATION}|alt|altitude)", -90, 90, f"sun {_ELEVATION} limit"
)
ANGLES = (MIN_ELEVATION, MAX_OFF_NADIR, MIN_SUN_ELEVATION)


def order_fields(role: str, flag: str, chosen: str | None) -> list[Field]:
    """One file may give an angle both in a column of its own and in filters, so each has a field."""
    own = Field(role, flag=flag, chosen=chosen, lends=False, since=3)
    if role == RADIUS:
        names = f"(?:(?:aoi|area|target|circle) )?radius{unit_suffix(LENGTH)}"
        return [replace(own, patterns=(IN_OBJECT + names,))]
    if role == SATELLITE:
        filtered = f"{IN_FILTER}(?:{_FLEET}|platforms?) is"
        return [replace(own, patterns=(f"{IN_OBJECT}{_FLEET}|{filtered}",))]
    names = next(angle.pattern for angle in ANGLES if angle.role == role)
    own = replace(own, patterns=(IN_OBJECT + names,))
    return [own] if chosen else [own, replace(own, role=_in_filter(role), patterns=(IN_FILTER + names,))]


def mask_field(flag: str, chosen: str | None) -> Field:
    """In a file of stations, a bare 'mask' can only be the lowest elevation."""
    names = f"{IN_OBJECT}(?:{MIN_ELEVATION.pattern}|(?:mask|{_ELEVATION} limit){_UNIT})"
    return Field(MIN_ELEVATION.role, (names,), flag=flag, chosen=chosen, lends=False, since=3)


def _in_filter(role: str) -> str:
    return f"{role} of a filter"


def angle_deg(table: Table, angle: Angle, flag: str) -> Floats | None:
    """NaN where a row sets no limit, and None if no row sets one."""
    strictest = np.full(len(table), np.nan)
    mark = decimal_mark(table.columns.get("latitude", []), table.columns.get("longitude", []))
    for role in (angle.role, _in_filter(angle.role)):
        if role not in table.columns or _is_height(table, role):
            continue
        values = amounts(table, role, ANGLE, mark)
        for row in np.flatnonzero((values < angle.low_deg) | (values > angle.high_deg))[:1].tolist():
            remedy = f"correct it, or if the column is no {angle.role}, give {choosing(flag, 'none')}"
            raise table.fault(role, row, f"is not from {angle.low_deg}° to {angle.high_deg}°; {remedy}")
        if not np.isnan(values).all():
            record_term(table, role, angle.role, flag)
        strictest = (np.fmin if angle.is_upper else np.fmax)(strictest, values)
    return None if np.isnan(strictest).all() else strictest


def _is_height(table: Table, role: str) -> bool:
    """A heading such as 'min elevation (m)' tells of the terrain."""
    name = table.names[role]
    with suppress(ValueError):
        if unit_in(name, LENGTH):
            table.reading.set_aside(name)
            table.reading.note(f"the column {quoted(name)} holds lengths, so it is not the {role}")
            return True
    return False


def satellite_lists(table: Table, flag: str) -> list[str] | None:
    """Each row's list as text, which is empty where any satellite will do. None if that is so everywhere."""
    texts = map(as_text, table.columns.get(SATELLITE, []))
    lists = [re.sub(r"^\[(.*)\]$", lambda found: re.sub("['\"]", "", found[1]), text) for text in texts]
    lists = ["" if has_no_value(text) or text.lower() in ("any", "all", "*") else text for text in lists]
    if not any(lists):
        return None
    record_term(table, SATELLITE, SATELLITE, flag)
    return lists


def record_term(table: Table, column: str, role: str, flag: str, how: str = "") -> None:
    """Keep a column for `note_terms`. `how` says how its cells were read, if that could be in doubt."""
    name = table.names[column]
    as_role = "" if words(name) == words(role) else f" as {role}"
    table.reading.terms[quoted(name) + as_role + (f" ({how})" if how else "")] = choosing(flag, "none")


def note_terms(reading: Reading) -> None:
    """One line names all such columns, so that it does not bury the warnings that need an answer."""
    if reading.terms and not reading.is_built_in:
        flag, *others = reading.terms.values()
        remedy = f"a flag such as {flag} turns one off" if others else f"{flag} turns that off"
        reading.note(f"each row has its own terms in {', '.join(reading.terms)}; {remedy}")

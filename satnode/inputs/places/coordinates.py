"""The latitude and longitude columns of a table, checked against the usual mix-ups."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from satnode.inputs.tables.columns import decimal_mark, has_no_value, plain_numbers
from satnode.inputs.tables.table import Table
from satnode.inputs.text.angles import parse_angle
from satnode.inputs.text.safe_text import quoted
from satnode.model.arrays import Floats
from satnode.words import counted

# Below this share of the rows, latitudes beyond 90 are slips of the finger and not a sign of swapped columns.
SWAPPED_SHARE = 0.01
_HEMISPHERES = {"latitude": ("N", "S"), "longitude": ("E", "W")}


def coordinates(table: Table) -> tuple[Floats, Floats]:
    """Latitudes and longitudes in degrees. A row with NaN has been reported as skipped."""
    latitude, longitude = _degrees(table, "latitude"), _degrees(table, "longitude")
    if swapped := looks_swapped(latitude, longitude):
        cause = f"{counted(len(swapped), 'latitude')} beyond 90° would fit as longitudes"
        raise table.reading.error(_swap_message(table, cause), table.place(swapped[0]))
    usable = on_earth(latitude, longitude)
    for row in np.flatnonzero(~usable).tolist():
        _skip(table, row, readable=not math.isnan(latitude[row] + longitude[row]))
    given = usable.sum() + sum(not _is_empty(table, row) for row in np.flatnonzero(~usable).tolist())
    if usable.sum() < given / 2:
        row = next(row for row in np.flatnonzero(~usable).tolist() if not _is_empty(table, row))
        cause = f"most rows have no position in degrees, such as {_shown(table, row)}"
        raise table.reading.error(f"{cause}; give WGS-84 latitudes and longitudes", table.place(row))
    if (turned := usable & (longitude > 180)).any():
        table.reading.note(
            f"{counted(turned.sum(), 'longitude')} beyond 180° read as counting east up to 360°"
        )
    return np.where(usable, latitude, np.nan), within_half_turn(np.where(usable, longitude, np.nan))


def on_earth(latitude: Floats, longitude: Floats) -> NDArray[np.bool_]:
    return (np.abs(latitude) <= 90) & (longitude >= -180) & (longitude <= 360)


def looks_swapped(latitude: Floats, longitude: Floats) -> list[int]:
    """The rows that fit only the other way round, if they suggest that every row is the other way round."""
    straight, swapped = on_earth(latitude, longitude), on_earth(longitude, latitude)
    rows: list[int] = np.flatnonzero(swapped & ~straight).tolist()
    return rows if swapped.sum() >= straight.sum() and len(rows) >= SWAPPED_SHARE * len(latitude) else []


def within_half_turn(longitude: Floats) -> Floats:
    """From -180 to 180. Rounding makes 350.1 the very number that -9.9 is."""
    return np.where(
        np.abs(longitude) > 180, np.round(longitude - 360 * np.round(longitude / 360), 12), longitude
    )


def _degrees(table: Table, role: str) -> Floats:
    name = table.names[role]
    name_words = re.findall(r"[a-z]+", name.lower())
    if {"rad", "radians"} & set(name_words):
        raise table.reading.error(f"the column {quoted(name)} is in radians; convert it to degrees")
    degrees = plain_numbers(table.columns[role], decimal_mark(table.columns[role]) or ".")
    if degrees is None:
        degrees = np.array([_angle(table, role, row) for row in range(len(table))], np.float64)
    letters = {word[0].upper() for word in name_words if re.fullmatch("[nsew]|north|south|east|west", word)}
    if letters == {_HEMISPHERES[role][1]} and (degrees > 0).any():
        cause = f"the column {quoted(name)} may count the other way round"
        raise table.reading.error(f"{cause}; name it {role!r}, and make south and west negative")
    return degrees


def _angle(table: Table, role: str, row: int) -> float:
    cell = table.columns[role][row]
    degrees, hemisphere = parse_angle(str(cell)) or (math.nan, "")
    if hemisphere and hemisphere not in _HEMISPHERES[role]:
        raise table.reading.error(_swap_message(table, f"{quoted(cell)} is no {role}"), table.place(row))
    return degrees


def _swap_message(table: Table, cause: str) -> str:
    flags = f"--latitude {quoted(table.names['longitude'])} --longitude {quoted(table.names['latitude'])}"
    return f"the latitude and longitude columns look swapped: {cause}; if so, give {flags}"


def _is_empty(table: Table, row: int) -> bool:
    return any(has_no_value(table.columns[role][row]) for role in _HEMISPHERES)


def _shown(table: Table, row: int) -> str:
    return ", ".join(f"{role} {quoted(table.columns[role][row])}" for role in _HEMISPHERES)


def _skip(table: Table, row: int, readable: bool) -> None:
    if _is_empty(table, row):
        table.reading.skip("row", "no coordinates", table.place(row))
    else:
        reason = "coordinates out of range" if readable else "unreadable coordinates"
        table.reading.skip("row", reason, table.place(row), _shown(table, row))

"""The latitude and longitude columns of a table, checked against the usual mix-ups."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from satnode.inputs.places.roles import HEMISPHERES, LATITUDE, LONGITUDE, Columns
from satnode.inputs.tables.amounts import unit_of
from satnode.inputs.tables.columns import SAMPLE_CELLS, as_text, decimal_mark, has_no_value, plain_numbers
from satnode.inputs.tables.header import choosing
from satnode.inputs.tables.table import Cell, Table
from satnode.inputs.text.angles import parse_angle
from satnode.inputs.text.headings import words
from satnode.inputs.text.patterns import lazy
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.units import ANGLE
from satnode.model.arrays import Floats, Ints, Mask
from satnode.words import counted

# Below this share of the rows, latitudes beyond 90 are slips of the finger and not a sign of swapped columns.
SWAPPED_SHARE = 0.01
# Harmless remarks on coordinates: a phrase with no unit in it, a notation, or a direction.
_REMARKS = (
    r"^(?!.*(?:deg|rad|gon|min|sec|met|feet|mile|\bk?m\b|\d))\w+(?: \w+)+$"
    r"|d+\.d+|(?:d+|deg\w*|°)[ :/,°-]*(?:m+|min\w*|['′])(?:\.m+|[ :/,'′-]*(?:s+(?:\.s+)?|sec\w*|[\"′']+))?|d+"
    rf"|[nsewxy]|north|south|east|west|positive|negative|(?:{LATITUDE}|{LONGITUDE})+|cent(?:er|re|roid)|gps|geo\w*"
    "|point|site|dezimal(?:grad)?|decimales?"
)
_SIDE = lazy(r"(?i)[nsew]|north|south|east|west")


@dataclass(frozen=True)
class Positions:
    """Where a table's rows are. A skipped row has no position, and a row that was cut into cells has many."""

    row: Ints
    latitude_deg: Floats
    longitude_deg: Floats
    is_point: Mask | None = None
    """Whether each was given as a point, and not as a line or a polygon. None if all were."""
    outline: NDArray[np.object_] | None = None
    """Where areas are kept whole: the well-known text of each, which is empty for a point."""

    def of_rows(self, kept: Mask) -> "Positions":
        """Those of the kept rows, which are numbered anew."""
        own = kept[self.row]
        return Positions(
            (np.cumsum(kept) - 1)[self.row[own]],
            self.latitude_deg[own],
            self.longitude_deg[own],
            None if self.is_point is None else self.is_point[own],
            None if self.outline is None else self.outline[own],
        )


def coordinates(table: Table, columns: Columns | None) -> tuple[Floats, Floats]:
    """Latitudes and longitudes in degrees. A row with NaN has been reported as skipped.

    Without `columns`, there are no flags by which a user could choose them.
    """
    table = _with_hemispheres(table)
    latitude, longitude = (_degrees(table, role, columns) for role in HEMISPHERES)
    if swapped := looks_swapped(latitude, longitude):
        cause = f"{counted(len(swapped), 'latitude')} beyond 90° would fit as longitudes"
        raise table.reading.error(_swap_message(table, cause, columns), table.place(swapped[0]))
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


def unit_deg(table: Table, role: str) -> float:
    """The size in degrees of the unit in the heading of a column of coordinates."""
    if table.reading.rules < 3 and re.search("(?<![a-z])rad(?:ians)?(?![a-z])", table.names[role].lower()):
        return math.degrees(1)
    german = "|grad" * bool(re.search("breite|lange|laenge", words(table.names[role])))
    return unit_of(table, role, ANGLE, _REMARKS + german) or 1.0


def _degrees(table: Table, role: str, columns: Columns | None) -> Floats:
    name = table.names[role]
    name_words = re.findall(r"[a-z]+", name.lower())
    degrees = plain_numbers(table.columns[role], decimal_mark(table.columns[role]) or ".")
    if degrees is None:
        degrees = np.array([_angle(table, role, row, columns) for row in range(len(table))], np.float64)
    with np.errstate(over="ignore"):
        degrees = degrees * unit_deg(table, "position" if "position" in table.columns else role)
    degrees = _signed(table, role, _with_minutes(table, role, degrees))
    letters = {word[0].upper() for word in name_words if re.fullmatch("[nsew]|north|south|east|west", word)}
    if letters == {HEMISPHERES[role][1]} and (degrees > 0).any():
        cause = f"the column {quoted(name)} may count the other way round"
        raise table.reading.error(f"{cause}; name it {role!r}, and make south and west negative")
    return degrees


def _with_hemispheres(table: Table) -> Table:
    """Columns that merely follow the coordinates are their hemispheres only if both hold such letters."""
    parts = [part for role in HEMISPHERES if (part := f"{role}'s hemisphere") in table.columns]
    named = [part for part in parts if table.reading.columns.get(table.names[part]) == part]
    lettered = [part for part in parts if _holds_hemispheres(table, part)]
    used = lettered if len(lettered) == len(HEMISPHERES) else [part for part in named if part in lettered]
    for part in parts:
        name = table.names[part]
        if part in used:
            table.reading.columns[name or part] = part
        elif part in named or (part in lettered and part.startswith("longitude")):
            table.reading.set_aside(name)
            table.reading.note(
                f"the column {quoted(name)} is not used; if it is the {part},"
                " make south and west negative instead"
            )
    return replace(table, columns={k: v for k, v in table.columns.items() if k in used or k not in parts})


def _holds_hemispheres(table: Table, part: str) -> bool:
    cells = [as_text(cell) for cell in table.columns[part][:SAMPLE_CELLS] if not has_no_value(cell)]
    own = HEMISPHERES[part.partition("'")[0]]
    return sum(bool(_SIDE.fullmatch(cell)) and cell[0].upper() in own for cell in cells) > len(cells) / 2


def _with_minutes(table: Table, role: str, degrees: Floats) -> Floats:
    """Beside degrees with fractions, a 'lat_min' is rather a minimum."""
    parts = [part for unit in ("minutes", "seconds") if (part := f"{role}'s {unit}") in table.columns]
    if not parts:
        return degrees
    both = all(f"{axis}'s minutes" in table.columns for axis in HEMISPHERES)
    is_used = both and (degrees % 1 > 0).sum() <= len(degrees) / 2 and not _has_maximum(table)
    table.reading.columns |= {table.names[part]: part if is_used else "" for part in parts}
    if not is_used:
        return degrees
    size = np.where(degrees % 1 > 0, np.nan, np.abs(degrees))
    for place, part in enumerate(parts, 1):
        values = np.array([_sixtieths(cell) for cell in table.columns[part]])
        size = size + values / 60**place
    return np.copysign(size, degrees)


def _has_maximum(table: Table) -> bool:
    return any(re.search(r"(?i)(?:lat|lon|lng)\w*\W?max", name) for name in table.reading.columns)


def _sixtieths(cell: Cell) -> float:
    text = (
        "0"
        if has_no_value(cell)
        else re.sub(r"(?i) ?(?:['′’\"″”]+|mins?|secs?|s)$", "", as_text(cell)).replace(",", ".")
    )
    return float(text) if re.fullmatch(r"[0-5]?[0-9](?:\.[0-9]*)?", text) else math.nan


def _signed(table: Table, role: str, degrees: Floats) -> Floats:
    """NaN where the hemisphere is unreadable or contradicts the sign."""
    if (cells := table.columns.get(f"{role}'s hemisphere")) is None:
        return degrees
    signs = {"": 0.0, **dict(zip(HEMISPHERES[role], (1.0, -1.0), strict=True))}
    sign = np.array([signs.get(as_text(cell)[:1].upper(), np.nan) for cell in cells])
    signed = np.where(sign < 0, -np.abs(degrees), degrees)
    return np.where(np.isnan(sign) | ((sign > 0) & (degrees < 0)), np.nan, signed)


def split_positions(table: Table) -> Table:
    """With a latitude and a longitude in place of the one column that holds both."""
    name, cells = table.names["position"], table.columns["position"]
    order = re.findall("lat|lon|lng", name.lower())
    if not order and any(str(cell).startswith("[") for cell in cells[:SAMPLE_CELLS]):
        cause = f"the lists in {quoted(name)} may have either coordinate first"
        raise table.reading.error(f"{cause}; name the column 'lat_lon' or 'lon_lat'")
    if not order:
        table.reading.note(f"{quoted(name)} is taken to have the latitude first; if not, name it 'lon_lat'")
    pairs = [_halves(as_text(cell).strip("()[] "), order[:1] not in ([], ["lat"])) for cell in cells]
    halves: dict[str, list[Cell]] = {
        role: [pair[at] for pair in pairs] for at, role in enumerate(HEMISPHERES)
    }
    return replace(
        table, columns=table.columns | halves, names=table.names | dict.fromkeys(halves, "position")
    )


def _halves(text: str, longitude_first: bool) -> tuple[str, str]:
    for gap in ("[;/|]", ", ", r"(?<=[NSEW])[, ]*(?=\d)", r"[, ]+(?=[NSEW] ?\d)", " ", ","):
        if (
            len(parts := re.split(gap, text)) == 2
            and (angles := list(filter(None, map(parse_angle, parts))))[1:]
        ):
            swap = angles[0][1] in HEMISPHERES["longitude"] if angles[0][1] else longitude_first
            return (parts[1], parts[0]) if swap else (parts[0], parts[1])
    return text, text and "not found"


def _angle(table: Table, role: str, row: int, columns: Columns | None) -> float:
    cell = table.columns[role][row]
    degrees, hemisphere = parse_angle(str(cell)) or (math.nan, "")
    if hemisphere and hemisphere not in HEMISPHERES[role]:
        raise table.reading.error(
            _swap_message(table, f"{quoted(cell)} is no {role}", columns), table.place(row)
        )
    return degrees


def _swap_message(table: Table, cause: str, columns: Columns | None) -> str:
    if "position" in table.columns:
        return f"the coordinates look swapped: {cause}; name the column 'lat_lon' or 'lon_lat', as they come"
    if columns is None:
        return f"the latitude and longitude columns look swapped: {cause}; if so, swap their names"
    others = zip(HEMISPHERES, reversed(HEMISPHERES), strict=True)
    flags = " ".join(choosing(columns.flag(role), quoted(table.names[other])) for role, other in others)
    return f"the latitude and longitude columns look swapped: {cause}; if so, give {flags}"


def _is_empty(table: Table, row: int) -> bool:
    return any(has_no_value(table.columns[role][row]) for role in HEMISPHERES)


def _shown(table: Table, row: int) -> str:
    return ", ".join(f"{role} {quoted(table.columns[role][row])}" for role in HEMISPHERES)


def _skip(table: Table, row: int, readable: bool) -> None:
    if _is_empty(table, row):
        table.reading.skip("row", "no coordinates", table.place(row))
    else:
        reason = "coordinates out of range" if readable else "unreadable coordinates"
        table.reading.skip("row", reason, table.place(row), _shown(table, row))

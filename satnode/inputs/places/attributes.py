"""What a table says of its locations besides where they are: weight, time window, dwell, sensor, height."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from satnode.inputs.places.roles import FROM, UNTIL, Columns, is_rank
from satnode.inputs.tables.columns import as_text, decimal_mark, has_no_value, numbers, times
from satnode.inputs.tables.table import Cell, Table
from satnode.inputs.text.patterns import lazy
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.spelling import RANK, parse_weight_map
from satnode.inputs.text.times import parse_duration
from satnode.model.arrays import Floats
from satnode.words import counted, listing

MAX_WEIGHT = 1e100  # sums and squares of values stay finite
HEIGHTS_KM = (-12, 100)  # from the deepest trench to the edge of space
MAX_DWELL_S = 86_400

_SOME_DATE = lazy(r"\d[-/. ]\w+[-/., ]+\d|\d:\d\d|\d{5}")
_NO_DATE = lazy(r"\d{5,7}(?:\.0)?")  # a postal code, in the 'to' of a route
_AROUND_A_NUMBER = lazy(r"([-+−]?)([^\d.,+−-]*)(.*[\d.,])(\D*)")
_CURRENCY_CODES = ("usd", "eur", "gbp", "chf", "jpy", "cny", "cad", "aud", "inr", "kr", "zł")
_UNITS = {
    "height": {"m|meters?|metres?": 1e-3, "km|kilometers?|kilometres?": 1.0, "ft|feet|foot": 3.048e-4},
    "dwell": {"s|secs?|seconds?": 1.0, "ms": 1e-3, "mins?|minutes?": 60.0, "h|hrs?|hours?": 3600.0},
}


def weights(table: Table, columns: Columns) -> Floats:
    if "weight" not in table.columns:
        if columns.weight_map:
            raise table.reading.error("--weight-map needs a column of weights; choose it with --weight")
        return np.ones(len(table))
    name = quoted(table.names["weight"])
    if columns.weight_map not in (None, RANK):
        values = _mapped(table, parse_weight_map(columns.weight_map or ""))
    else:
        values = _plain_weights(table)
    if columns.weight_map == RANK:
        _refuse_any(table, "weight", values < 1, "is no rank, as ranks count from 1")
        values = 1 / values
    elif is_rank(table.names["weight"]) and not columns.weight_map:
        table.reading.note(f"a higher {name} counts for more; if 1 is the best, add --weight-map rank")
    for row in np.flatnonzero(~(values >= 0) | (values > MAX_WEIGHT)).tolist():
        if values[row] > MAX_WEIGHT:
            cause = f"{name} is above the limit of {MAX_WEIGHT:g}; scale it down"
            raise table.reading.error(cause, table.place(row))
        kind = "negative" if values[row] < 0 else "blank"
        table.reading.tally("location", f"with a {kind} {name}, given weight 0", table.place(row))
    return np.where(values > 0, values, 0.0)


def _plain_weights(table: Table) -> Floats:
    """Numbers, percentages, or sums in one currency."""
    cells = table.columns["weight"]
    first = next((cell for cell in cells if not has_no_value(cell)), 0)
    if isinstance(first, str) and not re.search(r"\d", first) and not first.startswith("#"):
        found = list(dict.fromkeys(as_text(cell) for cell in cells if not has_no_value(cell)))
        example = quoted(",".join(f"{word}=1" for word in found[:4]))
        cause = f"in {quoted(table.names['weight'])}, {quoted(first)} is not a number"
        remedy = f"correct it, or give each word its weight, as in --weight-map {example}"
        raise table.reading.error(f"{cause}; {remedy}", table.place(cells.index(first)))
    unit = _split(first)[1]
    if unit not in ("%", *_CURRENCY_CODES) and "Sc" not in map(unicodedata.category, unit):
        return _numbers(table, "weight")
    bare = [number if own == unit else cell for cell in cells for number, own in [_split(cell)]]
    values = _numbers(replace(table, columns=table.columns | {"weight": bare}), "weight")
    if unit != "%":
        return values
    unmarked = np.array([_split(cell)[1] != unit for cell in cells]) & (values > 0)
    _refuse_any(table, "weight", unmarked, "has no % sign, though others have")
    return values / 100


def _split(cell: Cell) -> tuple[Cell, str]:
    """The number in a cell, and the unit before or after it."""
    if isinstance(cell, str) and (parts := _AROUND_A_NUMBER.fullmatch(cell.strip())):
        return parts[1] + parts[3], (parts[2] + parts[4]).strip().lower()
    return cell, ""


def _numbers(table: Table, role: str) -> Floats:
    mark = decimal_mark(table.columns.get("latitude", []), table.columns.get("longitude", []))
    return numbers(table, role, mark)


def _mapped(table: Table, weight_of: dict[str, float]) -> Floats:
    cells = table.columns["weight"]
    values = np.array([weight_of.get(as_text(cell).casefold(), np.nan) for cell in cells])
    unknown = np.isnan(values) & ~np.array(list(map(has_no_value, cells)))
    _refuse_any(table, "weight", unknown, f"is not in --weight-map, which has {listing(list(weight_of))}")
    return values


def _refuse_any(table: Table, role: str, wrong: np.typing.ArrayLike, cause: str) -> None:
    for row in np.flatnonzero(wrong)[:1].tolist():
        about = f"in {quoted(table.names[role])}, {quoted(table.columns[role][row])}"
        raise table.reading.error(f"{about} {cause}; correct it", table.place(row))


def window(table: Table, columns: Columns) -> tuple[Floats, Floats]:
    start = _bound(table, FROM, -np.inf, "from" in columns.roles)
    end = _bound(table, UNTIL, np.inf, "until" in columns.roles)
    if len(backwards := np.flatnonzero(end <= start)):
        cause = "the time window does not end after it starts; a date without a time means 00:00 UTC"
        raise table.reading.error(cause, table.place(backwards[0]))
    if limited := int((np.isfinite(start) | np.isfinite(end)).sum()):
        names = " and ".join(quoted(table.names[role]) for role in (FROM, UNTIL) if role in table.names)
        table.reading.note(f"{counted(limited, 'location')} wanted only in the time window given by {names}")
    return start, end


def _bound(table: Table, role: str, open_end: float, is_chosen: bool) -> Floats:
    """Unix seconds. A column with nothing like a date in it, such as the 'from' of a route, is no bound."""
    cells = [str(cell) for cell in table.columns.get(role, []) if not has_no_value(cell)]
    is_route = table.names.get(role, "").lower() == "to" and all(map(_NO_DATE.fullmatch, cells))
    if is_chosen or (any(map(_SOME_DATE.search, cells)) and not is_route):
        seconds = {cell: time.timestamp() if time else open_end for cell, time in times(table, role).items()}
        return np.array([seconds[cell] for cell in table.columns[role]])
    if cells:
        table.reading.note(f"the column {quoted(table.names[role])} holds no times, so it is not the {role}")
        table.reading.set_aside(table.names[role])
    return np.full(len(table), open_end)


def dwell_s(table: Table) -> Floats:
    """NaN where the satellite's own applies."""
    cells = table.columns["dwell"]
    spelled = {cell: _duration_s(cell) for cell in dict.fromkeys(cells) if re.search("[A-Za-z:]", str(cell))}
    bare = [None if spelled.get(cell) is not None else cell for cell in cells]
    values = _numbers(replace(table, columns=table.columns | {"dwell": bare}), "dwell")
    values = values * (_unit("dwell", table.names["dwell"]) or 1.0)
    seconds = np.array([spelled.get(cell) for cell in cells], np.float64)
    values = np.where(np.isnan(seconds), values, seconds)
    _refuse_any(table, "dwell", (values < 0) | (values > MAX_DWELL_S), "is not from 0 seconds to a day")
    return values


def _duration_s(cell: Cell) -> float | None:
    try:
        return parse_duration(cell) if isinstance(cell, str) and not re.search(r"\d[eE]", cell) else None
    except ValueError:
        return None


def height_km(table: Table) -> Floats:
    """In the unit of the cell, else of the heading, else in metres. A blank is 0."""
    cells = table.columns["height"]
    own = [(number, _unit("height", unit)) for number, unit in map(_split, cells)]
    bare = [number if unit else cell for cell, (number, unit) in zip(cells, own, strict=True)]
    usual = _unit("height", table.names["height"]) or 1e-3
    values = np.nan_to_num(_numbers(replace(table, columns=table.columns | {"height": bare}), "height"))
    values *= np.array([unit or usual for _, unit in own])
    low, high = HEIGHTS_KM
    _refuse_any(table, "height", (values < low) | (values > high), f"is not from {low} to {high} km")
    return values


def _unit(role: str, text: str) -> float | None:
    parts = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower())
    sizes = [size for part in parts for names, size in _UNITS[role].items() if re.fullmatch(names, part)]
    return sizes[-1] if sizes else None


def sensors(table: Table) -> list[str]:
    """Empty where any will do."""
    names = map(as_text, table.columns["sensor"])
    return ["" if has_no_value(name) or name.lower() in ("any", "*") else name for name in names]

"""What a table says of its locations besides where they are: weight, dwell, sensor, height."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from satnode.inputs.places.roles import Columns, is_rank
from satnode.inputs.places.terms import mark_in_coordinates
from satnode.inputs.tables.amounts import amounts, durations_s, number_and_unit
from satnode.inputs.tables.columns import as_text, has_no_value, numbers
from satnode.inputs.tables.table import Cell, Table
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.spelling import RANK, parse_weight_map
from satnode.inputs.text.units import LENGTH
from satnode.model.arrays import Floats
from satnode.words import listing

MAX_WEIGHT = 1e100  # sums and squares of values stay finite
HEIGHTS_KM = (-12, 100)  # from the deepest trench to the edge of space
MAX_DWELL_S = 86_400

_CURRENCY_CODES = ("usd", "eur", "gbp", "chf", "jpy", "cny", "cad", "aud", "inr", "kr", "zł")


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
        table.refuse_any("weight", values < 1, "is no rank, as ranks count from 1")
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
        return numbers(table, "weight", mark_in_coordinates(table))
    bare = [number if own == unit else cell for cell in cells for number, own in [_split(cell)]]
    values = numbers(replace(table, columns={"weight": bare}), "weight", mark_in_coordinates(table))
    if unit != "%":
        return values
    unmarked = np.array([_split(cell)[1] != unit for cell in cells]) & (values > 0)
    table.refuse_any("weight", unmarked, "has no % sign, though others have")
    return values / 100


def _split(cell: Cell) -> tuple[Cell, str]:
    number, unit = number_and_unit(cell)
    return number, unit.lower()


def _mapped(table: Table, weight_of: dict[str, float]) -> Floats:
    cells = table.columns["weight"]
    values = np.array([weight_of.get(as_text(cell).casefold(), np.nan) for cell in cells])
    unknown = np.isnan(values) & ~np.array(list(map(has_no_value, cells)))
    table.refuse_any("weight", unknown, f"is not in --weight-map, which has {listing(list(weight_of))}")
    return values


def dwell_s(table: Table) -> Floats:
    """NaN where the satellite's own applies."""
    values = durations_s(table, "dwell", mark_in_coordinates(table))
    table.refuse_any("dwell", (values < 0) | (values > MAX_DWELL_S), "is not from 0 seconds to a day")
    return values


def height_km(table: Table) -> Floats:
    """In metres, unless the cell or the heading has another unit. A blank is 0."""
    values = np.nan_to_num(amounts(table, "height", LENGTH, mark_in_coordinates(table), usual=1e-3))
    low, high = HEIGHTS_KM
    table.refuse_any("height", (values < low) | (values > high), f"is not from {low} to {high} km")
    return values


def sensors(table: Table) -> list[str]:
    """Empty where any will do."""
    names = map(as_text, table.columns["sensor"])
    return ["" if has_no_value(name) or name.lower() in ("any", "*") else name for name in names]

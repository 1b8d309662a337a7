"""Whole columns as text, numbers or times. What one cell leaves in doubt, the others often settle."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import datetime

import numpy as np

from satnode.inputs.safe_text import from_spreadsheet_text, printable, quoted
from satnode.inputs.spelling import number_with_mark
from satnode.inputs.table import Cell, Table
from satnode.inputs.times import is_day_first, parse_time
from satnode.problem import Floats

_NO_VALUE = frozenset(
    ["", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n"]
)


def has_no_value(cell: Cell) -> bool:
    """Whether a cell that should hold a number or a time is blank, or one of the usual marks for that."""
    return str(cell).strip().lower() in _NO_VALUE


def as_text(cell: Cell) -> str:
    """One printable line, so that no name or id can disturb a terminal later on."""
    if not isinstance(cell, str):
        return "" if cell is None else printable(str(cell).removesuffix(".0"))
    text = " ".join(from_spreadsheet_text(cell.strip()).split())
    return text if text.isascii() and text.isprintable() else printable(unicodedata.normalize("NFC", text))


def texts(table: Table, role: str) -> list[str]:
    return list(map(as_text, table.columns[role])) if role in table.columns else [""] * len(table)


def plain_numbers(cells: Sequence[Cell]) -> Floats | None:
    """The quick way through a column in which every cell is a finite number as a program writes it."""
    if not set(map(type, cells)) <= {str, float, int}:
        return None
    try:
        values = np.fromiter(map(float, cells), np.float64, len(cells))  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return None
    return values if np.isfinite(values).all() else None


def decimal_mark(cells: Iterable[Cell]) -> str:
    """The mark in a column that has no thousands, such as latitudes; '' if it shows none or both."""
    marks = set(re.findall(r"[.,](?=\d)", " ".join(cell for cell in cells if isinstance(cell, str))))
    return marks.pop() if len(marks) == 1 else ""


def numbers(table: Table, role: str, mark_elsewhere: str = "") -> Floats:
    """NaN where there is no value. `mark_elsewhere` is the decimal mark that other columns have shown."""
    cells = table.columns[role]
    usual_mark = mark_elsewhere or table.usual_decimal_mark
    if usual_mark == "." and (values := plain_numbers(cells)) is not None:
        return values
    readings = [_both_readings(cell) for cell in cells]
    shown = {
        "." if with_comma is None else ","
        for cell, (with_point, with_comma) in zip(cells, readings, strict=True)
        if isinstance(cell, str) and (with_point is None) != (with_comma is None)
    }
    mark = "".join(shown) or mark_elsewhere
    return np.array([_settled(table, role, row, pair, mark) for row, pair in enumerate(readings)], np.float64)


def _both_readings(cell: Cell) -> tuple[float | None, float | None]:
    """The cell's value if the decimal mark is a point, and if it is a comma."""
    if has_no_value(cell):
        return math.nan, math.nan
    text = from_spreadsheet_text(str(cell).strip())
    with_point = number_with_mark(text, ".")
    return with_point, number_with_mark(text, ",") if isinstance(cell, str) else with_point


def _settled(table: Table, role: str, row: int, pair: tuple[float | None, float | None], mark: str) -> float:
    with_point, with_comma = pair
    cell = table.columns[role][row]
    if with_point is None or with_comma is None:
        if (value := with_comma if with_point is None else with_point) is not None:
            return value
        cause = "is not a number; correct it or leave it blank"
    elif with_point == with_comma or math.isnan(with_point) or (not mark and "," not in str(cell) and table.usual_decimal_mark):
        return with_point
    elif len(mark) == 1:
        value = with_point if mark == "." else with_comma
        if mark not in str(cell):
            remark = f"in {quoted(table.names[role])} read as having a thousands separator"
            table.reading.tally("number", remark, table.place(row), f"{quoted(cell)} as {value:g}")
        return value
    else:
        cause = f"could mean {with_point:g} or {with_comma:g}; drop the separator, or add a fourth decimal"
    raise table.reading.error(f"{quoted(cell)} in {quoted(table.names[role])} {cause}", table.place(row))


def times(table: Table, role: str) -> list[datetime | None]:
    """None where there is no value. Each distinct spelling is parsed once."""
    spellings = list(map(str, table.columns[role]))
    parsed: dict[str, datetime | None] = dict.fromkeys(spellings)
    day_first = is_day_first(parsed)
    for text in parsed:
        try:
            parsed[text] = None if has_no_value(text) else parse_time(text, day_first)
        except ValueError as error:
            place = table.place(spellings.index(text))
            raise table.reading.error(f"in {quoted(table.names[role])}, {error}", place) from None
    return [parsed[text] for text in spellings]

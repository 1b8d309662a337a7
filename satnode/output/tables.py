"""Columns as CSV."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable
from typing import Any, TextIO

from numpy.typing import NDArray

from satnode.inputs.safe_text import spreadsheet_text
from satnode.plan import Columns

# Values and utilities keep every digit, so a table of pairs can be read back to the very same plan.
_FORMATS = {
    "latitude": ".6f",
    "longitude": ".6f",
    "range_km": ".3f",
    "elevation_deg": ".3f",
    "off_nadir_deg": ".3f",
    "longest_gap_s": ".12g",
    "weight": ".15g",
}


def write_csv(file: TextIO, columns: Columns, header: bool = True) -> None:
    writer = csv.writer(file, lineterminator="\n")
    if header:
        writer.writerow(columns)
    writer.writerows(zip(*(_cells(name, column) for name, column in columns.items()), strict=True))


def _cells(name: str, column: NDArray[Any]) -> Iterable[object]:
    values: list[Any] = column.tolist()
    if column.dtype.kind == "f":
        spec = _FORMATS.get(name, "")
        return ["" if math.isnan(number) else format(number, spec) for number in values]
    if column.dtype.kind in "OU":
        return map({text: spreadsheet_text(text) for text in set(values)}.__getitem__, values)
    return values

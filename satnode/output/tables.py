"""Columns as CSV."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TextIO

from numpy.typing import NDArray

from satnode.errors import InputError
from satnode.inputs.text.safe_text import from_spreadsheet_text, spreadsheet_text
from satnode.output.plan import Columns

# Values and utilities keep every digit, so a table of pairs can be read back to the very same plan.
_FORMATS = {
    "latitude": ".6f",
    "longitude": ".6f",
    "range_km": ".3f",
    "elevation_deg": ".3f",
    "off_nadir_deg": ".3f",
    "longest_gap_s": ".12g",
    "share_done": ".6g",
    "cloud": ".4f",
    "weight": ".15g",
    "size_bytes": ".15g",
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
    if column.dtype.kind == "b":
        return ["true" if one else "false" for one in values]
    if column.dtype.kind in "OU":
        return map({text: spreadsheet_text(text) for text in set(values)}.__getitem__, values)
    return values


def read_table(file: Path, needed: Sequence[str]) -> tuple[dict[str, list[str]], list[int]]:
    """What `write_csv` wrote: the cells by column, and each row's line."""
    try:
        with file.open(encoding="utf-8-sig", newline="") as text:
            reader = csv.reader(text)
            header = next(reader, [])
            rows = [(reader.line_num, row) for row in reader if row]
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}; give the folder of a finished run") from None
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"{file}: not the CSV that a run writes: {error}") from None
    if missing := [name for name in needed if name not in header]:
        raise InputError(f"{file}, line 1: there is no column {missing[0]}; give the plan as it was written")
    for line, row in rows:
        if len(row) != len(header):
            raise InputError(f"{file}, line {line}: {len(row)} cells, but the header has {len(header)}")
    cells = {name: [from_spreadsheet_text(row[at]) for _, row in rows] for at, name in enumerate(header)}
    return cells, [line for line, _ in rows]

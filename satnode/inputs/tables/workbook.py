"""Excel workbooks. Of the visible sheets, the first with the wanted columns is read."""

import warnings
import zipfile
from collections.abc import Iterator, Sequence
from io import BytesIO
from itertools import islice
from typing import Any

import openpyxl

from satnode.errors import InputError
from satnode.inputs.sources.archives import members
from satnode.inputs.tables.header import Field
from satnode.inputs.tables.rows import HEADER_ROWS, Row, find_header, table_from_rows
from satnode.inputs.tables.table import Table, as_cell
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.xml_text import refuse_entities

SHEET_ROWS = 2**20  # as many as Excel has; openpyxl would count its way up to any number that a file claims
SHEET_COLUMNS = 1000  # openpyxl fills each row out to its last cell, however far off


def read_workbook(reading: Reading, data: bytes, fields: Sequence[Field]) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):  # they are about styles and extensions
            workbook = openpyxl.load_workbook(_vetted(reading, data), read_only=True, data_only=True)
            return _first_table(reading, workbook.worksheets, fields)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises whatever a damaged part happens to cause
        raise reading.error(f"is a damaged workbook ({quoted(error)}); save it again, or as CSV") from None


def _vetted(reading: Reading, data: bytes) -> BytesIO:
    """The workbook unpacked within the limits and checked for entities, so that openpyxl meets neither."""
    copy = BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_STORED) as archive:
        for name, content in members(reading, data):
            refuse_entities(reading, content)
            archive.writestr(name, content)
    return copy


def _first_table(reading: Reading, sheets: list[Any], fields: Sequence[Field]) -> Table:
    found = [
        (sheet, *find_header(islice(_rows(reading, sheet, SHEET_COLUMNS), HEADER_ROWS), fields))
        for sheet in sheets
        if sheet.sheet_state == "visible"
    ]
    if not found:
        raise reading.error("has no visible sheet")
    fitting = [candidate for candidate in found if candidate[2].complete]
    sheet, start, header = fitting[0] if fitting else max(found, key=lambda candidate: candidate[2].fit)
    for other, _, _ in fitting[1:]:
        reading.skip("sheet", f"only {quoted(sheet.title)} is read, the first that fits", quoted(other.title))
    unit = f"sheet {quoted(sheet.title)}, row" if len(found) > 1 else "row"
    # Cells of a sheet cannot slip into the wrong column, so whatever stands beside the table does no harm.
    return table_from_rows(reading, _rows(reading, sheet, header.width or 1), start, header, unit)


def _rows(reading: Reading, sheet: Any, width: int) -> Iterator[Row]:
    sheet.reset_dimensions()  # many programs state them wrongly, and openpyxl would stop short
    empty = None  # openpyxl repeats one tuple throughout a gap, which may be a million rows long
    for number, values in enumerate(sheet.iter_rows(max_col=width, values_only=True), 1):
        if number > SHEET_ROWS:
            raise reading.error(f"has a sheet with more than the limit of {SHEET_ROWS:,} rows")
        if values is empty or values.count(None) == len(values):
            empty = values
        else:
            yield number, ["" if value is None else as_cell(value) for value in values]

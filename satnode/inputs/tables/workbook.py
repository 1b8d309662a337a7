"""Workbooks: xlsx, xlsb, xls and ods by calamine, and Excel's XML spreadsheets."""

import re
import zipfile
from collections.abc import Iterator
from html import escape
from io import BytesIO
from typing import Any
from xml.etree.ElementTree import Element

from satnode.errors import InputError
from satnode.inputs.sources.archives import ZIP, members
from satnode.inputs.tables.hidden_cells import Marks, ods_marks_and_merges, with_formulas_marked, xls_marks
from satnode.inputs.tables.rows import UNCOMPUTED
from satnode.inputs.tables.sheets import Merge, Sheets
from satnode.inputs.tables.table import Cell
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.xml_text import refuse_entities, xml_records
from satnode.words import counted

SHEET_ROWS = 2**20  # as many as Excel has
SHEET_COLUMNS = 1000
MAX_SHEET_CELLS = 30_000_000  # calamine fills a sheet out to its farthest cell, at 32 bytes each

# Up to column Z and row 1,099,999 a sheet is within the limit, and needs no closer look.
_FAR_CELL = re.compile(
    rb"""r=["'](?:[A-Za-z][A-Za-z]|(?=\w[0-9]{6})[A-Za-z]?(?:[0-9]{8}|[2-9][0-9]{6}|1[1-9][0-9]{5}))"""
)
_CELL_PAST_ZZ = re.compile(rb'<c r="[A-Z]{3}\d+"[^<>]*?(?:/>|>.*?</c>)')
_XLS_ROW = re.compile(rb"(?s)\x08\x02\x10\x00.{12}(.)")  # the record's type and length, and then its flags
_XLS_HIDDEN = 0x20
_BARE_SIGN = re.compile(r"(?s)<!\[CDATA\[.*?(?:\]\]>|\Z)|<(?![^\W\d]|[/!?:])|&(?!#?[\w.:-]{1,100};)")
_HIDDEN_ROW = re.compile(rb'<row [^<>]*hidden="[1t]|table-row [^<>]*visibility="(?:collapse|filter)')


def read_workbook(reading: Reading, data: bytes) -> Sheets:
    """The visible sheets."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    reading.needs_library = True
    if not data.startswith(ZIP):
        _note_hidden(reading, sum(bool(flags[0] & _XLS_HIDDEN) for flags in _XLS_ROW.findall(data)))
    try:
        parts = dict(_vetted(reading, data)) if data.startswith(ZIP) else {}
        book = CalamineWorkbook.from_filelike(_packed(parts) if parts else BytesIO(data))
        titles = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        rows, merges, is_ods = {}, {}, "content.xml" in parts
        for title in titles:
            try:
                sheet = book.get_sheet_by_name(title, load_merged_cells=not is_ods)
            except TypeError:  # an older calamine has no such choice, and always loads them
                sheet = book.get_sheet_by_name(title)
            rows[title] = sheet.to_python(False)
            ranges = None if is_ods else sheet.merged_cell_ranges
            merges[title] = [(*first, *last) for first, last in ranges or ()]
    except (InputError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        cause = f"is a damaged workbook, or one with a password ({quoted(error)})"
        raise reading.error(f"{cause}; save it again, or as CSV") from None
    if reading.rules > 2 and not parts:
        for title, marks in zip(book.sheet_names, xls_marks(data), strict=False):
            _mark(rows.get(title, []), marks, only_blanks=True)
    elif reading.rules > 2 and re.search(rb"-spanned=|:formula=", content := parts.get("content.xml", b"")):
        for _, element in xml_records(reading, content.decode(errors="replace"), ("table",)):
            title = element.get("table:name", "")
            marks, merges[title] = ods_marks_and_merges(element)
            _mark(rows.get(title, []), marks)
    elif "xl/workbook.bin" in parts:
        reading.note(
            "is an xlsb file, in which merged cells and errors read as blank; if it has any, save it as xlsx"
        )
    return Sheets(rows, merges)


def _mark(rows: list[list[Any]], marks: Marks, only_blanks: bool = False) -> None:
    """calamine ends a sheet at its last value, and the marks are of no use beyond that."""
    for (row, column), text in marks.items():
        if row < len(rows) and column < len(rows[row]) and not (only_blanks and rows[row][column] != ""):
            rows[row][column] = text


def _vetted(reading: Reading, data: bytes) -> Iterator[tuple[str, bytes]]:
    """The workbook's parts, unpacked within the limits and checked, so that calamine meets no surprise."""
    parts = dict(members(reading, data))
    is_to_be_computed = bool(re.search(rb'fullCalcOnLoad="[1t]', parts.get("xl/workbook.xml", b"")))
    for name, content in parts.items():
        if b"<!" in content or b"\0" in content[:4]:
            refuse_entities(reading, content)
        if name.endswith(".xml"):
            if b"hidden=" in content or b"visibility=" in content:
                _note_hidden(reading, len(_HIDDEN_ROW.findall(content)))
            # calamine would give a blank for an error such as #REF!.
            content = _within_bounds(reading, content).replace(b' t="e"', b' t="str"')
            content = with_formulas_marked(content, is_to_be_computed) if reading.rules > 2 else content
        yield name, content


def _packed(parts: dict[str, bytes]) -> BytesIO:
    copy = BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_STORED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    copy.seek(0)
    return copy


def _note_hidden(reading: Reading, rows: int) -> None:
    if rows:
        reading.note(f"has {counted(rows, 'hidden row')}, read like any other; delete what is not wanted")


def _within_bounds(reading: Reading, part: bytes) -> bytes:
    if b"-repeated=" in part:
        for sheet in part.split(b"<table:table "):
            _check_span(reading, *_repeated_span(sheet))
    if b"sheetData" not in part or not _FAR_CELL.search(part):
        return part
    part = _CELL_PAST_ZZ.sub(b"", part)
    if max(map(int, re.findall(rb"""r=["'][A-Za-z]*(\d{7,18})""", part)), default=0) > SHEET_ROWS:
        raise reading.error(f"has a sheet with more than the limit of {SHEET_ROWS:,} rows")
    wide = set(re.findall(rb"""r=["']([A-Za-z]{2,9})\d+[^<>/]*>""", part))
    letters = max(map(bytes.upper, wide), key=lambda name: (len(name), name), default=b"Z")
    columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
    digits = len(str(MAX_SHEET_CELLS // columns))  # a row with fewer is within the limit
    far_rows = re.findall(rb"""r=["'][A-Za-z]+(\d{%d,18})[^<>/]*>""" % digits, part)
    _check_span(reading, max(map(int, far_rows), default=0), columns)
    return part


def _repeated_span(part: bytes) -> tuple[int, int]:
    """The rows and columns up to the last value, in a format where one tag may stand for many."""
    row = column = rows = columns = 0
    for kind, attributes in re.findall(
        rb"table-(row|cell)(\s[^<>]*|(?=/?>))", part.replace(b"</table:table-", b"")
    ):
        repeated = re.search(rb"-repeated=.(\d{1,18})", attributes)
        count = int(repeated[1]) if repeated else 1
        row, column = (row + count, 0) if kind == b"row" else (row, column + count)
        if kind == b"cell" and b"value" in attributes:
            rows, columns = row, max(columns, column)
    return rows, columns


def _check_span(reading: Reading, rows: int, columns: int) -> None:
    if rows * columns > MAX_SHEET_CELLS:
        raise reading.error(f"has a sheet that spans more than {MAX_SHEET_CELLS:,} cells; save it as CSV")


def read_xml_workbook(reading: Reading, text: str) -> Sheets:
    """Some publishers write these by hand, and leave a '<' or an '&' bare in the text of a cell."""
    text = _BARE_SIGN.sub(lambda sign: sign[0] if len(sign[0]) > 1 else escape(sign[0]), text)
    rows: dict[str, list[list[Cell]]] = {}
    merges: dict[str, list[Merge]] = {}
    for line, sheet in xml_records(reading, text, ("Worksheet",)):
        if "Hidden" not in sheet.findtext(".//Visible", ""):
            _note_hidden(reading, sum(_attribute(row, "Hidden") == "1" for row in sheet.iter("Row")))
            title = _attribute(sheet, "Name")
            try:
                rows[title], merges[title] = _xml_rows(sheet, reading.rules)
            except ValueError as error:
                raise reading.error(f"is a damaged workbook ({quoted(error)})", f"line {line}") from None
    return Sheets(rows, merges)


def _xml_rows(sheet: Element, rules: int) -> tuple[list[list[Cell]], list[Merge]]:
    rows: list[list[Cell]] = []
    merges: list[Merge] = []
    for row in sheet.iter("Row"):
        if rules > 2:
            rows += [[]] * (min(int(_attribute(row, "Index") or 0), SHEET_ROWS) - 1 - len(rows))
        cells: list[Cell] = []
        for cell in row.findall("Cell"):
            cells += [""] * (min(int(_attribute(cell, "Index") or 0), SHEET_COLUMNS) - 1 - len(cells))
            down, across = (int(_attribute(cell, f"Merge{way}") or 0) for way in ("Down", "Across"))
            if down or across:
                merges.append((len(rows), len(cells), len(rows) + down, len(cells) + across))
            cells.append(_xml_value(cell, rules))
            cells += [""] * min(across, SHEET_COLUMNS - len(cells))
        rows.append(cells)
    return rows, merges


def _xml_value(cell: Element, rules: int) -> Cell:
    if (data := cell.find("Data")) is None:
        return UNCOMPUTED if _attribute(cell, "Formula") and rules > 2 else ""
    text = "".join(data.itertext())
    if _attribute(data, "Type") != "Number":
        return text
    return UNCOMPUTED if _attribute(cell, "Formula") and not text else float(text)


def _attribute(element: Element, name: str) -> str:
    return element.get(f"ss:{name}") or element.get(name, "")

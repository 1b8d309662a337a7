"""From the rows of a text or a sheet to a table: the header, the data, and what people put around it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from operator import itemgetter
from typing import TypeAlias

from satnode.inputs.header import Field, Header
from satnode.inputs.reading import Reading
from satnode.inputs.table import Cell, Table, is_blank

HEADER_ROWS = 200  # titles and comments above a header run to a few dozen lines
TITLE_ROWS = 20  # how far below a row that could be the header a better one is looked for
TYPED_ROWS = 10  # in a table this short, a short last row was typed that way and not cut off

_UNIT = re.compile(
    r"[(\[]\D*[)\]]|-|%|°\D?|(?:decimal )?deg(?:rees?)?(?:[ _]\D+)?|dd|rad(?:ians?)?|k?m|kg|utc"
)
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt|average|mean):?")

Row: TypeAlias = tuple[int, Sequence[Cell]]
"""The number by which the user finds the row in the file, and its cells."""


def find_header(rows: Iterable[Row], fields: Sequence[Field]) -> tuple[int, Header]:
    """The position and names of the row that fits best; failing that, of the first with any content."""
    start, best = 0, Header([], fields)
    for position, cells in rows:
        if best.complete and position > start + TITLE_ROWS:
            break
        if _filled(cells) and ((header := Header(cells, fields)).fit > best.fit or not start):
            start, best = position, header
    return start or 1, best


def table_from_rows(reading: Reading, rows: Iterator[Row], start: int, header: Header, unit: str) -> Table:
    """The rows below the header at position `start`. Only the wanted cells are kept in memory."""
    columns = header.columns(reading, f"{unit} {start}")
    rows, names = _below_header(reading, rows, start, header, columns, unit)
    width, first_name, pick = header.width, header.names[0], itemgetter(*columns.values())
    picked: list[Cell] = []
    positions, short, overlong, last = [], [], set(), None
    for position, cells in rows:
        # Few rows need a closer look. A first cell that is blank or begins with '#' sorts before '$'.
        if len(cells) != width or (first := str(cells[0])) < "$" or first == first_name:
            if not _is_data(reading, cells, header, f"{unit} {position}"):
                continue
            if _filled(cells[width:]):
                overlong.add(position)
            elif len(cells) < width:
                short.append(position)
                cells = [*cells, *[""] * (width - len(cells))]
        picked += pick(last := cells)
        positions.append(position)
    by_role = {role: picked[i :: len(columns)] for i, role in enumerate(columns)}
    table = Table(reading, by_role, names, unit, positions, range(1, len(positions) + 1))
    if last and (reason := _why_not_data(table, last, short)):
        reading.skip("row", reason, table.place(-1))
        table = table.keep([True] * (len(table) - 1) + [False])
    return _without_overlong(table, overlong) if overlong else table


def _filled(cells: Sequence[Cell]) -> list[str]:
    return [str(cell).strip() for cell in cells if not is_blank(cell)]


def _below_header(
    reading: Reading, rows: Iterator[Row], start: int, header: Header, columns: dict[str, int], unit: str
) -> tuple[Iterator[Row], dict[str, str]]:
    """The remaining rows, and the columns' names with any units that a second header row gives them."""
    for position, cells in rows:
        if position >= start:
            break
        if _filled(cells):
            reading.tally("row", "above the header passed over", f"{unit} {position}")
    names = {role: header.names[column] for role, column in columns.items()}
    following = list(islice(rows, 1))
    for position, cells in following:
        units = {
            role: text for role, column in columns.items() for text in _filled(cells[column : column + 1])
        }
        if units and all(_UNIT.fullmatch(text.lower()) for text in units.values()):
            reading.note(f"{unit} {position} is taken as a row of units")
            return rows, names | {role: f"{names[role]} ({text})" for role, text in units.items()}
    return chain(following, rows), names


def _is_data(reading: Reading, cells: Sequence[Cell], header: Header, place: str) -> bool:
    if not (filled := _filled(cells)):
        return False
    comment = str(cells[0]).startswith("# ") or (filled[0].startswith("#") and len(filled) == 1)
    if comment or filled == _filled(header.names):
        reading.tally("row", "passed over as a comment or a repeated header", place)
        return False
    return True


def _why_not_data(table: Table, last: Sequence[Cell], short: list[int]) -> str:
    """Either kind of last row could hold numbers that pass for a place."""
    if len(table) > 1 and any(_TOTAL.fullmatch(text.lower()) for text in _filled(last)[:1]):
        return "it looks like a total"
    if len(table) > TYPED_ROWS and short == table.positions[-1:]:
        return "it alone has too few cells, so the file may have been cut off"
    return ""


def _without_overlong(table: Table, overlong: set[int]) -> Table:
    """A surplus cell means that the others may have moved to the wrong columns."""
    cause = "more cells than the header has names"
    if len(overlong) > len(table) / 2:
        remedy = "name every column, and put quotes round any cell that holds the separator"
        raise table.reading.error(f"most rows have {cause}; {remedy}", f"{table.unit} {min(overlong)}")
    for position in sorted(overlong):
        table.reading.skip("row", f"{cause}; is a separator unquoted?", f"{table.unit} {position}")
    return table.keep([position not in overlong for position in table.positions])

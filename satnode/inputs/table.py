"""The columns that a reader asked for, whichever format they came from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from operator import itemgetter
from typing import Self, TypeAlias

from satnode.inputs.header import Field, Header
from satnode.inputs.reading import Reading

MAX_ROWS = 10_000_000  # ten times a list of a million locations
TOO_MANY_ROWS = f"has more than the limit of {MAX_ROWS:,} rows; split it, or keep only those you need"
HEADER_ROWS = 200  # titles and comments above a header run to a few dozen lines
TITLE_ROWS = 20  # how far below a row that could be the header a better one is looked for

Cell: TypeAlias = str | int | float | None
Row: TypeAlias = tuple[int, Sequence[Cell]]
"""The number by which the user finds the row in the file, and its cells."""


@dataclass(frozen=True)
class Table:
    reading: Reading
    columns: dict[str, list[Cell]]
    """By role. An optional column that the file lacks is absent."""
    names: dict[str, str]
    """What the file calls each column."""
    unit: str
    """What `positions` count, such as 'line' or 'feature'."""
    positions: list[int]
    row_numbers: Sequence[int]
    """Each row's number among the data rows, from 1. Skipped rows keep theirs."""
    usual_decimal_mark: str = "."
    """Empty where the format leaves it open."""

    def __len__(self) -> int:
        return len(self.positions)

    def place(self, row: int) -> str:
        return f"{self.unit} {self.positions[row]}"

    def keep(self, kept: Sequence[bool]) -> Self:
        if all(kept):
            return self
        return replace(
            self,
            columns={role: list(compress(cells, kept)) for role, cells in self.columns.items()},
            positions=list(compress(self.positions, kept)),
            row_numbers=list(compress(self.row_numbers, kept)),
        )


def is_blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def find_header(rows: Iterable[Row], fields: Sequence[Field]) -> tuple[int, Header]:
    """The position and names of the row that fits best; failing that, of the first with any content."""
    best = (0, Header([], fields))
    for position, cells in rows:
        if all(map(is_blank, cells)):
            continue
        header = Header(cells, fields)
        if not best[0] or header.fit > best[1].fit:
            best = (position, header)
        elif best[1].complete and position > best[0] + TITLE_ROWS:
            break
    return best


def table_from_rows(reading: Reading, rows: Iterable[Row], start: int, header: Header, unit: str) -> Table:
    """The rows below the header at position `start`. Only the wanted cells are kept in memory."""
    columns = header.columns(reading, f"{unit} {start}")
    width = max(column for column, name in enumerate(header.names, 1) if name)
    first_name = header.names[0]
    pick = itemgetter(*columns.values())
    picked: list[Cell] = []
    positions, overlong = [], set()
    for position, cells in rows:
        # Few rows need a closer look. A first cell that is blank or begins with '#' sorts before '$'.
        if position <= start or len(cells) != width or (first := str(cells[0])) < "$" or first == first_name:
            if position == start or not _is_data(
                reading, cells, header, f"{unit} {position}", position < start
            ):
                continue
            if not all(map(is_blank, cells[width:])):
                overlong.add(position)
            cells = [*cells, *[""] * (width - len(cells))]
        picked += pick(cells)
        positions.append(position)
    by_role = {role: picked[i :: len(columns)] for i, role in enumerate(columns)}
    names = {role: header.names[column] for role, column in columns.items()}
    table = Table(reading, by_role, names, unit, positions, range(1, len(positions) + 1))
    return _without_overlong(table, overlong) if overlong else table


def _is_data(reading: Reading, cells: Sequence[Cell], header: Header, place: str, above: bool) -> bool:
    filled = [str(cell).strip() for cell in cells if not is_blank(cell)]
    if not filled:
        return False
    comment = str(cells[0]).startswith("# ") or (filled[0].startswith("#") and len(filled) == 1)
    if above or comment or filled == [name for name in header.names if name]:
        reading.tally("row", "passed over as a title, comment or repeated header", place)
        return False
    return True


def _without_overlong(table: Table, overlong: set[int]) -> Table:
    """A surplus cell means that the others may have moved to the wrong columns."""
    cause = "more cells than the header has names"
    if len(overlong) > len(table) / 2:
        remedy = "name every column, and put quotes round any cell that holds the separator"
        raise table.reading.error(f"most rows have {cause}; {remedy}", f"{table.unit} {min(overlong)}")
    for position in sorted(overlong):
        table.reading.skip("row", f"{cause}; is a separator unquoted?", f"{table.unit} {position}")
    return table.keep([position not in overlong for position in table.positions])


def table_from_records(
    reading: Reading,
    records: Sequence[Mapping[str, object]],
    fields: Sequence[Field],
    unit: str,
    positions: list[int] | None = None,
) -> Table:
    """Records with named values, such as JSON objects, as a table with a column for each name."""
    if len(records) > MAX_ROWS:
        raise reading.error(TOO_MANY_ROWS)
    keys = list({key: None for record in records for key in record})
    columns = Header(keys, fields).columns(reading)
    numbers = range(1, len(records) + 1)
    return Table(
        reading,
        {role: [_cell(record.get(keys[column])) for record in records] for role, column in columns.items()},
        {role: keys[column] for role, column in columns.items()},
        unit,
        positions or list(numbers),
        numbers,
    )


def _cell(value: object) -> Cell:
    return (
        value if isinstance(value, str | int | float | None) and not isinstance(value, bool) else str(value)
    )

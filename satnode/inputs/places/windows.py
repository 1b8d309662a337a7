"""When a location is wanted or a station open: from two columns, a start and a duration, or intervals."""

from dataclasses import replace

import numpy as np

from satnode.inputs.places.roles import FROM, INTERVAL, LENGTH, UNTIL, Columns
from satnode.inputs.tables.columns import as_text, has_no_value
from satnode.inputs.tables.header import other_half
from satnode.inputs.tables.moments import spans
from satnode.inputs.tables.table import Table
from satnode.inputs.text.patterns import lazy
from satnode.inputs.text.safe_text import quoted
from satnode.model.arrays import Floats
from satnode.words import counted

_SOME_DATE = lazy(r"\d[-/. ]\w+[-/., ]+\d|\d:\d\d|\d{5}")
_NO_DATE = lazy(r"\d{5,7}(?:\.0)?")  # a postal code, in the 'to' of a route
# As ISO 8601, STAC and STAPI write them. An open end is '..' or nothing, and the end may be a duration.
_INTERVAL = lazy(r"(?:(\d{4}-\d[^/]*?)|\.\.)? ?(?:/| to ) ?(?:(\d{4}-\d[^/]*|\d\d:[^/]*)|(P[^/]+)|\.\.)?")


def window(table: Table, columns: Columns) -> tuple[Floats, Floats]:
    """In Unix seconds."""
    table = _with_intervals_split(table)
    for role, key in ((FROM, "from"), (UNTIL, "until")):
        if role in table.columns and key not in columns.roles and not _holds_times(table, role):
            table = replace(table, columns={k: v for k, v in table.columns.items() if k != role})
    if not table.columns.keys() & {FROM, UNTIL, LENGTH}:
        return np.full(len(table), -np.inf), np.full(len(table), np.inf)
    start, end = (
        np.array([time.timestamp() if time else open_end for time in times])
        for times, open_end in zip(spans(table, FROM, UNTIL, LENGTH), (-np.inf, np.inf), strict=True)
    )
    if len(backwards := np.flatnonzero(end <= start)):
        cause = "the time window does not end after it starts; a date without a time means 00:00 UTC"
        raise table.reading.error(cause, table.place(backwards[0]))
    limited = int((np.isfinite(start) | np.isfinite(end)).sum())
    if limited and not table.reading.is_built_in:
        names = dict.fromkeys(
            quoted(table.names[role]) for role in (FROM, UNTIL, LENGTH) if role in table.columns
        )
        given_by = " and ".join(names)
        noun, state = ("station", "open") if columns.of_stations else ("location", "wanted")
        table.reading.note(f"{counted(limited, noun)} {state} only in the time window given by {given_by}")
    return start, end


def _holds_times(table: Table, role: str) -> bool:
    """A column with nothing like a date in it, such as the 'from' of a route, is no bound."""
    both = (*table.columns[role], *table.columns.get(other_half(role), []))
    cells = [str(cell) for cell in dict.fromkeys(both) if not has_no_value(cell)]
    is_route = table.names[role].lower() == "to" and all(map(_NO_DATE.fullmatch, cells))
    if cells and (is_route or not any(map(_SOME_DATE.search, cells))):
        table.reading.note(f"the column {quoted(table.names[role])} holds no times, so it is not the {role}")
        table.reading.set_aside(table.names[role])
        return False
    return True


def _with_intervals_split(table: Table) -> Table:
    """The parts of an interval take the roles that no other column has."""
    for role in (FROM, UNTIL, INTERVAL) if table.reading.rules > 2 else ():
        cells = table.columns.get(role, [])
        parts = {
            cell: _INTERVAL.fullmatch(as_text(cell))
            for cell in dict.fromkeys(cells)
            if not has_no_value(cell)
        }
        if not any(parts.values()):
            continue
        for cell in (cell for cell, found in parts.items() if not found):
            cause = "is no interval, though others are; write it like 2026-08-22T12:00Z/2026-08-23T12:00Z"
            raise table.fault(role, cells.index(cell), cause)
        own = {
            part: [found[group] if (found := parts.get(cell)) else None for cell in cells]
            for group, part in enumerate((FROM, UNTIL, LENGTH), 1)
            if part not in table.columns or table.names[part] == table.names[role]
        }
        if own.keys() & {FROM, UNTIL}:
            table.use(role, INTERVAL)
            names = dict.fromkeys(own, table.names[role])
            return replace(table, columns=table.columns | own, names=table.names | names)
    return table

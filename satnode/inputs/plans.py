"""Reading a plan that was made elsewhere: a table with a row for each look, in any format of tables."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime

from satnode.inputs.sources.files import read_bytes
from satnode.inputs.tables.columns import as_text, numbers
from satnode.inputs.tables.formats import load, read_table
from satnode.inputs.tables.header import Field
from satnode.inputs.tables.moments import ZONE, spans
from satnode.inputs.text.headings import CLOCK_SUFFIX
from satnode.inputs.text.reading import Reading

_FIELDS = (
    Field(
        "satellite",
        ("satellite", "(?:satellite|sat) ?(?:id|number)?|norad(?: cat)?(?: id)?", "(?:satellite|sat) ?name"),
        required=True,
    ),
    Field(
        "location",
        ("location", "(?:location|loc|target|site) ?(?:id)?", "(?:location|target|site) ?name"),
        required=True,
    ),
    Field(
        "time",
        ("time", f"(?:time ?stamp|date ?time|time|date|epoch|start|begin){CLOCK_SUFFIX}|utc"),
        is_time=True,
    ),
    Field("end", ("end", f"(?:end|stop|finish){CLOCK_SUFFIX}"), is_time=True),
    ZONE,
)
_ROLL = Field("roll", ("roll(?: angle)?(?: deg(?:rees)?)?",))


@dataclass(frozen=True)
class Entry:
    """One look as the table gives it. Nothing says yet that the scenario knows its names or its time."""

    row: str
    """Where it stands, such as 'line 3'."""
    satellite: str
    location: str
    time: datetime | None
    end: datetime | None
    roll_deg: float = math.nan
    """Of a strip, and positive to the left of the track."""


def read_entries(source: str, needs_times: bool, notes: list[str], has_strips: bool = False) -> list[Entry]:
    """A column of rolls is read only where there can be strips, since a look at a point needs none."""
    if b"".join(read_bytes(source)[:64].split()) == b"[]":  # no looks, and so no names of columns
        return []
    with Reading(source, notes) as reading:
        table = read_table(reading, load(reading), (*_FIELDS, _ROLL) if has_strips else _FIELDS)
        if needs_times and "time" not in table.columns:
            raise reading.error("has no column 'time', which says when each look starts; add one")
        satellites, locations = (list(map(as_text, table.columns[key])) for key in ("satellite", "location"))
        rows = map(table.place, range(len(table)))
        rolls_deg = numbers(table, "roll").tolist() if "roll" in table.columns else [math.nan] * len(table)
        entries = list(map(Entry, rows, satellites, locations, *spans(table, "time", "end"), rolls_deg))
        for entry in entries:
            for role in ("satellite", "location", *["time"] * needs_times):
                if not getattr(entry, role):
                    raise reading.error(f"the look has no {role}; fill it in, or remove the row", entry.row)
        return entries

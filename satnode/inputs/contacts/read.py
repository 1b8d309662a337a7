"""A table of contacts: which satellite can exchange messages with the ground or with another, and when."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache, partial
from typing import NamedTuple

from location_broker.protocol.wire import Span
from satnode.inputs.contacts.ion import ion_records, is_ion
from satnode.inputs.contacts.reports import is_report, report_records
from satnode.inputs.tables.columns import as_text, has_no_value
from satnode.inputs.tables.formats import first_that_fits, load, read_table
from satnode.inputs.tables.header import Field, NoSuchColumns, by_rules
from satnode.inputs.tables.moments import DURATION_NAMES, ZONE, ZONE_NAMES, spans
from satnode.inputs.tables.status import CONTACTS, in_force, status_field
from satnode.inputs.tables.table import Cell, Table, is_blank, table_from_records
from satnode.inputs.tables.unused import note_unused
from satnode.inputs.text.headings import CLOCK_SUFFIX
from satnode.inputs.text.reading import LATEST_RULES, Reading
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.spelling import nearest_hint
from satnode.words import counted

_NUMBER = re.compile(r"\d{5,9}")  # as in the catalogue of satellites
_REMEDY = "a table of contacts needs a header row with a satellite, a start, and an end or a duration"
_START, _END = (
    Field(
        role,
        (role, f"(?:{names})(?: time)?(?: utcg?)?"),
        required=True,
        remedy=_REMEDY,
        is_time=True,
        added=(f"(?:contact |pass |access |date |time )?(?:{names}|{more}){CLOCK_SUFFIX}",),
    )
    for role, names, more in (
        ("start", "start|begin|from|aos|rise", "starts|begins"),
        ("end", "end|stop|until|to|los|set", "ends|finish"),
    )
)
_DURATION = Field("duration", (DURATION_NAMES,), tentative=True, since=3)
_OTHERS = (
    Field(
        "satellite",
        (
            "satellite",
            "(?:satellite|sat|spacecraft) ?(?:id|number)?|norad(?: cat)?(?: id)?",
            "satellite name",
        ),
        required=True,
        remedy=_REMEDY,
        added=("(?:sat|spacecraft|sc) (?:name|norad id)|to object",),
    ),
    Field(
        "peer",
        (
            "peer(?: id| name)?|observer|partner|counterpart"
            "|(?:other|to) (?:satellite|sat|node|end)|from object",
        ),
        tentative=True,
        since=3,
    ),
    status_field(CONTACTS),
    ZONE,
)
_LAYOUTS = (
    (*_OTHERS, _START, _END, _DURATION),
    (*_OTHERS, _START, replace(_DURATION, required=True, tentative=False, since=1)),
)
_HINTS = (
    (ZONE_NAMES, "a zone or scale counts only in a row, or in the heading of the times"),
    (
        "status|cancell?ed|enabled",
        "if it says which contacts take place, make it the only column named 'status'",
    ),
    (
        "cross ?link|isl|(?:link|contact) type|direction",
        "every row is a two-way contact, with the ground unless a column 'peer' names a satellite",
    ),
)


class ContactPlan(NamedTuple):
    """Spans are in seconds after the start: in order, joined where they meet, and within the horizon."""

    ground: tuple[tuple[Span, ...], ...]
    """By satellite."""
    crosslinks: dict[tuple[int, int], tuple[Span, ...]]
    """By the rows of two satellites, the lower first. Two that are never linked have no entry."""


def read_contact_plan(
    path: str,
    ids: Sequence[str],
    names: Sequence[str],
    start: datetime,
    horizon_s: float,
    notes: list[str],
    rules: int = LATEST_RULES,
) -> ContactPlan:
    with Reading(path, notes, rules) as reading:
        table = _table(reading, start)
        found = {} if table is None else _by_ends(table, ids, names, start, horizon_s)
        return ContactPlan(
            tuple(_joined(found.get((satellite,), [])) for satellite in range(len(ids))),
            {(ends[0], ends[1]): _joined(own) for ends, own in sorted(found.items()) if len(ends) > 1},
        )


def _by_ends(
    table: Table, ids: Sequence[str], names: Sequence[str], start: datetime, horizon_s: float
) -> dict[tuple[int, ...], list[Span]]:
    """The contacts of one satellite with the ground, or of two with each other."""
    table, reading = table.keep(in_force(table, CONTACTS)), table.reading
    found: defaultdict[tuple[int, ...], list[Span]] = defaultdict(list)
    for row, (ends, span) in enumerate(
        zip(_ends_in_fleet(table, ids, names), _spans(table, start), strict=True)
    ):
        if span and not ends:
            reading.skip("row", "its satellite is not in the fleet", table.place(row))
        elif span and len(set(ends)) < len(ends):
            reading.skip("row", "it links a satellite with itself", table.place(row))
        elif span and span[1] > 0 and span[0] < horizon_s:
            found[ends].append((max(span[0], 0.0), min(span[1], horizon_s)))
    if len(table) and not found:
        reading.note("has no contact of this fleet within the horizon; check --start")
    if crosslinks := sum(len(own) for ends, own in found.items() if len(ends) > 1):
        peer = quoted(table.names["peer"])
        reading.note(f"{counted(crosslinks, 'crosslink')} read, where {peer} is a satellite of the fleet")
    note_unused(reading, _HINTS)
    return found


def _table(reading: Reading, start: datetime) -> Table | None:
    """None for a plan without any contact."""
    content = load(reading)
    if isinstance(content, str) and re.fullmatch(r"\s*\[\s*\]\s*", content):
        return None
    layouts = [by_rules(fields, reading.rules) for fields in _LAYOUTS]
    try:
        return first_that_fits(partial(read_table, reading, content), layouts)
    except NoSuchColumns:
        if not isinstance(content, str) or not (is_ion(content) or is_report(content)):
            raise
    records = ion_records(reading, content, start) if is_ion(content) else report_records(reading, content)
    if not records:
        reading.note("lists no contact")
        return None
    read = partial(table_from_records, reading, list(records.values()), unit="line", positions=list(records))
    return first_that_fits(read, [by_rules(fields, LATEST_RULES) for fields in _LAYOUTS])


def _ends_in_fleet(table: Table, ids: Sequence[str], names: Sequence[str]) -> list[tuple[int, ...]]:
    """For each row, the satellites at its two ends. Whatever is not in the fleet is the ground."""
    find = cache(_finder(ids, names, is_lenient=table.reading.rules > 2))
    columns = [table.columns[role] for role in ("satellite", "peer") if role in table.columns]
    if len(columns) > 1:
        table.use("peer")
    ends = []
    for row, cells in enumerate(zip(*columns, strict=True)):
        ends.append(tuple(sorted(end for end in map(find, cells) if end is not None)))
        if len(ends[-1]) == 1 and len(cells) > 1 and all(_NUMBER.fullmatch(as_text(cell)) for cell in cells):
            remark = "with a catalogue number that the fleet lacks at one end, taken as the ground"
            table.reading.tally("row", remark, table.place(row))
    if ends and not any(ends):
        first = as_text(columns[0][0])
        hint = nearest_hint(first, [*ids, *names]) or "; give each by its number or its name"
        raise table.reading.error(f"names no satellite of the fleet, such as {quoted(first)}{hint}")
    return ends


def _finder(ids: Sequence[str], names: Sequence[str], is_lenient: bool) -> Callable[[Cell], int | None]:
    """By id, or by a name that only one has. STK and GMAT allow no spaces in names, and add to them."""
    known = _unique(map(str.casefold, names)) | {
        satellite.casefold(): row for row, satellite in enumerate(ids)
    }
    known.pop("", None)
    squeezed = _unique(map(_squeezed, names))
    squeezed.pop("", None)

    def find(cell: Cell) -> int | None:
        text = as_text(cell)
        row = known.get(text.casefold(), known.get(_as_number(text)))
        if row is not None or not is_lenient:
            return row
        name = re.sub(
            r"^(?:.*/)?Satellite[-/]|[-/](?:Sensor|Transmitter|Receiver|Antenna)[-/].*", "", text[:500]
        )
        number = re.search(r"_(\d{5,9})$", name)
        rows = (
            known.get(name.casefold()),
            known.get(re.sub(r"(?<=\d)[,. '](?=\d{3}\b)", "", name)),  # a spreadsheet's 90,001
            squeezed.get(_squeezed(name)),
            number and known.get(_as_number(number[1])),
        )
        return next((row for row in rows if row is not None), None)

    return find


def _unique(keys: Iterable[str]) -> dict[str, int | None]:
    rows: dict[str, int | None] = {}
    for row, key in enumerate(keys):
        rows[key] = None if key in rows else row
    return rows


def _squeezed(name: str) -> str:
    """Without spaces and punctuation, except between digits, where 1-1 is not 11."""
    return re.sub(r"(?<!\d)-|-(?!\d)", "", re.sub(r"[\W_]+", "-", name.casefold()))


def _as_number(text: str) -> str:
    """A spreadsheet may have taken catalogue numbers for quantities."""
    try:
        return f"{float(text):.15g}"
    except ValueError:
        return ""


def _spans(table: Table, start: datetime) -> list[Span | None]:
    found: list[Span | None] = []
    for row, (first, last) in enumerate(zip(*spans(table, "start", "end", "duration"), strict=True)):
        if (first or last) and has_no_value(table.columns["satellite"][row]):
            raise table.reading.error("a contact needs a satellite", table.place(row))
        if first and last and last < first:
            raise table.reading.error("the contact ends before it starts", table.place(row))
        if first and last and last > first:
            found.append(((first - start).total_seconds(), (last - start).total_seconds()))
            continue
        if bool(first) != bool(last) or not (first or is_blank(table.columns["satellite"][row])):
            raise table.reading.error("a contact needs both a start and an end", table.place(row))
        table.reading.skip("row", "no contact, or one that takes no time", table.place(row))
        found.append(None)
    return found


def _joined(contacts: list[Span]) -> tuple[Span, ...]:
    joined: list[Span] = []
    for first, last in sorted(contacts):
        if joined and first <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(joined[-1][1], last))
        else:
            joined.append((first, last))
    return tuple(joined)

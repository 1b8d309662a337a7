"""An order's terms besides its angles: cloud, repeats, stereo, half-life and delivery. A station's antennas.

As with the angles, a column is taken without being asked for only if its heading can mean nothing else. A
doubtful heading such as 'frequency' or 'mode' counts only if a cell such as 'daily' or 'stereo' settles it.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from satnode.errors import InputError
from satnode.inputs.order_words import named_period_s, names_stereo, says_stereo
from satnode.inputs.places.limits import IN_FILTER, IN_OBJECT, record_term
from satnode.inputs.tables.amounts import durations_s, number_and_unit
from satnode.inputs.tables.columns import as_text, decimal_mark, has_no_value, numbers
from satnode.inputs.tables.header import Field, choosing
from satnode.inputs.tables.moments import MAX_SPAN_S, moments
from satnode.inputs.tables.table import Cell, Table
from satnode.inputs.text.headings import CLOCK_SUFFIX, unit_suffix, words
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.units import DURATION
from satnode.model.arrays import Floats

MAX_ANTENNAS = 10_000

_SHARE = "(?: (?:in|pct|pc|perc|percent|percentage|fraction|frac|oktas?))*"
_CLOUD = f"(?:eo )?(?:clouds?(?: ?cover(?:age)?)?|cloudiness|cc){_SHARE}"
_SPAN = unit_suffix(DURATION)


class Term(NamedTuple):
    role: str
    names: str
    """The headings that can mean nothing else."""
    read: Callable[[Table, str], tuple[Floats, str]]
    """Gives the values in the column of a role, NaN where there is none, and any unit that it assumed."""
    doubtful: str = ""
    """The headings that count only if a cell `settles` them."""
    settles: Callable[[str], object] = bool

    def fields(self, flag: str, chosen: str | None) -> list[Field]:
        """One file may give a term both in a column of its own and in filters, so each has a field."""
        own = Field(self.role, flag=flag, chosen=chosen, lends=False, since=3, is_time=self is DELIVER_BY)
        if chosen:
            return [own]
        _, filtered, doubtful = self._roles
        either = f"(?:{IN_OBJECT}|{IN_FILTER})(?:{self.doubtful})(?: is)?"
        return [
            replace(own, patterns=(f"{IN_OBJECT}(?:{self.names})",)),
            replace(own, role=filtered, patterns=(f"{IN_FILTER}(?:{self.names})(?: is)?",)),
            *[replace(own, role=doubtful, patterns=(either,), tentative=True)] * bool(self.doubtful),
        ]

    @property
    def _roles(self) -> tuple[str, str, str]:
        return self.role, f"{self.role} of a filter", f"possible {self.role}"

    def values(self, table: Table, flag: str) -> Floats | None:
        """NaN where a row sets nothing, and None if no row does. Of two values, the smaller holds."""
        strictest = np.full(len(table), np.nan)
        for role in filter(table.columns.__contains__, self._roles):
            if role == self._roles[-1]:
                if not any(self.settles(as_text(cell)) for cell in dict.fromkeys(table.columns[role])):
                    continue
                table.use(role, self.role)
            try:
                values, how = self.read(table, role)
            except InputError as error:
                raise InputError(f"{error}; {choosing(flag, 'none')} leaves the column out") from None
            if not np.isnan(values).all():
                record_term(table, role, self.role, flag, how)
            strictest = np.fmin(strictest, values)
        return None if np.isnan(strictest).all() else strictest


def mark_in_coordinates(table: Table) -> str:
    """The decimal mark that the table's coordinates show."""
    return decimal_mark(table.columns.get("latitude", []), table.columns.get("longitude", []))


def _with_cells(table: Table, role: str, cells: list[Cell]) -> Table:
    return replace(table, columns={role: cells})


def _cloud(table: Table, role: str) -> tuple[Floats, str]:
    cells = table.columns[role]
    parts = {cell: number_and_unit(cell) for cell in dict.fromkeys(cells)}
    is_marked = np.array([parts[cell][1] == "%" for cell in cells], bool)
    bare = [parts[cell][0] if marked else cell for cell, marked in zip(cells, is_marked, strict=True)]
    values = numbers(_with_cells(table, role, bare), role, mark_in_coordinates(table))
    unmarked = values[~is_marked & ~np.isnan(values)]
    whole, unit = _cloud_unit(table.names[role], unmarked)
    shares = values / np.where(is_marked, 100, whole)
    table.refuse_any(role, (shares < 0) | (shares > 1), f"is not from 0 to {whole}, as cloud cover {unit} is")
    return shares, unit


def _cloud_unit(heading: str, unmarked: Floats) -> tuple[int, str]:
    """The number for a sky that is all cloud. Not every 'eo:cloud_cover' is in percent, as STAC asks."""
    if re.search(r"(?i)okta", heading):
        return 8, "in oktas"
    if re.search(r"(?i)frac|\b0 ?(?:-|–|to|\.\.) ?1\b", heading):
        return 1, "as a fraction"
    is_stated = re.search(r"(?i)%|pct|perc|\b100\b", heading)
    is_stac = re.search(r"\beo cloud", words(heading)) and not (unmarked % 1).any()
    if is_stated or is_stac or not unmarked.any() or (unmarked > 1).any():
        return 100, "in percent"
    return 1, "as a fraction"


def _lengths_s(table: Table, role: str, cells: list[Cell]) -> Floats:
    values = durations_s(_with_cells(table, role, cells), role, mark_in_coordinates(table))
    cause = "is not above 0 seconds and at most 100 years"
    table.refuse_any(role, (values <= 0) | (values > MAX_SPAN_S), cause)
    return values


def _example(table: Table, role: str, seconds: Floats) -> str:
    """Shows how the first bare number was read, because without any unit it counts seconds."""
    for cell, length_s in zip(table.columns[role], seconds.tolist(), strict=True):
        if length_s > 0 and not any(map(str.isalpha, as_text(cell))):
            unit = next((unit for unit in ("d", "h", "min") if not length_s % DURATION.units[unit]), "s")
            return f"{quoted(cell)} is {length_s / DURATION.units[unit]:g} {unit}"
    return ""


def _every(table: Table, role: str) -> tuple[Floats, str]:
    cells = table.columns[role]
    named = {cell: named_period_s(as_text(cell)) for cell in dict.fromkeys(cells)}
    rest = [_without_every(cell) if named[cell] is None else None for cell in cells]
    values = np.fmin(_lengths_s(table, role, rest), np.array([named[cell] for cell in cells], np.float64))
    return values, _example(table, role, values)


def _without_every(cell: Cell) -> Cell:
    return re.sub(r"(?i)^\s*every ", "", cell) if isinstance(cell, str) else cell


def _half_life(table: Table, role: str) -> tuple[Floats, str]:
    values = _lengths_s(table, role, table.columns[role])
    return values, _example(table, role, values)


def _stereo(table: Table, role: str) -> tuple[Floats, str]:
    """A column of modes may hold any word, but one that is called 'stereo' must say yes or no."""
    texts = ["no" if has_no_value(cell) else as_text(cell) for cell in table.columns[role]]
    is_mode = "stereo" not in words(table.names[role]) and any(map(names_stereo, set(texts)))
    answers = {text: says_stereo(text) for text in set(texts)}
    if not is_mode:
        table.refuse_any(role, [answers[text] is None for text in texts], "is neither yes nor no")
    for row, text in enumerate(texts):
        if answers[text] is None:
            table.reading.tally(
                "order", "in another mode, planned as one look", table.place(row), quoted(text)
            )
        elif answers[text] and re.search(r"(?i)tri|multi|quad|[3-9]", text):
            remark = "for more than two views, planned as a stereo pair"
            table.reading.tally("order", remark, table.place(row), quoted(text))
    return np.array([1.0 if answers[text] else np.nan for text in texts]), ""


def _deliver_by(table: Table, role: str) -> tuple[Floats, str]:
    times = [time.timestamp() if time else np.nan for time in moments(table, role)]
    return np.array(times), ""


def _antennas(table: Table, role: str) -> tuple[Floats, str]:
    values = numbers(table, role, mark_in_coordinates(table))
    is_wrong = (values < 1) | (values > MAX_ANTENNAS) | (values % 1 > 0)
    table.refuse_any(role, is_wrong, f"is not a whole number from 1 to {MAX_ANTENNAS:,}")
    return values, ""


MAX_CLOUD = Term(
    "max-cloud",
    f"(?:(?:max|maximum) ?(?:allowed |acceptable )?{_CLOUD}(?: max)?"
    f"|{_CLOUD} ?(?:max|maximum|limit|threshold|tolerance)){_SHARE}",
    _cloud,
)
EVERY = Term(
    "every",
    "(?:(?:repeat |revisit )?every|revisit|(?:revisit|repeat|recurrence) (?:time|interval|period)"
    f"|(?:repeat|cadence|recurrence)(?= \\w)){_SPAN}",
    _every,
    "(?:(?:revisit|repeat|collection|acquisition|imaging) )?(?:frequency|cadence)"
    "|repeats?|recurrence|recurring",
    named_period_s,
)
STEREO = Term(
    "stereo",
    "(?:is |needs? |requires? )?stereo(?:scopic)?(?: (?:pair|required|requested|mode))?",
    _stereo,
    "(?:(?:imaging|acquisition|collection|collect|capture|image|product) ?)?(?:mode|type)|product(?: id)?",
    names_stereo,
)
HALF_LIFE = Term("half-life", f"(?:value |quality )?half ?life{_SPAN}", _half_life)
DELIVER_BY = Term(
    "deliver-by",
    f"(?:deliver(?:y|ed)? ?(?:by|before|deadline|due)|latest delivery"
    f"|downlink (?:by|deadline)){CLOCK_SUFFIX}",
    _deliver_by,
)
ANTENNAS = Term(
    "antennas",
    "(?:(?:n|no|nr|num|number)(?: of)? ?)?(?:antennas|antennae|dishes)|(?:antennas?|dish) count",
    _antennas,
)
OF_ORDERS = (MAX_CLOUD, EVERY, STEREO, HALF_LIFE, DELIVER_BY)

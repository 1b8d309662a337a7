"""The column that says whether a row still holds: an order may be cancelled, or a station out of service."""

import re
from typing import NamedTuple

from satnode.inputs.tables.columns import as_text, has_no_value
from satnode.inputs.tables.header import Field, choosing
from satnode.inputs.tables.table import Table
from satnode.inputs.text.headings import words
from satnode.inputs.text.safe_text import quoted
from satnode.words import listing

STATUS = "status"

_CALLED_OFF = r"cancel\w*|rejected|declined|denied|withdrawn|deleted|aborted|expired|revoked|void"
_DOWN = (
    "off ?line|down|inactive|disabled|un ?available|maintenance|outage|out of (?:service|order|use)"
    r"|not (?:available|operational|active|in service)|non ?operational|inoperable|decommissioned"
)
_PLAINLY_HOLDS = (
    "accepted|received|scheduled|tasked|open|new|active|confirmed|booked|online|operational|available"
)
_YES, _NO = ("true", "yes", "y", "1", "x"), ("false", "no", "n", "0")


class Kind(NamedTuple):
    noun: str
    ended: str
    """The words of a status that leaves its row out."""
    switches: str
    """The names of columns in which 'no' leaves a row out."""


ORDERS = Kind("order", f"{_CALLED_OFF}|completed?|done|fulfill?ed|delivered|finished", "enabled|wanted")
STATIONS = Kind(
    "station",
    f"{_CALLED_OFF}|{_DOWN}|closed|retired|failed|off",
    "enabled|active|available|online|operational|in service",
)
CONTACTS = Kind(
    "contact", f"{_CALLED_OFF}|{_DOWN}|failed|missed|unscheduled", "enabled|active|confirmed|booked|scheduled"
)


def status_field(kind: Kind, flag: str = "", chosen: str | None = None) -> Field:
    own = f"(?:{kind.noun}|request|task|tasking|booking|pass|site|operational|current)"
    names = (
        f"(?:{own} ?)?status(?: code)?|(?:.* )?status status code",
        f"(?:is )?(?:cancell?ed|{kind.switches})",
        f"(?:{own} ?)?state",
    )
    return Field(STATUS, names, flag=flag, chosen=chosen, tentative=chosen is None, since=3)


def in_force(table: Table, kind: Kind, flag: str = "") -> list[bool]:
    """Which rows hold. A status that is not known keeps its row, and the note names it."""
    if STATUS not in table.columns:
        return [True] * len(table)
    name, cells = table.names[STATUS], table.columns[STATUS]
    holds = {cell: not _has_ended(as_text(cell), words(name), kind) for cell in dict.fromkeys(cells)}
    if words(name) == "state" and all(holds.values()):  # it is rather a part of a country
        return [True] * len(table)
    table.use(STATUS)
    remedy = f"; {choosing(flag, 'none')} keeps all" if flag else ""
    for row, cell in enumerate(cells):
        if not holds[cell] and not table.reading.is_built_in:
            reason = f"the column {quoted(name)} rules it out{remedy}"
            table.reading.skip(kind.noun, reason, table.place(row), f"{name} {quoted(cell)}")
    kept = [cell for cell, held in holds.items() if held and not has_no_value(cell)]
    if doubtful := [quoted(cell) for cell in kept if not _plainly_holds(as_text(cell), words(name), kind)]:
        table.reading.note(f"each {kind.noun} is used even if its {quoted(name)} is {listing(doubtful)}")
    return list(map(holds.__getitem__, cells))


def _switch(said: str, heading: str, kind: Kind) -> bool | None:
    """Whether a row holds by a column of yes and no, or None if this is no such cell."""
    if said in _YES + _NO and "cancel" in heading:
        return said in _NO
    if said in _YES + _NO and re.fullmatch(f"(?:is )?(?:{kind.switches})", heading):
        return said in _YES
    return None


def _plainly_holds(text: str, heading: str, kind: Kind) -> bool:
    return bool(_switch(words(text), heading, kind) or re.fullmatch(_PLAINLY_HOLDS, words(text)))


def _has_ended(text: str, heading: str, kind: Kind) -> bool:
    said = words(text)
    if _switch(said, heading, kind) is False:
        return True
    found = re.search(rf"\b(?:{kind.ended})\b", said)
    return bool(found and not re.search(r"\b(?:not|no|non|un|part\w*|be|\d+)\b", said[: found.start()]))

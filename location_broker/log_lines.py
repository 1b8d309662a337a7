"""A broker's notes as lines of a log."""

from __future__ import annotations

from collections.abc import Iterable

from location_broker.protocol.wire import Draw, Fault, Grant, Task

MAX_NAMED = 8  # satellites in one line


def log_line(note: object) -> str | None:
    """One line that is safe for a terminal, or None for what is not worth one."""
    line = _line(note)
    return (
        None if line is None else "".join(c if c.isprintable() else "\N{REPLACEMENT CHARACTER}" for c in line)
    )


def _line(note: object) -> str | None:
    match note:
        case str():
            return note
        case Draw():
            outcome = f"{_names(note.winners)} wins" if note.winners else "nobody wins"
            evicted = f", evicting {_names(note.evicted)}" if note.evicted else ""
            place = f"window {note.window} round {note.round}, location {note.location}"
            return f"{place}: bids from {_names(note.bidders)}; {outcome}{evicted}"
        case Grant():
            return f"slot {note.look.slot}: {note.look.satellite} observes location {note.location}"
        case Fault():
            return f"window {note.window}: {note.node} {note.event} {note.other}".rstrip()
        case Task():
            return f"from slot {note.slot}, location {note.location} has weight {note.weight:g}"
    return None


def _names(bidders: Iterable[tuple[str, int] | tuple[str, int, float]]) -> str:
    names = list(dict.fromkeys(bidder[0] for bidder in bidders))
    more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return ", ".join(names[:MAX_NAMED]) + more

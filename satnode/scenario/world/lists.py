"""Which satellites of a fleet a number, a name, a pattern or a list of them means."""

import re
from collections.abc import Callable, Mapping, Sequence
from fnmatch import translate
from functools import partial


def fitting(pattern: str, ids: Sequence[str], names: Sequence[str]) -> list[int]:
    """The rows of the satellites that have this id, or else a name that fits it in any case."""
    wanted_id = pattern.lstrip("0") if pattern.isdecimal() else pattern
    if exact := [row for row, satellite in enumerate(ids) if satellite in (pattern, wanted_id)]:
        return exact
    glob = re.compile(translate(pattern), re.IGNORECASE)
    return [
        row
        for row, (satellite, name) in enumerate(zip(ids, names, strict=True))
        # Names hold brackets, as in "STARLINK-11072 [DTC]", which a glob would take for a set of letters.
        if name.casefold() == pattern.casefold() or glob.match(name or satellite)
    ]


def listed_names(text: str, rows_of: Callable[[str], list[int]]) -> list[str]:
    """A name may itself hold a separator, so the whole text is tried first."""
    return [text] if rows_of(text) else [name for name in re.split(r"\s*[;,|/]\s*| or ", text) if name]


def with_list(
    lists: Mapping[str, tuple[int, ...]], text: str, ids: Sequence[str], names: Sequence[str]
) -> Mapping[str, tuple[int, ...]]:
    """The rows of the satellites that each list means, with one more list. Unknown names add no row."""
    if not text or text in lists:
        return lists
    rows_of = partial(fitting, ids=ids, names=names)
    return {
        **lists,
        text: tuple(sorted({row for name in listed_names(text, rows_of) for row in rows_of(name)})),
    }

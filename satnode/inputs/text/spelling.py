"""How people spell names and numbers."""

import math
import re
from collections.abc import Iterable

from satnode.inputs.text.patterns import lazy
from satnode.inputs.text.safe_text import quoted

RANK = "rank"

_TYPOGRAPHY = str.maketrans("−–‐‑\xa0\u2009\u202f’", "----   '") | {
    full_width: full_width - 0xFEE0 for full_width in range(0xFF01, 0xFF5F)
}


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    # Groups have three digits, except that Indian numbers have two in the middle: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{group} '_])(?:\d{{2,3}}(?P=gap))*\d{{3}}"
    return lazy(
        rf"(?P<sign>[+-]?) ?(?P<whole>\d*|{grouped})(?:[{decimal}](?P<fraction>\d*))?(?P<power>[eE][+-]?\d+)?"
    )


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def nearest_hint(word: str, valid_names: Iterable[str]) -> str:
    """The end of a message that offers the valid name closest to `word`, or '' if none is close."""
    from difflib import get_close_matches

    names = {name_key(name): name for name in valid_names}
    key = name_key(word)
    close = get_close_matches(key, names, n=1) or [name for name in names if len(key) > 2 and key in name]
    return f"; did you mean {quoted(names[close[0]])}?" if close else ""


def name_key(name: str) -> str:
    """A name without the case, spaces and punctuation that vary from one writer to the next."""
    return re.sub(r"[\W_]+", "", name.casefold())


def plain_signs(text: str) -> str:
    """Undo a word processor's minus signs, apostrophes, narrow spaces and full-width digits."""
    return (text if text.isascii() else text.translate(_TYPOGRAPHY)).strip()


def number_with_mark(text: str, decimal_mark: str) -> float | None:
    """The finite number that `text` spells when `decimal_mark` is '.' or ',', or None."""
    match = _NUMBER[decimal_mark].fullmatch(plain_signs(text))
    if not match or not (match["whole"] or match["fraction"]):
        return None
    whole = match["whole"].replace(match["gap"] or " ", "")
    number = float(f"{match['sign']}{whole}.{match['fraction'] or ''}{match['power'] or ''}")
    return number if math.isfinite(number) else None


def parse_number(text: str) -> float:
    """A number that stands alone. A point is a decimal mark; a comma is one only where it cannot group."""
    with_point, with_comma = number_with_mark(text, "."), number_with_mark(text, ",")
    if with_point is not None and with_comma is not None and "," in text:
        raise ValueError(f"{quoted(text)} could mean {with_point:g} or {with_comma:g}; write one of those")
    number = with_comma if with_point is None else with_point
    if number is None:
        raise ValueError(f"{quoted(text)} is not a number")
    return number


def parse_weight_map(text: str) -> dict[str, float]:
    """'High=3, Low=1' as a weight for each word, in lower case."""
    weights = {}
    for part in re.split(r"(?<=\d)\s*[,;](?=[^,;=]*=)", text):
        word, equals, number = part.rpartition("=")
        if not (equals and word.strip()) or (weight := parse_number(number)) < 0:
            raise ValueError(f"expected {RANK}, or weights such as High=3,Low=1, not {quoted(text)}")
        weights[" ".join(word.split()).casefold()] = weight
    return weights

"""The words in which orders say how often they are wanted, whether in stereo, and over which area."""

import math
import re

from satnode.inputs.text.headings import words

_DAY_S = 86_400.0
_PERIODS_S = {
    "hour|hourly": 3600.0,
    "twice daily|twice (?:a|per) day": _DAY_S / 2,
    "day|daily": _DAY_S,
    "week|weekly": 7 * _DAY_S,
    "fortnight|fortnightly": 14 * _DAY_S,
    "month|monthly": 30 * _DAY_S,
    "once|one off|one time|single|never|no": math.nan,
}
_YES = ("true", "yes", "y", "1", "x")
_NO = ("false", "no", "n", "0", "mono", "monoscopic", "single")


def named_period_s(text: str) -> float | None:
    """The length of a period such as 'daily', NaN for 'once', and None for any other text."""
    said = re.sub("^(?:every|each|once (?:a|an|per)) ", "", words(text))
    return next((seconds for names, seconds in _PERIODS_S.items() if re.fullmatch(names, said)), None)


def names_stereo(text: str) -> bool:
    """Whether an imaging mode, such as 'in-track stereo', is stereo."""
    return "stereo" in (said := words(text)) and not re.search(r"\b(?:no|non|not) ?stereo", said)


def says_stereo(text: str) -> bool | None:
    """The answer to whether an order is stereo, or None if the text is no answer."""
    if (said := text.strip().lower()) in _YES or names_stereo(text):
        return True
    return False if said in _NO or "stereo" in said else None


def is_plain_wkt(text: str) -> bool:
    """Whether it is well-known text of polygons or lines that names no reference system."""
    return bool(re.match(r"(?i)\s*(?:(?:multi)?(?:polygon|linestring)|geometrycollection)[ ZM]*\(", text))


def is_shape_text(text: str) -> bool:
    """Whether an area is written out as well-known text or GeoJSON, and so is not the name of a file."""
    return is_plain_wkt(text) or bool(re.match(r"(?i)\s*(?:\{|SRID=\d+;|(?:multi)?point[ ZM]*\()", text))

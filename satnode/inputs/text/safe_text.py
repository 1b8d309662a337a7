"""Text from a user's file, made harmless for terminals and spreadsheets."""

import re

# C0 and C1 controls, line separators, bidirectional overrides, and lone surrogates, which cannot be encoded.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
# Apostrophes already in front are escaped too, so that exactly one can always be taken off again.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")
_SIGNED_NUMBER = re.compile(r"[+-][0-9]+(?:\.[0-9]+)?")
QUOTE_LENGTH = 80  # a whole TLE line fits, a minified web page does not


def printable(text: str) -> str:
    """One line, with each control character replaced by its backslash escape."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def quoted(value: object) -> str:
    """A value as a message shows it: printable, shortened and in quotes."""
    text = str(value)
    return f"'{printable(text[:QUOTE_LENGTH])}{'...' if len(text) > QUOTE_LENGTH else ''}'"


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _looks_like_formula(text) else text


def from_spreadsheet_text(cell: str) -> str:
    """The inverse of `spreadsheet_text`."""
    return cell[1:] if cell.startswith("'") and _looks_like_formula(cell[1:]) else cell


def _looks_like_formula(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not _SIGNED_NUMBER.fullmatch(text)

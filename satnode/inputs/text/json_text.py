"""JSON, whether one document or one on each line."""

import json
import re
from typing import Any

import numpy as np

from satnode.inputs.text.limits import MAX_DEPTH, MAX_VALUES, TOO_DEEP, TOO_MANY_VALUES
from satnode.inputs.text.patterns import lazy
from satnode.inputs.text.reading import Reading

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_BETWEEN_DOCUMENTS = lazy(r"(?:[\s\x1e]+|//.*)*+")


def is_json(text: str) -> bool:
    """Told from a name or a title in brackets by what follows the bracket."""
    return bool(re.match(r"""[\s\x1e]*+(?://.*\s++)*+(?:\{\s*["'}/]|\[\s*(?:[\[\]{"/]|\Z))""", text))


def json_items(reading: Reading, text: str) -> list[Any]:
    """The documents of a file in order, with the items of an outermost array in its place."""
    if sum(map(text.count, ",[{")) > MAX_VALUES:
        raise reading.error(TOO_MANY_VALUES)
    if _depth(text) > MAX_DEPTH:
        raise reading.error(TOO_DEEP)
    decoder = json.JSONDecoder(strict=False)
    items: list[Any] = []
    end = 0
    while (gap := _BETWEEN_DOCUMENTS.match(text, end)) and gap.end() < len(text):
        try:
            document, end = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            cause = f"not valid JSON ({error.msg.removesuffix(' at')}); correct it, or download it again"
            raise reading.error(cause, f"line {error.lineno}, column {error.colno}") from None
        except ValueError:
            raise reading.error("holds a number with thousands of digits") from None
        items += document if isinstance(document, list) else [document]
    return items


def _depth(text: str) -> int:
    unescaped = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(quotes) | quotes)]
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    return int(np.cumsum(np.where(opens, np.int8(1), np.int8(-1)), dtype=np.int32).max(initial=0))

"""XML as a stream of records, without entities and within the limits on depth and count."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from xml.etree.ElementTree import Element
from xml.parsers import expat

from satnode.inputs.text.limits import (
    MAX_DEPTH,
    MAX_ROWS,
    MAX_VALUES,
    TOO_DEEP,
    TOO_MANY_ROWS,
    TOO_MANY_VALUES,
)
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted

_CHUNK = 2**20


def is_xml(text: str) -> bool:
    return bool(re.match(r"\s*<(?:[?!]|[\w:]+(?:\s+[\w:]+\s*=|>\s*<))", text))


def refuse_entities(reading: Reading, document: bytes) -> None:
    """For a document that another parser will read. Its other faults are left to that parser."""
    with suppress(expat.ExpatError):
        _parser(reading).Parse(document, True)


def xml_records(reading: Reading, text: str, tags: Collection[str]) -> Iterator[tuple[int, Element]]:
    """Each element with one of these tags, and its line. Tags come without their namespace prefix."""
    if re.search(r"<(?:!doctype )?html\b", text[:1000], re.IGNORECASE):
        title = re.search(r"<title>([^<]{1,200})<", text, re.IGNORECASE)
        about = f" with the title {quoted(title[1].strip())}" if title else ""
        raise reading.error(f"is a web page{about}, not data; download the raw file")
    if text.count("<") > MAX_VALUES:
        raise reading.error(TOO_MANY_VALUES)
    # The declaration has to come first, so blank lines before it are cut off, and counted back in.
    document = text.lstrip()
    collector = _Collector(reading, tags, lines_before=text.count("\n", 0, len(text) - len(document)))
    try:
        for start in range(0, len(document), _CHUNK):
            collector.parser.Parse(document[start : start + _CHUNK], start + _CHUNK >= len(document))
            yield from collector.take()
    except expat.ExpatError as error:
        cause = f"not valid XML ({expat.ErrorString(error.code)}); correct it, or download it again"
        raise reading.error(cause, f"line {collector.line}, column {error.offset + 1}") from None


def _parser(reading: Reading) -> expat.XMLParserType:
    def refuse(*declaration: object) -> None:
        raise reading.error(
            "declares XML entities, which can blow up or pull in other files; remove its DOCTYPE"
        )

    parser = expat.ParserCreate()
    # Default attributes multiply text as entities do, and a skipped entity would leave a gap in a number.
    parser.EntityDeclHandler = parser.AttlistDeclHandler = parser.SkippedEntityHandler = refuse
    return parser


class _Collector:
    """Builds only the wanted elements. Prefixes are not resolved: KML often fails to declare them."""

    def __init__(self, reading: Reading, tags: Collection[str], lines_before: int) -> None:
        self._reading, self._tags, self._lines_before = reading, tags, lines_before
        self._depth = self._count = 0
        self._open: list[Element] = []
        self._text: list[str] = []
        self._first_line = 0
        self._complete: list[tuple[int, Element]] = []
        self.parser = _parser(reading)
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append

    @property
    def line(self) -> int:
        return self._lines_before + self.parser.CurrentLineNumber

    def take(self) -> list[tuple[int, Element]]:
        complete, self._complete = self._complete, []
        return complete

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._reading.error(TOO_DEEP, f"line {self.line}")
        self._text.clear()
        element = Element(name.rpartition(":")[2], attributes)
        if self._open:
            self._open[-1].append(element)
        elif element.tag in self._tags:
            self._first_line = self.line
        else:
            return
        self._open.append(element)

    def _end(self, name: str) -> None:
        self._depth -= 1
        if not self._open:
            return
        element = self._open.pop()
        element.text = "".join(self._text).strip()
        self._text.clear()
        if not self._open:
            self._count += 1
            if self._count > MAX_ROWS:
                raise self._reading.error(TOO_MANY_ROWS)
            self._complete.append((self._first_line, element))

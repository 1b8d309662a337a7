"""The one place that opens a source, and the one place that decodes it."""

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from satnode.inputs.memory import MemoryFile, names_a_memory_file
from satnode.inputs.sources.archives import is_zipped_shapefile, unpack
from satnode.inputs.text.limits import MAX_BYTES, TOO_LARGE
from satnode.inputs.text.patterns import lazy
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import printable
from satnode.inputs.text.spelling import nearest_hint

SHAPEFILE, GEOPACKAGE, PARQUET = b"\x00\x00\x27\x0a", b"SQLite format 3", b"PAR1\x15"
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")

_CELESTRAK = "celestrak:"
_CHUNK_BYTES = 2**20

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_XML_DECLARATION = re.compile(rb"\s*<\?xml[^>]{0,80}encoding=[\"']((?!utf)[\w-]+)", re.IGNORECASE)
# What `surrogateescape` makes of each byte that is not UTF-8, and what the byte means in Windows-1252.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_ZERO_PADDING = lazy(r'(?<!\0)\0++(?=[,;\t|"\r\n]|\Z)')  # of fixed-width cells
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or an archive, where plain text is needed",
    b"\xd0\xcf\x11\xe0": "an Excel workbook, where plain text is needed",
    SHAPEFILE: "a shapefile, which can only give locations or stations",
    GEOPACKAGE: "a GeoPackage or database, which can only give locations or stations",
    PARQUET: "a Parquet file, which can only give locations or stations; export it as CSV",
    b"%PDF": "a PDF document; save the data as plain text",
    b"{\\rtf": "a rich-text document; save it as plain text",
}


class Snapshot:
    """What each source held when it was first read. A file may be edited later, and a pipe is then empty."""

    def __init__(self) -> None:
        self._held: dict[str, tuple[bytes, list[str]]] = {}
        self._parts: dict[str, dict[str, str]] = {}

    def parts(self, source: str) -> dict[str, str]:
        if source not in self._parts:
            is_shapefile = self.read(Reading(source, [])).startswith(SHAPEFILE)
            endings = [*map(str.upper, SHAPEFILE_PARTS), *SHAPEFILE_PARTS] if is_shapefile else []
            beside = ((ending.lower(), Path(source).with_suffix(ending)) for ending in endings)
            self._parts[source] = {ending: str(path) for ending, path in beside if path.is_file()}
        return self._parts[source]

    def read(self, reading: Reading) -> bytes:
        """Each reading is told again what the first was told, such as that a download is old."""
        if reading.source not in self._held:
            notes: list[str] = []
            self._held[reading.source] = _fetch(Reading(reading.source, notes)), notes
        content, notes = self._held[reading.source]
        for note in notes:
            reading.note(note.removeprefix(printable(f"{reading.source}: ")))
        return content

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Within the block, every reader on this thread gets its bytes from here."""
        token = _in_use.set(self)
        try:
            yield
        finally:
            _in_use.reset(token)


_in_use: ContextVar[Snapshot] = ContextVar("snapshot")


def read_bytes(source: str) -> bytes:
    """The content of a source, exactly as it is stored."""
    return _read_source(Reading(source, []))


def is_layer(data: bytes) -> bool:
    return data.startswith((SHAPEFILE, GEOPACKAGE, PARQUET)) or is_zipped_shapefile(data)


def parts_beside(source: str) -> dict[str, str]:
    """The other files of a shapefile, by their endings. No other source has any."""
    return _in_use.get(Snapshot()).parts(source)


def read_text(source: str, notes: list[str]) -> str:
    """The text of a source, whatever its encoding, with '\\n' at the ends of lines."""
    reading = Reading(source, notes)
    return decode(reading, read_content(reading))


def read_content(reading: Reading) -> bytes:
    """The bytes of a source, taken out of their archive if they are in one."""
    return unpack(reading, _read_source(reading))


def _read_source(reading: Reading) -> bytes:
    return _in_use.get(Snapshot()).read(reading)


def _fetch(reading: Reading) -> bytes:
    if isinstance(reading.source, MemoryFile):
        if len(reading.source.content) > MAX_BYTES:
            raise reading.error(TOO_LARGE)
        return reading.source.content
    if not reading.source.lower().startswith(_CELESTRAK):
        return _read_file(reading)
    from satnode.inputs.sources.celestrak import read_group

    return read_group(reading, reading.source[len(_CELESTRAK) :].strip().lower())


def _read_file(reading: Reading) -> bytes:
    path = Path(reading.source)
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise reading.error("is a folder; name a file in it")
        if status.st_size > MAX_BYTES:
            raise reading.error(TOO_LARGE)
        return path.read_bytes() if stat.S_ISREG(status.st_mode) else _read_stream(reading, path)
    except FileNotFoundError:
        raise reading.error(_why_missing(reading.source)) from None
    except OSError as error:
        raise reading.error(f"cannot be read: {error.strerror}") from None


def _read_stream(reading: Reading, path: Path) -> bytes:
    data = bytearray()
    with path.open("rb") as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            data += chunk
            if len(data) > MAX_BYTES:
                raise reading.error(TOO_LARGE)
    return bytes(data)


def _why_missing(source: str) -> str:
    if re.match(r"(https?|ftp):/", source):
        return "is a web address; download the file and give its name"
    if names_a_memory_file(source):
        return (
            "stands for data that was given in Python; give it again, or use a run's scenario/scenario.toml"
        )
    path = Path(source)
    neighbours = [entry.name for entry in path.parent.iterdir()] if os.access(path.parent, os.R_OK) else []
    return f"no such file{nearest_hint(path.name, neighbours)}"


def decode(reading: Reading, data: bytes) -> str:
    for signature, description in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise reading.error(f"is {description}")
    text, guessed = _characters(reading, data)
    if "\0" in text and "\0" in (text := _ZERO_PADDING.sub("", text)):
        raise reading.error("is binary data, not one of the formats that satnode reads")
    if guessed:
        reading.note("is not UTF-8, so Windows-1252 was assumed; if names look wrong, save it as UTF-8")
    if not (text := _tidy(text)) or text.isspace():
        raise reading.error("is empty")
    return text


def _tidy(text: str) -> str:
    """Without the invisible marks of joined files, web pages and DOS, or the code fence of a chat."""
    text = text.replace("\ufeff", "").replace("\u200b", "").removesuffix("\x1a")
    text = re.sub(r"\r\r?\n|\r", "\n", text) if "\r" in text else text
    return re.sub(r"(?m)^```\w*$", "", text) if re.match(r"\s*```", text) else text


def _characters(reading: Reading, data: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding had to be guessed."""
    encoding = _encoding(data)
    try:
        return data.decode(encoding), False
    except (UnicodeError, LookupError):
        if encoding != "utf-8":
            raise reading.error(f"cannot be decoded as {encoding}; save it as UTF-8") from None
    return data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES), True


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:400]
    # Without a mark, UTF-16 shows in the zero byte beside each digit, separator and Latin letter.
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(head) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    declared = _XML_DECLARATION.match(head)
    return declared[1].decode() if declared else "utf-8"

"""gzip and zip, which includes KMZ and xlsx. Nothing is unpacked beyond a fixed multiple of its size."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO

from satnode.errors import InputError
from satnode.inputs.text.limits import ALWAYS_UNPACKED_BYTES, MAX_BYTES, MAX_EXPANSION
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
# Python unpacks zip's other methods without any bound on memory.
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_OTHER_FORMATS = {
    ".shp": "a shapefile; export it as GeoJSON in WGS-84",
    "content.xml": "an OpenDocument file; save it as xlsx or CSV",
    "xl/workbook.bin": "a binary Excel workbook; save it as xlsx or CSV",
    "word/document.xml": "a Word document; save the data as plain text",
}


def is_workbook(data: bytes) -> bool:
    return data.startswith(_ZIP) and b"xl/workbook.xml" in data


def unpack(reading: Reading, data: bytes) -> bytes:
    """The one file in an archive. A workbook, and whatever is not an archive, is returned as it is."""
    if data.startswith(_GZIP):
        with _undamaged(reading), gzip.open(BytesIO(data)) as stream:
            content = stream.read(_allowance(data) + 1)
        _check_size(reading, len(content), data)
        return content
    if not data.startswith(_ZIP) or is_workbook(data):
        return data
    with _opened(reading, data) as archive:
        return _member(archive, _only_file(reading, archive.infolist()))


def members(reading: Reading, data: bytes) -> Iterator[tuple[str, bytes]]:
    with _opened(reading, data) as archive:
        for name in dict.fromkeys(archive.namelist()):
            yield name, _member(archive, archive.getinfo(name))


@contextmanager
def _opened(reading: Reading, data: bytes) -> Iterator[zipfile.ZipFile]:
    with _undamaged(reading):
        archive = zipfile.ZipFile(BytesIO(data))
    _check_size(reading, sum(entry.file_size for entry in archive.infolist()), data)
    if any(
        entry.compress_type not in _BOUNDED_METHODS or entry.flag_bits & 1 for entry in archive.infolist()
    ):
        raise reading.error("is encrypted, or packed by an unusual method; unpack it first")
    with _undamaged(reading), archive:
        yield archive


def _member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    with archive.open(entry) as stream:
        return stream.read(entry.file_size + 1)  # without a size, a false header would get past the check


def _only_file(reading: Reading, entries: list[zipfile.ZipInfo]) -> zipfile.ZipInfo:
    files = [
        entry for entry in entries if not entry.filename.endswith("/") and "__MACOSX" not in entry.filename
    ]
    for ending, description in _OTHER_FORMATS.items():
        if any(entry.filename.endswith(ending) for entry in files):
            raise reading.error(f"is {description}")
    # A KMZ holds icons too.
    files = [entry for entry in files if entry.filename.lower().endswith(".kml")] or files
    if len(files) != 1:
        names = ", ".join(quoted(entry.filename) for entry in files[:3])
        raise reading.error(f"is an archive of {len(files)} files ({names}); unpack it and name one")
    return files[0]


def _allowance(data: bytes) -> int:
    return min(MAX_BYTES, max(ALWAYS_UNPACKED_BYTES, MAX_EXPANSION * len(data)))


def _check_size(reading: Reading, unpacked_bytes: int, data: bytes) -> None:
    if unpacked_bytes > _allowance(data):
        cause = f"unpacks to more than the limit of {_allowance(data) // 2**20:,} MiB for a file of its size"
        raise reading.error(f"{cause}, as a zip bomb would; if it is genuine, unpack it or save it as CSV")


@contextmanager
def _undamaged(reading: Reading) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError) as error:
        raise reading.error(f"is a damaged archive ({quoted(error)}); save or download it again") from None

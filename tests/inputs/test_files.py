import gc
import gzip
import os
import struct
import tracemalloc
import zipfile
from pathlib import Path

import pytest

from satnode.inputs.sources.files import Snapshot, read_bytes, read_text
from satnode.inputs.text import json_text, xml_text
from satnode.inputs.text.limits import MAX_BYTES, MAX_ROWS
from tests.inputs.samples import SITES, kml, refusal, zipped
from tests.inputs.scaling import KINDS


def peak_bytes(action):
    tracemalloc.start()
    try:
        return action(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(SITES.encode("utf-16")),
        zipped({"folder/": "", "folder/sites.csv": SITES, "__MACOSX/._sites.csv": "x"}),
        SITES.replace("\n", "\r\r\n").encode() + b"\x1a",
    ],
    ids=["gzip", "zip", "dos"],
)
def test_text_is_unpacked_and_decoded_but_bytes_are_as_stored(saved, notes, data):
    assert read_text(saved(data), notes) == SITES
    assert read_bytes("input") == data


REFUSED = {
    "is empty": b"\xef\xbb\xbf \r\n",
    "is binary data": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\0",
    "an Excel workbook": b"\xd0\xcf\x11\xe0\xa1\xb1",
    "cannot be decoded as utf-16": SITES.encode("utf-16")[:-1],
    "cannot be decoded as klingon": b'<?xml version="1.0" encoding="klingon"?><kml/>',
    "is a shapefile": b"\0\0\x27\x0a" + bytes(96),
    "is an archive of 2 files": zipped({"a.csv": SITES, "b.csv": SITES}),
    "unusual method": zipped({"a.csv": SITES}, zipfile.ZIP_BZIP2),
    "damaged archive": gzip.compress(SITES.encode())[:-12],
    "zip bomb": gzip.compress(bytes(2**20)) * 2000,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_not_text_is_named(saved, notes, cause):
    assert cause in refusal(read_text, saved(REFUSED[cause]), notes)


def test_a_zip_that_understates_its_size_is_not_unpacked_beyond_it(saved, notes):
    size = 20_000_000
    liar = zipped({"a.csv": bytes(size)}).replace(struct.pack("<I", size), struct.pack("<I", 100))
    message, peak = peak_bytes(lambda: refusal(read_text, saved(liar), notes))
    assert "damaged archive" in message and peak < size / 10


def test_a_source_that_cannot_be_opened_says_why(saved):
    saved(SITES, "sites.csv")
    assert refusal(read_bytes, "site.csv") == "site.csv: no such file; did you mean 'sites.csv'?"
    assert "no such file" in refusal(read_bytes, "nowhere/sites.csv")
    assert "is a folder" in refusal(read_bytes, ".")
    assert "cannot be read" in refusal(read_bytes, "sites.csv/more")
    assert "download the file" in refusal(read_bytes, "https://example.invalid/sites.csv")


@pytest.mark.skipif(not Path("/dev/fd").exists(), reason="pipes have no names here")
def test_a_pipe_gives_the_same_bytes_twice_within_a_snapshot():
    source, sink = os.pipe()
    os.write(sink, b"once")
    os.close(sink)
    with Snapshot().in_use():
        assert [read_bytes(f"/dev/fd/{source}") for _ in range(2)] == [b"once", b"once"]
    os.close(source)


def test_a_huge_file_is_refused_unread(saved):
    os.truncate(saved(SITES), MAX_BYTES + 1)
    message, peak = peak_bytes(lambda: refusal(read_bytes, "input"))
    assert "limit of 1 GiB" in message and peak < 2**20


def test_too_many_rows_are_refused_before_they_are_split(locations):
    text = "lat,lon\n" + "\n" * MAX_ROWS
    message, peak = peak_bytes(lambda: refusal(locations, text))
    assert "limit of 10,000,000 rows" in message and peak < 4 * len(text)


@pytest.mark.parametrize(("module", "text"), [(json_text, "[" + "{}," * 20), (xml_text, kml(*[""] * 20))])
def test_too_many_values_are_refused_before_they_are_parsed(locations, monkeypatch, module, text):
    monkeypatch.setattr(module, "MAX_VALUES", 30)
    assert "values; keep only" in refusal(locations, text)


def test_garbage_collection_resumes_after_a_result_and_after_a_refusal(locations):
    locations(SITES)
    assert gc.isenabled()
    refusal(locations, "no table")
    assert gc.isenabled()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_ten_times_the_rows_take_about_ten_times_the_memory(saved, kind):
    _, make, read = KINDS[kind]
    read(saved(make(2)))  # so that imports are not counted
    small, large = saved(make(200), "small"), saved(make(2000), "large")
    count, peak = peak_bytes(lambda: len(read(large)))
    assert count == 2000 and peak < 12 * peak_bytes(lambda: read(small))[1]

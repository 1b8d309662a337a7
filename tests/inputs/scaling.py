"""Time and memory of each reader at two sizes: `python -m tests.inputs.scaling [KIND...]` (Linux)."""

import json
import multiprocessing
import random
import sys
import tempfile
import time
from pathlib import Path

from satnode.inputs.orbits.read import read_orbits
from satnode.inputs.pairs import read_pairs
from satnode.inputs.places.read import Columns
from tests.inputs import samples as s
from tests.inputs.samples import read_locations

HEADER = ("name", "lat", "lon", "weight")


def sites(count):
    rng = random.Random(count)
    return [(f"Site {i}", *(round(rng.uniform(0, top), 5) for top in (80, 180, 99))) for i in range(count)]


def table(count):
    return "\n".join(",".join(map(str, row)) for row in [HEADER, *sites(count)])


def points(count):
    return s.collection(*(s.feature("Point", [x, y], name=name, weight=w) for name, y, x, w in sites(count)))


def workbook(count):
    """The rows are spliced in as text, as openpyxl takes minutes to write a million."""
    parts, sheet = s.unzipped(s.workbook(sites=[HEADER])), "xl/worksheets/sheet1.xml"
    rows = (
        f'<row r="{at}"><c r="A{at}" t="inlineStr"><is><t>{name}</t></is></c>'
        + "".join(
            f'<c r="{column}{at}"><v>{value}</v></c>' for column, value in zip("BCD", values, strict=True)
        )
        + "</row>"
        for at, (name, *values) in enumerate(sites(count), 2)
    )
    return s.zipped(
        parts | {sheet: parts[sheet].replace(b"</sheetData>", "".join([*rows, "</sheetData>"]).encode())}
    )


def geopackage(count):
    from tests.inputs import map_samples  # not in the measured process, which must pay for its own imports

    return map_samples.geopackage(sites(count))


def ready_made(count):
    rows = (f"2027-03-14T06:{i % 60:02}Z,{i // 6000},{i // 60 % 100},{1 / (i + 1):.8g}" for i in range(count))
    return "\n".join(["time,satellite,location,value", *rows])


def locations(path):
    return read_locations(path, Columns(), [])


def orbits(path):
    return read_orbits([path], [])


# The smaller size, how to make such a file, and how to read it.
KINDS = {
    "csv": (100_000, table, locations),
    "decimal-commas": (100_000, lambda count: table(count).replace(",", ";").replace(".", ","), locations),
    "geojson": (100_000, points, locations),
    "kml": (10_000, lambda count: s.kml(*(s.placemark(*site) for site in sites(count))), locations),
    "geopackage": (100_000, geopackage, locations),
    "xlsx": (100_000, workbook, locations),
    "tle": (10_000, lambda count: s.TLE * (count // 2), orbits),
    "omm-json": (10_000, lambda count: json.dumps([s.omm(s.KESTREL)] * count), orbits),
    "omm-xml": (10_000, lambda count: s.omm_xml(*[s.omm(s.KESTREL)] * count), orbits),
    "pairs": (100_000, ready_made, lambda path: read_pairs(path, []).pairs),
}


def peak_mb():
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def measure(kind, path):
    before_mb, before_s = peak_mb(), time.process_time()
    count = len(KINDS[kind][2](path))
    print(f"{kind:15}{count:10,}{time.process_time() - before_s:8.2f} s{peak_mb() - before_mb:7.0f} MB")


def main(kinds):
    with tempfile.NamedTemporaryFile() as file:
        for kind in kinds:
            size, make, _ = KINDS[kind]
            for content in map(make, (size, 10 * size)):
                Path(file.name).write_bytes(content if isinstance(content, bytes) else content.encode())
                fresh = multiprocessing.get_context("spawn").Process(target=measure, args=(kind, file.name))
                fresh.start()
                fresh.join()


if __name__ == "__main__":
    main(sys.argv[1:] or KINDS)

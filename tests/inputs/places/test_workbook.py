import re
from datetime import UTC, datetime

import pytest

from tests.inputs.samples import SITE_ROWS, refusal, rows, unzipped, workbook, zipped

TABLE = [["name", "latitude", "longitude", "weight"], *(row[1:] for row in SITE_ROWS)]
SHEET = "xl/worksheets/sheet1.xml"


def with_sheet_text(pattern, replacement):
    parts = unzipped(workbook(ports=TABLE))
    text, count = re.subn(pattern, replacement, parts[SHEET], count=1)
    assert count == 1
    return zipped(parts | {SHEET: text})


ORDINARY = {
    "clean": workbook(ports=TABLE),
    "title, margin and a remark": workbook(
        ports=[["Ports"], [], *([None, *row] for row in TABLE[:3]), [], [None, *TABLE[3], "ask"]]
    ),
    "numbers as text": workbook(ports=[[str(cell).replace(".", ",") for cell in row] for row in TABLE]),
    "after a cover sheet": workbook(about=[["Read me"]], empty=[], hidden=TABLE[:2], ports=TABLE),
    "wrong dimensions": with_sheet_text(rb'ref="A1:D4"', b'ref="A1:A1"'),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_workbook_reads_as_the_same_csv_would(locations, kind):
    assert rows(locations(ORDINARY[kind])) == SITE_ROWS


def test_a_second_sheet_that_fits_is_reported(locations, notes):
    assert len(locations(workbook(first=TABLE, second=TABLE))) == 3
    assert "only 'first' is read" in notes[0] and "'second'" in notes[0]


def test_typed_cells_are_never_in_doubt(locations):
    read = locations(
        workbook(a=[["lat", "lon", "weight", "from"], ["1,5", "2,5", 1.234, datetime(2027, 3, 4, 6)]])
    )
    assert (read.weight[0], read.wanted_from[0]) == (1.234, datetime(2027, 3, 4, 6, tzinfo=UTC).timestamp())


def test_pairs_may_come_from_a_workbook(pairs):
    assert pairs(workbook(a=[["satellite", "location", "value"], [25544, 7.0, 0.5]])).satellites == ("25544",)


REFUSED = {
    "sheet 'ports', row 5: in 'weight'": workbook(about=[], ports=[*TABLE, ["x", 1, 2, "#REF!"]]),
    "no column for latitude": workbook(a=[["Read me"]]),
    "declares XML entities": with_sheet_text(rb"<worksheet", b'<!DOCTYPE x [<!ENTITY a "b">]><worksheet'),
    "zip bomb": with_sheet_text(rb"</sheetData>", b" " * 34_000_000 + b"</sheetData>"),
    "limit of 1,048,576 rows": with_sheet_text(rb'<row r="4"', b'<row r="999999999999"'),
    "damaged workbook": with_sheet_text(rb"</sheetData>", b""),
    "damaged archive": workbook(ports=TABLE)[:-30],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(locations, cause):
    assert cause in refusal(locations, REFUSED[cause])

import json
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest
import shapely

from satnode.inputs.places.read import Columns
from satnode.scenario.files import read_scenario
from satnode.scenario.load import load_world
from satnode.scenario.saving import bundle
from satnode.scenario.settings import Scenario
from tests.inputs import map_samples as m
from tests.inputs.samples import (
    SITE_ROWS,
    SITES,
    box,
    collection,
    feature,
    read_locations,
    refusal,
    rows,
    unzipped,
    workbook,
    zipped,
)


def geojson(system, crs):
    return collection(
        *(feature("Point", m.xy(y, x, system), name=n, weight=w) for n, y, x, w in m.SITES), crs=crs
    )


FORMATS = {
    "shapefile": m.zipped_shapefile,
    "projected shapefile in a code page": lambda: m.zipped_shapefile(3857, "cp1252", "Data/PORTS"),
    "geopackage": m.geopackage,
    "projected geopackage": lambda: m.geopackage(system=3857, layers=("ports", "more")),
    "parquet": m.parquet,
    "geoparquet": lambda: m.parquet(4326),
    "projected geoparquet": lambda: m.parquet(3857),
    "esri": m.esri,
    "projected esri": lambda: m.esri(3857, wkid=102100),
    "projected geojson": lambda: geojson(3857, {"properties": {"name": "urn:ogc:def:crs:EPSG:6.3:3857"}}),
    "geojson with a code": lambda: geojson(3857, {"type": "EPSG", "properties": {"code": 3857}}),
    "geojson on another datum": lambda: geojson(4326, {"properties": {"name": "EPSG:4167"}}),
    "gpx": m.gpx,
    "gpx with prefixes": lambda: m.gpx("ogr:"),
    "xls": m.xls,
    "xls with a margin": lambda: m.xls(2),
    "ods": m.ods,
    "ods with a blank tail": lambda: m.ods(
        more='<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
    ),
    "xml workbook": m.xml_workbook,
    "xml workbook with a margin": lambda: m.xml_workbook('<Cell ss:Index="3" ss:MergeAcross="1"/>'),
    "zip with paperwork": lambda: zipped({"a/README.txt": "x", "LICENSE": "x", "a/ports.csv": SITES}),
    "zip from a Mac": lambda: zipped(
        {".DS_Store": "x", "a/._p.csv": "x", "a/p.csv": SITES, "Thumbs.db": "x"}
    ),
    "zipped workbook": lambda: zipped({"readme.md": "x", "p.xlsx": workbook(a=m.TABLE)}),
}


@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_gives_the_same_places(locations, kind):
    assert rows(locations(FORMATS[kind]())) == SITE_ROWS


@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_a_shapefile_is_saved_with_its_parts(saved, tmp_path, case):
    paths = [saved(part, case(f"ports.{ending}")) for ending, part in m.shapefile_parts(3857).items()]
    world = load_world(Scenario(walker="53:1/1/0", locations=paths[0]))
    for path in paths:
        Path(path).unlink()
    again = load_world(read_scenario(bundle(world.scenario, tmp_path / "saved")))
    assert rows(again.locations) == SITE_ROWS and again.digest == world.digest and len(world.inputs) == 5


def test_areas_with_holes_are_the_same_in_every_format(locations):
    outline, hole = box(10, 10, 20, 20), box(11, 11, 15, 15)
    area = shapely.Polygon(outline, [hole])
    rings = {"features": [{"attributes": {}, "geometry": {"rings": [outline[::-1], hole]}}]}
    others = [json.dumps(rings), f'id,geom\n1,"{area.wkt}"', m.geopackage([("", 0, 0, 1)], geometries=[area])]
    expected = rows(locations(collection(feature("Polygon", [outline, hole])), cell_km=100))
    assert all(rows(locations(other, cell_km=100)) == expected for other in others)


def test_a_gpx_track_is_a_line(locations):
    points = '<trkpt lat="0" lon="1"/><trkpt lat="0" lon="3"/>'
    track = f'<gpx version="1.0"><trk><trkseg>{points}</trkseg></trk></gpx>'
    assert rows(locations(track)) == [("1", "", 0, 2, 1)]


def test_hidden_rows_are_read_with_a_warning(locations, notes):
    parts, sheet = unzipped(workbook(a=m.TABLE)), "xl/worksheets/sheet1.xml"
    hiding = zipped(parts | {sheet: parts[sheet].replace(b'<row r="3"', b'<row r="3" hidden="1"')})
    assert rows(locations(hiding)) == rows(locations(m.ods('table:visibility="filter"'))) == SITE_ROWS
    assert "1 hidden row," in notes[0] and "4 hidden rows" in notes[1]
    assert rows(locations(m.xls())) == rows(locations(m.xls(hidden=True))) and len(notes) == 3


def test_a_stray_cell_far_off_costs_no_memory(locations):
    parts, sheet = unzipped(workbook(a=m.TABLE)), "xl/worksheets/sheet1.xml"
    far = b'<row r="999999"><c r="%s999999"><v>1</v></c></row></sheetData>'
    beyond, within = (
        zipped(parts | {sheet: parts[sheet].replace(b"</sheetData>", far % at)}) for at in (b"XFD", b"ZZ")
    )
    assert rows(locations(beyond)) == SITE_ROWS and "spans more than" in refusal(locations, within)


def test_a_few_bytes_of_ods_cannot_stand_for_a_billion_cells(locations):
    cells = (
        '<table:table-cell table:number-columns-repeated="1000" office:value-type="float" office:value="1"/>'
    )
    bomb = m.ods(more=f'<table:table-row table:number-rows-repeated="90000">{cells}</table:table-row>')
    assert "spans more than" in refusal(locations, bomb)


def test_a_geopackage_cannot_run_a_query(saved, notes):
    with closing(sqlite3.connect(saved(m.geopackage()))) as database, database:
        database.execute("CREATE VIEW shown AS SELECT * FROM ports")
        database.execute("UPDATE gpkg_contents SET table_name = 'shown'")
    assert "views are not read" in refusal(read_locations, "input", Columns(), notes)


def test_a_file_cannot_lead_to_another(locations, saved, tmp_path):
    other = tmp_path / saved(SITES, "other.csv")
    layer = f'<OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>'
    virtual = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
    assert "without KML placemarks" in refusal(locations, virtual)
    assert "damaged shapefile" in refusal(locations, zipped({"a.shp": virtual, "a.shx": ""}))
    for crs in ({"href": str(other)}, {"name": f"+proj=longlat +nadgrids={other}"}):
        assert "cannot be used" in refusal(locations, geojson(4326, {"properties": crs}))
    parts = m.shapefile_parts() | {"prj": f'GEOGCS["a",EXTENSION["PROJ4_GRIDS","{other}"]]'}
    assert "no plain coordinate system" in refusal(
        locations, zipped({f"a.{end}": part for end, part in parts.items()})
    )


def test_parquet_without_its_extra_names_it(locations, monkeypatch):
    data = m.parquet()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "satnode[parquet]" in refusal(locations, data)

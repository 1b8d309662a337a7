import pytest

from tests.inputs.samples import SITE_ROWS, box, collection, feature, kml, placemark, refusal, rows, zipped

SITES = kml(*(placemark(*row[1:]) for row in SITE_ROWS))

ORDINARY = {
    "clean": SITES,
    "kmz": zipped({"doc.kml": SITES, "files/pin.png": b"\x89PNG"}),
    "declared code page": SITES.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "spaces after commas": SITES.replace(",", " , "),
    "schema data": SITES.replace('<Data name="weight"><value>', '<SimpleData name="WEIGHT">').replace(
        "</value></Data>", "</SimpleData>"
    ),
    "cdata and references": SITES.replace("Suva", "<![CDATA[Suva]]>").replace("ø", "&#248;"),
    "undeclared prefix and a viewpoint": SITES.replace(
        "<Point>", "<LookAt><latitude>1</latitude><gx:x/></LookAt><Point>"
    ),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_file_reads_as_the_same_table_would(locations, notes, kind):
    assert rows(locations(ORDINARY[kind])) == SITE_ROWS
    assert notes == []


@pytest.mark.parametrize("cell_km", [None, 80])
def test_a_polygon_with_a_hole_and_a_label_point_is_what_geojson_gives(locations, cell_km):
    rings = box(10, 40, 16, 45), box(11, 41, 13, 43)
    outer, inner = (
        f"<LinearRing><coordinates>{' '.join(f'{x},{y}' for x, y in ring)}</coordinates></LinearRing>"
        for ring in rings
    )
    boundaries = f"<innerBoundaryIs>{inner}</innerBoundaryIs><outerBoundaryIs>{outer}</outerBoundaryIs>"
    polygon = f"<Polygon>{boundaries}</Polygon>"
    text = kml(f"<MultiGeometry><Point><coordinates>0,0</coordinates></Point>{polygon}</MultiGeometry>")
    assert rows(locations(text, cell_km)) == rows(locations(collection(feature("Polygon", rings)), cell_km))


def test_a_path_or_a_track_becomes_its_centre(locations):
    track = "<gx:Track><gx:coord>10 0 5</gx:coord><gx:coord>20 0 5</gx:coord></gx:Track>"
    read = locations(kml(track, "<LineString><coordinates>10,0 20,0</coordinates></LineString>"))
    assert read.longitude_deg.tolist() == [15, 15]


def test_what_cannot_be_placed_is_reported_by_line(locations, notes):
    text = kml("<name>nowhere</name>", placemark("commas", "45,5", "3,25", 1), placemark("fine", 1, 2, 1))
    assert locations(text.replace("<Folder>", "<Folder><NetworkLink/>")).ids == ("3",)
    assert "1 network link skipped" in notes[0] and "no geometry (line 2)" in notes[1]
    assert "line 3: '3,25,45,5,0' is not longitude,latitude" in notes[2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n" + SITES.replace("Suva", "A & B"), "line 5, column"),
        ('<svg version="1.1"><path/></svg>', "without KML placemarks"),
        ("<kml><NetworkLink/></kml>", "links are not followed"),
        ('<!DOCTYPE kml [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><kml>&b;</kml>', "declares XML entities"),
        ('<!DOCTYPE kml [<!ENTITY a SYSTEM "other.txt">]><kml>&a;</kml>', "declares XML entities"),
        ("<kml>" + "<Folder>" * 5000, "nested deeper than the limit"),
    ],
    ids=range(6),
)
def test_refusals(locations, text, cause):
    assert cause in refusal(locations, text)

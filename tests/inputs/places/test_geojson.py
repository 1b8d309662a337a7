import json

import numpy as np
import pytest

from tests.inputs.samples import SITE_ROWS, box, collection, feature, refusal, rows

POINTS = [
    feature("Point", [lon, lat, -7.5], NAME=name, weight=weight) for _, name, lat, lon, weight in SITE_ROWS
]


def centre(locations, kind, coordinates):
    ((_, _, latitude, longitude, _),) = rows(
        locations(json.dumps({"type": kind, "coordinates": coordinates}))
    )
    return latitude, longitude


@pytest.mark.parametrize(
    "text",
    [
        collection(*POINTS),
        collection(*POINTS, crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}),
        collection(*POINTS).replace("1200", '"1,200"').replace("2.5", '"2.5"').replace("18.96", '"18.96"'),
        collection(*POINTS).replace("-71.625", "288.375").encode("utf-16"),
        json.dumps(POINTS),
        "\n".join(map(json.dumps, POINTS)),
    ],
)
def test_points_read_as_the_same_table_would(locations, text):
    assert rows(locations(text)) == SITE_ROWS


def test_the_id_of_a_feature_can_be_chosen(locations):
    assert locations(collection(POINTS[0] | {"id": 41.0}, POINTS[1] | {"id": "q"}), id="id").ids == (
        "41",
        "q",
    )


def test_features_without_a_position_are_reported_and_keep_their_numbers(locations, notes):
    unplaced = [
        {"type": "Feature", "geometry": None, "properties": None},
        feature("Point", [1]),
        feature("Point", [1, 425]),
    ]
    assert locations(collection(*unplaced, *POINTS)).ids == ("4", "5", "6")
    assert [note.split("skipped: ")[1].split(" (")[0] for note in notes] == [
        "coordinates out of range",
        "no geometry",
        "unreadable geometry",
    ]


def test_each_of_several_points_is_a_location(locations):
    read = locations(collection(feature("MultiPoint", [[1, 2], [3, 4]], weight=5)))
    assert rows(read) == [("1#1", "", 2, 1, 5), ("1#2", "", 4, 3, 5)]


@pytest.mark.parametrize(
    ("kind", "coordinates", "expected"),
    [
        ("Polygon", [box(178, -3, -178, 3)], (0, 180)),
        ("Polygon", [box(178, -3, 182, 3)], (0, 180)),
        (
            "Polygon",
            [[[178, -3], [180, -3], [-180, -3], [-178, -3], [-178, 3], [-180, 3], [180, 3], [178, 3]]],
            (0, 180),
        ),
        ("MultiPolygon", [[box(178, -3, 180, 3)], [box(-180, -3, -178, 3)]], (0, 180)),
        ("Polygon", [box(10, -3, 20, 3)[::-1]], (0, 15)),
        ("Polygon", [box(10, -3, 20, 3)[:-1]], (0, 15)),
        ("Polygon", [[[10, -3], [11, -3], [12, -3], [20, -3], [20, 3], [10, 3]]], (0, 15)),
        ("Polygon", [box(0, -3, 20, 3), box(0, -3, 10, 3)], (0, 15)),
        ("Polygon", [box(0, 0, 90, 90)], (35.264389683, 45)),  # an octant: the direction (1, 1, 1)
        ("Polygon", [box(7, 50, 7.00002, 50.00002)], (50.00001, 7.00001)),
        ("Polygon", [[[7, 50]] * 4], (50, 7)),
        ("Polygon", [[[10, -1], [12, 1], [12, -1], [10, 1], [10, -1]]], (0, 11)),
        ("LineString", [[170, 0], [-150, 0]], (0, -170)),
    ],
)
def test_centres_are_taken_on_the_sphere(locations, kind, coordinates, expected):
    assert centre(locations, kind, coordinates) == pytest.approx(expected, abs=1e-6)


def test_a_ring_round_a_pole_has_its_centre_there(locations):
    assert centre(locations, "Polygon", [[[0, 80], [120, 80], [-120, 80], [0, 80]]])[0] == pytest.approx(90)
    assert centre(locations, "Polygon", [box(-180, -90, 180, -70)])[0] == pytest.approx(-90)


def test_the_centre_is_that_of_the_cells(locations):
    shape = [[[150, 20], [-160, 35], [-170, 75], [175, 40], [140, 60], [150, 20]]]
    cells = locations(collection(feature("Polygon", shape)), cell_km=20)
    latitude, longitude = np.radians([cells.latitude_deg, cells.longitude_deg])
    across, up = (np.cos(latitude) * np.exp(1j * longitude)).mean(), np.sin(latitude).mean()
    expected = np.degrees([np.arctan2(up, abs(across)), np.angle(across)])
    assert centre(locations, "Polygon", shape) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (collection(*POINTS)[:-30], "line 1, column"),
        (collection(), "has no features"),
        (collection(*POINTS, crs={"properties": {"name": "EPSG:999999"}}), "export it in WGS-84"),
        (collection(feature("Point", [500_000, 4_649_776])), "feature 1: latitude 4.64978e+06"),
        (collection(feature("Point", [35, 139]), feature("Point", [48, 2])), "swapped"),
        (collection(feature("Polygon", [box(-180, -60, 180, 60)])), "use --cell-km"),
        (collection(feature("Point", [1, 2], weight=True)), "'True' is not a number"),
        ("[" * 100_000, "nested deeper than the limit"),
    ],
    ids=range(8),
)
def test_an_ambiguous_file_is_refused(locations, text, cause):
    assert cause in refusal(locations, text)


def test_brackets_in_a_name_are_not_nesting(locations):
    name = '\\"' + "[" * 150
    assert locations(collection(feature("Point", [1, 2], name=name))).names == (name,)

"""An order's cloud limit, repeats, stereo, half-life, delivery and area, and a station's antennas."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
import shapely

from satnode.inputs.places.read import Columns, read_places
from tests.inputs import samples as s
from tests.inputs.samples import refusal

NOON = datetime(2027, 3, 14, 12, tzinfo=UTC).timestamp()
FIELDS = {"every": "every_s", "half-life": "half_life_s"}


@pytest.mark.parametrize(
    ("role", "heading", "cell", "value"),
    [
        ("max-cloud", "max_cloud_cover", "20", 0.2),
        ("max-cloud", "maxCloud", "0.2", 0.2),
        ("max-cloud", "Cloud limit (%)", "0.5", 0.005),
        ("max-cloud", "cloud_cover_max", "1 %", 0.01),
        ("every", "revisit_days", "1.5", 129_600),
        ("every", "every", "6h", 21_600),
        ("every", "Repeat interval (h)", "Daily", 86_400),
        ("every", "frequency", "weekly", 604_800),
        ("stereo", "stereo", "Yes", 1),
        ("stereo", "imaging_mode", "STEREO", 1),
        ("half-life", "half_life_min", "90", 5400),
        ("deliver-by", "deliver_by", "2027-03-14T12:00Z", NOON),
        ("deliver-by", "Delivery deadline (UTC+2)", "2027-03-14 14:00", NOON),
        ("antennas", "Number of antennas", "2", 2),
    ],
)
def test_a_term_is_read_unless_it_is_off_or_blank(locations, notes, role, heading, cell, value):
    def read(cell, **chosen):
        places = locations(f"lat,lon,{heading}\n1,2,{cell}\n3,4,", of_stations=role == "antennas", **chosen)
        return getattr(places, FIELDS.get(role, role.replace("-", "_")))

    np.testing.assert_allclose(read(cell), [value, np.nan], rtol=1e-12)
    assert len(notes) == 1 and f"'{heading}'" in notes[0] and f"column {role}=none" in notes[0]
    assert read(cell, roles={role: "none"}) is read(cell, rules=2) is read("") is None


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("max_cloud", "120"),
        ("max_cloud (fraction)", "20"),
        ("every", "0"),
        ("every", "often"),
        ("half_life", "-2"),
        ("stereo", "maybe"),
        ("deliver_by", "soon"),
        ("antennas", "1.5"),
    ],
)
def test_a_term_outside_its_range_is_refused(locations, heading, cell):
    text = f"lat,lon,{heading}\n1,2,{cell}"
    message = refusal(lambda: locations(text, of_stations=heading == "antennas"))
    assert "line 2" in message and cell in message and "=none" in message


def test_earlier_rules_take_the_time_of_delivery_as_the_end_of_the_window(locations):
    text = "lat,lon,deliver_by\n1,2,2027-03-14T12:00Z"
    assert (locations(text, rules=2).wanted_until[0], locations(text).wanted_until[0]) == (NOON, np.inf)


def test_a_delivery_before_the_window_is_refused(locations):
    assert "before it is wanted" in refusal(locations, "lat,lon,from,deliver_by\n1,2,2027-03-14,2027-03-13")


def test_modes_that_cannot_be_planned_are_named(locations, notes):
    read = locations("lat,lon,mode\n1,2,mono\n1,3,tri-stereo\n1,4,video")
    np.testing.assert_array_equal(read.stereo, [np.nan, 1, np.nan])
    assert "'tri-stereo'" in notes[1] and "'video'" in notes[2]


def test_a_request_has_its_terms_in_a_filter_or_in_its_parameters(locations, notes):
    request = {
        "geometry": {"type": "Point", "coordinates": [2, 1]},
        "filter": {"op": "between", "args": [{"property": "eo:cloud_cover"}, 0, 1]},
        "order_parameters": {"frequency:": "DAILY", "stereo": True},
    }
    read = locations(json.dumps(request))
    assert (read.max_cloud[0], read.every_s[0], read.stereo[0]) == (0.01, 86_400, 1)
    assert any("'filter.eo:cloud_cover.min' is not used" in note for note in notes)


@pytest.fixture
def areas(saved, notes):
    return lambda text, **chosen: (
        read_places([saved(text)], Columns(**chosen), notes, 50, as_areas=True).locations
    )


def test_an_area_stays_one_location_with_its_outline(areas, notes):
    shapes = [
        "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 3 1, 3 3, 1 3, 1 1))",
        "MULTIPOLYGON (((9 -1, 10 -1, 10 1, 9 1, 9 -1)), ((12 -1, 13 -1, 13 1, 12 1, 12 -1)))",
        "LINESTRING (20 0, 22.5 0)",
        "POLYGON ((0 80, 120 80, 240 80, 360 80, 360 90, 0 90, 0 80))",
    ]
    read = areas("wkt\n" + "\n".join(f'"{shape}"' for shape in [*shapes, "POINT (5 6)"]))
    assert read.outlines == (*shapes, "") and not any("centre" in note for note in notes)
    np.testing.assert_allclose(read.longitude_deg[[0, 1, 2, 4]], [2, 11, 21.25, 5], atol=1e-6)
    assert read.latitude_deg[3] == pytest.approx(90)
    assert areas("lat,lon\n1,2").outlines is None


def test_a_box_may_cross_the_antimeridian_or_circle_the_earth(areas):
    read = areas("west,south,east,north\n170,-5,-170,5\n-180,-20,180,20")
    assert [shapely.from_wkt(text).area for text in read.outlines] == pytest.approx([200, 14_400])
    assert read.longitude_deg[0] == 180 and np.isfinite(read.latitude_deg).all()


@pytest.mark.parametrize(("latitude", "longitude"), [(40, -9), (-20, 179.5), (89, 30), (-90, 0)])
def test_a_radius_makes_a_point_a_circle(areas, locations, latitude, longitude):
    text = f"lat,lon,radius (m)\n{latitude},{longitude},300000\n1,2,"
    read = areas(text)
    assert s.rows(read) == s.rows(locations(text)) and read.outlines[1] == ""
    cells = locations(text, 20)
    assert len(cells) - 1 == pytest.approx(np.pi * 300**2 / 20**2, rel=0.03)
    assert s.rows(locations(f'wkt\n"{read.outlines[0]}"', 20)) == s.rows(cells)[:-1]


def test_a_radius_without_a_unit_counts_only_on_request(areas, notes):
    text = "lat,lon,radius\n1,2,30"
    assert areas(text).outlines is None and "--column radius='radius'" in notes[0]
    assert areas(text, roles={"radius": "radius"}).outlines == areas("lat,lon,radius\n1,2,30 km").outlines

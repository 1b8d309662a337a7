"""A location that is added in mid-run can have all that an order in a file has."""

import json
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest

from satnode.model.problem import Locations
from satnode.scenario.files import read_scenario
from satnode.scenario.load import places_of
from satnode.scenario.saving import bundle
from satnode.scenario.settings import Scenario
from satnode.scenario.settings.events import parse_event
from satnode.scenario.tasks import event_of, task_of
from satnode.scenario.world.demand import with_location
from satnode.scenario.world.lists import with_list

SQUARE = {"type": "Polygon", "coordinates": [[[9, -1], [11, -1], [11, 1], [9, 1], [9, -1]]]}
WKT = "POLYGON ((9 -1, 11 -1, 11 1, 9 1, 9 -1))"
ORDER = {
    "latitude": 5,
    "longitude": 6,
    "weight": 2,
    "max_cloud": "20%",
    "satellite": "A; B",
    "every": "daily",
    "stereo": True,
    "half_life": "2h",
    "deliver_by": "2027-03-14T12:00Z",
    "radius": "30 km",
}


def added(**keys):
    return parse_event({"at": 0, "action": "add", "location": "2", **keys})


def test_an_added_order_is_the_same_as_a_row_of_the_file():
    def read(*rows):
        return places_of(Scenario(locations=list(rows)), [], as_areas=True).locations

    first, event = {"latitude": 1, "longitude": 2, "weight": 1}, added(**ORDER)
    task = task_of(event, None, "token")
    grown, whole = with_location(read(first), task), read(first, ORDER)
    for field in fields(Locations):
        np.testing.assert_equal(getattr(grown, field.name), getattr(whole, field.name), field.name)
    assert event_of(task, 0.0, is_new=True) == event and event.satellite is None


@pytest.mark.parametrize("area", [WKT, WKT.lower(), f"SRID=4326;{WKT}", SQUARE, json.dumps(SQUARE)])
def test_an_area_gives_the_outline_and_the_centre(area):
    event = added(area=area)
    assert (event.area, event.latitude, event.longitude) == (WKT, 0, 10)


def test_a_saved_scenario_needs_neither_the_file_of_an_area_nor_a_map_library(tmp_path):
    (tmp_path / "flood.json").write_text(json.dumps(SQUARE))
    event = 'at = "1h"\naction = "add"\nlocation = "flood"\narea = "flood.json"\nsatellite = [1, 2]'
    (tmp_path / "day.toml").write_text(f"[[events]]\n{event}\nstereo = true\nmax-cloud = 20\nevery = '6h'")
    scenario = read_scenario(tmp_path / "day.toml")
    (tmp_path / "flood.json").unlink()
    saved = bundle(scenario, tmp_path / "run")
    assert read_scenario(saved).events == scenario.events and scenario.events[0].area == WKT
    script = "import sys, satnode.scenario.files as f; f.read_scenario(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script, saved], capture_output=True, text=True, check=True)
    assert "shapely" not in loaded.stdout.split()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "or an area"),
        ({"area": WKT, "latitude": 1}, "needs longitude"),
        ({"area": WKT, "radius": 3}, "not both"),
        ({"area": "POINT (1 2)"}, "no polygon or line"),
        ({"area": "POLYGON ((0 0, 1 100, 1 0))"}, "off the globe"),
        ({"area": "absent.kml"}, "absent.kml"),
        (ORDER | {"radius": "-1km"}, "radius: must be from 0"),
        (ORDER | {"max_cloud": 101}, "max-cloud: must be from 0"),
        (ORDER | {"every": 0}, "every: must be longer"),
        (ORDER | {"stereo": "maybe"}, "true or false"),
    ],
)
def test_an_order_that_cannot_be_meant_is_refused(keys, cause):
    with pytest.raises(ValueError, match=cause):
        added(**keys)


def test_a_new_list_of_satellites_joins_the_known_ones():
    lists = with_list({"7": (0,)}, "Beta*; 7; Gone", ("7", "8", "9"), ("Alpha", "Gamma", "Beta 2"))
    assert lists == {"7": (0,), "Beta*; 7; Gone": (0, 2)}

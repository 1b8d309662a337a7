"""Both exports, as libraries that know nothing of satnode read them."""

import html
import json
from datetime import datetime

import czml3
import geojson
import numpy as np
import pytest
import shapely
from skyfield.api import wgs84

from satnode.geometry.earth import geodetic
from tests.views.samples import HOSTILE, satnode_says


def export(run, format_name, code=0):
    return satnode_says("export", run.folder, "--format", format_name, code=code)


def features(run, kind):
    return [one for one in geojson.loads(export(run, "geojson")).features if one.properties["kind"] == kind]


def packets(run, kind):
    return {one["id"]: one for one in json.loads(export(run, "czml")) if one["id"].startswith(kind)}


def test_geojson_is_valid_and_holds_every_location_and_look(any_run):
    collection = geojson.loads(export(any_run, "geojson"))
    assert collection.is_valid and "crs" not in collection
    kinds = [feature.properties["kind"] for feature in collection.features]
    assert kinds.count("location") == any_run.plan.summary["locations"]
    assert kinds.count("look") == len(any_run.plan)
    for feature in filter(lambda feature: feature.geometry, collection.features):
        assert shapely.box(-180, -90, 180, 90).covers(shapely.geometry.shape(feature.geometry))


@pytest.mark.parametrize("kind", ["look", "track"])
def test_lines_are_cut_at_the_antimeridian(runs, kind):
    lines = [feature.geometry.coordinates for feature in features(runs("eventful"), kind)]
    cut = [parts for parts in lines if len(parts) > 1]
    assert cut
    for before, after, *_ in cut:
        assert abs(before[-1][0]) == 180 and after[0] == [-before[-1][0], before[-1][1]]
    assert max(np.abs(np.diff(np.array(part)[:, 0])).max() for parts in lines for part in parts) <= 2


def test_a_look_runs_from_under_its_satellite_to_its_location(runs):
    world = runs("paper").plan._world
    for look in features(runs("paper"), "look"):
        (part,), facts = look.geometry.coordinates, look.properties
        latitude, longitude, _ = geodetic(
            world.positions(world.satellites.index(facts["satellite"]), np.zeros(1))
        )
        assert part[0] == pytest.approx([longitude[0], latitude[0]], abs=1e-6)
        assert part[-1] == pytest.approx([facts["longitude"], facts["latitude"]], abs=1e-6)


@pytest.mark.parametrize(("format_name", "word"), [("geojson", '"track"'), ("czml", '"path"')])
def test_tracks_can_be_left_out(runs, format_name, word):
    assert word in export(runs("paper"), format_name)
    assert word not in satnode_says("export", runs("paper").folder, "--format", format_name, "--no-tracks")


def test_pairs_give_what_geometry_they_have(runs):
    assert [look.geometry for look in features(runs("bare"), "look")] == [None] * 3
    assert [look.geometry for look in features(runs("placed"), "look")] == [geojson.Point((179, -30))]
    assert "no coordinates" in export(runs("bare"), "czml", code=2)


@pytest.mark.parametrize("name", ["eventful", "paper", "empty", "placed", "cloudy"])
def test_czml3_accepts_every_packet(runs, name):
    document = czml3.Document(packets=json.loads(export(runs(name), "czml")))
    ids = [packet.id for packet in document.packets]
    assert ids[0] == "document" and len(set(ids)) == len(ids) > runs(name).plan.summary["locations"]


def test_czml_shows_each_look_from_its_slot_at_its_range(runs):
    """As a viewer would: follow the references, and interpolate as the packet says."""
    run, shown = runs("eventful"), []
    everything = packets(run, "")
    for look in packets(run, "look").values():
        satellite, location = (
            everything[end.split("#")[0]] for end in look["polyline"]["positions"]["references"]
        )
        for interval in look["availability"]:
            time = interval.split("/")[0]
            range_m = np.linalg.norm(interpolated(satellite["position"], time) - on_the_ground(location))
            shown.append((time, satellite["name"], range_m / 1000))
    planned = sorted((look["time"], look["satellite_name"], look["range_km"]) for look in run.plan.looks)
    assert [look[:2] for look in sorted(shown)] == [look[:2] for look in planned]
    assert [look[2] for look in sorted(shown)] == pytest.approx([look[2] for look in planned], abs=0.05)


def test_czml_shows_a_look_for_its_dwell(runs):
    spans = [
        span.split("/") for look in packets(runs("flown"), "look").values() for span in look["availability"]
    ]
    assert sorted(start for start, _ in spans) == [look["time"] for look in runs("flown").plan.looks]
    assert {(datetime.fromisoformat(b) - datetime.fromisoformat(a)).total_seconds() for a, b in spans} == {25}


def interpolated(position, time):
    samples, degree = (
        np.reshape(position["cartesian"], (-1, 4)).astype(float),
        position["interpolationDegree"],
    )
    seconds = (
        samples[:, 0] - (datetime.fromisoformat(time) - datetime.fromisoformat(position["epoch"])).seconds
    )
    nearest = np.argsort(np.abs(seconds))[: degree + 1]
    return np.polyfit(seconds[nearest], samples[nearest, 1:], degree)[-1]


def on_the_ground(location):
    longitude, latitude, _ = location["position"]["cartographicDegrees"]
    return wgs84.latlon(latitude, longitude).itrs_xyz.m


def test_a_hostile_name_stays_text(runs):
    assert HOSTILE in [one.properties["location_name"] for one in features(runs("eventful"), "location")]
    hostile = [one for one in packets(runs("eventful"), "location").values() if one["name"] == HOSTILE]
    assert len(hostile) == 2
    for packet in hostile:
        assert HOSTILE in html.unescape(packet["description"])
        assert not any(tag in packet["description"] for tag in ("<script", "<img", "<i>"))


def test_czmls_clock_runs_until_the_last_look_has_ended(tmp_path):
    (tmp_path / "windows.csv").write_text(
        "satellite,location,value,time,end,latitude,longitude\n"
        "A,x,1,2027-03-14T06:00:00Z,2027-03-14T08:00:00.25Z,1,2\n"
        "B,y,1,2027-03-14T06:10:00Z,2027-03-14T06:11:00Z,3,4\n"
    )
    satnode_says(
        "solve", "--pairs", tmp_path / "windows.csv", "--solver", "schedule", "--out", tmp_path / "run"
    )
    clock = json.loads(satnode_says("export", tmp_path / "run", "--format", "czml"))[0]["clock"]
    assert clock["interval"] == "2027-03-14T06:00:00Z/2027-03-14T08:00:00.250000Z"


def shapes(run, kind):
    found = json.loads(export(run, "geojson"))["features"]
    return [
        (one["properties"], shapely.geometry.shape(one["geometry"]))
        for one in found
        if one["properties"]["kind"] == kind
    ]


def test_areas_and_footprints_are_valid_and_cut_at_the_antimeridian(runs):
    run = runs("swept")
    areas = {facts["location"]: shape for facts, shape in shapes(run, "area")}
    strips = [shape for _, shape in shapes(run, "footprint")]
    assert len(strips) == len(run.plan) and any(len(shape.geoms) > 1 for shape in strips)
    assert areas["strait"].equals(shapely.box(170, 77, 180, 80) | shapely.box(-180, 77, -170, 80))
    assert areas["cap"].equals(shapely.box(-180, 88, 180, 90))
    assert areas["lake"].area == 20 * 4 - 4 and len(areas.pop("road").geoms) == 2
    for shape in (*areas.values(), *strips):
        assert shape.is_valid and all(polygon.exterior.is_ccw for polygon in shape.geoms)


def test_the_footprints_cover_the_share_that_the_plan_claims(runs):
    def equal_area(shape):
        return shapely.transform(shape, lambda at: np.column_stack([at[:, 0], np.sin(np.radians(at[:, 1]))]))

    strips = shapes(runs("swept"), "footprint")
    for facts, area in shapes(runs("swept"), "area")[:3]:
        covered = area & shapely.union_all(
            [shape for own, shape in strips if own["location"] == facts["location"]]
        )
        assert (
            0
            < equal_area(covered).area / equal_area(area).area
            == pytest.approx(facts["share_done"], abs=0.01)
        )


def test_czml_has_each_footprint_from_its_strip_on(runs):
    everything = packets(runs("swept"), "")
    assert {"area-0-0", "area-0-1"} <= everything.keys() and not packets(runs("swept"), "look")
    for row, look in enumerate(runs("swept").plan.looks):
        footprint, line = everything[f"footprint-{row}"], everything[f"strip-{row}"]
        assert footprint["availability"].startswith(look["time"])
        assert line["availability"] == f"{look['time']}/{look['end']}"
        satellite = everything[line["polyline"]["positions"]["references"][0].split("#")[0]]
        _, longitude, latitude, *_ = footprint["position"]["cartographicDegrees"]
        sight_m = (
            interpolated(satellite["position"], look["time"]) - wgs84.latlon(latitude, longitude).itrs_xyz.m
        )
        assert np.linalg.norm(sight_m) / 1000 == pytest.approx(look["range_km"], abs=0.1)

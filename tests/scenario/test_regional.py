"""The regional benchmark's cases, read as scenarios and written back as solutions."""

import io
import json
from types import SimpleNamespace

import numpy as np
import pytest

from satnode.errors import InputError
from satnode.geometry.areas.cells import area_of
from satnode.inputs.regional import FILES, read_case
from satnode.scenario.case import world_of_case
from satnode.scenario.settings import Scenario
from satnode.views.export import write_export
from tests.scenario.test_aeossp import at, satellite


def region(name, weight, west):
    ring = [[west, 0], [west + 1, 0], [west + 1, 1], [west, 1], [west, 0]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"properties": {"region_id": name, "weight": weight}, "geometry": geometry}


def samples(name, west):
    """Column by column, as the benchmark lists them."""
    cells = [(0.25, 0.25, 1), (0.25, 0.75, 2), (0.75, 0.25, 3), (0.75, 0.75, 4)]
    rows = [{"longitude_deg": west + x, "latitude_deg": y, "weight_m2": m2} for x, y, m2 in cells]
    return {"region_id": name, "samples": rows}


@pytest.fixture
def case(tmp_path):
    radar = satellite("radar", "sar")
    radar["power"] = radar["resource_model"] | {"imaging_duty_limit_s_per_orbit": 900}
    radar["agility"] = {
        "max_roll_rate_deg_per_s": 2,
        "max_roll_acceleration_deg_per_s2": 1,
        "settling_time_s": 3,
    }
    radar["sensor"] = {"min_edge_off_nadir_deg": 2, "max_edge_off_nadir_deg": 8, "cross_track_fov_deg": 1}
    radar["sensor"] |= {"min_strip_duration_s": 20, "max_strip_duration_s": 120}
    manifest = {"horizon_start": at(0), "horizon_end": at(600), "time_step_s": 10}
    manifest |= {"grid_parameters": {"sample_spacing_m": 55_000}, "scoring": {"max_actions_total": 7}}
    regions = {"features": [region("west", 1, 0), region("east", 3, 20)]}
    coverage = {"regions": [samples("east", 20), samples("west", 0)]}
    for name, document in zip(FILES, (manifest, [radar], regions, coverage), strict=True):
        (tmp_path / name).write_text(json.dumps(document))
    return tmp_path


def world_of(case, **settings):
    return world_of_case(Scenario(regional=str(case), **settings), read_case(str(case), []), "regional")


def test_each_region_is_a_location_with_its_cells_row_by_row(case):
    read = read_case(str(case), [])
    assert read.locations.ids == ("west", "east") and read.locations.weight.tolist() == [0.25, 0.75]
    assert read.locations.longitude_deg == pytest.approx([0.6, 20.6], abs=1e-3)
    assert read.areas["east"].share.tolist() == [0.1, 0.3, 0.2, 0.4]
    assert read.areas["east"].longitude_deg.tolist() == [20.25, 20.75, 20.25, 20.75]
    assert area_of(read.locations.outlines[1], 5).longitude_deg.mean() == pytest.approx(20.5, abs=0.05)


def test_the_limits_keep_a_strip_inside_the_band_and_the_battery_clear_of_empty(case):
    world = world_of(case)
    own = world.own_settings[0]
    assert (len(world.slots), world.scenario.max_looks, world.scenario.utility) == (60, 7, "once")
    assert (own.min_strip, own.max_strip, own.duty, own.min_charge) == (20, 120, 900, 1)
    assert 2.5 < own.min_off_nadir + own.field_of_view / 2 < 2.51
    assert 7.49 < own.max_off_nadir - own.field_of_view / 2 < 7.5


def test_settings_may_change_the_utility_and_repeat_the_rules_but_not_contradict_them(case):
    assert world_of(case, utility="sqrt", max_looks=7).scenario.utility == "sqrt"
    for settings in ({"max_looks": 8}, {"duty": 60}, {"cell_km": 3}):
        with pytest.raises(InputError, match="contradicts --regional"):
            world_of(case, **settings)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("manifest.json", at(600), at(0), "horizon_end must come after"),
        ("manifest.json", "}}", "}", "manifest.json"),
        ("satellites.yaml", "cross_track_fov_deg", "fov", "missing required field `cross_track_fov_deg`"),
        ("regions.geojson", "east", "west", "used 2 times"),
        ("coverage_grid.json", "east", "north", "lacks the region .east.; make them agree"),
    ],
)
def test_a_broken_case_is_refused(case, name, old, new, message):
    (case / name).write_text((case / name).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_case(str(case), [])


def test_a_solution_has_one_action_for_each_strip(case):
    look = {"satellite": "radar", "time": at(10), "end": at(40), "roll_deg": -3.5}
    looks = [look | {"location": "west"}, look | {"location": "east"}]
    write_export(file := io.StringIO(), SimpleNamespace(_world=world_of(case), looks=looks), "regional")
    action = {"satellite_id": "radar", "start_time": at(10), "duration_s": 30, "roll_deg": -3.5}
    assert json.loads(file.getvalue()) == {"actions": [{"type": "strip_observation", **action}]}


@pytest.mark.parametrize("number", range(1, 6))
def test_the_published_cases_are_read(shared, number):
    read = read_case(str(shared / "regional" / f"test_{number}"), [])
    assert read.settings["max_looks"] == 64 and 6 <= len(read.elements) <= 12
    for location, outline in zip(read.locations.ids, read.locations.outlines, strict=True):
        given, ours = read.areas[location], area_of(outline, 5)
        assert np.average(given.latitude_deg, weights=given.share) == pytest.approx(
            ours.latitude_deg.mean(), abs=0.02
        )

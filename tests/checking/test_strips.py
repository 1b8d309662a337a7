"""Strips: `verify` finds their footprints by its own method, and `score` names each rule that one breaks."""

import shutil
from datetime import datetime, timedelta

import numpy as np
import pytest

import satnode
from satnode.checking.promises import check_histories
from satnode.checking.strips import EDGE_DEG, EDGE_S, crossings
from satnode.checking.verify import verify_folder
from satnode.errors import Violation
from satnode.geometry.earth import surface_km, zenith
from satnode.model.areas import Strip
from satnode.output.folder import RunFolder
from tests.checking.test_orders import broken_rules, edit_handover
from tests.checking.test_verify import edit_plan, edit_summary
from tests.scenario.samples import write

AREAS = "wkt,every\n" + "".join(
    f'"POLYGON(({x} -3,{x + 8} -3,{x + 8} 3,{x} 3,{x} -3))",{every}\n' for x, every in ((20, ""), (60, "20m"))
)
SETTINGS = {
    "walker": "3:2/1/0",
    "altitude": 1500,
    "start": "2026-03-20T12:00:00Z",
    "duration": "2h",
    "step": "30s",
    "utility": "orders",
    "field_of_view": 6,
    "cell_km": 20,
    "min_off_nadir": 2,
    "max_off_nadir": 30,
    "min_strip": "60s",
    "max_strip": "4m",
    "max_slew_rate": 1,
    "imaging_rate": "80Mbit/s",
}


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    return SETTINGS | {"locations": write(tmp_path_factory.mktemp("inputs") / "areas.csv", AREAS)}


@pytest.fixture(scope="module")
def planned(settings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("planned")
    return satnode.solve(**settings, solver="schedule", out=folder), folder


@pytest.fixture
def folder(planned, tmp_path):
    return shutil.copytree(planned[1], tmp_path / "run")


def after(time, seconds):
    return (datetime.fromisoformat(time) + timedelta(seconds=seconds)).isoformat()


def strip_at(look, start_s, end_s, roll_deg):
    """Times count from the start of the look."""
    times = {"time": after(look["time"], start_s), "end": after(look["time"], end_s)}
    return {"satellite": look["satellite"], "location": look["location"], **times, "roll_deg": roll_deg}


@pytest.mark.parametrize("utility", ["orders", "sqrt", "max"])
def test_a_plan_of_strips_is_scored_and_accepted(planned, settings, tmp_path, utility):
    plan = satnode.score(planned[0], **settings | {"utility": utility}, out=tmp_path)
    assert (plan.utility == planned[0].utility) == (utility == "orders")
    assert "strips and their footprints" in verify_folder(tmp_path)
    edit_summary(tmp_path, utility=plan.utility * 1.002)
    with pytest.raises(Violation, match="gives utility"):
        verify_folder(tmp_path)


def test_both_methods_find_cells_abeam_well_within_the_allowance(planned):
    world = planned[0]._world
    area, seen = world.areas[0], world.atlas.passes(0, world.areas[0])
    seen = seen.take((np.abs(seen.roll_deg - 8) <= 3 + EDGE_DEG) & (seen.time_s < 6000))
    cells_km = surface_km(zenith(area.latitude_deg, area.longitude_deg)).T
    found = crossings(world, 0, 0.0, Strip(6000.0, 8.0), cells_km)
    order = np.argsort(found.time_s)
    assert len(seen) > 100 and found.cell[order].tolist() == seen.cell.tolist()
    assert found.time_s[order] == pytest.approx(seen.time_s, abs=EDGE_S / 10)
    assert found.roll_deg[order] == pytest.approx(seen.roll_deg, abs=EDGE_DEG / 10)


@pytest.mark.parametrize(
    ("strips", "other", "rule"),
    [
        ([(0, 60, None)], {}, "strip"),
        ([(0, 75, 10)], {}, "strip-steps"),
        ([(0, 30, 10)], {}, "min-strip"),
        ([(0, 270, 10)], {}, "max-strip"),
        ([(0, 60, -28)], {}, "max-off-nadir"),
        ([(0, 60, 4)], {}, "min-off-nadir"),
        ([(0, 60, 10), (30, 90, 10)], {}, "dwell"),
        ([(-30, 30, -16), (60, 120, 16)], {}, "slew"),
        ([(0, 60, 10), (60, 120, 10)], {"duty": "90s"}, "duty"),
        ([(0, 60, 10), (60, 120, 10)], {"storage": "1GB"}, "storage"),
        ([(1500, 1560, 10)], {}, "range"),
    ],
)
def test_score_names_the_rule_that_a_strip_breaks(planned, settings, strips, other, rule):
    assert broken_rules([strip_at(planned[0].looks[0], *one) for one in strips], **settings | other) == {rule}


def test_between_strips_only_the_roll_has_to_change(planned, settings):
    strips = [strip_at(planned[0].looks[0], *one) for one in ((-30, 30, -15), (60, 120, 15))]
    assert len(satnode.score(strips, **settings)) == 2


def test_a_strip_may_end_with_the_horizon_but_not_after_it(planned, settings):
    look = planned[0].looks[0]
    short = settings | {"start": look["time"], "duration": "90s"}
    assert len(satnode.score([strip_at(look, 0, 90, 10)], **short)) == 1
    assert broken_rules([strip_at(look, 0, 120, 10)], **short) == {"horizon"}


def test_a_strip_needs_a_swath_and_the_sensor(planned, settings, tmp_path):
    look = strip_at(planned[0].looks[0], 0, 60, 10)
    of_strips = ("field_of_view", "min_off_nadir", "min_strip", "max_strip", "imaging_rate")
    other = {"satellites": {"2" if look["satellite"] == "1" else "1": {"field_of_view": 6}}}
    bare = {name: value for name, value in settings.items() if name not in of_strips}
    assert broken_rules([look], **bare | other) == {"swath"}
    by_radar = AREAS.replace("every", "sensor").replace(",20m", ",").replace(",\n", ",radar\n")
    other = {"satellites": {name: {"sensor": "radar"} for name in other["satellites"]}}
    other |= {"locations": write(tmp_path / "a.csv", by_radar), "column": ["sensor=sensor"]}
    assert broken_rules([look], **settings | other) == {"sensor"}


def mirrored(row):
    row["roll_deg"] = -float(row["roll_deg"])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda row: row.update(value=float(row["value"]) * 1.01), "its value is"),
        (lambda row: row.update(range_km="1500"), "its range_km is"),
        (lambda row: row.update(roll_deg=""), "needs an end and a roll_deg"),
        (lambda row: row.update(end=after(row["end"], -30)), "its value is"),
        (mirrored, "its (value|range_km) is"),
    ],
)
def test_a_changed_strip_is_rejected(folder, change, words):
    edit_plan(folder, lambda rows: change(rows[0]))
    with pytest.raises(Violation, match=f"line 2: .*{words}"):
        verify_folder(folder)


def test_cells_that_were_met_carry_on_to_the_next_run(planned, settings, folder, tmp_path):
    later = settings | {"start": "2026-03-20T14:00:00Z", "after": planned[1]}
    plan = satnode.solve(**later, solver="schedule", out=tmp_path / "later")
    assert "handover" in verify_folder(tmp_path / "later")
    whole = satnode.score(planned[0].looks + plan.looks, **settings | {"duration": "4h"})
    # In one run, a better image of a cell would take the place of an earlier one.
    assert planned[0].utility < planned[0].utility + plan.utility <= whole.utility * (1 + 1e-6)
    edit_handover(folder, lambda file: file["locations"]["1"]["taken"][0].pop("cells"))
    with pytest.raises(Violation, match="would be taken again"):
        verify_folder(folder)


def test_the_histories_of_a_negotiation_carry_the_strips(settings, tmp_path):
    plan = satnode.run(**settings | {"duration": "1h"}, engine="sim", history=True, out=tmp_path)
    assert len(plan) and "One look" in check_histories(RunFolder(tmp_path))

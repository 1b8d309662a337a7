"""Each order's share, delivery and reason."""

import csv
import io
import json

import numpy as np
import pytest

import satnode
from satnode.model.areas import Strip
from satnode.output import reasons
from satnode.output.fates import order_outcomes
from satnode.output.plan import Plan, location_columns
from satnode.output.response import responses
from satnode.scenario.files import resolve
from satnode.scenario.load import load_world
from satnode.views.export import write_export

DAY = "2026-03-21"
FLEET = {"walker": "60:3/3/1", "altitude": 700, "start": f"{DAY}T00:00Z", "duration": "12h", "step": "30s"}


def world_of(folder, orders, **settings):
    """Each order is at Rome, unless it says otherwise."""
    rows = [
        {"id": one, "latitude": 41.9, "longitude": 12.5, "weight": 1} | own for one, own in orders.items()
    ]
    with (folder / "orders.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows(rows)
    given = FLEET | {"locations": str(folder / "orders.csv"), "id": "id", "utility": "orders"} | settings
    return load_world(resolve(None, None, **given))


def rows_at(world, location):
    return np.flatnonzero(world.problem().pairs.location == world.locations.index[location])


def test_each_order_without_a_look_is_told_why(tmp_path):
    orders = {
        "expired": {"until": "2026-03-20T00:00Z"},
        "not wanted yet": {"from": "2026-03-22T00:00Z"},
        "weight 0": {"weight": 0},
        "no such sensor": {"sensor": "thermal"},
        "never in view": {"latitude": -90},
        "too far off nadir": {"max_off_nadir": 0.01},
        "too low": {"min_elevation": 89.99},
        "dark": {"min_sun_elevation": 80},
        "cannot be delivered in time": {"deliver_by": f"{DAY}T00:00:01Z"},
        "outbid": {},
    }
    world = world_of(tmp_path, orders, column="sensor=sensor", sensor="optical")
    outcomes = order_outcomes(world, np.zeros(0, np.int64))
    assert outcomes.reason.tolist() == list(orders)
    assert outcomes.figures()["not_wanted"] == 3 and outcomes.is_late.tolist() == [False] * 8 + [True, False]


def test_a_search_that_would_take_too_long_gives_a_coarser_reason(tmp_path, monkeypatch):
    monkeypatch.setattr(reasons, "MOST_POSITIONS", 100)
    world = world_of(tmp_path, {"a": {"max_off_nadir": 0.01}})
    assert order_outcomes(world, np.zeros(0, np.int64)).reason.tolist() == ["never in range"]


def test_a_repeated_order_is_done_period_by_period_and_waits_from_its_window(tmp_path):
    world = world_of(tmp_path, {"a": {"every": "4h", "from": f"{DAY}T04:00Z"}, "b": {"weight": 3}})
    look = rows_at(world, "a")[-1:]
    outcomes, taken_s = order_outcomes(world, look), world.problem().pairs.slot[look[0]] * 30
    assert outcomes.parts.tolist() == [2, 1] and outcomes.share_done.tolist() == [0.5, 0]
    assert outcomes.delivered_s[0] == taken_s and outcomes.to_delivery_s[0] == taken_s % (4 * 3600)
    assert outcomes.figures()["share_done"] == 0.125
    assert location_columns(outcomes)["longest_gap_s"][0] == taken_s - 4 * 3600


def test_half_of_a_stereo_pair_does_nothing(tmp_path):
    world = world_of(tmp_path, {"a": {"stereo": "yes"}})
    problem, rows = world.problem(), rows_at(world, "a")
    its = rows[problem.pairs.satellite[rows] == problem.pairs.satellite[rows[0]]]
    first, second = problem.pairs.take(its).stereo_partners(world.locations, problem.crafts[0])
    assert order_outcomes(world, its[first[:1]]).share_done.tolist() == [0]
    assert order_outcomes(world, its[[first[0], second[0]]]).share_done.tolist() == [1]
    coarse = world_of(tmp_path, {"a": {"stereo": "yes"}}, step="15m")
    assert order_outcomes(coarse, rows[:0]).reason.tolist() == ["no stereo angles"]


@pytest.mark.parametrize(
    ("cover", "sky", "share", "reason"),
    [(40, None, 0.6, "may be cloudy"), (99.999, "draw", 0, "spoiled by cloud")],
)
def test_clouds_lower_the_share_or_spoil_a_look(tmp_path, cover, sky, share, reason):
    rows = [f"{one},{DAY}T{hour:02}:00Z,{cover}%" for one in "ab" for hour in range(13)]
    (tmp_path / "clouds.csv").write_text("\n".join(["location,time,cloud_cover", *rows]), encoding="utf-8")
    orders = {"a": {}, "b": {"max_cloud": "10%"}}
    world = world_of(tmp_path, orders, clouds=str(tmp_path / "clouds.csv"), sky=sky)
    outcomes = order_outcomes(world, rows_at(world, "a")[:1])
    assert outcomes.share_done[0] == pytest.approx(share, abs=0.005)
    assert outcomes.reason.tolist() == [reason, "too cloudy"]


def test_what_an_earlier_run_met_stays_done(tmp_path):
    world = world_of(tmp_path, {"a": {}})
    satnode.solve(world.scenario, solver="greedy", out=tmp_path / "first")
    after = world_of(tmp_path, {"a": {}}, start=None, after=str(tmp_path / "first"))
    outcomes = order_outcomes(after, np.zeros(0, np.int64))
    assert (outcomes.share_done.tolist(), outcomes.reason.tolist()) == ([1], ["met in an earlier run"])


def test_a_task_whose_image_lands_after_the_horizon_has_a_time_to_the_ground(tmp_path):
    (tmp_path / "stations.csv").write_text("latitude,longitude\n-50,-70\n", encoding="utf-8")
    task = {"at": "1m", "action": "add", "location": "etna", "latitude": 37.75, "longitude": 15.0}
    links = {"stations": str(tmp_path / "stations.csv"), "look_size": "40GB", "downlink_rate": "200Mbit/s"}
    world = world_of(tmp_path, {"a": {}}, events=[task], **links)
    look = rows_at(world, "etna")[-1:]
    landed_s = order_outcomes(world, look).delivered_s[1]
    assert landed_s > world.horizon_s and responses(world, look)[0]["to_ground_s"] == landed_s - 60


def test_an_area_is_done_by_the_share_of_its_cells_under_strips(tmp_path):
    orders = {"outbid": {"radius_km": 50}, "dark": {"radius_km": 50, "min_sun_elevation": 80}}
    world = world_of(tmp_path, orders, swath_km=30, max_off_nadir=50, utility="once")
    start = rows_at(world, "outbid")[0]
    slot, satellite = world.problem().pairs.slot.item(start), world.problem().pairs.satellite.item(start)
    world = world.with_strips(
        {(slot, satellite, 0): Strip(300.0, world.sweeping.sweep(satellite, 0).roll_deg[0])}
    )
    outcomes = order_outcomes(world, np.array([start]))
    assert outcomes.parts[0] == len(world.areas[0]) and outcomes.reason.tolist() == list(orders)
    assert 0 < outcomes.share_done[0] == pytest.approx(world.problem().utility_of(outcomes.rows))


def test_a_task_that_nobody_could_hear_of_is_not_called_outbid(tmp_path):
    (tmp_path / "stations.csv").write_text("latitude,longitude\n-90,0\n", encoding="utf-8")
    task = {"at": "1m", "action": "add", "location": "etna", "latitude": 37.75, "longitude": 15.0}
    world = world_of(
        tmp_path, {"a": {}}, events=[task], stations=str(tmp_path / "stations.csv"), links="contacts"
    )
    assert order_outcomes(world, np.zeros(0, np.int64)).reason.tolist() == ["outbid", "no contact in time"]


@pytest.mark.parametrize(
    ("is_flown", "codes"),
    [
        (False, ["scheduled", "accepted", "rejected", "expired", "scheduled"]),
        (True, ["completed", "accepted", "expired", "expired", "cancelled"]),
    ],
)
def test_a_status_in_stapi_tells_a_plan_from_a_flight(tmp_path, is_flown, codes):
    closing = {"until": f"{DAY}T12:00Z"}
    orders = {"clear": {}, "open": {}, "closing": closing, "old": {"until": f"{DAY}T00:00Z"}, "dull": closing}
    rows = [f"{one},{DAY}T{hour:02}:00Z,{99 * (one == 'dull')}%" for one in orders for hour in range(13)]
    (tmp_path / "sky.csv").write_text("\n".join(["location,time,cloud_cover", *rows]), encoding="utf-8")
    world = world_of(tmp_path, orders, sky=str(tmp_path / "sky.csv") if is_flown else None)
    plan = Plan({}, world, np.array([rows_at(world, "clear")[0], rows_at(world, "dull")[-1]]))
    write_export(file := io.StringIO(), plan, "stapi")
    statuses = json.loads(file.getvalue())["statuses"]
    assert [one["status_code"] for one in statuses] == codes
    assert {one["timestamp"] for one in statuses} == {f"{DAY}T{12 * is_flown:02}:00:00Z"}
    assert statuses[1]["reason_code"] == "competition"

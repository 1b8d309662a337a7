"""Each limit of a satellite: `verify` rejects what breaks it alone, and accepts what every planner makes."""

import csv
import json
import math
import shutil
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

import satnode
from satnode.checking.verify import verify_folder, verify_looks
from satnode.errors import InputError, Violation
from satnode.model.problem import Pairs
from satnode.planning.negotiation import Negotiation, briefing_for
from satnode.planning.solving import solve_world
from satnode.scenario.load import load_world
from satnode.scenario.settings import Scenario
from satnode.solvers.registry import SOLVERS
from tests.checking.test_verify import accepted, edit_plan, edit_summary, pairs_of, world_of
from tests.scenario.samples import load_pairs, write

# At the equinox, satellite 1 passes over these places in its first half hour, and then enters the shadow.
EQUATOR = {"walker": "0:2/1/0", "altitude": 1500, "start": "2026-03-20T12:00:00Z", "step": "60s"}
SITES = "lat,lon\n" + "".join(f"{7 * (n % 5 - 2)},{15 * n - 180}\n" for n in range(24))
STATIONS = "lat,lon\n0,60\n5,-100\n"
EVERY_LIMIT = {
    "dwell": "20s",
    "max_slew_rate": 1,
    "max_slew_acceleration": 0.05,
    "settle": "3s",
    "sensor": "Optical",
    "storage": "3GB",
    "look_size": "1GB",
    "downlink_rate": "100Mbit/s",
    "station_elevation": 10,
    "battery": "60Wh",
    "initial_charge": "80%",
    "min_charge": "10Wh",
    "solar_power": "90W",
    "idle_power": "20W",
    "imaging_power": "400W",
    "slew_power": "150W",
    "satellites": {
        "2": {
            "dwell": "70.5s",
            "slew_frame": "inertial",
            "initial_pointing": "nadir",
            "sensor": "radar",
            "storage": "2.5GB",
            "look_size": "0.7GB",
            "battery": "45Wh",
            "max_slew_rate": 0.6,
        }
    },
}


@pytest.fixture(scope="module")
def sky(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    files = {"locations": write(folder / "a.csv", SITES), "stations": write(folder / "b.csv", STATIONS)}
    return {**EQUATOR, **files, "duration": "2h"}


def with_columns(world, **columns):
    """Each column's values are repeated down the list."""
    full = {name: np.resize(values, len(world.locations)) for name, values in columns.items()}
    full = {name: tuple(column.tolist()) if name == "sensors" else column for name, column in full.items()}
    return replace(world, locations=replace(world.locations, **full))


def rejects(world, looks, message):
    with pytest.raises(Violation, match=message):
        verify_looks(world, looks)


def first_looks(world, *slots):
    return [next(look for look in pairs_of(world) if look[:2] == (slot, "1")) for slot in slots]


@pytest.fixture
def listed(tmp_path):
    """A satellite without an orbit. Each minute it sees one place, 30° off nadir and 40° on from the last."""
    rows = "".join(f"2026-01-01T00:0{slot}:00Z,1,a,1\n" for slot in range(4))
    world = load_pairs(tmp_path, f"time,satellite,location,value\n{rows}")
    angle = np.radians(40.0 * np.arange(4))
    direction = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    pairs = replace(world.ready_made, direction=direction, off_nadir_deg=np.full(4, 30.0))
    return lambda **limits: replace(world, ready_made=pairs, scenario=Scenario(**limits))


TURN = {"max_slew_rate": 1}
POWER = {"battery": "10Wh", "dwell": "36s"}


@pytest.mark.parametrize(
    ("slots", "limits", "setting", "enough", "too_little", "message"),
    [
        ([0, 1], {}, "dwell", 60, 60.01, "dwells for another 0.01 s"),
        ([3], {}, "dwell", 59.99, 60, "does not end before the horizon"),
        ([0, 1], {}, "max_slew_rate", 0.667, 0.666, "slews 40.000° in the 60 s"),
        ([0, 1], TURN, "dwell", 20, 20.01, "in the 39.99 s since its last look"),
        ([0, 1], TURN, "settle", 20, 20.01, "takes 60.010 s"),
        ([0, 1], TURN, "max_slew_acceleration", 0.05, 0.0499, "takes 60.040 s"),
        ([0, 1], {"max_slew_rate": 9}, "max_slew_acceleration", 0.0445, 0.0444, "takes 60.030 s"),
        ([0, 1], {"max_slew_rate": 0.67}, "slew_frame", "earth", "inertial", "slews 40.251°"),
        ([0], TURN, "initial_pointing", "any", "nadir", "in the 0 s since the first slot, from nadir"),
        ([1], TURN | {"initial_pointing": "nadir"}, "settle", 30, 30.01, "from nadir"),
        (
            [0, 1, 3],
            {"look_size": "0.1GB", "downlink_rate": "1Gbit/s"},
            "storage",
            "0.3GB",
            "0.29GB",
            "holds 0.3 GB",
        ),
        ([0, 1], POWER, "imaging_power", "500W", "501W", "falls to -0.02 Wh"),
        ([0, 1], POWER | {"imaging_power": "400W"}, "min_charge", "20%", "21%", "min-charge is 2.1 Wh"),
        ([0, 1], POWER | {"imaging_power": "400W"}, "initial_charge", "8Wh", "79%", "falls to -0.1 Wh"),
        ([0], POWER | {"imaging_power": "400W"}, "idle_power", "90W", "91W", "battery"),  # after the look
        ([0, 1], TURN | {"battery": "10Wh", "settle": 5}, "slew_power", "800W", "801W", "battery"),
        ([3], POWER | {"solar_power": "100W"}, "imaging_power", "1100W", "1101W", "battery"),  # full is full
    ],
)
def test_a_limit_holds_exactly_where_it_is_worked_out_by_hand(
    listed, slots, limits, setting, enough, too_little, message
):
    looks = [(slot, "1", "a") for slot in reversed(slots)]
    verify_looks(listed(**limits, **{setting: enough}), looks)
    rejects(listed(**limits, **{setting: too_little}), looks, message)


def test_a_turn_between_unknown_lines_of_sight_is_not_judged(listed):
    world = listed(max_slew_rate=0.001)
    pairs = world.ready_made
    bare = Pairs.bare(pairs.slot, pairs.satellite, pairs.location, pairs.value)
    verify_looks(replace(world, ready_made=bare), [(0, "1", "a"), (1, "1", "a")])


@pytest.mark.parametrize(
    ("settings", "columns"),
    [
        ({"dwell": "150s"}, {}),
        ({"dwell": "10s", "max_off_nadir": 50}, {}),
        ({"satellites": {"2": {"dwell": "2m"}}}, {"dwell_s": [math.nan, 0.0, 200.0]}),
        (
            {"sensor": ["RADAR", "x"], "satellites": {"2": {"sensor": "Ir"}}},
            {"sensors": ["", "Radar", "iR", "y"]},
        ),
        ({"min_elevation": 10}, {"height_km": [0.0, 300.0]}),
    ],
)
def test_exactly_the_planners_pairs_are_accepted(sky, settings, columns):
    short = sky | {"duration": "8m"}
    everything, limited = pairs_of(world_of(**short)), with_columns(world_of(**short, **settings), **columns)
    assert 0 < len(pairs_of(limited)) < len(everything)
    assert [look for look in everything if accepted(limited, look)] == pairs_of(limited)


def test_a_location_must_be_wanted_at_each_slot_of_a_dwell_and_at_its_end(sky):
    world = world_of(**sky, dwell="130s")
    looks = first_looks(world, 0)
    verify_looks(world.changed(looks[0][2], 3, 0.0), looks)
    rejects(world.changed(looks[0][2], 1, 0.0).changed(looks[0][2], 2, 1.0), looks, "60 s into its dwell")
    start = world.slots.start.timestamp()
    verify_looks(with_columns(world, wanted_until=[start + 131]), looks)
    rejects(with_columns(world, wanted_until=[start + 130]), looks, "130 s into its dwell, .* time window")


def test_a_turn_begins_where_the_line_of_sight_has_moved_to(sky):
    world = world_of(**sky, dwell="50s")
    looks, problem = first_looks(world, 0, 1), world.problem()
    one, other = problem.rows_of(looks)
    rate = math.degrees(math.acos(problem.pairs.final_direction[one] @ problem.pairs.direction[other])) / 10
    verify_looks(world_of(**sky, dwell="50s", max_slew_rate=rate * 1.0001), looks)
    rejects(world_of(**sky, dwell="50s", max_slew_rate=rate * 0.9999), looks, "slews")


def test_a_slot_sends_before_it_stores_and_only_in_view_of_a_station(sky):
    def world(**changes):
        return world_of(
            **sky, **{"storage": "3GB", "look_size": "3GB", "downlink_rate": "400Mbit/s"} | changes
        )

    contact = int(np.flatnonzero(world().in_contact(0))[0])
    looks = first_looks(world(), 0, contact)
    verify_looks(world(), looks)
    rejects(world(), first_looks(world(), 0, contact - 1), "holds 6 GB")
    rejects(world(station_elevation=30), looks, "holds 6 GB")
    rejects(world(downlink_rate="399Mbit/s"), looks, "holds 3.0075 GB")
    slow = world(downlink_rate="200Mbit/s")  # what it could have sent while empty is not saved up
    rejects(slow, first_looks(slow, contact + 3, contact + 4), "holds 4.5 GB")


def test_a_battery_charges_only_outside_the_shadow(sky):
    world = world_of(**sky, dwell="30s", battery="1Wh", solar_power="500W", imaging_power="500W")
    dark = world.in_shadow(0, world.slots.offset_s)
    verify_looks(world, first_looks(world, int(dark.argmax()) - 2))
    rejects(world, first_looks(world, int(dark.argmax())), "falls to -3.16667 Wh")


METHODS = {
    "greedy": {},
    "look-ahead": {"look_ahead": "30m"},
    "free": {"look_ahead": "30m", "pacing": "free", "jitter": "50ms"},
    "auction": {"protocol": "auction"},
    "auction with look-ahead": {"protocol": "auction", "look_ahead": "30m"},
    **{f"solver {solver}": {"solver": solver} for solver in SOLVERS},
}


@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_every_limit_or_refuses(sky, method):
    settings = dict(METHODS[method])
    solver = settings.pop("solver", None)
    columns = {"dwell_s": [math.nan, math.nan, 0.0, 95.0], "sensors": ["", "optical", "RADAR"]}
    world = load_world(Scenario(**sky, **EVERY_LIMIT, **settings, engine="sim"))
    world = with_columns(world, **columns, height_km=[0.0, 4.0])
    if solver in ("exact", "matching"):
        with pytest.raises(InputError, match=f"solver: .*{solver}"):
            solve_world(world, solver, 60, 0.0)
        return
    plan = solve_world(world, solver, 60, 0.0) if solver else Negotiation(briefing_for(world)).simulate()
    looks = list(map(pairs_of(world).__getitem__, plan._rows))
    assert len(looks) > 10 and {look[1] for look in looks} == {"1", "2"}
    verify_looks(world, looks)


@pytest.fixture(scope="module")
def flown(sky, tmp_path_factory):
    folder = tmp_path_factory.mktemp("flown")
    return satnode.run(**sky, **EVERY_LIMIT, engine="sim", out=folder), folder


@pytest.fixture
def folder(flown, tmp_path):
    return shutil.copytree(flown[1], tmp_path / "run")


def test_a_plan_says_when_each_look_ends_and_goes_down(flown):
    plan, folder = flown
    rows = list(csv.DictReader((folder / "plan.csv").read_text().splitlines()))
    assert list(rows[0])[-4:] == list(plan.looks[0])[-4:] == ["value", "end", "downlinked", "station"]
    dwells = {datetime.fromisoformat(row["end"]) - datetime.fromisoformat(row["time"]) for row in rows}
    assert {dwell.total_seconds() for dwell in dwells} == {20, 70.5}
    assert 0 < sum(not row["downlinked"] for row in rows) == plan.summary["on_board"] < len(rows)
    assert {"dwell", "turns", "storage", "battery"} < set(verify_folder(folder))


def test_a_plan_without_those_limits_has_no_such_columns(sky):
    plan = satnode.solve(**sky)
    assert list(plan.columns())[-1] == "value" and "on_board" not in plan.summary


@pytest.mark.parametrize("cell", ["", "soon", "2026-03-20T12:00:01Z", "2026-03-20T12:00:20"])
@pytest.mark.parametrize("column", ["end", "downlinked"])
def test_a_changed_time_is_rejected(folder, column, cell):
    edit_plan(folder, lambda rows: rows[0].update({column: cell}))
    with pytest.raises(Violation, match=f"line 2: .* its {column} is"):
        verify_folder(folder)


def test_a_dropped_column_is_rejected(folder):
    lines = (folder / "plan.csv").read_text().splitlines()
    (folder / "plan.csv").write_text("\n".join(line.rsplit(",", 2)[0] for line in lines))
    with pytest.raises(Violation, match="no column downlinked"):
        verify_folder(folder)


def test_a_changed_count_of_images_on_board_is_rejected(folder):
    edit_summary(folder, on_board=json.loads((folder / "summary.json").read_text())["on_board"] - 1)
    with pytest.raises(Violation, match="gives on_board"):
        verify_folder(folder)

"""`verify` accepts what real runs write, and names whatever was changed afterwards."""

import csv
import json
import math
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pkgutil import iter_modules

import pytest
from click.testing import CliRunner

import satnode
import satnode.solvers
from satnode.checking.verify import verify_folder, verify_looks
from satnode.cli import main
from satnode.errors import InputError, Violation
from satnode.scenario.files import resolve
from satnode.scenario.load import load_world

HOUR = {"example": "paper", "duration": "1h", "step": "5m"}


def world_of(**settings):
    return load_world(resolve(**settings))


def pairs_of(world):
    pairs = world.problem().pairs
    rows = zip(pairs.slot.tolist(), pairs.satellite.tolist(), pairs.location.tolist(), strict=True)
    return [(slot, world.satellites[who], world.locations.ids[where]) for slot, who, where in rows]


def accepted(world, look):
    try:
        verify_looks(world, [look])
    except Violation:
        return False
    return True


def edit_plan(folder, change, name="plan.csv"):
    with (folder / name).open(newline="") as file:
        rows = list(csv.DictReader(file))
    header = list(rows[0])
    change(rows)
    header = [column for column in header if not rows or column in rows[0]]
    with (folder / name).open("w", newline="") as file:
        writer = csv.DictWriter(file, header)
        writer.writeheader()
        writer.writerows(rows)


def edit_summary(folder, **changes):
    file = folder / "summary.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | changes))


def add_setting(folder, line):
    with (folder / "scenario" / "scenario.toml").open("a") as file:
        file.write(f"{line}\n")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    satnode.run(**HOUR, engine="sim", out=folder)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


@pytest.mark.parametrize(
    "settings",
    [
        {"max_off_nadir": 50, "min_sun_elevation": 10, "min_elevation": 5},
        {"max_slew_rate": 0.1},
        {"max_slew_rate": 0.1, "protocol": "auction", "look_ahead": "1h"},
        {"pacing": "free", "loss": 0.1, "jitter": "50ms", "brokers": 2, "utility": "detect"},
        {"satellites": {"2": {"max_off_nadir": 40}}, "utility": "max"},
        {"min_elevation": 90},
        {"events": [{"at": "5m", "action": "fail", "satellite": "1"}]},
        {"events": [{"at": "5m", "action": "reweight", "location": "2", "weight": 7}], "utility": "log"},
        {"events": [{"at": "5m", "action": "add", "location": "-x", "latitude": 5, "longitude": 40}]},
    ],
)
def test_real_runs_are_accepted(tmp_path, settings):
    satnode.run(**HOUR, **settings, engine="sim", out=tmp_path / "negotiated")
    solved = {name: value for name, value in settings.items() if name not in ("protocol", "look_ahead")}
    satnode.solve(**HOUR, **solved, out=tmp_path / "solved")
    assert "One look" in verify_folder(tmp_path / "negotiated")
    assert "One look" in verify_folder(tmp_path / "solved")


def test_ready_made_pairs_are_checked_against_their_table(tmp_path):
    (tmp_path / "pairs.csv").write_text("satellite,location,value\na,x,4\na,y,1\nb,x,9\n")
    satnode.run(pairs=tmp_path / "pairs.csv", engine="sim", out=tmp_path / "run")
    verify_folder(tmp_path / "run")
    edit_plan(tmp_path / "run", lambda rows: rows[1].update(location="y"))
    with pytest.raises(Violation, match=r"line 3: satellite b .* not among the given pairs"):
        verify_folder(tmp_path / "run")


def test_a_look_out_of_range_is_named_with_its_line(folder):
    in_range = {location for slot, who, location in pairs_of(world_of(**HOUR)) if (slot, who) == (0, "4")}
    hidden = min(set("12345") - in_range)
    edit_plan(folder, lambda rows: rows[3].update(location=hidden))
    with pytest.raises(Violation, match=r"One look: plan.csv, line 5: satellite 4 .* the elevation is -"):
        verify_folder(folder)


def test_two_looks_in_one_slot_are_rejected(folder):
    edit_plan(folder, lambda rows: rows.insert(4, rows[1]))
    with pytest.raises(Violation, match=r"line 6: satellite 2 .* two looks in this slot"):
        verify_folder(folder)


def test_a_turn_faster_than_the_slew_limit_is_rejected(folder):
    add_setting(folder, "max-slew-rate = 0.1")
    with pytest.raises(
        Violation, match=r"One look: .* in the 300 s since its last look, and max-slew-rate is 0.1"
    ):
        verify_folder(folder)


def test_the_slew_limit_is_exact():
    pairs = (world := world_of(**HOUR)).problem().pairs
    first, second = (
        next(at for at, look in enumerate(pairs_of(world)) if look[:2] == (s, "1")) for s in (0, 1)
    )
    looks = [pairs_of(world)[second], pairs_of(world)[first]]
    rate = math.degrees(math.acos(pairs.direction[first] @ pairs.direction[second])) / 300
    verify_looks(world_of(**HOUR, max_slew_rate=rate * 1.0001), looks)
    with pytest.raises(Violation, match="slews"):
        verify_looks(world_of(**HOUR, max_slew_rate=rate * 0.9999), looks)


def test_the_earliest_line_is_named_whatever_the_rule(folder):
    edit_plan(folder, lambda rows: (rows.append(rows[-1]), rows[2].update(value="1")))
    with pytest.raises(Violation, match=r"Value: plan.csv, line 4"):
        verify_folder(folder)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ({"value": "7.5"}, "Value: .* its value is 7.402"),
        ({"value": "much"}, "Value: .* not 'much'"),
        ({"range_km": "1441.83"}, "Geometry: .* range_km"),
        ({"elevation_deg": ""}, "Geometry: .* elevation_deg"),
        ({"latitude": "0"}, "Geometry: .* latitude"),
        ({"satellite": "99"}, "line 2: the scenario has no satellite '99'"),
        ({"location": "99"}, "line 2: the scenario has no location '99'"),
        ({"time": "2026-03-20T12:00:01Z"}, "line 2: the scenario has no slot"),
    ],
)
def test_a_changed_cell_is_rejected(folder, cell, message):
    edit_plan(folder, lambda rows: rows[0].update(cell))
    with pytest.raises(Violation, match=message):
        verify_folder(folder)


@pytest.mark.parametrize(
    ("key", "factor", "promise"),
    [
        ("utility", 1.000001, "Utility"),
        ("upper_bound", 0.5, "Certificate"),
        ("certified_share", 1.01, "Certificate"),
        ("looks", 2, "Summary"),
        ("satellites", 2, "Summary"),
        ("pairs", 2, "Summary"),
    ],
)
def test_a_changed_summary_is_rejected(folder, key, factor, promise):
    edit_summary(folder, **{key: json.loads((folder / "summary.json").read_text())[key] * factor})
    with pytest.raises(Violation, match=f"{promise}: summary.json gives {key}"):
        verify_folder(folder)


def test_a_dropped_look_changes_the_utility(folder):
    edit_plan(folder, lambda rows: rows.pop())
    with pytest.raises(Violation, match="Utility"):
        verify_folder(folder)


def test_a_changed_input_file_is_rejected(folder):
    with (folder / "scenario" / "input-locations.csv").open("a") as file:
        file.write("\n")
    with pytest.raises(Violation, match=r"Inputs: scenario/input-locations.csv has changed"):
        verify_folder(folder)


def test_a_changed_scenario_is_rejected_even_if_the_plan_fits_it(folder):
    add_setting(folder, "max-off-nadir = 170")
    with pytest.raises(Violation, match=r"Inputs: scenario/scenario.toml has changed"):
        verify_folder(folder)


@pytest.mark.parametrize(
    "limits",
    [
        {"min_elevation": 20},
        {"max_off_nadir": 45},
        {"min_sun_elevation": 65},
        {"satellites": {"2": {"max_off_nadir": 45}, "3": {"min_elevation": 30}}},
        {"events": [{"at": "10m", "action": "remove", "location": "1"}]},
    ],
)
def test_exactly_the_pairs_within_the_limits_are_accepted(limits):
    everything, limited = pairs_of(world_of(**HOUR)), world_of(**HOUR, **limits)
    assert 0 < len(pairs_of(limited)) < len(everything)
    assert [look for look in everything if accepted(limited, look)] == pairs_of(limited)


def test_a_look_outside_its_locations_time_window_is_rejected(tmp_path):
    (tmp_path / "sites.csv").write_text(
        "latitude,longitude,wanted_from,wanted_until\n6,3,2026-03-20T12:05:00Z,\n"
    )
    world = world_of(**HOUR, locations=tmp_path / "sites.csv")
    verify_looks(world, [(1, "1", "1")])
    with pytest.raises(Violation, match="time window"):
        verify_looks(world, [(0, "1", "1")])


def test_a_satellite_takes_no_look_during_its_outage():
    events = [
        {"at": at, "action": action, "satellite": "1"} for at, action in (("10m", "return"), ("5m", "fail"))
    ]
    world = world_of(**HOUR, events=events)
    refused = {look[:2] for look in pairs_of(world) if not accepted(world, look)}
    assert refused == {(1, "1")}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("plan.csv", None),
        ("plan.csv", b"time,satellite\n"),
        ("plan.csv", b"\xff\xfe"),
        ("summary.json", None),
        ("summary.json", b"{"),
        ("scenario/scenario.toml", None),
        ("scenario/input-locations.csv", None),
    ],
)
def test_a_folder_that_cannot_be_read_is_bad_input(folder, name, content):
    (folder / name).write_bytes(content) if content else (folder / name).unlink()
    with pytest.raises(InputError, match=name.split("/")[-1]):
        verify_folder(folder)


def test_the_command_tells_its_verdict_by_exit_code(folder):
    def verify(*arguments):
        return CliRunner().invoke(main, ["verify", *map(str, arguments)])

    good = verify(folder)
    assert (good.exit_code, good.stdout.count("\n")) == (0, 1)
    assert json.loads(verify(folder, "--json").stdout)["valid"] is True
    edit_summary(folder, utility=1.0)
    bad = verify(folder, "--json")
    assert (bad.exit_code, json.loads(bad.stdout)["promise"]) == (1, "Utility")
    assert bad.stderr.startswith("error: Utility: ")
    assert verify(folder / "nowhere").exit_code == 2


def test_the_checker_stands_apart_from_what_it_checks(original):
    code = "import sys, satnode.checking.verify as v; v.verify_folder(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code, original], capture_output=True, text=True, check=True
    )
    checked = {f"satnode.{name}" for name in ("satellite", "engines")}
    solvers = {f"satnode.solvers.{module.name}" for module in iter_modules(satnode.solvers.__path__)}
    checked |= solvers - {"satnode.solvers.certificates"} | {"satnode.solvers.certificates.bound"}
    checked |= {f"location_broker.{name}" for name in ("broker", "channels", "core")}
    assert all(map(find_spec, checked)) and not checked & set(loaded.stdout.split())


def test_the_limits_are_checked_without_the_code_that_plans_within_them():
    code = "import sys, satnode.checking.rules, satnode.checking.flight; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    planning = {"satnode.model.timeline", "satnode.sequencing"}
    assert all(map(find_spec, planning)) and not planning & set(loaded.stdout.split())

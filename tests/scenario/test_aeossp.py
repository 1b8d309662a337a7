"""The benchmark's cases, read as scenarios and written back as solutions."""

import io
import json
import shutil
import subprocess
import sys
from datetime import datetime, timedelta

import pytest
import yaml

import satnode
from satnode.checking.verify import verify_folder
from satnode.engines.containers.layout import Layout, Wishes
from satnode.engines.containers.writer import write_deployment
from satnode.errors import InputError
from satnode.output.folder import RunFolder
from satnode.output.reading import read_plan
from satnode.planning.negotiation import Negotiation
from satnode.scenario.alone import alone
from satnode.scenario.files import read_scenario, resolve
from satnode.scenario.load import load_world
from satnode.views.export import write_export
from tests.scenario.samples import write

START = datetime.fromisoformat("2026-03-01T00:00:00Z")


def at(seconds):
    return (START + timedelta(seconds=seconds)).isoformat().replace("+00:00", "Z")


def signed(line):
    return line + str((line.count("-") + sum(int(digit) for digit in line if digit.isdigit())) % 10)


def satellite(name, sensor):
    """Geostationary over 0°, 0°, so that only the times decide. All have the same catalogue number."""
    return {
        "satellite_id": name,
        "tle_line1": signed("1 90001U 26001A   26060.00000000  .00000000  00000+0  00000+0 0  999"),
        "tle_line2": signed("2 90001   0.0100   0.0000 0001000   0.0000 158.8000  1.00270000    1"),
        "sensor": {"sensor_type": sensor},
        "attitude_model": {
            "max_slew_velocity_deg_per_s": 2,
            "max_slew_acceleration_deg_per_s2": 1,
            "settling_time_s": 3,
            "max_off_nadir_deg": 8,
        },
        "resource_model": {
            "battery_capacity_wh": 100,
            "initial_battery_wh": 60,
            "idle_power_w": 5,
            "imaging_power_w": 50,
            "slew_power_w": 40,
            "sunlit_charge_power_w": 30,
        },
    }


def task(name, release_s, due_s, duration_s=8, sensor="visible", weight=1):
    return {
        "task_id": name,
        "latitude_deg": 1,
        "longitude_deg": 2,
        "altitude_m": 0,
        "release_time": at(release_s),
        "due_time": at(due_s),
        "required_duration_s": duration_s,
        "required_sensor_type": sensor,
        "weight": weight,
    }


TASKS = [
    task("exact", 20, 28, weight=2),
    task("last", 112, 500, sensor="infrared", weight=3),
    task("short", 40, 47) | {"altitude_m": 1500},
    task("at-once", 0, 8),
]


def write_case(folder, tasks=TASKS, step_s=4):
    parts = {
        "mission": {"horizon_start": at(0), "horizon_end": at(120), "action_time_step_s": step_s},
        "satellites": [satellite("eye", "visible"), satellite("heat", "infrared")],
        "tasks": tasks,
    }
    for name, content in parts.items():
        write(folder / f"{name}.yaml", yaml.safe_dump({name: content}))
    return folder


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path / "case")


def exported(plan):
    write_export(text := io.StringIO(), plan, "aeossp")
    return json.loads(text.getvalue())


SOLUTION = {
    "actions": [
        {
            "type": "observation",
            "satellite_id": who,
            "task_id": what,
            "start_time": at(s),
            "end_time": at(s + 8),
        }
        for who, what, s in (("eye", "exact", 20), ("heat", "last", 112))
    ]
}


def test_a_look_may_end_at_its_due_time_or_the_missions_end_and_the_first_needs_a_turn(case):
    plan = satnode.solve(aeossp=case)
    assert exported(plan) == SOLUTION
    assert plan.utility == 5


@pytest.mark.parametrize(
    ("step_s", "duration_s", "due_s", "last_start_s"),
    [(4, 8, 51, 40), (4, 5, 48, 40), (4, 5, 49, 44), (4, 5, 500, 112), (0.1, 0.3, 20.7, 20.4)],
)
def test_no_look_ends_late_on_any_grid(tmp_path, step_s, duration_s, due_s, last_start_s):
    world = load_world(resolve(aeossp=write_case(tmp_path, [task("t", 20, due_s, duration_s)], step_s)))
    starts_s = world.slots.offset_s[world.problem().pairs.slot]
    assert (starts_s.min(), starts_s.max()) == pytest.approx((20, last_start_s))


def test_each_satellite_keeps_clear_of_its_limits(case):
    world = load_world(resolve(aeossp=case, satellites={"heat": {"delay": "1s"}}))
    own = world.settings_of(1)
    assert (own.max_off_nadir, own.settle, own.min_charge) == pytest.approx((7.999, 3.001, 1))
    assert (own.slew_frame, own.sensor, own.delay) == ("inertial", ("infrared",), 1)
    assert world.locations.height_km.tolist() == [0, 0, 1.5, 0]


def test_a_run_needs_the_original_no_more(case, tmp_path):
    Negotiation.prepare(None, None, {"aeossp": case, "engine": "sim"}, folder := RunFolder(tmp_path / "run"))
    folder.release()
    shutil.rmtree(case)
    satnode.run(out=folder.path, resume=True)
    satnode.solve(folder.scenario_file, out=folder.path, overwrite=True)
    verify_folder(folder.path)
    plan = read_plan(folder)
    assert exported(plan) == SOLUTION
    write_deployment(Layout(plan._world, Wishes()), tmp_path / "deployed")
    assert (
        load_world(read_scenario(tmp_path / "deployed/scenario/scenario.toml")).digest == plan._world.digest
    )
    with (folder.path / "scenario/input-aeossp/tasks.yaml").open("a") as file:
        file.write("# a remark\n")
    with pytest.raises(satnode.errors.Violation, match=r"input-aeossp/tasks\.yaml has changed"):
        verify_folder(folder.path)


def test_one_satellite_of_a_case_can_plan_alone(case):
    plan = satnode.solve(alone(load_world(resolve(aeossp=case)), "heat"))
    assert exported(plan)["actions"] == SOLUTION["actions"][1:]


def test_an_empty_plan_is_a_solution_too(tmp_path):
    assert exported(satnode.solve(aeossp=write_case(tmp_path, TASKS[2:3]))) == {"actions": []}


def test_only_a_run_of_a_case_is_exported(case):
    with pytest.raises(InputError, match="make it with --aeossp"):
        write_export(text := io.StringIO(), satnode.solve(example="paper"), "aeossp")
    assert not text.getvalue()
    added = {"at": 0, "action": "add", "location": "more", "latitude": 0, "longitude": 0}
    with pytest.raises(InputError, match="locations were added"):
        exported(satnode.solve(aeossp=case, events=[added]))


@pytest.mark.parametrize(
    "settings",
    [
        {"step": 5},
        {"utility": "sqrt"},
        {"walker": "53:4/2/1"},
        {"locations": "sites.csv"},
        {"min_sun_elevation": 10},
        {"satellites": {"eye": {"battery": "1kWh"}}},
    ],
    ids=str,
)
def test_settings_that_contradict_the_case_are_refused(case, settings):
    with pytest.raises(InputError, match="contradicts --aeossp"):
        load_world(resolve(aeossp=case, **settings))


def test_aliases_are_read(case):
    first = yaml.safe_dump(TASKS[0], default_flow_style=True)
    write(case / "tasks.yaml", f"tasks: [&first {first}, {{<<: *first, task_id: twin}}]")
    assert load_world(resolve(aeossp=case)).locations.ids == ("exact", "twin")


BOMB = "a0: &a0 {k: 1}\n" + "".join(f"a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}]}}\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BOMB, "aliases"),
        ("tasks: " + "[" * 150 + "]" * 150, "nested deeper"),
        ("tasks: &self [*self]", r"tasks\[0\]"),
        ("tasks: [\n}", "line 2: not valid YAML"),
        ("tasks: !!python/name:os.getcwd", "not valid YAML"),
        ("tasks: 2026-13-45", "not valid YAML"),
        ("tasks: []", "nothing under 'tasks:'"),
        (yaml.safe_dump({"tasks": [TASKS[0] | {"weight": float("nan")}]}), r"tasks\[0\]\.weight"),
        (yaml.safe_dump({"tasks": [TASKS[0]] * 2}), "'exact' is used 2 times"),
    ],
    ids=range(9),
)
def test_a_bad_file_is_refused_in_one_line(case, text, cause):
    write(case / "tasks.yaml", text)
    with pytest.raises(InputError, match=rf"tasks\.yaml.*{cause}[^\n]*$"):
        load_world(resolve(aeossp=case))


def test_a_damaged_orbit_or_a_wrong_path_is_named(case):
    write(file := case / "satellites.yaml", file.read_text().replace("158.8", "158.9"))
    for path, cause in (
        (case, "satellite 'eye': .*checksum"),
        (file, "give the folder"),
        (case / "x", "no such"),
    ):
        with pytest.raises(InputError, match=cause):
            load_world(resolve(aeossp=path))


@pytest.mark.thorough
def test_a_real_case_gets_a_valid_solution(shared, tmp_path):
    plan = satnode.solve(aeossp=(case := shared / "aeossp/test_1"))
    solution = write(tmp_path / "solution.json", json.dumps(exported(plan)))
    judge = [sys.executable, shared / "aeossp/check.py", case, solution]
    verdict = json.loads(subprocess.run(judge, capture_output=True).stdout)
    assert verdict["valid"] and verdict["WCR"] > 0.6
    assert verdict["WCR"] == pytest.approx(plan.utility / plan._world.locations.weight.sum())

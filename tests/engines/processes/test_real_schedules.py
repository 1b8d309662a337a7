"""The protocol `schedule` in processes, against bounds and scores that were computed independently."""

import json
import subprocess
import sys

import psutil
import pytest

import satnode
from tests.engines.processes.tools import cli, is_running, nodes_of

IMAGERS = {"select": ["SKYSAT*", "PELICAN*"], "step": 10}
SETTLING = IMAGERS | {"max_slew_rate": 2, "max_slew_acceleration": 0.5, "settle": 8}
STORED = SETTLING | {"storage": "20GB", "look_size": "1GB", "downlink_rate": "800Mbit/s"}
DAYS = {
    "day": ({}, 9209.511, 0.999),
    "day-slew": ({"max_slew_rate": 0.5}, 8169.3, 0.995),
    "agile": (IMAGERS | {"max_slew_rate": 1}, 8389.9, 0.99),
    "settling": (SETTLING, 6212.2, 0.99),
    "stored": (STORED, 5374.2, 0.985),
}
BEST_SOLVER = {"test_1": 0.7057, "test_2": 0.7763, "test_3": 0.7837, "test_4": 0.7395, "test_5": 0.7858}

pytestmark = pytest.mark.thorough


@pytest.fixture
def day(shared):
    return satnode.Scenario(
        orbits=shared / "data/orbits/celestrak_planet.tle",
        locations=shared / "data/locations/ne_50m_populated_places_simple.geojson",
        stations=shared / "data/locations/stations.csv",
        weight="pop_max",
        start="2026-08-22T12:00:00Z",
        duration="24h",
        max_off_nadir=45,
        min_sun_elevation=10,
        protocol="schedule",
    )


def benchmarks_but(first, *rest):
    """CI runs the first of these cases, and `scripts/bench --checks` the others."""
    return [first, *(pytest.param(case, marks=[pytest.mark.slow, pytest.mark.benchmark]) for case in rest)]


@pytest.mark.parametrize("name", benchmarks_but("settling", "agile", "stored"))
def test_a_day_over_contacts_comes_near_the_bound(name, day):
    limits, bound, _ = DAYS[name]
    plan = satnode.run(day, **limits, links="contacts", engine="sim")
    assert plan.utility >= 0.99 * bound and not plan.lost


@pytest.mark.slow
def test_two_hours_over_contacts_in_processes_come_near_the_simulator(day):
    hours = day.replace(**SETTLING, duration="2h", links="contacts", speed=240)
    plan = satnode.run(hours)
    assert plan.utility == pytest.approx(satnode.run(hours, engine="sim").utility, rel=0.01) and not plan.lost


@pytest.mark.slow
@pytest.mark.parametrize("name", benchmarks_but("settling", "day", "day-slew", "agile", "stored"))
def test_a_day_of_planet_comes_near_the_bound(name, day, tmp_path, record_property):
    limits, bound, share = DAYS[name]
    plan = satnode.run(day, **limits, out=tmp_path)
    record_property("share", plan.utility / bound)
    assert plan.utility >= share * bound and not plan.lost
    assert plan.upper_bound == pytest.approx(bound, rel=0.01)
    cli("satnode", "verify", tmp_path)


def scored(shared, case, folder, benchmark="aeossp"):
    plan = satnode.run(**{benchmark: shared / benchmark / case}, protocol="schedule", out=folder / case)
    cli("satnode", "verify", folder / case)
    (solution := folder / f"{case}.json").write_text(
        cli("satnode", "export", folder / case, f"--format={benchmark}").stdout
    )
    words = [sys.executable, shared / benchmark / "check.py", shared / benchmark / case, solution]
    verdict = json.loads(subprocess.run(words, capture_output=True).stdout)
    assert verdict["valid"], verdict
    return verdict["WCR" if benchmark == "aeossp" else "coverage"], plan.summary["certified_share"]


@pytest.mark.slow
@pytest.mark.benchmark
@pytest.mark.timeout(1800)
def test_the_public_benchmarks_best_solver_is_beaten_on_every_case(shared, tmp_path):
    results = {case: scored(shared, case, tmp_path) for case in BEST_SOLVER}
    assert all(
        score > BEST_SOLVER[case] and certified >= 0.985 for case, (score, certified) in results.items()
    ), results
    assert sum(score for score, _ in results.values()) / len(results) >= 0.763


@pytest.mark.slow
@pytest.mark.benchmark
@pytest.mark.timeout(1800)
def test_the_regional_benchmarks_best_solver_is_matched_on_every_case_and_beaten_on_the_mean(
    shared, tmp_path
):
    published = {"test_1": 1, "test_2": 0.9986, "test_3": 0.9781, "test_4": 1, "test_5": 1}
    results = {case: scored(shared, case, tmp_path, "regional") for case in published}
    assert all(score >= published[case] - 0.001 and share >= 0.98 for case, (score, share) in results.items())
    assert sum(score for score, _ in results.values()) / len(results) >= 0.997


@pytest.mark.slow
@pytest.mark.benchmark
def test_one_antenna_at_each_station_costs_little(day, tmp_path):
    assert satnode.run(day, **STORED, antennas=1, out=tmp_path).utility >= 0.98 * DAYS["stored"][1]
    cli("satnode", "verify", tmp_path)


@pytest.mark.slow
@pytest.mark.benchmark
@pytest.mark.parametrize(("case", "optimum"), [(0, 500), (8, 497)])
def test_ready_made_windows_of_the_cosp_benchmark(case, optimum, shared):
    plan = satnode.run(pairs=shared / f"cosp/large_{case}.csv.gz", utility="once", protocol="schedule")
    assert optimum - 1 <= plan.utility <= optimum <= plan.upper_bound


@pytest.mark.slow
def test_the_case_in_which_the_battery_binds(shared, tmp_path):
    assert scored(shared, "hard_1", tmp_path)[0] >= 0.848


@pytest.mark.slow
async def test_brokers_never_load_the_compiler(constellation):
    sky = await constellation(example="imager", duration="2h", look_ahead="30m", speed=1, select=[1, 7])
    await sky.until(lambda: "observes" in sky.log(broker=1))
    nodes = await nodes_of(sky.folder)
    loaded = {
        role
        for (role, _), node in nodes.items()
        if is_running(node["pid"])
        and any("llvmlite" in part.path for part in psutil.Process(node["pid"]).memory_maps())
    }
    assert loaded == {"satellite"}

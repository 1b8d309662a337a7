"""The same tests on processes and on containers."""

import asyncio
import json
import subprocess
import sys

import pytest

import satnode
from satnode.examples.rules import spread_out
from tests.engines.processes.tools import ENVIRONMENT, LIMIT_S, is_running, until

TRIO = {"example": "live", "select": [1, 5, 7], "brokers": 2, "duration": "25m"}


@pytest.fixture(
    params=[
        pytest.param("processes", marks=pytest.mark.slow),
        pytest.param("containers", marks=pytest.mark.docker),
    ]
)
def where(request):
    if request.param == "containers":
        request.getfixturevalue("kit_image")
    return request.param


def faults(plan):
    return {(fault["node"], fault["event"], fault["other"]) for fault in plan.summary["faults"]}


async def test_the_promises_hold_through_kills_restarts_a_crash_a_pause_and_a_cut(constellation, where):
    crash = [{"at": "3m", "action": "crash", "broker": 1}]
    sky = await constellation(**TRIO | {"duration": "1h"}, engine=where, patience=4, events=crash)
    await sky.reach("5m")
    await sky.kill(satellite=1)
    await sky.restart(broker=2)
    await sky.reach("12m")
    before_the_cut = len(sky.log(satellite=5))
    await sky.cut(satellite=5, broker=1)
    await sky.pause(satellite=7)
    await sky.until(lambda: all(f"gave up {who}" in sky.log(broker=1) for who in (1, 5, 7)))
    await sky.until(lambda: "gives up broker 1" in sky.log(satellite=5)[before_the_cut:])
    await sky.heal(satellite=5)
    await sky.resume(satellite=7)
    await sky.restart(satellite=1)
    plan = await sky.plan()
    assert {("broker-1", "regained", who) for who in "157"} <= faults(plan)
    assert {(node, "restarted", "") for node in ("broker-1", "broker-2", "1")} <= faults(plan)
    since = sky.log(satellite=5)[before_the_cut:]
    assert "gives up broker 1" in since and "gives up broker 2" not in since
    assert any(look["time"] >= "2026-03-20T12:40" for look in plan.looks)
    assert "Durable" in await sky.check()


async def test_a_users_own_rule_and_own_satellite_take_part_and_locations_change(constellation, where):
    calm = satnode.run(**TRIO, bidder=spread_out, engine="sim").looks
    last, other = calm[-1], next(look for look in reversed(calm) if look["location"] != calm[-1]["location"])
    sky = await constellation(**TRIO, engine=where, bidder=spread_out, without=5)
    words = [
        "node",
        sky.scenario_file,
        "--satellite=5",
        *(f"--broker={at}" for at in sky.endpoints(satellite=5)),
    ]
    words += [f"--key={key}"] if (key := sky.key_file(satellite=5)) else []
    own = await asyncio.create_subprocess_exec(sys.executable, "-m", "satnode", *words, env=ENVIRONMENT)
    try:
        place = {"latitude": last["latitude"], "longitude": last["longitude"]}
        assert 0 < await sky.add("fire", **place, weight=1e12, from_="2m", dwell=1) < 15 * 60
        assert await sky.reweight("fire", 2e12) > 0
        await sky.remove(other["location"])
        plan = await sky.plan()
        assert await asyncio.wait_for(own.wait(), LIMIT_S) == 0
    finally:
        if own.returncode is None:
            own.kill()
    looks = {(look["time"], look["location"]) for look in plan.looks}
    assert any(where == "fire" for _, where in looks) and (other["time"], other["location"]) not in looks
    assert "5" in {look["satellite"] for look in plan.looks} and not plan.lost
    await sky.check()


@pytest.mark.slow
async def test_an_area_that_is_added_in_flight_gets_strips(constellation):
    fleet = {"walker": "50:1/1/0", "altitude": 600, "duration": "30m", "step": "10s", "max_off_nadir": 45}
    last = satnode.solve(**fleet, cell_km=500).looks[-20]
    west, south = last["longitude"] - 1, last["latitude"] - 1
    corners = [(west, south), (west + 2, south), (west + 2, south + 2), (west, south + 2), (west, south)]
    sky = await constellation(**fleet, protocol="schedule", planning="in-flight", swath_km=100, speed=120)
    await sky.add_area("flood", {"type": "Polygon", "coordinates": [corners]}, weight=1e9)
    plan = await sky.plan()
    assert any(look["location"] == "flood" and look["roll_deg"] is not None for look in plan.looks)
    await sky.check()


VICTIM = """
import asyncio, pytest

@pytest.mark.asyncio
async def test_stuck(constellation):
    sky = await constellation(example="live", select=[1, 5], brokers=1, seed=41, engine="{engine}", out="run")
    await sky.pause(satellite=1)
    print("under way", flush=True)
    await sky.reach("20h", timeout={timeout})
"""


def pytest_in(folder, text, *flags, **options):
    (folder / "test_mine.py").write_text(text)
    words = [
        sys.executable,
        "-m",
        "pytest",
        "-s",
        "-p",
        "no:cacheprovider",
        *flags,
    ]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen(words, cwd=folder, **streams, **options)


@pytest.fixture
def leftovers(where, request, tmp_path):
    if where == "processes":
        nodes = tmp_path / "run" / "nodes.json"
        return lambda: [node for node in json.loads(nodes.read_text()) if is_running(node["pid"])]
    api, label = request.getfixturevalue("engine").api, {"label": "satnode.constellation"}

    def labelled():
        return {one["Id"] for one in api.containers(all=True, filters=label) + api.networks(filters=label)}

    before = labelled()
    return lambda: labelled() - before


@pytest.mark.parametrize(
    ("where", "mode"),
    [
        pytest.param("processes", "strict", marks=pytest.mark.slow),
        pytest.param("processes", "auto", marks=pytest.mark.slow),
        pytest.param("containers", "strict", marks=pytest.mark.docker),
    ],
    indirect=["where"],
)
def test_a_wait_that_runs_out_shows_the_seed_and_the_logs_and_leaves_nothing(
    mode, where, leftovers, tmp_path
):
    with pytest_in(tmp_path, VICTIM.format(engine=where, timeout=1), f"--asyncio-mode={mode}") as run:
        output = run.communicate(timeout=LIMIT_S)[0]
    assert run.returncode == 1 and "waited 1 s for the run to reach 20h" in output, output
    assert all(text in output for text in ("seed 41", "satellite-1, paused:", "broker-1:"))
    assert not leftovers()


async def test_nothing_outlives_a_test_that_is_killed(where, leftovers, tmp_path):
    with pytest_in(tmp_path, VICTIM.format(engine=where, timeout=LIMIT_S)) as run:
        assert any("under way" in line for line in run.stdout) and leftovers()
        run.kill()
    await until(lambda: not leftovers())


async def test_a_node_that_fails_by_itself_fails_the_wait(where, constellation, tmp_path, monkeypatch):
    (tmp_path / f"broken_{where}.py").write_text("def rule(choice):\n    raise KeyError('my mistake')\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(satnode.RunError, match="my mistake"):
        sky = await constellation(
            example="paper", select=1, brokers=1, engine=where, bidder=f"broken_{where}:rule"
        )
        await sky.plan()


async def test_a_users_own_files_in_the_folder_are_kept(where, constellation, tmp_path):
    own = [tmp_path / "deployment" / "notes.txt", tmp_path / "logs" / "broker-1.log"]
    for file in own:
        file.parent.mkdir()
        file.write_text("mine")
    settings = {"example": "paper", "select": 1, "brokers": 1, "engine": where, "out": tmp_path}
    with pytest.raises(satnode.InputError, match=r"broker-1\.log that no run wrote"):
        await constellation(**settings, overwrite=True)
    own[1] = own[1].rename(tmp_path / "logs" / "mine.log")
    await (await constellation(**settings)).plan()
    assert [file.read_text() for file in own] == ["mine", "mine"]


async def test_two_run_side_by_side_without_pytest_and_refuse_what_cannot_be_meant():
    async with (
        satnode.Constellation(example="paper", select=[1, 5], seed=1) as one,
        satnode.Constellation(example="paper", select=[1, 5], protocol="auction") as other,
    ):
        for wrong in (one.kill(), one.kill(broker=9), one.cut(satellite=2), one.reach("1h")):
            with pytest.raises(satnode.InputError):
                await wrong
        assert [len(plan) for plan in await asyncio.gather(one.plan(), other.plan())] == [2, 2]
        with pytest.raises(satnode.RunError, match="the run is over"):
            await one.kill(broker=1)
    assert not one.folder.exists()


def test_the_plugin_loads_nothing_heavy_into_other_projects_test_runs():
    script = "import sys, pytest; old = set(sys.modules); import satnode.testing.plugin\n"
    script += "print(*set(sys.modules) - old)"
    new = subprocess.run(
        [sys.executable, "-c", script], env=ENVIRONMENT, capture_output=True, text=True
    ).stdout
    assert set(new.split()) == {"satnode", "location_broker", "satnode.testing", "satnode.testing.plugin"}

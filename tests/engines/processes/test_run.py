"""`satnode run`, as a user runs it."""

import json
import os
import signal

import psutil
import pytest

import satnode
from tests.engines.processes.tools import cli, is_running, nodes_of, summary_of, until
from tests.protocols.section_3_1 import plan_from_access

PLAN_COLUMNS = (
    "time,satellite,satellite_name,location,location_name,latitude,longitude,"
    "range_km,elevation_deg,off_nadir_deg,value\n"
)


def test_with_no_arguments_it_runs_the_example_in_one_process_per_satellite(tmp_path):
    done = cli("satnode", "run", cwd=tmp_path)
    (folder,) = (tmp_path / "runs").iterdir()
    nodes, summary = json.loads((folder / "nodes.json").read_text()), summary_of(folder)
    assert len({node["pid"] for node in nodes if node["role"] == "satellite"}) == summary["satellites"] == 36
    assert not any(is_running(node["pid"]) for node in nodes)
    assert (folder / "plan.csv").read_text().startswith(PLAN_COLUMNS)
    assert summary["format"] == 1 and summary["lost"] == [] and summary["utility"] <= summary["upper_bound"]
    assert summary["seconds"].keys() == {"startup", "negotiation", "certificate", "total"}
    assert "% of the optimum" in done.stdout and "\x1b" not in done.stdout + done.stderr


def test_a_summary_holds_the_settings_to_repeat_its_run():
    plan = satnode.run(example="paper", seed=5, utility="log", engine="sim")
    assert satnode.run(**plan.summary["settings"]).looks == plan.looks


@pytest.fixture(scope="module")
def transcribed():
    return plan_from_access(cli("satnode", "access", "--example", "paper").stdout, seed=7)


@pytest.mark.parametrize("engine", ["processes", "sim"])
@pytest.mark.parametrize("brokers", [1, 3, 5])
def test_every_engine_and_number_of_brokers_gives_the_plan_of_section_3_1(
    engine, brokers, transcribed, tmp_path
):
    satnode.run(example="paper", seed=7, engine=engine, brokers=brokers, out=tmp_path)
    assert (tmp_path / "plan.csv").read_bytes() == transcribed.encode()


def test_the_pairs_that_access_prints_give_the_same_plan(transcribed, tmp_path):
    (tmp_path / "pairs.csv").write_text(cli("satnode", "access", "--example", "paper").stdout)
    done = cli("satnode", "run", "--pairs", "pairs.csv", "--seed", 7, "--out", "run", "--json", cwd=tmp_path)
    assert json.loads(done.stdout) == summary_of(tmp_path / "run")
    assert (tmp_path / "run" / "plan.csv").read_text() == transcribed


@pytest.mark.parametrize("method", [{"pacing": "free"}, {"protocol": "auction"}], ids=str)
def test_the_other_protocols_keep_their_promises_in_processes(method, tmp_path):
    satnode.run(example="cities", brokers=2, history=True, out=tmp_path, **method)
    assert "Durable" in cli("satnode", "verify", tmp_path).stdout


def test_a_bidder_and_a_utility_of_ones_own_run_unchanged_on_both_engines():
    own = {"bidder": "satnode.examples.rules:spread_out", "utility": "satnode.examples.rules:two_witnesses"}
    plan = satnode.run(example="cities", brokers=2, **own)
    assert plan.looks == satnode.run(example="cities", engine="sim", **own).looks
    assert plan.looks != satnode.run(example="cities", engine="sim", utility=own["utility"]).looks


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--orbits nowhere.tle", "nowhere.tle"),
        ("--walker 53:24/4/1 --locations bad.csv", "bad.csv"),
        ("--duration soon", "duration"),
        ("--protocol gredy", "greedy"),
        ("--example paper --brokers 6", "5 locations"),
        ("--bidder nowhere:rule", "nowhere"),
        ("--walker 53:6000/60/1", "--engine sim"),
        ("--no-such-flag", "--no-such-flag"),
        ("--resume", "--out"),
    ],
)
def test_bad_input_gets_one_line_and_starts_nothing(flags, cause, tmp_path):
    (tmp_path / "bad.csv").write_text("name,colour\nx,red\n")
    done = cli("satnode", "run", *flags.split(), code=2, cwd=tmp_path)
    assert done.stdout == "" and done.stderr.count("\n") == 1 and cause in done.stderr
    assert not (tmp_path / "runs").exists()


def test_another_run_is_never_overwritten_unasked(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    satnode.run(example="paper", engine="sim", out=tmp_path)
    with pytest.raises(satnode.InputError, match="--overwrite"):
        satnode.run(example="paper", engine="sim", seed=1, out=tmp_path)
    assert summary_of(tmp_path)["settings"]["seed"] == 0
    satnode.run(tmp_path / "scenario" / "scenario.toml", seed=1, out=tmp_path, overwrite=True)
    assert (summary_of(tmp_path)["settings"]["seed"], (tmp_path / "notes.txt").read_text()) == (1, "mine")


@pytest.mark.parametrize(
    ("stop", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -signal.SIGKILL)]
)
async def test_no_process_outlives_a_launcher_that_is_stopped(stop, code, start, tmp_path):
    launcher = await start("satnode", "run", "--example", "live", "--out", "run", start_new_session=True)
    nodes = await nodes_of(tmp_path / "run")
    family = psutil.Process(launcher.process.pid).children(recursive=True)
    assert len(family) == len(nodes) + 1
    os.killpg(launcher.process.pid, stop)
    await launcher.succeeds(code)
    await until(lambda: not any(is_running(process.pid) for process in family))
    assert "Traceback" not in launcher.output


async def test_no_process_outlives_the_supervisor(start, tmp_path):
    launcher = await start("satnode", "run", "--example", "live", "--out", "run")
    nodes = await nodes_of(tmp_path / "run")
    await launcher.says("negotiating")
    psutil.Process(launcher.process.pid).children()[0].kill()
    await launcher.succeeds(1)
    await until(lambda: not any(is_running(node["pid"]) for node in nodes.values()))


async def test_a_node_that_fails_ends_the_run_with_its_error(start, tmp_path):
    (tmp_path / "mine.py").write_text("def rule(choice):\n    raise KeyError('my mistake')\n")
    launcher = await start("satnode", "run", "--example", "paper", "--bidder", "mine:rule", "--out", "run")
    await launcher.succeeds(1)
    assert "error: satellite" in launcher.output and "my mistake" in launcher.output
    assert not (tmp_path / "run" / "summary.json").exists()

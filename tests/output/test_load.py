"""`load` gives the plan of any saved run, and leaves its folder as it was."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import satnode
from satnode.api import load
from tests.engines.processes.tools import ENVIRONMENT
from tests.formats.test_stored import looks_in

FORMATS = Path(__file__).parents[1] / "formats"
FINISHED = sorted(file.parent for file in FORMATS.rglob("summary.json"))


def triples(plan):
    return [(look["time"], look["satellite"], look["location"]) for look in plan.looks]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def interrupted(tmp_path):
    return shutil.copytree(FORMATS / "1" / "interrupted", tmp_path / "run")


def test_a_saved_run_gives_the_plan_that_it_returned(tmp_path):
    plan = satnode.run(example="paper", duration="20m", engine="sim", out=tmp_path)
    loaded = load(str(tmp_path))
    assert loaded.looks == plan.looks and loaded.summary == plan.summary


@pytest.mark.parametrize("folder", FINISHED, ids=lambda folder: folder.name)
def test_a_run_of_any_release_opens(folder):
    plan = load(folder)
    assert triples(plan) == looks_in(folder)
    assert plan.summary == json.loads((folder / "summary.json").read_bytes())


def test_an_interrupted_run_gives_its_looks_so_far_and_is_left_untouched(interrupted):
    before = contents(interrupted)
    with pytest.warns(UserWarning, match=r"has not finished.*resume=True"):
        plan = load(interrupted)
    whole = looks_in(FORMATS / "1" / "finished")
    assert 0 < len(plan) < len(whole) and triples(plan) == whole[: len(plan)]
    assert plan.summary["unfinished"] and "unfinished" in repr(plan) and not plan.lost
    assert contents(interrupted) == before


@pytest.mark.filterwarnings("ignore:.*has not finished")
def test_what_a_killed_broker_left_in_its_write_ahead_log_counts(interrupted):
    so_far = len(load(interrupted))
    script = """if True:
        import os, pathlib, sys
        from location_broker.storage.journal import Journal
        finished, journal = (Journal(pathlib.Path(name)) for name in sys.argv[1:])
        journal.commit(finished.records())
        os._exit(0)"""
    finished = shutil.copy(FORMATS / "1/finished/journals/broker-1.sqlite", interrupted.parent)
    journal = interrupted / "journals/broker-1.sqlite"
    subprocess.run([sys.executable, "-c", script, finished, journal], env=ENVIRONMENT, check=True)
    assert so_far < len(load(interrupted)) == len(looks_in(FORMATS / "1" / "finished"))


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("journals/broker-1.sqlite", lambda _: b"", "no journal with a part of its plan.*resume=True"),
        ("journals/broker-1.sqlite", lambda old: old[::-1], "run.journals.broker-1.sqlite: it is not a"),
        ("scenario/scenario.toml", lambda old: old.replace(b"3000.0", b"3001.0"), "has changed since"),
    ],
)
def test_a_damaged_interrupted_run_is_refused(interrupted, name, change, cause):
    (interrupted / name).write_bytes(change((interrupted / name).read_bytes()))
    with pytest.raises(satnode.InputError, match=cause):
        load(interrupted)


@pytest.mark.parametrize(("name", "cause"), [("absent", "is not a folder"), (".", "not the folder of a run")])
def test_what_is_no_run_is_refused(tmp_path, name, cause):
    with pytest.raises(satnode.InputError, match=cause):
        load(tmp_path / name)

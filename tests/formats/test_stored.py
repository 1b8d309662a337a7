"""What users stored with any release opens whole in this one.

Each numbered folder holds the files of one format version: a scenario, its finished run with histories, the
same run interrupted half way, and keys that guard nothing. Never edit one; a new version gets a new folder.
"""

import csv
import json
import shutil
from pathlib import Path

import pytest

import satnode
from tests.engines.processes.tools import cli, summary_of

VERSIONS = sorted(Path(__file__).parent.glob("[0-9]*"))


@pytest.fixture(params=VERSIONS, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)


def looks_in(folder):
    with (folder / "plan.csv").open(encoding="utf-8") as file:
        return [(row["time"], row["satellite"], row["location"]) for row in csv.DictReader(file)]


@pytest.mark.parametrize("scenario", ["scenario.toml", "finished/scenario/scenario.toml"])
def test_a_scenario_gives_the_plan_that_it_gave(scenario, stored):
    cli("satnode", "run", scenario, "--engine=sim", "--out=again", cwd=stored)
    assert looks_in(stored / "again") == looks_in(stored / "finished")
    assert summary_of(stored / "again").keys() >= summary_of(stored / "finished").keys()


def test_a_finished_run_and_its_histories_verify(stored):
    assert "Durable" in cli("satnode", "verify", stored / "finished").stdout


def test_a_finished_run_can_be_shown(stored):
    cli("satnode", "report", stored / "finished")
    assert (stored / "finished" / "report.html").stat().st_size
    features = json.loads(cli("satnode", "export", stored / "finished").stdout)["features"]
    assert sum(one["properties"]["kind"] == "look" for one in features) == len(looks_in(stored / "finished"))


def test_an_interrupted_run_carries_on_from_its_journal(stored):
    cli("satnode", "run", "--resume", stored / "interrupted")
    assert looks_in(stored / "interrupted") == looks_in(stored / "finished")
    # The scenario crashes the broker once, which a run from the beginning would have as its only restart.
    assert [fault["event"] for fault in summary_of(stored / "interrupted")["faults"]].count("restarted") > 1


async def test_keys_still_admit_their_owners(stored, start):
    broker = await start("location-broker", "--bind=0", "--key=keys/broker-1.key")
    alone = ("--example=paper", "--select=1", f"--broker={await broker.address()}")
    satellite = await start("satnode", "node", *alone, "--satellite=1", "--key=keys/satellite-1.key")
    collector = await start("satnode", "collect", *alone, "--key=keys/operator.key", "--out=keyed")
    await collector.succeeds()
    await satellite.succeeds()
    assert looks_in(stored / "keyed")


@pytest.mark.parametrize("sample", ["journal-2", "journal-3"])
def test_a_journal_gives_its_run_in_flight_and_the_histories_verify(sample, tmp_path):
    """Format 2 brought contacts. Format 3 brought strips, the parts of orders, outcomes and relayed news."""
    run = shutil.copytree(Path(__file__).with_name(sample), tmp_path / "run")
    assert "Causal" in cli("satnode", "verify", run).stdout
    looks = looks_in(run)
    for name in ("summary.json", "plan.csv"):
        (run / name).unlink()
    with pytest.warns(UserWarning, match="has not finished"):
        loaded = satnode.load(run).looks
    assert [(look["time"], look["satellite"], look["location"]) for look in loaded] == looks != []


def test_a_run_carries_on_from_a_handover_of_format_1(tmp_path):
    before = shutil.copytree(Path(__file__).with_name("journal-3"), tmp_path / "before")
    inputs = before / "scenario"
    fleet = ("--walker=0:6/1/0", "--altitude=2000", "--select=1", "--select=2", "--swath-km=400")
    orders = (f"--locations={inputs / 'input-locations.csv'}", "--utility=orders", "--solver=schedule")
    common = ("satnode", "solve", *fleet, *orders, "--duration=10m")
    cli(*common, "--after", before, "--out=after", cwd=tmp_path)
    cli(*common, "--start=2026-03-20T12:10:00Z", "--out=afresh", cwd=tmp_path)
    east = "4"  # it was met before, and is still in range
    assert east in {location for *_, location in looks_in(tmp_path / "afresh")}
    assert east not in {location for *_, location in looks_in(tmp_path / "after")}


def test_a_schedule_that_release_522e35e_left_unfinished_is_carried_on(tmp_path):
    """The windows that it had closed stay as they were. The rest may be planned better than it would have."""
    run = shutil.copytree(Path(__file__).with_name("schedule-interrupted-2"), tmp_path / "run")
    with pytest.warns(UserWarning, match="has not finished"):
        decided = [(look["time"], look["satellite"], look["location"]) for look in satnode.load(run).looks]
    cli("satnode", "run", "--resume", run)
    cli("satnode", "verify", run)
    looks = looks_in(run)
    assert looks[: len(decided)] == decided and 0 < len(decided) < len(looks)
    assert summary_of(run)["lost"] == []

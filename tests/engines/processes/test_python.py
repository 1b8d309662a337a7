"""The Python interface, from the places where people call it."""

import asyncio
import subprocess
import sys

import pandas
import pytest

import satnode
from tests.engines.processes.tools import ENVIRONMENT, is_running, nodes_of


async def test_run_works_inside_a_running_event_loop_as_in_a_notebook():
    assert (
        satnode.run(example="paper").looks == (await satnode.run_async(example="paper", engine="sim")).looks
    )


async def test_two_runs_share_one_loop():
    plans = await asyncio.gather(*(satnode.run_async(example="paper", seed=seed) for seed in (0, 1)))
    assert [plan.looks for plan in plans] == [
        satnode.run(example="paper", seed=s, engine="sim").looks for s in (0, 1)
    ]


async def test_cancelling_a_run_ends_its_processes(tmp_path):
    running = asyncio.create_task(satnode.run_async(example="live", out=tmp_path))
    nodes = await nodes_of(tmp_path)
    running.cancel()
    with pytest.raises(asyncio.CancelledError):
        await running
    assert not any(is_running(node["pid"]) for node in nodes.values())


SCRIPT = """
import satnode
print("once")
def best_only(location, looks):
    return max((look.value for look in looks), default=0.0)
plan = satnode.run(example="paper", utility=best_only, bidder=lambda choice: min(choice.gains))
same = satnode.run(example="paper", utility="max", engine="sim", bidder=lambda choice: min(choice.gains))
print(plan.utility == same.utility)
"""


def test_a_script_needs_no_main_guard_and_may_pass_its_own_functions(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("once\nTrue\n", "")
    assert [path.name for path in tmp_path.iterdir()] == ["script.py"]


def test_pandas_takes_the_records_and_the_arrays():
    plan = satnode.solve(satnode.Scenario(walker="53:12/3/1", duration="1h"), solver="auction")
    looks, locations = pandas.DataFrame(plan.looks), pandas.DataFrame(plan.locations())
    assert looks.equals(pandas.DataFrame(plan.columns()))
    assert (locations.looks.sum(), locations.utility.sum()) == (len(plan), pytest.approx(plan.utility))
    assert set(locations.status) == {"observed", "in range but not chosen", "never in range"}


def test_each_location_has_its_first_look_and_longest_gap(tmp_path):
    rows = ["0,a,x,1", "1,a,y,1", "1,a,z,1e-9", "4,a,x,1", "5,a,y,1"]
    text = "".join(f"2026-01-01T00:0{row[0]}:00Z{row[1:]}\n" for row in rows)
    (tmp_path / "pairs.csv").write_text(f"time,satellite,location,value\n{text}")
    table = pandas.DataFrame(satnode.run(pairs=tmp_path / "pairs.csv", engine="sim").locations())
    assert table.first_look.tolist() == ["2026-01-01T00:00:00Z", "2026-01-01T00:01:00Z", ""]
    assert table.longest_gap_s.fillna(-1).tolist() == [240, 240, -1]


def test_a_mistyped_setting_gets_the_nearest_name():
    with pytest.raises(satnode.InputError, match="min-elevation"):
        satnode.run(min_elevaton=10)

"""Killing real processes in mid-run."""

import os
import signal

import pytest

import satnode
from tests.engines.processes.tools import cli, free_port, is_running, nodes_of, reports, summary_of, until

SCENARIO = ("--example", "live", "--duration", "8m", "--brokers", 2, "--out", "run")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    satnode.run(example="live", duration="8m", engine="sim", out=folder)
    return (folder / "plan.csv").read_bytes()


async def under_way(start, folder, *flags):
    launcher = await start("satnode", "run", *SCENARIO, *flags)
    nodes = await nodes_of(folder)
    report = await reports(nodes["broker", "broker-1"]["endpoint"], lambda report: report.window >= 2)
    assert not report.finished
    return launcher, nodes


@pytest.mark.slow
async def test_loss_and_a_killed_broker_leave_the_plan_as_it_was(start, tmp_path, undisturbed):
    launcher, nodes = await under_way(start, tmp_path / "run", "--loss", 0.2, "--history")
    os.kill(nodes["broker", "broker-1"]["pid"], signal.SIGKILL)
    await launcher.succeeds()
    assert (tmp_path / "run" / "plan.csv").read_bytes() == undisturbed
    assert [(f["node"], f["event"]) for f in summary_of(tmp_path / "run")["faults"]] == [
        ("broker-1", "restarted")
    ]
    assert (await nodes_of(tmp_path / "run"))["broker", "broker-1"] != nodes["broker", "broker-1"]
    assert "Half" in cli("satnode", "verify", tmp_path / "run").stdout


@pytest.mark.parametrize(
    ("victim", "stop"), [(("satellite", "7"), signal.SIGKILL), (("broker", "broker-2"), signal.SIGSTOP)]
)
@pytest.mark.slow
async def test_a_silent_node_is_named_and_the_rest_finish(victim, stop, start, tmp_path):
    launcher, nodes = await under_way(start, tmp_path / "run", "--patience", 4, "--history")
    os.kill(nodes[victim]["pid"], stop)
    await launcher.succeeds(3)
    assert summary_of(tmp_path / "run")["lost"] == [victim[1]]
    assert "12:07:00Z" in (tmp_path / "run" / "plan.csv").read_text()
    assert not any(is_running(node["pid"]) for node in nodes.values())
    cli("satnode", "verify", tmp_path / "run")


@pytest.mark.slow
async def test_a_machine_that_stands_still_loses_nobody(start, tmp_path, undisturbed):
    launcher, nodes = await under_way(start, tmp_path / "run", "--patience", 4)
    everyone = [launcher.process.pid, *(node["pid"] for node in nodes.values())]
    for pid in everyone:
        os.kill(pid, signal.SIGSTOP)
    outlast = await start("satnode", "collect", f"--broker={free_port()}", "--startup-patience=6")
    await outlast.succeeds(1)
    for pid in everyone:
        os.kill(pid, signal.SIGCONT)
    await launcher.succeeds()
    assert (tmp_path / "run" / "plan.csv").read_bytes() == undisturbed


@pytest.mark.slow
async def test_a_run_carries_on_after_every_satellite_has_stood_still(start, tmp_path):
    flags = ("--example=live", "--duration=15m", "--brokers=1", "--patience=2s", "--out=run")
    launcher, nodes = await start("satnode", "run", *flags), await nodes_of(tmp_path / "run")
    broker = nodes.pop(("broker", "broker-1"))["endpoint"]
    await reports(broker, lambda report: report.window >= 2)
    for node in nodes.values():
        os.kill(node["pid"], signal.SIGSTOP)
    assert not (await reports(broker, lambda report: not report.present)).finished
    outlast = await start("satnode", "collect", f"--broker={free_port()}", "--startup-patience=6")
    await outlast.succeeds(1)
    for node in nodes.values():
        os.kill(node["pid"], signal.SIGCONT)
    await launcher.succeeds(3)
    assert summary_of(tmp_path / "run")["looks"] >= 0.9 * len(
        satnode.run(example="live", duration="15m", engine="sim")
    )
    cli("satnode", "verify", tmp_path / "run")


@pytest.mark.slow
async def test_an_interrupted_run_resumes_to_the_same_plan(start, tmp_path, undisturbed):
    launcher, nodes = await under_way(start, tmp_path / "run", "--history")
    launcher.process.kill()
    await until(lambda: not any(is_running(node["pid"]) for node in nodes.values()))
    assert "--resume" in cli("satnode", "run", *SCENARIO, code=2, cwd=tmp_path).stderr
    assert (
        "other settings"
        in cli("satnode", "run", *SCENARIO, "--seed=1", "--resume", code=2, cwd=tmp_path).stderr
    )
    await (await start("satnode", "run", "--resume", "run")).succeeds()
    assert (tmp_path / "run" / "plan.csv").read_bytes() == undisturbed
    assert "Half" in cli("satnode", "verify", tmp_path / "run").stdout
    assert "finished" in cli("satnode", "run", *SCENARIO, "--resume", code=2, cwd=tmp_path).stderr


@pytest.mark.slow
async def test_a_damaged_journal_stops_a_resumed_run_and_is_kept(start, tmp_path):
    launcher, _ = await under_way(start, tmp_path / "run")
    launcher.process.send_signal(signal.SIGINT)
    await launcher.succeeds(130)
    journal = tmp_path / "run" / "journals" / "broker-2.sqlite"
    journal.write_bytes(damaged := journal.read_bytes().replace(b"taken", b"token"))
    assert "damaged" in cli("satnode", "run", "--resume", "run", code=2, cwd=tmp_path).stderr
    assert journal.read_bytes() == damaged

"""Real containers, through Compose and the docker SDK."""

import csv
import json

import pytest

import satnode
from tests.engines.containers.stack import COMPOSES
from tests.engines.processes.tools import ROOT, cli, free_port, summary_of, until

pytestmark = [pytest.mark.docker, pytest.mark.timeout(1800)]
# The generations differ in how they build, start, and pass on keys and ports. Other tests use the latest.
both_generations = pytest.mark.parametrize("compose", COMPOSES, indirect=True)


def last_words(log):
    """Of any container. After them, Compose only says who has exited."""
    return [line for line in log.splitlines() if "|" in line and "exited with code" not in line][-1]


def simulated(folder, **settings):
    satnode.run(engine="sim", out=folder / "sim", **settings)
    return (folder / "sim" / "plan.csv").read_bytes()


def watch_the_compiler(fleet, service):
    """Has numba say in the service's log what it loads from its cache, and what it compiles and saves."""
    override = {"services": {service: {"environment": {"NUMBA_DEBUG_CACHE": "1"}}}}
    (fleet.folder / "compose.override.yaml").write_text(json.dumps(override))


def compiled_nothing(log):
    return "[cache] data loaded" in log and "[cache] data saved" not in log


@both_generations
def test_the_checked_in_stack_gives_the_simulators_plan_twice(stack, engine, tmp_path):
    paper = stack(builds=True)
    for is_first in (True, False):
        log = paper.compose("up")
        assert ("Step 1/" in log or "load build definition" in log) == is_first
        assert f"runs/{paper.runs()[-1].name}/report.html" in last_words(log)
        assert (paper.runs()[-1] / "report.html").stat().st_size > 10_000
        assert all(words in log for words in ("round 1, location 2: bids from", "wins", "% of the optimum"))
        assert set(paper.exit_codes().values()) == {0}
    assert [(run / "plan.csv").read_bytes() for run in paper.runs()] == [
        simulated(tmp_path, example="paper")
    ] * 2

    nodes = paper.containers()
    del nodes["setup"]
    assert [
        sum(name.startswith(role) for name in nodes) for role in ("satellite", "broker", "collector")
    ] == [8, 5, 1]
    assert {(node.attrs["Config"]["User"], node.image.id) for node in nodes.values()} == {
        ("10001", nodes["collector"].image.id)
    }
    assert not any(node.attrs["HostConfig"]["PortBindings"] for node in nodes.values())
    assert [
        network.attrs["Internal"] for network in engine.networks.list(filters={"name": paper.project})
    ] == [True]


@pytest.mark.benchmark
def test_fifty_satellite_containers_give_the_simulators_plan(stack, tmp_path):
    fleet = stack("--example=cities", "--walker=53:50/10/3", "--seed=4")
    fleet.compose("up")
    assert list(fleet.exit_codes().values()) == [0] * 54
    assert (fleet.runs()[0] / "plan.csv").read_bytes() == simulated(
        tmp_path, example="cities", walker="53:50/10/3", seed=4
    )


@both_generations
async def test_a_node_on_the_host_joins_a_running_stack(stack, tmp_path):
    port = free_port()
    paper = stack("--example=paper", "--brokers=1", "--external=3", f"--port={port}")
    paper.compose("up", "--detach")
    nodes = paper.containers()
    assert "satellite-3" not in nodes
    assert [
        mount["Destination"] for mount in nodes["satellite-1"].attrs["Mounts"] if ".key" in mount["Source"]
    ] == ["/run/secrets/satellite-1"]
    assert nodes["broker-1"].ports == {"5555/tcp": [{"HostIp": "127.0.0.1", "HostPort": str(port)}]}
    await until(lambda: paper.containers()["broker-1"].health == "healthy")
    join = ("scenario/scenario.toml", "--satellite=3", f"--broker={port}", "--key=keys/satellite-3.key")
    assert (
        "satellite 3 observes location 1 (Kinshasa)" in cli("satnode", "node", *join, cwd=paper.folder).stdout
    )
    assert set(paper.exit_codes().values()) == {0}
    assert (paper.runs()[0] / "plan.csv").read_bytes() == simulated(tmp_path, example="paper")


def test_the_auction_runs_with_a_users_own_bidder_and_utility(stack, tmp_path):
    (tmp_path / "mine.py").write_bytes((ROOT / "satnode/examples/rules.py").read_bytes())
    own = ("--bidder=mine:spread_out", "--utility=mine:two_witnesses")
    auction = stack("--example=paper", "--brokers=2", "--protocol=auction", *own)
    auction.compose("up")
    assert set(auction.exit_codes().values()) == {0}
    summary = summary_of(auction.runs()[0])
    best = satnode.solve(example="paper", solver="exact", utility="satnode.examples.rules:two_witnesses")
    assert (summary["protocol"], summary["settings"]["bidder"]) == ("auction", "mine:spread_out")
    assert summary["utility"] >= 0.9 * best.utility
    cli("satnode", "verify", auction.runs()[0], cwd=tmp_path)


def test_schedule_with_every_limit_gives_the_simulators_plan_in_read_only_containers(stack, tmp_path):
    imager = stack("--example=imager", "--duration=2h", "--select=1", "--select=3", "--select=7")
    watch_the_compiler(imager, "satellite-1")
    assert compiled_nothing(imager.compose("up"))
    assert set(imager.exit_codes().values()) == {0}
    assert imager.containers()["satellite-1"].attrs["HostConfig"]["ReadonlyRootfs"]
    assert (imager.runs()[0] / "plan.csv").read_bytes() == simulated(
        tmp_path, example="imager", duration="2h", select=[1, 3, 7]
    )
    cli("satnode", "verify", imager.runs()[0])


def test_a_change_to_the_source_is_picked_up_with_build_and_a_warning_is_printed_once(stack):
    pair = stack("--example=paper", "--select=1", "--select=5", "--brokers=1", "--duration=30s", builds=True)
    assert pair.compose("up").count("less than one step") == 1
    source = pair.folder / "location_broker" / "broker.py"
    source.write_text(source.read_text().replace('append("finished")', 'append("finished, with a change")'))
    assert "with a change" in pair.compose("up", "--build")


def test_the_example_with_clouds_and_crosslinks_runs_in_compose_and_its_promises_are_checked(stack):
    fleet = stack("--example=cloudy", "--duration=90m", "--speed=180", "--history")
    watch_the_compiler(fleet, "satellite-1")
    log = fleet.compose("up")
    assert compiled_nothing(log)
    assert all(words in log for words in ("is in contact", "finds clouds over", "etna from a neighbour"))
    assert set(fleet.exit_codes().values()) == {0}
    summary = summary_of(fleet.runs()[0])
    simulated = satnode.run(example="cloudy", duration="90m", engine="sim")
    assert summary["utility"] >= 0.85 * simulated.utility and summary["traffic"]["crosslinks"]["messages"]
    assert "Causal, Spreads" in cli("satnode", "verify", fleet.runs()[0]).stdout


def test_a_stopped_broker_costs_only_its_own_locations_and_serves_again_when_started(stack):
    live = stack("--example=live", "--duration=1h", "--brokers=2", "--patience=5s")
    live.compose("up", "--detach")
    live.says("broker-2", "observes")
    live.compose("stop", "broker-2")
    live.says("broker-1", "slot 25:")
    live.compose("start", "broker-2")
    assert live.exit_codes()["collector"] == 3

    def count(looks, broker, since):
        return sum((int(look["location"]) - 1) % 2 + 1 == broker and look["time"] >= since for look in looks)

    (run,), calm = live.runs(), satnode.run(example="live", duration="1h", engine="sim").looks
    looks = list(csv.DictReader((run / "plan.csv").read_text().splitlines()))
    assert summary_of(run)["lost"] == ["broker-2"]
    for broker, since in [(1, ""), (2, "2026-03-20T12:45")]:
        assert count(looks, broker, since) >= 0.9 * count(calm, broker, since) > 0


def test_every_container_stops_on_sigterm(stack):
    live = stack("--example=live", "--select=1", "--select=2", "--brokers=1")
    live.compose("up", "--detach")
    live.says("collector", "negotiating")
    live.compose("stop", "--timeout", "120")
    assert live.exit_codes() == {
        "setup": 0,
        "broker-1": 143,
        "satellite-1": 143,
        "satellite-2": 143,
        "collector": 143,
    }

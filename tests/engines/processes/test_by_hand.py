"""Nodes started one by one, as in separate terminals."""

import asyncio
import csv
import signal

import pytest

import satnode
from tests.engines.processes.tools import cli, free_port, summary_of

TRIO = ("--example", "paper", "--select", 1, "--select", 5, "--select", 6)


def trio_plan(tmp_path, **settings):
    satnode.run(example="paper", select=[1, 5, 6], engine="sim", out=tmp_path / "sim", **settings)
    return (tmp_path / "sim" / "plan.csv").read_bytes()


def rows(folder):
    return list(csv.DictReader((folder / "plan.csv").read_text().splitlines()))


@pytest.mark.parametrize(
    "source", [("--example", "paper"), ("--pairs", "pairs.csv")], ids=lambda words: words[0]
)
def test_a_node_alone_starts_its_own_broker(source, tmp_path):
    (tmp_path / "pairs.csv").write_text("satellite,location,value\n4,x,9\n5,x,1\n5,2,3\n")
    cli("satnode", "node", *source, "--satellite", 5, "--out", "run", cwd=tmp_path)
    assert [(row["satellite"], row["location"]) for row in rows(tmp_path / "run")] == [("5", "2")]


@pytest.mark.thorough
async def test_brokers_may_start_after_their_satellites_and_the_collector(start, tmp_path):
    ports = [free_port(), free_port()]
    dial = [f"--broker={port}" for port in ports]
    collector = await start("satnode", "collect", *TRIO, *dial, "--out", "run")
    satellites = [await start("satnode", "node", *TRIO, *dial, "--satellite", who) for who in (6, 1, 5)]
    for satellite in satellites:
        await satellite.says("greets")
    brokers = [await start("location-broker", "--bind", port) for port in reversed(ports)]
    await asyncio.gather(*(node.succeeds() for node in (collector, *satellites, *brokers)))
    assert (tmp_path / "run" / "plan.csv").read_bytes() == trio_plan(tmp_path)
    assert all("observes location" in satellite.output for satellite in satellites)
    assert "bids from" in "".join(broker.output for broker in brokers)


@pytest.mark.thorough
async def test_a_lost_collector_changes_nothing_and_a_late_one_needs_no_scenario(start, tmp_path):
    broker = await start("location-broker", "--bind", 0)
    dial = f"--broker={await broker.address()}"
    lost = await start("satnode", "collect", dial, "--out", "lost")
    satellites = [await start("satnode", "node", *TRIO, dial, "--satellite", who) for who in (1, 5)]
    await lost.says("2 of 3 satellites are up")
    lost.process.kill()
    satellites.append(await start("satnode", "node", *TRIO, dial, "--satellite", 6))
    await asyncio.gather(*(satellite.succeeds() for satellite in satellites))
    late = await start("satnode", "collect", dial, "--out", "run", "--report")
    await late.succeeds()
    assert "without geometry, upper bound or report" in late.output
    await broker.succeeds()
    trio_plan(tmp_path)
    known = ("time", "satellite", "location", "value")
    assert [[row[k] for k in known] for row in rows(tmp_path / "run")] == [
        [row[k] for k in known] for row in rows(tmp_path / "sim")
    ]
    assert summary_of(tmp_path / "run")["utility"] == pytest.approx(summary_of(tmp_path / "sim")["utility"])


async def test_a_satellite_with_another_seed_is_refused(start):
    broker = await start("location-broker", "--bind", 0)
    dial = f"--broker={await broker.address()}"
    await start("satnode", "node", *TRIO, dial, "--satellite", 1)
    await (await start("satnode", "watch", dial)).says("1 of 3 alive")
    odd = await start("satnode", "node", *TRIO, dial, "--satellite", 5, "--seed", 1)
    await odd.succeeds(2)
    assert "another run" in odd.output


@pytest.mark.slow
async def test_a_killed_satellite_recovers_its_look_and_a_killed_broker_its_round(start, tmp_path):
    address, journal = f"tcp://127.0.0.1:{free_port()}", ("--journal", "journal.sqlite")
    trio = (*TRIO, "--duration", "40m", "--speed", 300, "--broker", address)
    broker = await start("location-broker", "--bind", address, *journal)
    satellites = {who: await start("satnode", "node", *trio, "--satellite", who) for who in (1, 5, 6)}
    await satellites[5].says("observes")
    for victim in (satellites[5], broker):
        victim.process.kill()
        await victim.finish()
    await start("location-broker", "--bind", address, *journal)
    satellites[5] = await start("satnode", "node", *trio, "--satellite", 5)
    await (await start("satnode", "collect", *trio, "--out", "run")).succeeds()
    assert (tmp_path / "run" / "plan.csv").read_bytes() == trio_plan(tmp_path, duration="40m")


async def test_a_satellite_whose_broker_never_comes_says_so(start):
    lonely = await start(
        "satnode",
        "node",
        *TRIO,
        "--satellite=1",
        f"--broker={free_port()}",
        "--patience=0.5",
        "--startup-patience=1",
    )
    await lonely.succeeds(3)
    assert "gave up on tcp://127.0.0.1" in lonely.output


async def test_a_broker_stops_on_sigterm_and_refuses_a_port_that_is_taken(start):
    broker = await start("location-broker", "--bind", 0)
    second = await start("location-broker", "--bind", await broker.address())
    await second.succeeds(2)
    assert "in use" in second.output
    broker.process.send_signal(signal.SIGTERM)
    await broker.succeeds(143)


@pytest.mark.slow
async def test_locations_are_added_and_removed_in_a_running_constellation(start, tmp_path):
    paced = ("--example", "live", "--duration", "30m", "--speed", 60, "--brokers", 2)
    calm = satnode.run(example="live", duration="30m", engine="sim").looks
    late, other = calm[-1], next(look for look in reversed(calm) if look["location"] != calm[-1]["location"])
    launcher = await start("satnode", "run", *paced, "--out", "run")
    place = (
        f"--latitude={late['latitude']}",
        f"--longitude={late['longitude']}",
        "--weight=1e12",
        "--name=Fire",
    )
    codes = {
        ("add", "fire", *place): 0,
        ("remove", other["location"]): 0,
        ("remove", "nowhere"): 2,
        ("add", late["location"], *place): 2,
    }
    tasks = {words: await start("satnode", "task", *words, "--run=run") for words in codes}
    assert {words: await task.finish() for words, task in tasks.items()} == codes
    await launcher.succeeds()
    looks = {(row["time"], row["location"]): row for row in rows(tmp_path / "run")}
    assert looks[late["time"], "fire"]["location_name"] == "Fire"
    assert (other["time"], other["location"]) not in looks
    cli("satnode", "verify", tmp_path / "run")


@pytest.mark.slow
async def test_a_node_that_is_not_answered_says_what_to_check(start):
    node = await start("satnode", "node", *TRIO, "--satellite=1", f"--broker={(port := free_port())}")
    await node.says(f"no answer yet from .*{port}.* --key")


@pytest.mark.thorough
async def test_a_broker_that_nobody_needs_still_learns_of_the_run_and_ends(start, tmp_path):
    (tmp_path / "pairs.csv").write_text("satellite,location,value\na,x,9\nb,x,1\nc,y,3\n")
    fleet = ("--pairs=pairs.csv", "--select=a", "--select=b")
    brokers = [await start("location-broker", "--bind", 0) for _ in "xy"]
    dial = [f"--broker={await broker.address()}" for broker in brokers]
    nodes = [await start("satnode", "node", *fleet, *dial, "--satellite", who) for who in "ab"]
    nodes.append(await start("satnode", "collect", *fleet, *dial, "--out=run"))
    await asyncio.gather(*(node.succeeds() for node in (*nodes, *brokers)))
    assert len(rows(tmp_path / "run")) == 2

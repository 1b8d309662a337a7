"""What `satnode compose` writes and refuses. These need no Docker."""

from random import Random

import pytest
import yaml

from satnode.engines.containers.layout import Layout, Wishes
from satnode.engines.containers.writer import MAX_CONFIG_BYTES, fill
from satnode.scenario.files import read_example, read_scenario
from satnode.scenario.load import load_world
from tests.engines.processes.tools import ROOT, cli, unpack


def test_the_checked_in_stack_is_what_the_command_writes(tmp_path):
    fill(Layout(load_world(read_example("paper")), Wishes()), tmp_path, in_checkout=True)
    written = [path.relative_to(tmp_path) for path in tmp_path.rglob("*") if path.is_file()]
    stale = [
        str(path)
        for path in written
        if (ROOT / "compose" / path).read_bytes() != (tmp_path / path).read_bytes()
    ]
    assert len(written) == 5 and stale == [], "run: satnode compose --example paper --out compose --overwrite"


def write(tmp_path, *flags):
    cli("satnode", "compose", *flags, "--out", "stack", cwd=tmp_path)
    return yaml.safe_load(next((tmp_path / "stack").glob("*.yaml")).read_text())


def test_the_file_keeps_to_what_old_and_new_compose_both_accept(tmp_path):
    stack = write(tmp_path, "--example=paper", "--publish")
    assert not stack.keys() & {"name", "version", "include"}
    assert [name for name, service in stack["services"].items() if "build" in service] == ["setup"]
    assert "start_interval" not in stack["services"]["broker-1"]["healthcheck"]
    assert stack["services"]["broker-2"]["ports"] == ["127.0.0.1:5556:5555"]


@pytest.mark.parametrize("flag", ["--publish", "--swarm"])
def test_each_container_gets_its_own_secret_and_no_other(flag, tmp_path):
    stack = write(tmp_path, "--example=paper", flag)
    services = {name: service for name, service in stack["services"].items() if name != "setup"}
    sources = {}
    for name, service in services.items():
        (secret,) = service["secrets"]
        sources[name], target = (
            (secret["source"], secret["target"]) if flag == "--swarm" else (secret, secret)
        )
        assert target == name
    assert (
        len({(tmp_path / "stack" / stack["secrets"][one]["file"]).read_text() for one in sources.values()})
        == 14
    )
    assert not any("--insecure" in service["command"] for service in services.values())
    assert (tmp_path / "stack" / "keys").stat().st_mode & 0o077 == 0


def test_new_keys_reach_a_swarm_under_new_names(tmp_path):
    old, new = (write(tmp_path, "--example=paper", "--swarm", "--overwrite")["secrets"] for _ in range(2))
    assert len(old) == 14 and not old.keys() & new.keys()


def test_odd_satellite_ids_reach_their_containers_whole(tmp_path):
    (tmp_path / "pairs.csv").write_text('satellite,location,value\n"Ünï: $HOME ""x""",a,1\n../b,a,1\n')
    services = write(tmp_path, "--pairs=pairs.csv", "--publish")["services"]
    assert {services[f"satellite-{n}"]["command"][4] for n in (1, 2)} == {
        '--satellite=Ünï: $$HOME "x"',
        "--satellite=../b",
    }
    assert len(list((tmp_path / "stack" / "keys").iterdir())) == 4


@pytest.mark.thorough
def test_a_large_scenario_reaches_a_swarm_in_parts(tmp_path):
    random = Random(0)
    rows = (f"{random.uniform(-90, 90)},{random.uniform(-180, 180)}\n" for _ in range(40_000))
    (tmp_path / "many.csv").write_text("latitude,longitude\n" + "".join(rows))
    stack = write(tmp_path, "--walker=53:4/2/1", "--locations=many.csv", "--swarm")
    parts = [(tmp_path / "stack" / config["file"]).read_bytes() for config in stack["configs"].values()]
    assert len(parts) > 1 and max(map(len, parts)) <= MAX_CONFIG_BYTES
    unpack(b"".join(parts), tmp_path / "unpacked")
    assert len(load_world(read_scenario(tmp_path / "unpacked/scenario/scenario.toml")).locations) == 40_000


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ("--walker=53:100/10/1 --duration=1h --brokers=6", "--brokers 5 or fewer"),
        ("--walker=53:600/10/1 --duration=30m", "gc_thresh3"),
        ("--walker=53:1100/10/1 --raised-limits", "satnode run"),
        ("--walker=53:300/10/1 --swarm", "overlay"),
        ("--example=paper --external=9", "no satellite '9'"),
        ("--example=paper --swarm --publish", "--publish-on 0.0.0.0"),
    ],
)
def test_what_docker_could_not_hold_is_refused_with_the_remedy(flags, remedy, tmp_path):
    assert remedy in cli("satnode", "compose", *flags.split(), "--out=stack", code=2, cwd=tmp_path).stderr
    assert not (tmp_path / "stack").exists()


@pytest.mark.thorough
def test_a_deployment_is_replaced_only_when_asked_and_its_runs_stay(tmp_path):
    write(tmp_path, "--example=paper")
    (tmp_path / "stack" / "runs").mkdir()
    assert "--overwrite" in cli("satnode", "compose", "--out=stack", code=2, cwd=tmp_path).stderr
    assert len(write(tmp_path, "stack/scenario/scenario.toml", "--brokers=1", "--overwrite")["volumes"]) == 1
    assert (tmp_path / "stack" / "runs").exists()

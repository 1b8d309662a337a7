"""A run with crosslinks on three machines, of which one is cut off for a while and another is drained."""

import os
import shutil

import pytest

from tests.engines.containers.fixtures import unavailable
from tests.engines.containers.swarm import NEEDS, run, swarm_of, wait_for
from tests.engines.processes.tools import cli, summary_of

pytestmark = [pytest.mark.docker, pytest.mark.timeout(1800)]

# Six satellites in a ring, each of which always sees its two neighbours.
SCENARIO = """
walker = "53:6/1/0"
altitude = 2000
cell-km = 1500
start = 2026-08-22T12:00:00Z
duration = "75m"
step = "30s"
max-off-nadir = 30
max-slew-rate = 1
utility = "once"
crosslink-km = 9000
speed = 60
"""
STATION = "name,latitude,longitude\nEquator,0,0\nNorth,45,90\nSouth,-45,-90\nFar,0,180\n"
EVENT = 'events = [{ at = "5m", action = "add", location = "etna", latitude = 37.75, longitude = 14.99 }]\n'


def satellites_on(host):
    return [one for one in host.engine.containers.list() if "_satellite-" in one.name]


def says(container, text):
    return text.encode() in container.logs()


def test_the_promises_hold_on_three_machines_while_one_is_cut_off_and_another_is_drained(
    engine, image, tmp_path
):
    if os.geteuid() or not all(map(shutil.which, NEEDS)):
        unavailable("swarm", f"this takes root, and {', '.join(NEEDS)}")
    (tmp_path / "stations.csv").write_text(STATION)
    (tmp_path / "ring.toml").write_text(SCENARIO + 'stations = "stations.csv"\n' + EVENT)
    cli("satnode", "compose", "ring.toml", "--brokers=1", "--swarm", "--history", "--out=stack", cwd=tmp_path)

    with swarm_of(3, engine, image) as ((manager, cut, drained), name):
        labels = (f"--label-add=satnode.{node}=here" for node in ("broker-1", "collector"))
        manager.docker("node", "update", *labels, manager.node)
        deploy = ("stack", "deploy", "--resolve-image=never", "--compose-file=stack.yaml", "satnode")
        manager.docker(*deploy, cwd=tmp_path / "stack", env={**os.environ, "SATNODE_IMAGE": name})
        for host in (cut, drained):
            wait_for(lambda host=host: any(says(one, "observes") for one in satellites_on(host)))

        watched = satellites_on(cut)[0]
        cut.plug(False)
        looks = watched.logs().count(b"observes")
        wait_for(lambda: watched.logs().count(b"observes") >= looks + 3)  # it flies on
        cut.plug(True)

        moved = {one.labels["com.docker.swarm.service.name"] for one in satellites_on(drained)}
        manager.docker("node", "update", "--availability=drain", drained.node)
        wait_for(lambda: not satellites_on(drained))

        tasks = manager.engine.services.get("satnode_collector").tasks
        wait_for(lambda: any(task["DesiredState"] == "shutdown" for task in tasks()))
        fetch = "docker cp $(docker ps -aqlf name=satnode_collector):/work/runs ."
        run("sh", "-c", fetch, cwd=tmp_path, env={**os.environ, "DOCKER_HOST": manager.url})

    [folder] = (tmp_path / "runs").iterdir()
    summary = summary_of(folder)
    restarted = {
        f"satnode_satellite-{fault['node']}" for fault in summary["faults"] if fault["event"] == "restarted"
    }
    assert moved and moved <= restarted
    assert summary["looks"] > 20 and summary["traffic"]["crosslinks"]["messages"]
    assert "Finishes, Causal, Spreads" in cli("satnode", "verify", folder).stdout

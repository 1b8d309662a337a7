"""A deployment runs without the libraries that its image lacks."""

import os

import pytest

from satnode.engines.containers.writer import NOT_IN_IMAGE
from tests.engines.processes import tools
from tests.engines.processes.tools import cli, summary_of
from tests.inputs import map_samples as m
from tests.inputs import orbit_samples as o
from tests.inputs import samples as s

AREAS = """name;wkt;priority;deadline;look;needs;h
=Sea;POLYGON ((0 -60, 170 -60, 170 60, 0 60, 0 -60));High;2027-03-14T06:04:30.25Z;20s;SAR;3 ft
Suva;POINT (178.425 -18.125);Low;;;;
"""
SCENARIO = """
orbits = ["fleet.xlsx", "kestrel.oem"]
locations = "areas.csv"
stations = "stations.gpkg"
cell-km = 2000
weight = "priority"
weight-map = { High = 3.3, Low = 1 }
column = { dwell = "look", sensor = "needs", height = "h" }
sensor = "sar"
duration = "8m"
brokers = 1
"""


@pytest.fixture
def deployment(tmp_path):
    record = s.omm(s.PLOVER, EPOCH=s.EPOCH.replace(tzinfo=None))
    (tmp_path / "fleet.xlsx").write_bytes(s.workbook(a=[list(record), list(record.values())]))
    (tmp_path / "stations.gpkg").write_bytes(m.geopackage(system=3857))
    for name, text in {"kestrel.oem": o.oem(), "areas.csv": AREAS, "scenario.toml": SCENARIO}.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    cli("satnode", "compose", "scenario.toml", "--out=stack", cwd=tmp_path)
    return tmp_path / "stack/scenario/scenario.toml"


@pytest.mark.slow
@pytest.mark.thorough
async def test_nodes_without_the_libraries_give_the_simulators_plan(deployment, tmp_path, start, monkeypatch):
    cli("satnode", "run", "scenario.toml", "--engine=sim", "--out=outside", cwd=tmp_path)
    (lacking := tmp_path / "lacking").mkdir()
    for name in (*NOT_IN_IMAGE, "pyarrow"):
        (lacking / f"{name.replace('-', '_')}.py").write_text("raise ImportError('not in the image')")
    monkeypatch.setitem(tools.ENVIRONMENT, "PYTHONPATH", f"{lacking}{os.pathsep}{tools.ROOT}")
    assert "not in the image" in cli("satnode", "check", "scenario.toml", cwd=tmp_path, code=1).stderr

    broker = f"--broker={await (await start('location-broker', '--bind=0')).address()}"
    nodes = [
        await start("satnode", "node", deployment, broker, f"--satellite={one}") for one in (912, 900000001)
    ]
    for node in (await start("satnode", "collect", deployment, broker, "--out=inside", "--report"), *nodes):
        await node.succeeds()
    inside, outside = (tmp_path / name for name in ("inside", "outside"))
    assert summary_of(inside)["scenario_digest"] == summary_of(outside)["scenario_digest"]
    assert (inside / "plan.csv").read_text() == (outside / "plan.csv").read_text()
    assert "900000001" in (inside / "plan.csv").read_text() and "=Sea" in (inside / "plan.csv").read_text()

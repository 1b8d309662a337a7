"""Containers get orders and areas from files that they cannot read, and see the same world."""

import json
import subprocess
import sys

import geopandas
import numpy as np
import shapely

from satnode.engines.containers.plain import with_plain_inputs
from satnode.scenario.load import load_world
from satnode.scenario.settings import Scenario
from tests.engines.processes.tools import ENVIRONMENT

FLEET = {"walker": "60:2/2/1", "altitude": 700, "duration": "1h", "step": "30s", "swath_km": 100}


def layer(path, shapes, **columns):
    geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326).to_file(path)
    return str(path)


def test_terms_outlines_and_antennas_come_through_without_a_map_library(tmp_path):
    corners = np.random.default_rng(0).uniform(10, 11, (30, 6, 2))
    shapes = [
        shapely.Point(12.5, 41.9),
        shapely.Point(15.1, 37.7),
        shapely.box(0, 50, 2, 52) - shapely.box(0.5, 50.5, 1, 51),
        shapely.LineString(corners[0]),
        *(shapely.MultiPoint(some).convex_hull for some in corners),
    ]
    firsts = {
        "max_cloud": ["0.5%"],
        "every": ["6h", "90s"],
        "stereo": ["yes"],
        "half_life": ["2h"],
        "deliver_by": ["2026-03-20T18:00Z"],
        "radius": [None, "25km"],
    }
    columns = {name: cells + [None] * (len(shapes) - len(cells)) for name, cells in firsts.items()}
    orders = layer(tmp_path / "orders.gpkg", shapes, **columns)
    stations = layer(tmp_path / "masts.gpkg", shapes[:2], antennas=[2, None])
    scenario = Scenario(**FLEET, locations=orders, stations=stations, cell_km=8)
    plain, world = with_plain_inputs(scenario, tmp_path), load_world(scenario)
    assert load_world(plain).locations.outlines == world.locations.outlines

    settings = FLEET | {"locations": plain.locations, "stations": plain.stations, "id": "id", "cell_km": 8}
    script = (
        "import json, sys; from satnode.scenario.load import load_world, Scenario;"
        "print(load_world(Scenario(**json.loads(sys.argv[1]))).digest, *sys.modules)"
    )
    words = [sys.executable, "-c", script, json.dumps(settings)]
    digest, *loaded = subprocess.check_output(words, env=ENVIRONMENT, text=True).split()
    assert digest == world.digest == load_world(plain).digest
    assert not {"shapely", "pyproj", "pyogrio", "pandas", "scipy"} & set(loaded)

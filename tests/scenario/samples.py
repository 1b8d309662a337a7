"""Small input files, and user's utility functions to name as `tests.scenario.samples:...`."""

import json
import math
from dataclasses import replace

from satnode.geometry.elements import Elements
from satnode.scenario.load import load_world
from satnode.scenario.settings import Scenario
from tests.geometry.fleets import START
from tests.inputs.samples import omm

LOW = Elements(101, "SKYSAT-A", START, 15.1, 0.001, 97.5, 10, 20, 30, 1e-4)
FLEET = [
    LOW,
    replace(LOW, number=9, name="SKYSAT-B", raan_deg=130),
    replace(LOW, number=20, name="DOVE [X]", raan_deg=250),
]

SITES = "name,lat,lon,weight\nQuito,-0.2,-78.5,2\nKampala,0.3,32.6,3\nPontianak,0,109.3,5\n"
PAIRS = """time,satellite,location,value
2024-05-17T10:00:00Z,10,a,1
2024-05-17T10:00:00Z,2,b,2
2024-05-17T10:05:00Z,2,a,3
2024-05-17T10:05:00Z,2,b,4
2024-05-17T10:05:00Z,10,b,50
"""


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def write_orbits(path, fleet=FLEET):
    return write(path, json.dumps([omm(elements) for elements in fleet]))


def load_orbits(folder, fleet=FLEET, **settings):
    orbits, sites = write_orbits(folder / "orbits.json", fleet), write(folder / "sites.csv", SITES)
    return load_world(Scenario(orbits=orbits, locations=sites, **settings))


def load_busy(folder, sites=SITES, **settings):
    """Ten slots, in each of which every place near the equator is in range of several satellites."""
    busy = {"walker": "0:8/1/0", "altitude": 20_000, "duration": "10m"}
    return load_world(Scenario(**{**busy, "locations": write(folder / "sites.csv", sites), **settings}))


def load_pairs(folder, text=PAIRS, **settings):
    return load_world(Scenario(pairs=write(folder / "pairs.csv", text), **settings))


def summed(shape):
    """A closure, which pickle cannot carry."""
    return lambda location, looks: shape(sum(look.value for look in looks))


root = summed(math.sqrt)
linear = summed(lambda total: total)
square = summed(lambda total: total**2)
head_start = summed(lambda total: 1 + total)
undefined = summed(lambda total: math.nan)
logarithm = summed(math.log)


def crowding(location, looks):
    return len(looks) * (4 - len(looks))

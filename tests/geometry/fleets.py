"""Seeded orbits and locations, and worlds made of them without any file."""

import random
from dataclasses import fields
from datetime import UTC, datetime, timedelta

import numpy as np

from satnode.geometry.elements import Elements
from satnode.model.problem import Locations, Pairs, Slots
from satnode.scenario.settings import Scenario
from satnode.scenario.world import World

START = datetime(2024, 5, 17, 9, 30, tzinfo=UTC)

# Mean motion, eccentricity and inclination: low, polar, retrograde, navigation, Molniya and geostationary.
KINDS = [
    (15.5, 0.001, 51.6),
    (15.1, 0.002, 90),
    (13.2, 0.05, 142),
    (2.006, 0.01, 55),
    (2.006, 0.72, 63.4),
    (1.0027, 0.0002, 0.1),
]

# Re-enters 12 days after its epoch. SGP4 has it back at a plausible height on day 49, and far out after that.
FALLING = Elements(99, "FALLING", START, 16.1, 0.0001, 51.6, 10, 20, 30, 0.001)


def mixed_fleet(each=2):
    uniform = random.Random(1).uniform
    return [
        Elements(
            number,
            f"SAT {number}",
            START + timedelta(seconds=round(uniform(-3, 1) * 86_400)),
            *kind,
            *(round(uniform(0, 360), 4) for _ in range(3)),
            bstar=round(uniform(0, 3e-4), 8),
        )
        for number, kind in enumerate(KINDS * each, 1)
    ]


def scattered_locations(count):
    """All over the globe, with both poles and both sides of the antimeridian."""
    rng = np.random.default_rng(2)
    latitude = np.append(np.degrees(np.arcsin(rng.uniform(-1, 1, count - 5))), [90, -90, 10, -10, 0])
    longitude = np.append(rng.uniform(-180, 180, count - 5), [0, 77, 180, -180, 0])
    ids = tuple(str(row + 1) for row in range(count))
    always = np.full(count, np.inf)
    return Locations(ids, ids, latitude, longitude, rng.uniform(1, 9, count), -always, always)


def world_of(fleet, locations, slots, step_s, **settings):
    return World(
        Scenario(**settings),
        tuple(str(elements.number) for elements in fleet),
        tuple(elements.name for elements in fleet),
        locations,
        Slots(START, np.arange(slots) * float(step_s)),
        tuple(fleet),
    )


def as_bytes(pairs):
    columns = {column.name: getattr(pairs, column.name) for column in fields(Pairs)}
    return {name: column.tobytes() for name, column in columns.items() if column is not None}

import random
import tracemalloc
from itertools import pairwise

import numpy as np
import pytest

from satnode.geometry.access import BLOCK_SLOTS
from satnode.geometry.earth import EQUATORIAL_RADIUS_KM
from satnode.geometry.ground import Ground
from satnode.geometry.orbits import positions_km
from satnode.geometry.walker import walker
from satnode.model.problem import Pairs
from tests.geometry.fleets import FALLING, START, as_bytes, mixed_fleet, scattered_locations, world_of


@pytest.mark.parametrize("limits", [{}, {"max_off_nadir": 70, "min_sun_elevation": 5}])
def test_pairs_are_the_same_to_the_bit_however_the_slots_are_cut(limits):
    slots = BLOCK_SLOTS + 100
    world = world_of([*mixed_fleet(1), FALLING], scattered_locations(200), slots, 1801.7, **limits)
    rng = random.Random(0)
    parts = []
    for satellite in range(len(world.satellites)):
        spans = list(pairwise(sorted({*range(20), *rng.sample(range(slots), 30), slots})))
        parts += [world.pairs(satellite, *span) for span in rng.sample(spans, len(spans))]
    assert set(world.problem().pairs.satellite) == set(range(len(world.satellites)))
    assert as_bytes(Pairs.join(parts).sorted()) == as_bytes(world.problem().pairs)


def test_slots_beyond_the_horizon_have_no_pairs():
    world = world_of(mixed_fleet(1), scattered_locations(40), 10, 60)
    assert as_bytes(world.pairs(5, 4, 99)) == as_bytes(world.pairs(5, 4, 10))
    assert len(world.pairs(5, 10, 12)) == len(world.pairs(5, 3, 3)) == 0 < len(world.pairs(5, 3, 4))


@pytest.mark.parametrize("reach_deg", [0.5, 7, 45, 89, 91])
def test_the_index_offers_every_location_within_reach_once(reach_deg):
    locations = scattered_locations(2000)
    ground = Ground(locations.latitude_deg, locations.longitude_deg)
    unit = ground.position_km / np.linalg.norm(ground.position_km, axis=0)
    points = unit[:, -300:]
    offered = np.zeros((300, 2000), int)
    for rows in ground.near(7000 * points, np.full(300, np.radians(reach_deg))):
        np.add.at(offered, rows, 1)
    within = points.T @ unit > np.cos(np.radians(reach_deg))
    assert offered[within].min() == offered.max() == 1
    assert offered.sum() < 2 * within.sum() + 1000


def test_a_satellite_that_has_come_down_stays_down():
    """SGP4 by itself brings it back, at first at a plausible height and then at absurd ones."""
    hours = np.arange(24 * 200)
    radius_km = np.linalg.norm(positions_km([FALLING], START, hours * 3600.0)[:, 0], axis=0)
    flying = hours[np.isfinite(radius_km)]
    assert 24 < len(flying) <= flying.max() + 1 < 24 * 20
    assert EQUATORIAL_RADIUS_KM - 1 < np.nanmin(radius_km) < np.nanmax(radius_km) < EQUATORIAL_RADIUS_KM + 300


def test_a_long_call_needs_little_more_memory_than_its_result():
    world = world_of(walker("97:1/1/0", 500), scattered_locations(5000), 20_000, 60, max_off_nadir=5)
    world.pairs(0, 0, 1)
    tracemalloc.start()
    pairs = world.pairs(0, 0, 20_000)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(pairs) > 500
    assert peak_bytes < 3e6

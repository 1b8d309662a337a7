"""Real files, against results that were computed from them with Skyfield."""

import csv

import numpy as np
import pytest

from satnode.scenario.files import resolve
from satnode.scenario.load import load_world

START = "2026-08-22T12:00:00Z"
RANGE_TOLERANCE_KM, ANGLE_TOLERANCE_DEG = 0.5, 0.05  # Skyfield applies UT1
FEW_PLACES = "ne_110m_populated_places_simple.geojson"
MANY_PLACES = "ne_50m_populated_places_simple.geojson"

SNAPSHOTS = {
    "planet": ("celestrak_planet.tle", MANY_PLACES, "pop_max"),
    "resource": ("celestrak_resource.json", FEW_PLACES, "pop_max"),
    "crowded": ("starlink_1000.tle", FEW_PLACES, None),
    "thousand": ("starlink_1000.tle", MANY_PLACES, "pop_max"),
}


def load(shared, orbits, locations=None, weight=None, **settings):
    locations = locations and shared / "data/locations" / locations
    return load_world(
        resolve(orbits=shared / "data/orbits" / orbits, locations=locations, weight=weight, **settings)
    )


@pytest.mark.parametrize("name", SNAPSHOTS)
def test_a_snapshot_has_the_reference_pairs(shared, name):
    world = load(shared, *SNAPSHOTS[name], start=START)
    pairs = world.problem().pairs
    columns = ("value", "range_km", "elevation_deg", "off_nadir_deg")
    keys = zip(
        np.array(world.satellites)[pairs.satellite],
        np.array(world.locations.ids)[pairs.location],
        strict=True,
    )
    ours = dict(zip(keys, np.column_stack([getattr(pairs, column) for column in columns]), strict=True))
    with (shared / f"reference/{name}.csv").open() as file:
        theirs = {
            (row["satellite"], row["location"]): [float(row[c]) for c in columns]
            for row in csv.DictReader(file)
        }

    either = ours | theirs
    assert all(either[key][2] < ANGLE_TOLERANCE_DEG for key in ours.keys() ^ theirs.keys())
    found, expected = (np.array([side[key] for key in theirs if key in ours]) for side in (ours, theirs))
    np.testing.assert_allclose(found[:, 0], expected[:, 0], rtol=2e-3)
    assert np.abs(found[:, 1] - expected[:, 1]).max() < RANGE_TOLERANCE_KM
    assert np.abs(found[:, 2:] - expected[:, 2:]).max() < ANGLE_TOLERANCE_DEG


def test_a_day_has_the_reference_count(shared):
    limits = {"max_off_nadir": 45, "min_sun_elevation": 10}
    problem = load(shared, *SNAPSHOTS["planet"], start=START, duration="24h", **limits).problem()
    assert (len(problem.pairs), len(problem.bidders)) == pytest.approx((134_634, 34_169), rel=0.001)


@pytest.mark.thorough
def test_the_catalogue_has_the_reference_count(shared):
    files = ("celestrak_starlink.tle", "simplemaps_worldcities.csv", "population")
    problem = load(shared, *files, start=START, min_elevation=25).problem()
    assert (len(problem.pairs), len(problem.bidders)) == pytest.approx((847_570, 6461), rel=0.001)


def test_the_clean_sample_has_the_reference_ranges(shared):
    world = load_world(
        resolve(orbits=shared / "inputs/clean.tle", locations=shared / "inputs/clean.csv", start=START)
    )
    expected_km = [927.1, 577.9, 1728.9, 2039.4, 1781.6, 1076.5]
    assert world.problem().pairs.range_km == pytest.approx(expected_km, abs=RANGE_TOLERANCE_KM)


def test_a_history_gives_one_set_per_satellite(shared):
    world = load(shared, "spacetrack_flock_history.3le")
    assert len(world.satellites) == 131
    assert sum("nearest the start" in note for note in world.notes) == 1


def test_decayed_satellites_are_left_out(shared):
    world = load(shared, "celestrak_decaying.tle", start="2026-08-23")
    assert len(world.satellites) == 5
    assert any("left out 62 satellites" in note for note in world.notes)


def test_stale_elements_get_a_warning_with_their_age(shared):
    world = load(shared, "celestrak_planet.tle", start="2026-12-20")
    assert any("stale" in note and "121 days" in note for note in world.notes)


def test_four_formats_give_one_position(shared):
    worlds = [load(shared, f"celestrak_iss.{suffix}") for suffix in ("tle", "json", "kvn", "xml")]
    positions_km = [world.positions(0, np.array([0.0, 3600.0])) for world in worlds]
    assert np.ptp(positions_km, axis=0).max() < 0.01

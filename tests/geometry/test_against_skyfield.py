from datetime import timedelta
from functools import cache

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import itrs

from satnode.geometry.earth import geodetic
from satnode.geometry.orbits import positions_km
from tests.geometry.fleets import START, mixed_fleet, scattered_locations, world_of
from tests.inputs.samples import omm

# Skyfield applies UT1, which was within 0.03 s of UTC at START: that is 14 m on the ground.
RANGE_TOLERANCE_KM = 0.02
ANGLE_TOLERANCE_DEG = 0.005

FLEET, LOCATIONS, SLOTS, STEP_S = mixed_fleet(), scattered_locations(300), 60, 1234
TIMESCALE = load.timescale(builtin=True)
TIMES = TIMESCALE.from_datetimes([START + timedelta(seconds=slot * STEP_S) for slot in range(SLOTS)])


def in_skyfield(elements):
    unused = ["MEAN_MOTION_DOT", "MEAN_MOTION_DDOT", "EPHEMERIS_TYPE", "ELEMENT_SET_NO", "REV_AT_EPOCH"]
    record = omm(elements, OBJECT_ID="2024-001A", CLASSIFICATION_TYPE="U", **dict.fromkeys(unused, 0))
    return EarthSatellite.from_omm(TIMESCALE, record)


@cache
def skyfield_geometry():
    """Range, elevation, off-nadir angle and line of sight of every (slot, satellite, location)."""
    shape = (SLOTS, len(FLEET), len(LOCATIONS))
    range_km, elevation_deg, off_nadir_deg, direction = *np.empty((3, *shape)), np.empty((*shape, 3))
    satellites = [in_skyfield(elements).at(TIMES) for elements in FLEET]
    for row, place in enumerate(map(wgs84.latlon, LOCATIONS.latitude_deg, LOCATIONS.longitude_deg)):
        ground = place.at(TIMES)
        for column, satellite in enumerate(satellites):
            seen = satellite - ground
            seen.center = place
            altitude, _, distance = seen.altaz()
            range_km[:, column, row], elevation_deg[:, column, row] = distance.km, altitude.degrees
            off_nadir_deg[:, column, row] = seen.separation_from(satellite).degrees
            direction[:, column, row] = (-seen.frame_xyz(itrs).km / distance.km).T
    return range_km, elevation_deg, off_nadir_deg, direction


@pytest.mark.parametrize(
    ("min_elevation", "max_off_nadir"), [(0, None), (25, None), (0, 45), (0, 8.6), (5, 65), (0, 120)]
)
def test_the_pairs_are_those_that_skyfield_finds(min_elevation, max_off_nadir):
    world = world_of(
        FLEET, LOCATIONS, SLOTS, STEP_S, min_elevation=min_elevation, max_off_nadir=max_off_nadir
    )
    pairs = world.problem().pairs
    range_km, elevation_deg, off_nadir_deg, direction = skyfield_geometry()
    at = (pairs.slot, pairs.satellite, pairs.location)

    found = np.zeros(range_km.shape, int)
    np.add.at(found, at, 1)
    margin_deg = np.minimum(elevation_deg - min_elevation, (max_off_nadir or 180) - off_nadir_deg)
    clear = np.abs(margin_deg) > ANGLE_TOLERANCE_DEG
    assert len(pairs) > 1000
    assert np.array_equal(found[clear], margin_deg[clear] > 0)

    assert np.abs(pairs.range_km - range_km[at]).max() < RANGE_TOLERANCE_KM
    assert np.abs(pairs.elevation_deg - elevation_deg[at]).max() < ANGLE_TOLERANCE_DEG
    assert np.abs(pairs.off_nadir_deg - off_nadir_deg[at]).max() < ANGLE_TOLERANCE_DEG
    assert np.abs(pairs.direction - direction[at]).max() < np.radians(ANGLE_TOLERANCE_DEG)
    np.testing.assert_allclose(pairs.value, LOCATIONS.weight[pairs.location] / range_km[at] ** 2, rtol=1e-4)


@pytest.mark.parametrize("elements", FLEET[:6], ids=lambda elements: elements.name)
def test_the_ground_track_is_skyfields(elements):
    track_km = positions_km([elements], START, np.arange(SLOTS) * float(STEP_S))[:, 0].T
    latitude_deg, longitude_deg, height_km = geodetic(track_km)
    expected = wgs84.geographic_position_of(in_skyfield(elements).at(TIMES))
    assert np.abs(latitude_deg - expected.latitude.degrees).max() < 0.001
    assert np.abs((longitude_deg - expected.longitude.degrees + 180) % 360 - 180).max() < 0.001
    assert np.abs(height_km - expected.elevation.km).max() < 0.001

import erfa
import numpy as np
import pytest

from satnode.geometry.earth import days_since_j2000, zenith
from satnode.geometry.sun import sun_direction
from tests.geometry.fleets import START, as_bytes, mixed_fleet, scattered_locations, world_of

TOLERANCE_DEG = 0.02
J2000_JD = 2_451_545.0
TT_AHEAD_DAYS = 69 / 86_400  # a minute's error here moves the Sun by 0.0007°


def erfa_sun(days):
    """The apparent Earth-fixed direction by the IAU's routines, of shape (n, 3)."""
    heliocentric, barycentric = erfa.epv00(J2000_JD, days + TT_AHEAD_DAYS)
    distance_au, direction = erfa.pn(-heliocentric["p"])
    speed = barycentric["v"] / erfa.DC
    apparent = erfa.ab(direction, speed, distance_au, np.sqrt(1 - erfa.pm(speed) ** 2))
    return erfa.rxp(erfa.c2t06a(J2000_JD, days + TT_AHEAD_DAYS, J2000_JD, days, 0, 0), apparent)


def test_the_sun_is_where_erfa_puts_it_from_1950_to_2100():
    days = np.random.default_rng(0).uniform(-50, 100, 2000) * 365.24
    assert np.degrees(erfa.sepp(sun_direction(days).T, erfa_sun(days))).max() < TOLERANCE_DEG


@pytest.mark.parametrize("limit_deg", [-18, 0, 10, 70])
def test_a_sun_limit_removes_just_the_pairs_that_are_too_dark(limit_deg):
    fleet, locations = mixed_fleet(), scattered_locations(300)
    world = world_of(fleet, locations, 60, 1234)
    every = world.problem().pairs
    lit = world_of(fleet, locations, 60, 1234, min_sun_elevation=limit_deg).problem().pairs

    sun = erfa_sun(days_since_j2000(START, world.slots.offset_s))
    up = zenith(locations.latitude_deg, locations.longitude_deg)
    margin_deg = np.degrees(np.arcsin(sun @ up)) - limit_deg

    def clearly_lit(pairs):
        return pairs.take(margin_deg[pairs.slot, pairs.location] > TOLERANCE_DEG)

    assert 0 < len(lit) < len(every)
    assert margin_deg[lit.slot, lit.location].min() > -TOLERANCE_DEG
    assert as_bytes(clearly_lit(lit)) == as_bytes(clearly_lit(every))

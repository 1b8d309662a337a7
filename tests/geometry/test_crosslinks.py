"""Spans of contact between satellites, against points along the line between them."""

from datetime import timedelta
from itertools import combinations

import numpy as np
import pytest

from satnode.geometry import crosslinks as module
from satnode.geometry.contacts import passes
from satnode.geometry.crosslinks import crosslinks
from satnode.geometry.earth import geodetic
from satnode.geometry.orbits import positions_km
from tests.geometry.fleets import FALLING, START, mixed_fleet


@pytest.mark.parametrize("reach_km", [4000, 30_000])
def test_two_satellites_are_linked_while_they_are_in_reach_and_their_line_clears_the_air(
    reach_km, monkeypatch
):
    monkeypatch.setattr(module, "_POSITIONS", 1000)  # so that spans cross the edges of blocks
    fleet = [elements for elements in mixed_fleet() if elements.mean_motion_rev_day > 2][:8]
    offset_s, expected = np.arange(0, 6001, 10.0), {}
    track_km = positions_km(fleet, START, offset_s).transpose(1, 2, 0)
    for (one, here), (other, there) in combinations(enumerate(track_km), 2):
        line_km = there - here
        length_km = np.linalg.norm(line_km, axis=1)
        nearest = (-(here * line_km).sum(axis=1) / length_km**2).clip(0, 1)
        points_km = [
            here + (nearest + shift).clip(0, 1)[:, None] * line_km for shift in np.linspace(-0.01, 0.01, 11)
        ]
        height_km = np.min([geodetic(point_km)[2] for point_km in points_km], axis=0)
        if spans := passes(offset_s, (length_km <= reach_km) & (height_km >= 100)):
            expected[one, other] = spans
    assert len(expected) > 2 and crosslinks(fleet, START, 6000, reach_km) == expected


def test_a_fallen_or_lone_satellite_has_no_link():
    assert crosslinks([FALLING, FALLING], START, 605, 10) == {(0, 1): ((0, 605),)}
    assert crosslinks([FALLING, FALLING], START + timedelta(days=20), 600, 10) == {}
    assert crosslinks([FALLING], START, 600, 10) == {}

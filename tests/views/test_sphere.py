from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from satnode.geometry.earth import zenith
from satnode.views.scene import land_rings
from satnode.views.sphere import cut_at_antimeridian, equal_earth, flat_parts

PLACES = st.tuples(st.floats(-180, 180), st.floats(-90, 90))


def angle_deg(a, b):
    chord = np.linalg.norm(zenith(a[1], a[0]) - zenith(b[1], b[0]))
    return np.degrees(2 * np.arcsin(min(chord / 2, 1)))


def test_a_line_is_cut_as_in_the_example_of_rfc_7946():
    parts = cut_at_antimeridian([[170.0, 45.0], [-170.0, 45.0]])
    assert parts == [[[170, 45], [180, 45]], [[-180, 45], [-170, 45]]]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(PLACES, PLACES)
def test_a_line_takes_the_shortest_way_and_never_jumps_across_the_map(a, b):
    if angle_deg(a, b) > 170:  # no satellite sees that far
        return
    parts = flat_parts(np.array([a, b]))
    steps = [step for part in parts for step in pairwise(part)]
    assert sum(angle_deg(*step) for step in steps) == pytest.approx(angle_deg(a, b), abs=0.01)
    assert angle_deg(parts[0][0], a) < 0.01 and angle_deg(parts[-1][-1], b) < 0.01
    assert all(abs(one[0] - other[0]) <= 2 or abs(one[1]) > 89.9 for one, other in steps)


def test_a_line_to_a_pole_keeps_to_its_meridian():
    (part,) = flat_parts(np.array([[100.0, -70.0], [0.0, -90.0]]))
    assert np.array(part)[:, 0] == pytest.approx(100)


def test_unknown_points_are_left_out():
    assert flat_parts(np.array([[np.nan, np.nan], [1.0, 2.0]])) == []


def test_the_projection_keeps_areas():
    edge = np.linspace(10, 70, 600)
    ring = np.array([*((20, latitude) for latitude in edge), *((150, latitude) for latitude in edge[::-1])])
    on_the_sphere = np.radians(130) * (np.sin(np.radians(70)) - np.sin(np.radians(10)))
    assert shapely.Polygon(equal_earth(ring)).area == pytest.approx(on_the_sphere, rel=1e-5)


def test_land_covers_29_percent_of_the_globe():
    rings = [shapely.LinearRing(equal_earth(np.array(ring))) for ring in land_rings()]
    area = sum(shapely.Polygon(ring).area * (1 if ring.is_ccw else -1) for ring in rings)
    assert area / (4 * np.pi) == pytest.approx(0.29, abs=0.005)

"""Cells from outlines, the times and rolls at which they pass abeam, and the ground under a strip."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from satnode.errors import InputError
from satnode.geometry.areas.abeam import abeam
from satnode.geometry.areas.axes import axes_at
from satnode.geometry.areas.cells import area_of, rough_km2
from satnode.geometry.areas.footprints import footprint, ground_points, strip_sights
from satnode.geometry.areas.grid import Grid, flat_ring
from satnode.geometry.earth import days_since_j2000, dot, surface_km, zenith
from satnode.geometry.elements import History, fields_of
from satnode.geometry.orbits import positions_km
from satnode.geometry.sun import sun_direction
from satnode.model.areas import Area, Strip
from tests.geometry.fleets import FALLING, START, mixed_fleet, scattered_locations

POLAR = mixed_fleet()[1]
SQUARE = "(0 0, 2 0, 2 2, 0 2, 0 0)"
DEGREE_KM = 111.195


@pytest.mark.parametrize(
    ("outline", "square_degrees"),
    [
        (f"POLYGON ({SQUARE})", 4),
        (f"polygon({SQUARE},(.5 .5,1.5 .5,1.5 1.5,.5 1.5,.5 .5))", 3),
        ("POLYGON Z ((179 -1 5, -179 -1 5, -179 1 5, 179 1 5, 179 -1 5))", 4),
        ("POLYGON ((0 -89, 120 -89, -120 -89, 0 -89))", np.pi),
        (f"MULTIPOLYGON (({SQUARE}), EMPTY, ((5 0, 6 0, 6 1, 5 1, 5 0)))", 5),
        (f"GEOMETRYCOLLECTION (POLYGON ({SQUARE}), POINT (9 9), LINESTRING (0 1, 2 1))", 4),
    ],
)
def test_cells_fill_a_polygon(outline, square_degrees):
    area, km2 = area_of(outline, 3), square_degrees * DEGREE_KM**2
    assert rough_km2(outline) == pytest.approx(km2, rel=1e-3)
    assert len(area) * 9 == pytest.approx(km2, rel=0.03)
    assert area.share.sum() == pytest.approx(1)
    assert (np.diff(Grid(3, 1).keys_at(area.longitude_deg, area.latitude_deg)) > 0).all()


def test_the_cells_of_a_line_lie_on_it_and_share_it_by_length():
    area = area_of("MULTILINESTRING ((179 10, -178 10), (20 0, 20 1))", 5)
    is_long = np.abs(area.longitude_deg) >= 178
    assert area.latitude_deg[is_long] == pytest.approx(10) and area.longitude_deg[~is_long] == pytest.approx(
        20
    )
    assert area.share[is_long].sum() == pytest.approx(0.75, abs=0.01)
    assert len(area) == pytest.approx(4 * DEGREE_KM / 5, abs=3)


@pytest.mark.parametrize(
    "outline", ["POLYGON ((6.99 -.01, 7.01 -.01, 7.01 .01, 6.99 .01))", "LINESTRING (7 0, 7 0)"]
)
def test_a_shape_smaller_than_a_cell_is_one_cell_in_its_own_place(outline):
    area = area_of(outline, 10)
    assert (area.longitude_deg.tolist(), area.latitude_deg.tolist(), area.share.tolist()) == ([7], [0], [1])


@pytest.mark.parametrize(
    ("outline", "message"),
    [
        (f"POLYGON ({SQUARE})", "limit of 500,000 cells; make it larger"),
        ("LINESTRING (0 0, 170 0)", "limit of 500,000 cells; make it larger"),
        ("POINT (1 2)", "no whole polygon or line"),
        ("LINESTRING (0 0, 1)", "not two numbers"),
        ("LINESTRING (0 0, 1 nan)", "off the globe"),
    ],
)
def test_a_bad_outline_is_refused(outline, message):
    with pytest.raises(InputError, match=message):
        area_of(outline, 0.01)


@pytest.mark.parametrize("max_roll_deg", [6, 40, 90])
@pytest.mark.parametrize("elements", mixed_fleet(1)[:5], ids=lambda elements: elements.name)
def test_abeam_finds_what_a_test_of_every_cell_in_every_second_finds(elements, max_roll_deg):
    places, horizon_s = scattered_locations(300), 12_000
    area = Area(places.latitude_deg, places.longitude_deg, places.weight / places.weight.sum(), 1)
    up = zenith(area.latitude_deg, area.longitude_deg)
    cells_km = surface_km(up)
    ahead_km = axes_at(elements, START, np.arange(horizon_s + 1.0)).ahead.T @ cells_km
    second, cell = np.nonzero((ahead_km[:-1] >= 0) & (ahead_km[1:] < 0))
    time_s = second + ahead_km[second, cell] / (ahead_km[second, cell] - ahead_km[second + 1, cell])
    axes, up = axes_at(elements, START, time_s), up[:, cell]
    sight_km = cells_km[:, cell] - positions_km([elements], START, time_s)[:, 0]
    range_km = np.linalg.norm(sight_km, axis=0)
    roll_deg = np.degrees(np.arctan2(dot(sight_km, axes.left), dot(sight_km, axes.down)))
    elevation_deg = np.degrees(np.arcsin(-dot(sight_km, up) / range_km))
    sun_deg = np.degrees(np.arcsin(dot(sun_direction(days_since_j2000(START, time_s)), up)))
    seen = np.flatnonzero((np.abs(roll_deg) <= max_roll_deg) & (elevation_deg > 0))
    seen = seen[np.argsort(time_s[seen])]

    found = abeam(elements, START, horizon_s, area, max_roll_deg)
    assert len(seen) and found.cell.tolist() == cell[seen].tolist()
    assert found.time_s == pytest.approx(time_s[seen], abs=1e-3)
    assert found.roll_deg == pytest.approx(roll_deg[seen], abs=1e-4)
    assert found.range_km == pytest.approx(range_km[seen], abs=0.01)
    assert found.elevation_deg == pytest.approx(elevation_deg[seen], abs=1e-3)
    assert found.sun_elevation_deg == pytest.approx(sun_deg[seen], abs=1e-3)


def test_nothing_passes_abeam_after_a_satellite_has_fallen():
    area = area_of("POLYGON ((0 0, 30 0, 30 30, 0 30, 0 0))", 300)
    assert 8 < abeam(FALLING, START, 20 * 86_400, area, 45).time_s.max() / 86_400 < 13
    assert not len(abeam(FALLING, START + timedelta(days=20), 86_400, area, 45))


def test_the_change_from_one_element_set_to_the_next_does_not_turn_the_sensor():
    later = replace(POLAR, epoch=POLAR.epoch + timedelta(seconds=2))
    history = History(**fields_of(POLAR), sets=(POLAR, later))
    at = POLAR.epoch, np.array([1.0]), np.array([30.0])
    assert strip_sights(history, *at) == pytest.approx(strip_sights(later, *at))


def test_a_positive_roll_looks_to_the_left_and_stops_at_the_limb():
    eastward = replace(POLAR, inclination_deg=0.0)
    latitude_deg, _, range_km, elevation_deg = ground_points(
        eastward, START, np.zeros(4), np.array([0, 30, -30, 85])
    )
    assert latitude_deg[1] > 2 and latitude_deg[:3] == pytest.approx(
        np.array([0, 1, -1]) * latitude_deg[1], abs=1e-3
    )
    assert elevation_deg[[0, 3]] == pytest.approx([90, 0], abs=1e-3) and 2500 < range_km[3] < 2800


@pytest.mark.parametrize("start_s", [0, 1500, 3000, 4500])
def test_a_footprint_holds_the_cells_that_its_strip_fills(start_s):
    strip, grid = Strip(60, -25), Grid(5, 10**6)
    ring = footprint(POLAR, START, start_s, strip, 8)
    x, y = flat_ring(ring).T
    assert ring[0].tolist() == ring[-1].tolist() and x[:-1] @ y[1:] > x[1:] @ y[:-1]
    wider = footprint(POLAR, START, start_s - 10, Strip(80, -25), 16)
    area = area_of(f"POLYGON (({', '.join(f'{x} {y}' for x, y in wider)}))", 5)
    passing = abeam(POLAR, START, start_s + 100, area, 40)
    is_during = (start_s <= passing.time_s) & (passing.time_s < start_s + strip.duration_s)
    filled = passing.cell[is_during & (np.abs(passing.roll_deg - strip.roll_deg) <= 8 / 2)]
    keys = grid.keys_at(area.longitude_deg[filled], area.latitude_deg[filled])
    assert len(np.setxor1d(keys, grid.inside([[ring]]))) < 0.01 * len(keys)

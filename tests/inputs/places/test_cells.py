import math

import numpy as np
import pytest

from satnode.geometry.areas.grid import EARTH_RADIUS_KM
from satnode.inputs.places.cells import globe_cells
from tests.inputs.samples import SITES, box, collection, feature, refusal, rows


def box_area_km2(west, south, east, north):
    height = math.sin(math.radians(north)) - math.sin(math.radians(south))
    return EARTH_RADIUS_KM**2 * math.radians(east - west) * height


@pytest.mark.parametrize("latitudes", [(-90, 90), (-90, -60), (0, 30), (45, 75)])
def test_cells_are_as_dense_at_every_latitude(latitudes):
    cells = globe_cells(math.radians(1) * EARTH_RADIUS_KM)
    count = ((cells.latitude_deg > latitudes[0]) & (cells.latitude_deg < latitudes[1])).sum()
    cell_km2 = (math.radians(1) * EARTH_RADIUS_KM) ** 2
    assert count * cell_km2 == pytest.approx(box_area_km2(0, latitudes[0], 360, latitudes[1]), rel=0.002)


def test_the_globe_as_a_polygon_gives_the_cells_of_the_globe(locations):
    drawn, globe = (
        locations(collection(feature("Polygon", [box(-180, -90, 180, 90)])), cell_km=700),
        globe_cells(700),
    )
    assert [row[2:] for row in rows(drawn)] == [row[2:] for row in rows(globe)]
    assert globe.ids == tuple(str(number) for number in range(1, len(globe) + 1))


@pytest.mark.parametrize("west", [20, 175])
def test_a_polygon_has_exactly_the_cells_within_it_and_outside_its_hole(locations, west):
    def wrapped(ring):
        return [[(longitude + 180) % 360 - 180, latitude] for longitude, latitude in ring]

    rings = [wrapped(box(west, 40, west + 14, 60)), wrapped(box(west + 6, 45, west + 9, 50))]
    cells, globe = locations(collection(feature("Polygon", rings)), cell_km=100), globe_cells(100)
    east, north = (globe.longitude_deg - west) % 360, globe.latitude_deg
    hole = (east >= 6) & (east < 9) & (north > 45) & (north < 50)
    inside = (east < 14) & (north > 40) & (north < 60) & ~hole
    assert np.array_equal(cells.latitude_deg, north[inside])
    assert np.array_equal(cells.longitude_deg, globe.longitude_deg[inside])


def test_cells_inherit_from_their_polygon_and_small_things_stay(locations, notes):
    area = feature("Polygon", [box(0, 0, 3, 3)], name="Gulf", weight=7, until="2027-03-14")
    islet, point = feature("Polygon", [box(9, 0, 9.01, 0.01)], weight=2), feature("Point", [5, 6], weight=3)
    read = locations(collection(area, islet, point), cell_km=111.2)
    assert read.ids == (*(f"1#{part}" for part in range(1, 10)), "2", "3")
    assert read.weight.tolist() == [7] * 9 + [2, 3]
    assert set(read.names[:9]) == {"Gulf"} and np.isfinite(read.wanted_until).sum() == 9
    assert any("1 polygon too small" in note for note in notes)


def test_cells_for_a_file_of_points_are_noted_as_idle(locations, notes):
    assert len(locations(SITES, cell_km=50)) == 3
    assert "--cell-km changes nothing" in notes[0]


def test_too_many_cells_are_refused(locations):
    assert "limit" in refusal(globe_cells, 0.01)
    assert "limit" in refusal(locations, collection(feature("Polygon", [box(0, 0, 5, 5)])), cell_km=0.01)

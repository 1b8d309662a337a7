"""Cutting an outline into cells.

Each polygon and line gives *samples*: rows of longitude, latitude and the square kilometres that each stands
for. Those in one cell of the grid are merged at their mean, so a road or an islet keeps its true position.
"""

import numpy as np

from satnode.geometry.areas.grid import EARTH_RADIUS_KM, Grid, TooManyCells, flat_ring
from satnode.geometry.areas.outlines import parse_outline
from satnode.geometry.earth import zenith
from satnode.model.areas import Area
from satnode.model.arrays import Floats

MAX_AREA_CELLS = 500_000  # each satellite keeps a row for every pass over every cell
_SAMPLES_PER_CELL = 4  # along a line
_LEAST_KM2 = 1e-12  # so that an outline with no extent still has a share to divide
_DEGREE_KM = EARTH_RADIUS_KM * np.pi / 180


def area_of(outline_wkt: str, cell_km: float) -> Area:
    """Cells are numbered row by row from the south-west. A line counts as one cell wide."""
    outline, grid = parse_outline(outline_wkt), Grid(cell_km, MAX_AREA_CELLS)
    lines = [np.column_stack([np.unwrap(line[:, 0], period=360), line[:, 1]]) for line in outline.lines]
    km2 = sum(map(_polygon_km2, outline.polygons)) + cell_km * sum(_along_km(line)[-1] for line in lines)
    if km2 > MAX_AREA_CELLS * cell_km**2:
        raise TooManyCells(cell_km, MAX_AREA_CELLS)
    samples = [_polygon_samples(polygon, grid) for polygon in outline.polygons]
    samples += [_path_samples(line, _along_km(line)[-1] * cell_km, cell_km) for line in lines]
    return _merged(np.vstack(samples), grid)


def rough_km2(outline_wkt: str) -> float:
    """The area of the polygons on a sphere. Overlaps count twice, and lines count nothing."""
    return float(sum(map(_polygon_km2, parse_outline(outline_wkt).polygons)))


def _polygon_km2(polygon: list[Floats]) -> float:
    outer_km2, *holes_km2 = map(_ring_km2, polygon)
    return max(outer_km2 - sum(holes_km2), 0.0)


def _ring_km2(ring: Floats) -> float:
    longitude, latitude = np.radians(flat_ring(ring)).T
    mean_sine = np.sin((latitude[1:] + latitude[:-1]) / 2) * np.sinc(np.diff(latitude) / (2 * np.pi))
    return abs(float(mean_sine @ np.diff(longitude))) * EARTH_RADIUS_KM**2


def _polygon_samples(polygon: list[Floats], grid: Grid) -> Floats:
    """The centres of the cells inside. A polygon too small or thin to hold one is sampled along its edge."""
    ring = flat_ring(polygon[0])
    if _fits_a_cell(ring, grid.cell_km) or not len(keys := grid.inside([polygon])):
        return _path_samples(ring, _polygon_km2(polygon), grid.cell_km)
    return np.column_stack([*grid.centres(keys), np.full(len(keys), grid.cell_km**2)])


def _path_samples(path: Floats, km2: float, cell_km: float) -> Floats:
    """Evenly spaced along a path whose longitude does not jump."""
    if _fits_a_cell(path, cell_km):
        return np.array([[*(path.min(axis=0) + path.max(axis=0)) / 2, km2]])
    along_km = _along_km(path)
    if along_km[-1] > MAX_AREA_CELLS * cell_km:
        raise TooManyCells(cell_km, MAX_AREA_CELLS)
    count = int(along_km[-1] / cell_km * _SAMPLES_PER_CELL) + 1
    at_km = (np.arange(count) + 0.5) / count * along_km[-1]
    return np.column_stack(
        [*(np.interp(at_km, along_km, axis) for axis in path.T), np.full(count, km2 / count)]
    )


def _fits_a_cell(path: Floats, cell_km: float) -> bool:
    widest = np.cos(np.radians(np.clip(0, path[:, 1].min(), path[:, 1].max())))
    return bool((np.ptp(path, axis=0) * (widest, 1) * _DEGREE_KM < cell_km).all())


def _along_km(path: Floats) -> Floats:
    """The distance from the start of a path to each of its positions."""
    east, north = np.diff(path, axis=0).T
    edge_deg = np.hypot(east * np.cos(np.radians(path[:-1, 1] + north / 2)), north)
    return np.concatenate([[0.0], np.cumsum(edge_deg * _DEGREE_KM)])


def _merged(samples: Floats, grid: Grid) -> Area:
    longitude, latitude, km2 = samples.T
    keys, cell = np.unique(grid.keys_at(longitude, latitude), return_inverse=True)
    if len(keys) > MAX_AREA_CELLS:
        raise TooManyCells(grid.cell_km, MAX_AREA_CELLS)
    x, y, z = (np.bincount(cell, axis) for axis in zenith(latitude, longitude))
    cell_km2 = np.bincount(cell, km2).clip(_LEAST_KM2, grid.cell_km**2)  # an overlap counts once
    # Rounded to a tenth of a metre, so that machines whose sines differ in the last bit agree.
    latitude, longitude = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).round(6)
    return Area(latitude, longitude, cell_km2 / cell_km2.sum(), grid.cell_km)

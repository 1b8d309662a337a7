"""One grid of cells of about equal area over the Earth: rows of equal height, each cut into equal parts."""

import math

import numpy as np

from satnode.errors import InputError
from satnode.inputs.maps.shapes import flat_ring
from satnode.inputs.text.limits import MAX_ROWS
from satnode.model.arrays import Floats, Ints
from satnode.model.problem import Locations

EARTH_RADIUS_KM = 6371.0072  # of the sphere with the area of WGS-84
MAX_CELLS = MAX_ROWS  # as many locations as a file may hold
_ROW_KEY = 2**32  # a cell's key is its row times this, plus its column


class TooManyCells(InputError):
    def __init__(self, cell_km: float) -> None:
        super().__init__(
            f"--cell-km {cell_km:g} makes more than the limit of {MAX_CELLS:,} cells; make it larger"
        )


class Grid:
    """Rows count from the south pole, and columns eastward from the antimeridian."""

    def __init__(self, cell_km: float) -> None:
        self.cell_km = cell_km
        self.rows = max(1, round(math.pi * EARTH_RADIUS_KM / cell_km))
        self._row_deg = 180 / self.rows

    def everywhere(self) -> Ints:
        if 4 * math.pi * (EARTH_RADIUS_KM / self.cell_km) ** 2 > MAX_CELLS:
            raise TooManyCells(self.cell_km)
        rows = np.arange(self.rows)
        row, column = self._expand(np.zeros_like(rows), self._columns(rows))
        return row * _ROW_KEY + column

    def inside(self, polygons: list[list[Floats]]) -> Ints:
        """The keys of the cells whose centres are in any of the polygons, in ascending order."""
        parts, count = [], 0
        for outline, *holes in polygons:
            cells = self._inside_ring(outline)
            if holes:
                cells = np.setdiff1d(cells, self.inside([[hole] for hole in holes]))
            if (count := count + len(cells)) > MAX_CELLS:
                raise TooManyCells(self.cell_km)
            parts.append(cells)
        return np.unique(np.concatenate(parts))

    def centres(self, keys: Ints) -> tuple[Floats, Floats]:
        """Longitudes and latitudes, to a tenth of a metre."""
        row, column = np.divmod(keys, _ROW_KEY)
        return ((column + 0.5) * 360 / self._columns(row) - 180).round(6), self._latitude(row).round(6)

    def _latitude(self, row: Ints) -> Floats:
        return (row + 0.5) * self._row_deg - 90

    def _columns(self, row: Ints) -> Ints:
        height = 2 * math.sin(math.radians(self._row_deg) / 2) * np.cos(np.radians(self._latitude(row)))
        area_km2 = 2 * math.pi * EARTH_RADIUS_KM**2 * height
        columns: Ints = np.maximum(1, np.round(area_km2 / self.cell_km**2)).astype(np.int64)
        return columns

    def _inside_ring(self, ring: Floats) -> Ints:
        """Along the middle of each row, what lies between one crossing of the ring and the next."""
        x, y = flat_ring(ring).T
        row_above = np.ceil((y + 90) / self._row_deg - 0.5).astype(np.int64)
        ends = row_above[:-1], row_above[1:]
        edge, row = self._expand(np.minimum(*ends), np.maximum(*ends))
        crossing = x[edge] + (self._latitude(row) - y[edge]) * np.diff(x)[edge] / np.diff(y)[edge]
        order = np.lexsort((crossing, row))
        row, columns = row[order], self._columns(row[order])
        column_after = np.ceil((crossing[order] + 180) / 360 * columns - 0.5).astype(np.int64)
        span, column = self._expand(column_after[::2], column_after[1::2])
        keys: Ints = row[::2][span] * _ROW_KEY + column % columns[::2][span]
        return keys

    def _expand(self, first: Ints, stop: Ints) -> tuple[Ints, Ints]:
        """For ranges laid end to end: which range each item is from, and its value."""
        lengths = stop - first
        if lengths.sum() > MAX_CELLS:
            raise TooManyCells(self.cell_km)
        source = np.repeat(np.arange(len(lengths)), lengths)
        return source, np.arange(len(source)) + (first - np.cumsum(lengths) + lengths)[source]


def globe_cells(cell_km: float) -> Locations:
    """The whole Earth as cells of weight 1, numbered from 1."""
    grid = Grid(cell_km)
    longitude, latitude = grid.centres(grid.everywhere())
    count = len(latitude)
    ids = tuple(map(str, range(1, count + 1)))
    always = np.full(count, np.inf)
    return Locations(ids, ("",) * count, latitude, longitude, np.ones(count), -always, always)

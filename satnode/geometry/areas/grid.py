"""One grid of cells of about equal area over the Earth: rows of equal height, each cut into equal parts."""

import math

import numpy as np

from satnode.errors import InputError
from satnode.model.arrays import Floats, Ints

EARTH_RADIUS_KM = 6371.0072  # of the sphere with the area of WGS-84
SLACK_DEG = 1e-6  # real files hold such values as 180.00000000000006
_ROW_KEY = 2**32  # a cell's key is its row times this, plus its column


class TooManyCells(InputError):
    def __init__(self, cell_km: float, max_cells: int) -> None:
        super().__init__(
            f"--cell-km {cell_km:g} makes more than the limit of {max_cells:,} cells; make it larger"
        )


class Grid:
    """Rows count from the south pole, and columns eastward from the antimeridian."""

    def __init__(self, cell_km: float, max_cells: int) -> None:
        self.cell_km, self.max_cells = cell_km, max_cells
        self.rows = max(1, round(math.pi * EARTH_RADIUS_KM / cell_km))
        self._row_deg = 180 / self.rows

    def everywhere(self) -> Ints:
        if 4 * math.pi * (EARTH_RADIUS_KM / self.cell_km) ** 2 > self.max_cells:
            raise TooManyCells(self.cell_km, self.max_cells)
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
            if (count := count + len(cells)) > self.max_cells:
                raise TooManyCells(self.cell_km, self.max_cells)
            parts.append(cells)
        return np.unique(np.concatenate(parts))

    def centres(self, keys: Ints) -> tuple[Floats, Floats]:
        """Longitudes and latitudes, to a tenth of a metre."""
        row, column = np.divmod(keys, _ROW_KEY)
        return ((column + 0.5) * 360 / self._columns(row) - 180).round(6), self._latitude(row).round(6)

    def keys_at(self, longitude_deg: Floats, latitude_deg: Floats) -> Ints:
        """The key of the cell that holds each point."""
        row = ((latitude_deg + 90) // self._row_deg).astype(np.int64).clip(0, self.rows - 1)
        columns = self._columns(row)
        keys: Ints = (
            row * _ROW_KEY + np.floor((longitude_deg + 180) / 360 * columns).astype(np.int64) % columns
        )
        return keys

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
        if lengths.sum() > self.max_cells:
            raise TooManyCells(self.cell_km, self.max_cells)
        source = np.repeat(np.arange(len(lengths)), lengths)
        return source, np.arange(len(source)) + (first - np.cumsum(lengths) + lengths)[source]


def flat_ring(ring: Floats) -> Floats:
    """The ring closed, and with no jump in longitude, so that plane geometry applies to it."""
    moves = (ring != np.roll(ring, 1, axis=0)).any(axis=1)
    ring = ring[moves] if moves.any() else ring[:1]
    step = np.roll(ring[:, 0], -1) - ring[:, 0]
    # A full turn between two edges along the antimeridian is the side of a band or a cap, not a jump.
    upright = np.abs(step) < SLACK_DEG
    side = (np.abs(step) > 360 - SLACK_DEG) & np.roll(upright, 1) & np.roll(upright, -1)
    turns = np.cumsum(np.where(side, 0, np.round(step / 360)))
    flat = np.vstack([ring, ring[:1]])
    flat[1:, 0] -= 360 * turns
    if turns[-1] == 0:
        return flat
    pole = np.copysign(90, flat[:, 1].mean())  # the ring goes round the Earth: it encloses the nearer pole
    return np.vstack([flat, (flat[-1, 0], pole), (flat[0, 0], pole), flat[0]])

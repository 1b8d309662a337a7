"""The locations as points in space, indexed so that a satellite considers only those near it."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from satnode.geometry.earth import surface_km, zenith
from satnode.model.arrays import Floats, Ints, ranges

BANDS, COLUMNS = 60, 180  # cells of 3° by 2°: smaller ones cost more look-ups, larger ones more candidates
BATCH = 8192  # candidates at a time, so that the working arrays stay in the processor's cache


class Ground:
    """Locations sorted by band of latitude, then by column of longitude.

    Each is listed twice, a full turn apart, so that any span of longitude is one run of the list.
    """

    def __init__(self, latitude_deg: Floats, longitude_deg: Floats, height_km: Floats | None = None) -> None:
        self.up = zenith(latitude_deg, longitude_deg)
        self.position_km = surface_km(self.up, height_km)
        latitude, longitude = _geocentric(self.position_km)
        once = _band(latitude) * 2 * COLUMNS + _column(longitude) % COLUMNS
        keys = np.concatenate([once, once + COLUMNS])
        self._locations = np.argsort(keys) % len(once)
        self._cell_start = np.cumsum(np.bincount(keys + 1, minlength=BANDS * 2 * COLUMNS + 1))

    def near(self, points_km: Floats, reach_rad: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Batches of (point, location) rows, with every location within a point's reach and a few more.

        The reach is an angle at the Earth's centre.
        """
        point, first, count = self._runs(points_km, reach_rad)
        batch = (np.cumsum(count) - count) // BATCH
        edges = [*np.flatnonzero(np.diff(batch, prepend=-1)).tolist(), len(batch)]
        for runs in (slice(*edge) for edge in pairwise(edges)):
            yield np.repeat(point[runs], count[runs]), self._locations[ranges(first[runs], count[runs])]

    def _runs(self, points_km: Floats, reach_rad: Floats) -> tuple[Ints, Ints, Ints]:
        """The runs of the list that cover each point's bounding box: the point, first entry and length."""
        latitude, longitude = _geocentric(points_km)
        over_pole = np.abs(latitude) + reach_rad >= np.pi / 2
        half_width = np.arcsin(np.minimum(np.sin(reach_rad) / np.cos(latitude), 1))
        west = _column(longitude - half_width)
        columns = np.where(over_pole, COLUMNS, _column(longitude + half_width) - west + 1)

        south = _band(latitude - reach_rad)
        bands = _band(latitude + reach_rad) - south + 1
        point = np.repeat(np.arange(len(bands)), bands)
        cell = ranges(south, bands) * 2 * COLUMNS + (west % COLUMNS)[point]
        first = self._cell_start[cell]
        count = self._cell_start[cell + columns[point]] - first
        occupied = np.flatnonzero(count)
        return point[occupied], first[occupied], count[occupied]


def _geocentric(points_km: Floats) -> tuple[Floats, Floats]:
    x, y, z = points_km
    return np.arctan2(z, np.sqrt(x * x + y * y)), np.arctan2(y, x)


def _band(latitude_rad: Floats) -> Ints:
    return ((latitude_rad / np.pi + 0.5) * BANDS).clip(0, BANDS - 1).astype(np.int64)


def _column(longitude_rad: Floats) -> Ints:
    return np.floor(longitude_rad / (2 * np.pi) * COLUMNS).astype(np.int64)

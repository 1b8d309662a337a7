"""Locations that have an extent, and how a satellite's swath passes over them.

An area is cut into *cells*. In one pass, each cell has one time and one roll at which it is *abeam*: straight
to the side of the track over the ground. A *strip* holds one roll for some time, so it is a rectangle in that
plane, and it fills the cells inside the rectangle.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from location_broker.protocol.utility import Curve, Sqrt
from satnode.model.arrays import Floats, Ints, Mask, ranges
from satnode.model.images import Images, part_worths


@dataclass(frozen=True, eq=False)
class Area:
    """The cells of one location. Neighbours on the ground mostly have neighbouring numbers."""

    latitude_deg: Floats
    longitude_deg: Floats
    share: Floats
    """Each cell's part of the whole area, and so of its weight. They add up to 1."""
    cell_km: float

    def __len__(self) -> int:
        return len(self.share)


class Strip(NamedTuple):
    """The shape of a strip. Its start is the slot of its pair."""

    duration_s: float
    roll_deg: float
    """Of its centre line, and positive to the left of the track."""


Strips = Mapping[tuple[int, int, int], Strip]
"""Chosen strips, by their slot and the rows of their satellite and location."""


@dataclass(frozen=True)
class Swath:
    """The strips that one satellite can take."""

    field_of_view_deg: float
    min_off_nadir_deg: float
    max_off_nadir_deg: float
    """The whole field of view must lie between these two."""
    least_steps: int
    most_steps: int
    step_s: float
    bytes_per_s: float

    @property
    def rolls_deg(self) -> tuple[float, float]:
        """The least and the greatest roll to either side. With no least angle, a strip may span nadir."""
        half_deg = self.field_of_view_deg / 2
        return self.min_off_nadir_deg and self.min_off_nadir_deg + half_deg, self.max_off_nadir_deg - half_deg

    @property
    def has_room(self) -> bool:
        """Whether any strip keeps to the limits."""
        return self.rolls_deg[0] <= self.rolls_deg[1] and self.least_steps <= self.most_steps


@dataclass(frozen=True, eq=False)
class Abeam:
    """Each time that a cell passes abeam of one satellite, as parallel columns in order of time."""

    cell: Ints
    time_s: Floats
    roll_deg: Floats
    range_km: Floats
    elevation_deg: Floats
    """Of the satellite, seen from the cell."""
    sun_elevation_deg: Floats

    def __len__(self) -> int:
        return len(self.cell)

    def take(self, rows: Ints | Mask | slice) -> Abeam:
        return Abeam(*(getattr(self, column.name)[rows] for column in fields(self)))


@dataclass(frozen=True, eq=False)
class Sweep:
    """All that one satellite's strips could do for one area.

    The arrays have an entry for each time that a wanted cell passes abeam, in order of time. A cell that a
    strip fills counts as if it had been looked at in that moment.
    """

    area: Area
    swath: Swath
    cell: Ints
    time_s: Floats
    roll_deg: Floats
    value: Floats
    """As it would be if the cell had the whole area's weight."""
    period: Ints
    chance: Floats
    sky: Ints
    sights: Callable[[Floats, Floats], Floats]
    """The Earth-fixed lines of sight at some times and rolls."""

    def under(self, start_s: float, strip: Strip) -> Ints:
        """The entries that a strip fills."""
        first, end = self.time_s.searchsorted([start_s, start_s + strip.duration_s])
        off_deg = np.abs(self.roll_deg[first:end] - strip.roll_deg)
        inside: Ints = first + np.flatnonzero(off_deg <= self.swath.field_of_view_deg / 2)
        return inside

    def images(self, entries: Ints | slice) -> Images:
        """A part is one cell in one period."""
        part = self.period[entries] * len(self.area) + self.cell[entries]
        return Images(part, self.value[entries], self.chance[entries], self.sky[entries])


def part_scales(area: Area, curve: Curve, part: Ints) -> Floats:
    """What a part is worth, as a share of what the whole area would be with the same looks."""
    share = area.share[part % len(area)]
    return np.sqrt(share) if isinstance(curve, Sqrt) else share


def area_worth(area: Area, curve: Curve, images: Images) -> float:
    parts, worths = part_worths(curve, images)
    return float(worths @ part_scales(area, curve, parts))


def pack_cells(cells: Ints) -> bytes:
    """The lengths of the gaps and runs of a set of cells, in turn, as compressed 32-bit integers."""
    cells = np.unique(cells)
    if not len(cells):
        return b""
    breaks = np.flatnonzero(np.diff(cells) > 1)
    edges = np.column_stack([cells[np.append(0, breaks + 1)], cells[np.append(breaks, -1)] + 1])
    return zlib.compress(np.diff(edges.ravel(), prepend=0).astype("<u4").tobytes())


def unpack_cells(packed: bytes, count: int) -> Ints:
    """Those under `count`, in order. Bytes that are no such set give none."""
    try:
        lengths = np.frombuffer(zlib.decompressobj().decompress(packed, 8 * count), "<u4")
        first, end = np.minimum(lengths.cumsum(dtype=np.int64), count).reshape(-1, 2).T
    except (zlib.error, ValueError):
        return np.zeros(0, np.int64)
    return ranges(first, end - first)

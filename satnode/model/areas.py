"""Locations that have an extent, and how a satellite's swath passes over them.

An area is cut into *cells*. In one pass, each cell has one time and one roll at which it is *abeam*: straight
to the side of the track over the ground. A *strip* holds one roll for some time, so it is a rectangle in that
plane, and it fills the cells inside the rectangle.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from satnode.model.arrays import Floats, Ints, Mask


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


def under_strip(time_s: Floats, roll_deg: Floats, start_s: float, strip: Strip, width_deg: float) -> Ints:
    """Which of these times and rolls, in order of time, a strip with this field of view fills."""
    first, end = time_s.searchsorted([start_s, start_s + strip.duration_s])
    inside: Ints = first + np.flatnonzero(np.abs(roll_deg[first:end] - strip.roll_deg) <= width_deg / 2)
    return inside

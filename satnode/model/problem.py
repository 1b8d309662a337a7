"""The assignment problem: locations, slots, and the sparse pairs that join satellites to them.

A *pair* is a look that could be taken: one satellite has one location in range in one slot. All pairs are
rows of one table, sorted by slot, satellite and location. A plan is a choice of those rows, with at most one
for each satellite and slot, and its utility is the sum of what each location's looks are worth.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from datetime import UTC, datetime, timedelta
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from location_broker.protocol.utility import Curve, Look, Utility
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.craft import Aims, Craft
from satnode.words import iso_time

OWN_ANGLES = ("min_elevation_deg", "max_off_nadir_deg", "min_sun_elevation_deg")


@dataclass(frozen=True, eq=False)
class Locations:
    """Places on the ground, one entry per column. Coordinates are NaN where only pairs were given."""

    ids: tuple[str, ...]
    names: tuple[str, ...]
    latitude_deg: Floats
    longitude_deg: Floats
    weight: Floats
    wanted_from: Floats
    """Unix seconds, inclusive; -inf for always."""
    wanted_until: Floats
    """Unix seconds, exclusive; +inf for always."""
    dwell_s: Floats | None = None
    """How long a look takes here; NaN for the satellite's own dwell."""
    sensors: tuple[str, ...] | None = None
    """The sensor that each needs; empty for any."""
    height_km: Floats | None = None
    """Above the ellipsoid."""
    min_elevation_deg: Floats | None = None
    max_off_nadir_deg: Floats | None = None
    min_sun_elevation_deg: Floats | None = None
    """A place's own limits, which hold beside the satellite's; NaN where it sets none."""
    satellites: tuple[str, ...] | None = None
    """The satellites that may serve each, as its file lists them; empty for any."""
    max_cloud: Floats | None = None
    """The most forecast cover that a look may have, from 0 to 1. NaN sets nothing, here and below."""
    every_s: Floats | None = None
    """The length of the periods in each of which it is wanted anew."""
    stereo: Floats | None = None
    """1 where it needs two looks from different angles."""
    half_life_s: Floats | None = None
    """The time in which the quality of its image halves."""
    deliver_by: Floats | None = None
    """Unix seconds by which its image must be on the ground."""
    outlines: tuple[str, ...] | None = None
    """The shape of each as well-known text, or empty for a point. Kept only if satellites take strips."""
    antennas: Floats | None = None
    """For a station: how many satellites it can serve at once."""

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return {location: row for row, location in enumerate(self.ids)}


@dataclass(frozen=True, eq=False)
class Slots:
    """The planning instants. Ready-made pairs without times have one slot and no start."""

    start: datetime | None
    offset_s: Floats

    def __len__(self) -> int:
        return len(self.offset_s)

    def label(self, slot: int) -> str:
        """The slot's time as it is written in every output."""
        if self.start is None:
            return ""
        time = self.start.astimezone(UTC) + timedelta(seconds=float(self.offset_s[slot]))
        return iso_time(time)


@dataclass(frozen=True, eq=False)
class Pairs:
    """(slot, satellite, location) triples in range, as parallel columns sorted in that order.

    `satellite` and `location` are row numbers. Geometry that ready-made pairs cannot supply is NaN.
    """

    slot: Ints
    satellite: Ints
    location: Ints
    value: Floats
    range_km: Floats
    elevation_deg: Floats
    off_nadir_deg: Floats
    direction: Floats
    """Earth-fixed unit line of sight, shape (n, 3)."""
    dwell_s: Floats | None = None
    final_direction: Floats | None = None
    """The line of sight when the look ends. Both are None where no look of the scenario takes time."""
    size_bytes: Floats | None = None
    """The size of each image. Where it is None or NaN, the satellite's own look size holds."""

    def __len__(self) -> int:
        return len(self.slot)

    def take(self, rows: Ints | Mask | slice) -> Pairs:
        return Pairs(**{name: column[rows] for name, column in self._columns().items()})

    def _columns(self) -> dict[str, NDArray[Any]]:
        columns = ((column.name, getattr(self, column.name)) for column in fields(self))
        return {name: column for name, column in columns if column is not None}

    def of_satellite(self, satellite: int, first_slot: int, end_slot: int) -> Pairs:
        rows, keys, stride = self._by_satellite
        first, end = (
            keys.searchsorted(satellite * stride + min(slot, stride)) for slot in (first_slot, end_slot)
        )
        return self.take(rows[first:end])

    @cached_property
    def _by_satellite(self) -> tuple[Ints, Ints, int]:
        stride = int(self.slot.max(initial=0)) + 1
        keys = self.satellite * stride + self.slot
        rows = np.argsort(keys, kind="stable")
        return rows, keys[rows], stride

    def aims(self, craft: Craft) -> Aims:
        """These pairs of one satellite, as its limits see them."""
        start_s, agility = craft.offset_s[self.slot], craft.agility
        end_s = start_s if self.dwell_s is None else start_s + self.dwell_s
        final = self.direction if self.final_direction is None else self.final_direction
        sights = agility.in_frame(self.direction, start_s), agility.in_frame(final, end_s)
        size_bytes = np.full(len(self), craft.storage.look_bytes if craft.storage else 0.0)
        if self.size_bytes is not None:
            size_bytes = np.where(np.isnan(self.size_bytes), size_bytes, self.size_bytes)
        return Aims(self.slot, start_s, end_s, *sights, np.radians(self.off_nadir_deg), size_bytes)

    def sorted(self) -> Pairs:
        # One key sorts several times faster than three, and in one pass where the rows are nearly in order.
        columns = (self.slot, self.satellite, self.location)
        key = np.ravel_multi_index(columns, [column.max(initial=0) + 1 for column in columns])
        return self.take(np.argsort(key, kind="stable"))

    @staticmethod
    def join(parts: Sequence[Pairs]) -> Pairs:
        """The parts end to end, not yet sorted."""
        return Pairs(
            **{name: np.concatenate([getattr(p, name) for p in parts]) for name in parts[0]._columns()}
        )

    @staticmethod
    def bare(slot: Ints, satellite: Ints, location: Ints, value: Floats) -> Pairs:
        """Sorted pairs that have no geometry."""
        unknown = np.full(len(slot), np.nan)
        direction = np.broadcast_to(np.nan, (len(slot), 3))
        return Pairs(slot, satellite, location, value, unknown, unknown, unknown, direction).sorted()


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a central solver may know. A plan is an ascending array of rows of `pairs`.

    A *bidder* is one satellite in one slot; its pairs are adjacent, and a plan has at most one of them.
    """

    satellites: tuple[str, ...]
    satellite_names: tuple[str, ...]
    locations: Locations
    slots: Slots
    pairs: Pairs
    utility: Utility
    crafts: Sequence[Craft]
    """What each satellite can fly."""

    @cached_property
    def is_limited(self) -> bool:
        """Can a look rule out one in another slot, or be beyond its satellite?"""
        return any(craft.is_limited for craft in self.crafts)

    def aims(self, satellite: int, rows: Ints) -> Aims:
        return self.pairs.take(rows).aims(self.crafts[satellite])

    @cached_property
    def bidder_start(self) -> Ints:
        """Bidder b owns the rows from `bidder_start[b]` up to `bidder_start[b + 1]`."""
        key = self.pairs.slot * len(self.satellites) + self.pairs.satellite
        return np.append(np.flatnonzero(np.diff(key, prepend=-1)), len(key))

    @cached_property
    def bidders(self) -> list[range]:
        return [range(first, last) for first, last in pairwise(self.bidder_start.tolist())]

    @cached_property
    def curves(self) -> list[Curve]:
        """Each location's utility function."""
        return list(map(self.utility.at, self.locations.ids, self.locations.weight.tolist()))

    def looks(self, rows: Ints | slice = slice(None)) -> list[Look]:
        """These pairs as a utility function sees them."""
        pairs = self.pairs
        satellites = map(self.satellites.__getitem__, pairs.satellite[rows].tolist())
        return list(map(Look, satellites, pairs.slot[rows].tolist(), pairs.value[rows].tolist()))

    def rows_of(self, looks: Iterable[tuple[int, str, str]]) -> Ints:
        """The row of each (slot, satellite id, location id), or -1 where that is no pair."""
        satellites = {satellite: row for row, satellite in enumerate(self.satellites)}
        index = self.locations.index
        triples = np.array(
            [(s, satellites.get(who, -1), index.get(where, -1)) for s, who, where in looks], np.int64
        )
        slot, satellite, location = triples.reshape(-1, 3).T
        wanted = self._key(slot, satellite, location)
        keys = np.append(self._key(self.pairs.slot, self.pairs.satellite, self.pairs.location), -1)
        rows = np.searchsorted(keys[:-1], wanted)
        return np.where(
            (keys[rows] == wanted) & (np.minimum(slot, np.minimum(satellite, location)) >= 0), rows, -1
        )

    def _key(self, slot: Ints, satellite: Ints, location: Ints) -> Ints:
        return (slot * len(self.satellites) + satellite) * len(self.locations) + location

    def location_utilities(self, plan: Ints) -> Floats:
        looks: dict[int, list[Look]] = {}
        for location, look in zip(self.pairs.location[plan].tolist(), self.looks(plan), strict=True):
            looks.setdefault(location, []).append(look)
        utilities = np.zeros(len(self.locations))
        for location, its_looks in looks.items():
            curve = self.curves[location]
            utilities[location] = curve.worth(curve.total(its_looks))
        return utilities

    def utility_of(self, plan: Ints) -> float:
        return float(self.location_utilities(plan).sum())


def rows_by(keys: Ints) -> dict[int, Ints]:
    """The rows that hold each key, in ascending order of both."""
    order = np.argsort(keys, kind="stable")
    distinct, first = np.unique(keys[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, first)[1:], strict=True))

"""The assignment problem: locations, slots, and the sparse pairs that join satellites to them.

A *pair* is a look that could be taken: one satellite has one location in range in one slot. All pairs are
rows of one table, sorted by slot, satellite and location. A plan is a choice of those rows, with at most one
for each satellite and slot, and its utility is the sum of what each location's looks are worth.

A pair with an area is a slot at which a strip could start. It has a length and a roll only once a plan has
chosen them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from itertools import pairwise, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from location_broker.protocol.utility import ANY_SKY, Curve, Fill, Look, Utility, of_one_part
from satnode.model import stereo
from satnode.model.areas import Area, Strip, Sweep, area_worth
from satnode.model.arrays import Floats, Ints, Mask, as_floats
from satnode.model.concave import Concave
from satnode.model.craft import Aims, Craft
from satnode.model.downlink import Downlink, Sent
from satnode.model.images import Images
from satnode.words import iso_time

OWN_ANGLES = ("min_elevation_deg", "max_off_nadir_deg", "min_sun_elevation_deg")
BATCH_PAIRS = 1_000_000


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
    due_s: Floats | None = None
    """When each image must be on the ground, in seconds after the first slot. Infinite for any time."""
    roll_deg: Floats | None = None
    """Of each strip, and NaN for a point."""
    period: Ints | None = None
    chance: Floats | None = None
    sky: Ints | None = None
    """As in a look's `Fill`. The three are None where the utility does not go by parts."""
    cloud: Floats | None = None
    """The forecast cover, from 0 to 1."""

    def __len__(self) -> int:
        return len(self.slot)

    def take(self, rows: Ints | Mask | slice) -> Pairs:
        return Pairs(**{name: column[rows] for name, column in self._columns().items()})

    def batches(self) -> Iterator[Pairs]:
        """A few at a time and with no copy, for work that takes more memory than the pairs themselves."""
        return (
            self.take(slice(first, first + BATCH_PAIRS)) for first in range(0, len(self) or 1, BATCH_PAIRS)
        )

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
        due_s = np.full(len(self), np.inf) if self.due_s is None else self.due_s
        roll_rad = np.full(len(self), np.nan) if self.roll_deg is None else np.radians(self.roll_deg)
        return Aims(
            self.slot, start_s, end_s, *sights, np.radians(self.off_nadir_deg), size_bytes, due_s, roll_rad
        )

    def images(self) -> Images:
        """Each as an image of its location's period."""
        if self.period is None or self.chance is None or self.sky is None:
            none = np.zeros(len(self), np.int64)
            return Images(none, self.value, np.ones(len(self)), none + ANY_SKY)
        return Images(self.period, self.value, self.chance, self.sky)

    def fills(self) -> Iterable[Fill | None]:
        if self.period is None:
            return repeat(None, len(self))
        period, _, chance, sky = self.images()
        return map(Fill, period.tolist(), chance.tolist(), sky.tolist())

    def stereo_partners(
        self, locations: Locations, craft: Craft, fits: Callable[[Ints, Ints], Mask] | None = None
    ) -> tuple[Ints, Ints]:
        """As `stereo.partners`, for pairs of one satellite."""
        wanted = np.zeros(len(locations)) if locations.stereo is None else locations.stereo
        its = np.flatnonzero(wanted[self.location] > 0)
        period, _, _, sky = self.images().take(its)
        group = np.unique(np.column_stack([self.location[its], period, sky]), axis=0, return_inverse=True)[1]
        first, second = stereo.partners(
            group.ravel(),
            craft.offset_s[self.slot[its]],
            self.direction[its],
            craft.orbit_s,
            (lambda one, other: fits(its[one], its[other])) if fits else None,
        )
        return its[first], its[second]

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


class Counted(NamedTuple):
    """The looks of a plan that give an image which counts, if it is clear."""

    rows: Ints
    """Those that are delivered in time. A stereo pair has the row of its second look."""
    first_rows: Ints
    """The first look of each stereo pair, and otherwise the same rows."""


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
    areas: Mapping[int, Area] = field(default_factory=dict)
    """The cells of each location that is covered with strips, by its row."""
    sweep: Callable[[int, int], Sweep] | None = None
    """From the rows of a satellite and of such a location. Its chances are outcomes if the sky is known."""
    clear: Mask | None = None
    """If the sky is known: whether each pair would give a clear image."""
    max_looks: float = math.inf
    fates: Ints | None = None
    """For a bound: a number for each pair, where of those with one number only the best can count."""

    @cached_property
    def concave(self) -> Concave | None:
        """The curves on arrays, if they are sums."""
        return Concave.among(self.curves, self.pairs.location, self.pairs.value)

    def is_strip(self, rows: Ints | slice = slice(None)) -> Mask:
        return np.isin(self.pairs.location[rows], list(self.areas))

    def is_stereo(self, rows: Ints | slice = slice(None)) -> Mask:
        at, wanted = self.pairs.location[rows], self.locations.stereo
        return np.zeros(len(at), np.bool_) if wanted is None else wanted[at] > 0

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
        fills = repeat(None) if pairs.period is None else self.as_flown(rows).fills()
        return list(map(Look, satellites, pairs.slot[rows].tolist(), pairs.value[rows].tolist(), fills))

    def as_flown(self, rows: Ints | slice) -> Pairs:
        """These pairs, with their outcomes for chances if the sky is known."""
        pairs = self.pairs.take(rows)
        return pairs if self.clear is None else replace(pairs, chance=as_floats(self.clear[rows]))

    def send(self, satellite: int, rows: Ints, downlink: Downlink) -> Sent:
        """What becomes of an earlier run's images on board, and after those of one satellite's looks."""
        aims, earlier = self.aims(satellite, rows), self.crafts[satellite].earlier
        taken_s, size_bytes, due_s = (
            np.append([getattr(aim, name) for aim in earlier], getattr(aims, name))
            for name in ("start_s", "size_bytes", "due_s")
        )
        return downlink.send(taken_s, size_bytes, due_s)

    def counted(self, plan: Ints) -> Counted:
        if self.pairs.due_s is None and self.locations.stereo is None:
            return Counted(plan, plan)
        found = [np.zeros((2, 0), np.int64)]
        for satellite, its in rows_by(self.pairs.satellite[plan]).items():
            craft, rows = self.crafts[satellite], plan[its]
            if craft.downlink and self.pairs.due_s is not None:
                last_slot = self.send(satellite, rows, craft.downlink).last_slot[len(craft.earlier) :]
                rows = rows[craft.downlink.delivered_s(last_slot) <= self.pairs.due_s[rows]]
            first, second = stereo.matched(*self.pairs.take(rows).stereo_partners(self.locations, craft))
            single = rows[~self.is_stereo(rows)]
            found += [np.array([single, single]), rows[np.array([second, first])]]
        both = np.hstack(found)
        return Counted(*both[:, both[0].argsort()])

    def sweep_of(self, satellite: int, location: int) -> Sweep:
        assert self.sweep
        return self.sweep(satellite, location)

    def strip_entries(self, row: int) -> tuple[Sweep, Ints]:
        """The sweep of a strip that a plan has chosen, and the entries that it fills."""
        pairs = self.pairs
        assert pairs.dwell_s is not None and pairs.roll_deg is not None
        sweep = self.sweep_of(pairs.satellite.item(row), pairs.location.item(row))
        strip = Strip(pairs.dwell_s.item(row), pairs.roll_deg.item(row))
        return sweep, sweep.under(self.slots.offset_s.item(pairs.slot[row]), strip)

    def area_images(self, strips: Ints) -> dict[int, Images]:
        """What these strips give each area that has any, by its row."""
        return {
            location: Images.join(
                [sweep.images(entries) for sweep, entries in map(self.strip_entries, strips[its].tolist())]
            )
            for location, its in rows_by(self.pairs.location[strips]).items()
        }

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
        rows, first_rows = self.counted(plan)
        values = np.minimum(self.pairs.value[rows], self.pairs.value[first_rows]).tolist()
        looks: dict[int, list[Look]] = {}
        for location, look, value in zip(
            self.pairs.location[rows].tolist(), self.looks(rows), values, strict=True
        ):
            if location not in self.areas:
                looks.setdefault(location, []).append(Look(look.satellite, look.slot, value, look.fill))
        utilities = np.zeros(len(self.locations))
        for location, images in self.area_images(rows[self.is_strip(rows)]).items() if self.areas else ():
            utilities[location] = area_worth(self.areas[location], of_one_part(self.curves[location]), images)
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

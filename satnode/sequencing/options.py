"""All that one satellite could do in a window, as the table on which its planner works.

A row is a pair, with two exceptions. A stereo order has two rows of its own for each way to take it: a
*lead*, which carries the value, and a *trail*. A slot at which a strip could start has two rows, so that the
strip which is held and another from the same slot can be weighed against each other. Their shapes come later.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from msgspec.structs import replace as changed

from location_broker.protocol.utility import PLAIN, Curve, Fill, Swept, of_one_part
from location_broker.protocol.wire import Bid
from satnode.model import flight
from satnode.model.areas import Strip, Sweep, pack_cells
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.craft import Aims, Craft
from satnode.model.images import Images
from satnode.model.problem import Locations, Pairs
from satnode.sequencing.search.workspace import NOBODY


@dataclass(frozen=True, eq=False)
class Prospect:
    """What one satellite knows of its own chances."""

    satellite: str
    row: int
    """Its place in the fleet."""
    pairs: Pairs
    locations: Locations
    curves: Mapping[str, Curve]
    craft: Craft
    sweep: Callable[[int], Sweep]
    """From the row of an area."""
    max_looks: float
    """Of the whole fleet."""


class Named(Protocol):
    """A look as a message names it."""

    @property
    def slot(self) -> int: ...
    @property
    def location(self) -> str: ...
    @property
    def fill(self) -> Fill | None: ...


class Options:
    """The rows are in order of time. `source` gives each one's row among the prospect's pairs."""

    def __init__(self, prospect: Prospect) -> None:
        self._prospect = prospect
        self.source, self.trail = _laid_out(prospect)
        pairs = prospect.pairs.take(self.source)
        self.slot, self.location, self.aims = pairs.slot, pairs.location, _copy(pairs.aims(prospect.craft))
        self.ids = list(map(prospect.locations.ids.__getitem__, pairs.location.tolist()))
        self.is_strip: Mask = ~np.isnan(self.aims.roll_rad)
        self.has_forecast, self._has_fills = pairs.cloud is not None, pairs.period is not None
        leads, value = np.flatnonzero(self.trail != NOBODY), pairs.value.copy()
        self.is_trail: Mask = np.zeros(len(pairs), np.bool_)
        self.is_trail[self.trail[leads]] = True
        value[leads] = value[self.trail[leads]] = np.minimum(value[leads], value[self.trail[leads]])
        self._value = value
        self.images = pairs.images()._replace(value=value * ~(self.is_trail | self.is_strip))
        """What each row gives a point, with its period for the part."""
        self.strips: dict[int, Images] = {}
        """What each row that has a shape gives its area, with its mean value for every cell."""
        self._bids: dict[int, Bid] = {}

    def __len__(self) -> int:
        return len(self.source)

    def curve(self, row: int) -> Curve:
        return of_one_part(self._prospect.curves[self.ids[row]])

    def bid(self, row: int) -> Bid:
        if row not in self._bids:
            images = self.images
            period, chance, sky = images.part.item(row), images.chance.item(row), images.sky.item(row)
            # A stereo pair counts with its second look, so a satellite that stops halfway misleads nobody.
            fill = Fill(period, chance * (self.trail.item(row) == NOBODY), sky) if self._has_fills else None
            self._bids[row] = Bid(self.slot.item(row), self.ids[row], self._value.item(row), 0.0, fill)
        return self._bids[row]

    def strip(self, row: int) -> Strip | None:
        fill = self._bids[row].fill if row in self.strips else None
        return Strip(fill.strip.duration_s, fill.strip.roll_deg) if fill and fill.strip else None

    def rows_in(self, slot: int, location: str) -> list[int]:
        first, end = self.slot.searchsorted([slot, slot + 1]).tolist()
        return [row for row in range(first, end) if self.ids[row] == location]

    def rows_of(self, looks: Iterable[Named], busy: Sequence[int] | Ints = ()) -> Ints:
        """Those of the looks that are options. A strip gets a row that is not `busy` with another shape."""
        named = {look.slot: look for look in looks}
        found: list[int] = []
        for slot, look in sorted(named.items()):
            if swept := look.fill and look.fill.strip:
                found += self.shape(slot, look.location, Strip(swept.duration_s, swept.roll_deg), busy)
                continue
            for row in self.rows_in(slot, look.location):
                if (trail := self.trail.item(row)) == NOBODY:
                    found += [] if self.is_trail[row] or self.is_strip[row] else [row]
                elif (fill := look.fill or PLAIN).chance == 0 and (
                    second := named.get(self.slot.item(trail))
                ):
                    found += [row, trail] if second.location == look.location and not fill.strip else []
        return np.unique(np.array(found, np.int64))

    def shape(self, slot: int, location: str, strip: Strip, busy: Sequence[int] | Ints) -> list[int]:
        """The row of this strip, or none if it fills nothing or cannot start then."""
        rows = [row for row in self.rows_in(slot, location) if self.is_strip[row]]
        if same := [row for row in rows if self.strip(row) == strip]:
            return same[:1]
        if not (free := [row for row in rows if row not in busy]):
            return []
        row, aims = free[0], self.aims
        sweep, start_s = self._prospect.sweep(self.location.item(row)), aims.start_s.item(row)
        if not len(entries := sweep.under(start_s, strip)):
            return []
        images, time_s = sweep.images(entries), start_s + np.array([0.0, strip.duration_s])
        value = float(images.value.mean())
        self.strips[row] = images._replace(value=np.full(len(entries), value))
        swept, first = Swept(*strip, pack_cells(sweep.cell[entries])), entries[0]
        fill = Fill(sweep.period.item(first), float(images.chance.mean()), sweep.sky.item(first), strip=swept)
        self._bids[row] = changed(self.bid(row), value=value, fill=fill)
        sights = self._prospect.craft.agility.in_frame(
            sweep.sights(time_s, np.full(2, strip.roll_deg)), time_s
        )
        aims.end_s[row], aims.first_sight[row], aims.last_sight[row] = time_s[1], *sights
        aims.roll_rad[row] = np.radians(strip.roll_deg)
        aims.off_nadir_rad[row], aims.size_bytes[row] = (
            abs(aims.roll_rad[row]),
            strip.duration_s * sweep.swath.bytes_per_s,
        )
        self.reshapes += 1
        return [row]

    reshapes = 0
    """How often a row has been given a shape, after which a search on the aims is out of date."""


def _copy(aims: Aims) -> Aims:
    """In which no two columns are one array."""
    return replace(aims, end_s=aims.end_s.copy(), last_sight=aims.last_sight.copy())


def _laid_out(prospect: Prospect) -> tuple[Ints, Ints]:
    """The pair of each row, and the row of its trail."""
    pairs, wanted = prospect.pairs, prospect.locations.stereo
    copies = np.ones(len(pairs), np.int64) if pairs.roll_deg is None else 2 - np.isnan(pairs.roll_deg)
    leads = trails = np.zeros(0, np.int64)
    if wanted is not None and (is_stereo := wanted[pairs.location] > 0).any():
        copies[is_stereo] = 0
        leads, trails = pairs.stereo_partners(
            prospect.locations, prospect.craft, _has_time(pairs, prospect.craft)
        )
    source = np.concatenate([leads, trails, np.repeat(np.arange(len(pairs)), copies)])
    order = np.argsort(source, kind="stable")
    row_of, trail = np.argsort(order), np.full(len(source), NOBODY)
    trail[row_of[: len(leads)]] = row_of[len(leads) : 2 * len(leads)]
    return source[order], trail


def _has_time(pairs: Pairs, craft: Craft) -> Callable[[Ints, Ints], Mask]:
    aims = pairs.aims(craft)

    def fits(first: Ints, second: Ints) -> Mask:
        chord: Floats = np.linalg.norm(aims.last_sight[first] - aims.first_sight[second], axis=1)
        slew_s = craft.agility.slews_s(2 * np.arcsin(np.minimum(chord / 2, 1.0)))
        return slew_s <= aims.start_s[second] - aims.end_s[first] + flight.SLEW_ROUNDING_S / 2

    return fits

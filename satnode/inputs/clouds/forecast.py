"""A forecast: the cloud cover at any place and hour, from whatever its files say nearby.

A place's sky is the same for a whole UTC hour. Its cover is that of the nearest grid point, interpolated to
the middle of the hour. All files count together, so one may hold the next step of another, or a finer grid
for a part of its area. Where several speak of one place at one time, the one whose site is closest counts,
then the latest run of the weather model, and then the file that was given last.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from satnode.inputs.clouds.sites import Named, Places, Sites, ranges
from satnode.model.arrays import Floats, Ints, Mask

HOUR_S = 3600.0
SERVES_S = 3 * HOUR_S  # how far beyond its span a forecast is still used
LONGEST_STEP_S = 24 * HOUR_S  # times further apart belong to separate spans
BATCH_PLACES = 4096  # each may have hundreds of times


class Cover(NamedTuple):
    fraction: Floats
    """From 0 for a clear sky to 1."""
    is_known: Mask
    """False outside the forecast's area or span, where the fraction is its mean."""


@dataclass(frozen=True, eq=False)
class Field:
    """The cover at all sites at one time, with NaN where it is missing."""

    sites: Sites
    time_s: float
    cover: NDArray[np.float32]
    issued_s: float = -np.inf

    def at(self, site: Ints) -> tuple[Ints, Floats, Floats]:
        """For each value at these sites: which of them it is for, its time and its cover."""
        return np.arange(len(site)), np.full(len(site), self.time_s), self.cover[site].astype(np.float64)


@dataclass(frozen=True, eq=False)
class Rows:
    """Each site with times of its own, as in a table. The rows are in order of their sites."""

    sites: Sites
    site: Ints
    time_s: Floats
    cover: Floats
    issued_s: float = -np.inf

    def at(self, site: Ints) -> tuple[Ints, Floats, Floats]:
        which, rows = ranges(np.searchsorted(self.site, site), np.searchsorted(self.site, site, "right"))
        return which, self.time_s[rows], self.cover[rows]


class Forecast:
    def __init__(self, parts: Sequence[Field | Rows]) -> None:
        self._parts = sorted(parts, key=lambda part: part.issued_s)[::-1]
        self.sites = list(dict.fromkeys(part.sites for part in self._parts))
        """Each grid or list of places on which the files give the cover."""
        total = sum(float(np.nansum(part.cover, dtype=np.float64)) for part in parts)
        self.mean = total / sum(int(np.count_nonzero(~np.isnan(part.cover))) for part in parts)
        """Of all values in the files."""
        times_s = np.hstack([part.time_s for part in parts])
        self.span_s = float(times_s.min()), float(times_s.max())
        """The first and the last time in the files, in Unix seconds."""
        self.ids = frozenset(
            one for part in parts if isinstance(part.sites, Named) for one in part.sites.rows
        )
        """The locations that tables name."""

    def cover(
        self, latitude_deg: ArrayLike, longitude_deg: ArrayLike, time_s: ArrayLike, ids: Sequence[str] = ()
    ) -> Cover:
        """At a list of places, which have `ids` if they are locations. A coordinate may be NaN.

        The times are Unix seconds, and are broadcast against the places. So a column of hours gives a table
        with a row for each hour and a column for each place.
        """
        latitude, longitude = (
            np.atleast_1d(np.asarray(one, np.float64)) for one in (latitude_deg, longitude_deg)
        )
        middle_s = (np.asarray(time_s, np.float64) // HOUR_S + 0.5) * HOUR_S
        middle_s, place = np.broadcast_arrays(middle_s, np.arange(len(latitude)))
        fraction = np.empty(place.shape)
        for first in range(0, len(latitude), BATCH_PLACES):
            batch = slice(first, first + BATCH_PLACES)
            own = (..., batch if len(latitude) > 1 else slice(None))
            values = self._values(Places(latitude[batch], longitude[batch], ids[batch]))
            fraction[own] = _interpolated(*values, place[own] - first, middle_s[own])
        is_known = ~np.isnan(fraction)
        return Cover(np.where(is_known, fraction, self.mean), is_known)

    def _values(self, places: Places) -> tuple[Ints, Floats, Floats]:
        """The place, time and cover of the one value that counts for each place and time, in that order."""
        nearest = cache(lambda sites: sites.nearest(places))
        found = []
        for part in self._parts:
            place, site, away_km = nearest(part.sites)
            which, time_s, cover = part.at(site)
            found.append(np.array([place[which], time_s, away_km[which], cover])[:, ~np.isnan(cover)])
        values = np.hstack(found)
        values = values[:, np.lexsort(values[2::-1])]  # a stable sort, so the order of the parts settles ties
        place, time_s, _, cover = values[:, np.diff(values[:2], prepend=-1).any(axis=0)]
        return place.astype(np.int64), time_s, cover


def _interpolated(place: Ints, time_s: Floats, cover: Floats, asked: Ints, asked_s: Floats) -> Floats:
    """From values in order of place and time. NaN where a place has none that is near enough."""
    if not len(place):
        return np.full(asked.shape, np.nan)
    # Complex numbers sort by their real part first, which gives one search for both place and time.
    following = np.searchsorted(place + 1j * time_s, asked + 1j * asked_s)
    before, after = (following - 1).clip(0), following.clip(max=len(place) - 1)
    since_s, until_s = asked_s - time_s[before], time_s[after] - asked_s
    since_s = np.where((place[before] == asked) & (following > 0), since_s, np.inf)
    until_s = np.where((place[after] == asked) & (following < len(place)), until_s, np.inf)
    with np.errstate(invalid="ignore"):
        between = cover[after] + (cover[before] - cover[after]) * until_s / (since_s + until_s)
    beyond = np.where(since_s <= SERVES_S, cover[before], np.where(until_s <= SERVES_S, cover[after], np.nan))
    return np.where(since_s + until_s <= LONGEST_STEP_S, between, beyond)

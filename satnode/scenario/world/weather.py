"""The clouds: the forecast, which every node knows, and the sky, which only a look reveals.

Both are asked about a list of looks. The places are given once, by their coordinates and, unless they are an
area's cells, by their ids. Each look then has the row of its place and its time in Unix seconds. An answer
depends only on the place and the UTC hour, and never on what else is asked with it.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from satnode.inputs.clouds.forecast import HOUR_S, Cover, Forecast
from satnode.inputs.clouds.sites import Places
from satnode.model.arrays import Floats, Ints, Mask

DRAW = "draw"
"""What `--sky` is given in place of a file."""
CLOUDY_ABOVE = 0.5
BATCH_PLACES = 1024  # a table of these and a week's hours takes a few megabytes
CELL_STEPS_PER_DEG = 100_000  # about a metre: finer than any cell, and coarser than trigonometry's errors


@dataclass(frozen=True, eq=False)
class Weather:
    forecast: Forecast
    fingerprint: bytes

    def cover(
        self, latitude_deg: Floats, longitude_deg: Floats, ids: Sequence[str], place: Ints, unix_s: Floats
    ) -> Cover:
        cover = Cover(np.empty(len(place)), np.empty(len(place), np.bool_))
        used, place = _used(Places(latitude_deg, longitude_deg, ids), place)
        first, group = self._groups(used)
        group = group[place]
        order = np.argsort(group)
        starts = range(0, len(first), BATCH_PLACES)
        batches = np.split(order, np.searchsorted(group[order], starts[1:]))
        for start, looks in zip(starts, batches, strict=False):
            own = _take(used, first[start : start + BATCH_PLACES])
            hours, hour = np.unique(unix_s[looks] // HOUR_S, return_inverse=True)
            table = self.forecast.cover(own.latitude_deg, own.longitude_deg, hours[:, None] * HOUR_S, own.ids)
            at = hour, group[looks] - start
            cover.fraction[looks], cover.is_known[looks] = table.fraction[at], table.is_known[at]
        return cover

    def _groups(self, places: Places) -> tuple[Ints, Ints]:
        """Places with the same sites have the same cover, and thousands of cells may share a grid point.

        This returns one place of each such group, and each place's group.
        """
        first = group = np.zeros(len(places.latitude_deg), np.int64)
        for sites in self.forecast.sites:
            match = sites.nearest(places)
            # The distances decide which of several files counts.
            for key in (match.site, match.away_km) if len(self.forecast.sites) > 1 else (match.site,):
                rank = np.zeros_like(group)
                rank[match.place] = np.unique(key, return_inverse=True)[1] + 1
                _, first, group = np.unique(group * (len(group) + 1) + rank, True, True)
        return first, group


@dataclass(frozen=True, eq=False)
class Sky:
    observed: Weather | None
    forecast: Weather | None
    """Where nothing was observed, the sky is drawn from this. Without it, the sky is clear there."""
    seed: int

    @property
    def fingerprint(self) -> bytes:
        drawn = self.forecast.fingerprint + str(self.seed).encode() if self.forecast else b""
        return hashlib.sha256((self.observed.fingerprint if self.observed else b"") + drawn).digest()

    def is_clear(
        self, latitude_deg: Floats, longitude_deg: Floats, ids: Sequence[str], place: Ints, unix_s: Floats
    ) -> Mask:
        places = Places(latitude_deg, longitude_deg, ids)
        is_clear, unknown = np.ones(len(place), np.bool_), np.arange(len(place))
        if self.observed:
            fraction, is_known = self.observed.cover(*places, place, unix_s)
            is_clear, unknown = ~is_known | (fraction <= CLOUDY_ABOVE), np.flatnonzero(~is_known)
        if self.forecast:
            looks = place[unknown], unix_s[unknown]
            is_clear[unknown] = self._draws(places, *looks) >= self.forecast.cover(*places, *looks).fraction
        return is_clear

    def _draws(self, places: Places, place: Ints, unix_s: Floats) -> Floats:
        """Uniform from 0 up to 1. A hash keeps no state, so that all processes agree."""
        used, place = _used(places, place)
        hour = (unix_s // HOUR_S).astype(np.int64).view(np.uint64)
        seed = _mixed(np.array([self.seed], np.uint64))
        return (_mixed(_mixed(_keys(used) ^ seed)[place] ^ hour) >> np.uint64(11)) / 2.0**53


def _used(places: Places, place: Ints) -> tuple[Places, Ints]:
    """The places that have a look, and each look's row among them."""
    rows, place = np.unique(place, return_inverse=True)
    return _take(places, rows), place


def _take(places: Places, rows: Ints) -> Places:
    ids = [places.ids[row] for row in rows.tolist()] if len(places.ids) else []
    return Places(places.latitude_deg[rows], places.longitude_deg[rows], ids)


def _keys(places: Places) -> NDArray[np.uint64]:
    if places.ids:
        names = (one.encode(errors="surrogatepass") for one in places.ids)
        return np.frombuffer(b"".join(hashlib.sha256(name).digest()[:8] for name in names), "<u8")
    degrees = places.latitude_deg, places.longitude_deg
    north, east = (np.round(one * CELL_STEPS_PER_DEG).astype(np.int64) for one in degrees)
    circle = 360 * CELL_STEPS_PER_DEG
    return (north * circle + east % circle).view(np.uint64)


def _mixed(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """One step of SplitMix64 (Steele, Lea and Flood, 2014), in which each bit affects all others."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))

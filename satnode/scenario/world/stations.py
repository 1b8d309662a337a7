"""Which ground station serves which satellite when.

A station without a number of antennas serves every satellite in view. One with antennas keeps a timetable:
for a minute at a time, it serves those in view that have had least lately. The timetable follows from the
public orbits alone, as the passes do. So nobody has to ask for it or hand it out, and no lost message or node
can make two satellites count on one antenna.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from satnode.geometry.contacts import in_view
from satnode.geometry.earth import DAY_S
from satnode.geometry.elements import Elements
from satnode.geometry.orbits import positions_km
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.downlink import Downlink
from satnode.model.problem import Locations, Slots, rows_by
from satnode.scenario.crafts import has_sizes
from satnode.scenario.settings import Scenario
from satnode.scenario.world.pairing import ground_of

NO_STATION = -1
TURN_S = 60.0  # an antenna stays with a satellite this long, if that is in view
MEMORY_S = 1800.0  # service counts less by the factor e after this time
MAX_SLOTS_BEYOND = 20_000  # images on board at the end are followed for a day, or for this many slots


@dataclass(frozen=True, eq=False)
class Network:
    """The stations of a world. Without any, it sees and serves nobody."""

    stations: Locations | None
    fleet: Sequence[Scenario]
    elements: Sequence[Elements]
    slots: Slots
    step_s: float
    _downlinks: dict[int, Downlink] = field(default_factory=dict)

    def views(self, satellite: int, offset_s: Floats) -> Iterator[Mask]:
        """For each station, at which of these times it is open and has the satellite in view."""
        if (stations := self.stations) is None or (start := self.slots.start) is None:
            return
        lowest_deg = np.full(len(stations), self.fleet[satellite].station_elevation)
        if stations.min_elevation_deg is not None:
            lowest_deg = np.fmax(lowest_deg, stations.min_elevation_deg)
        track_km = positions_km([self.elements[satellite]], start, offset_s)[:, 0]
        time = start.timestamp() + offset_s
        views = in_view(track_km, ground_of(stations), lowest_deg)
        for seen, opens, closes in zip(views, stations.wanted_from, stations.wanted_until, strict=True):
            yield seen & (opens <= time) & (time < closes)

    def serving(self, satellite: int, slots: int) -> Ints:
        """The station to which it can send in each of the first so many slots, or `NO_STATION`."""
        if self.stations and self.stations.antennas is not None:
            return self._timetable[satellite, :slots]
        station = np.full(slots, NO_STATION)
        for row, seen in enumerate(self.views(satellite, self._offset_s[:slots])):
            station[seen & (station == NO_STATION)] = row
        return station

    def downlink(self, satellite: int) -> Downlink:
        if satellite not in self._downlinks:
            own, station = self.fleet[satellite], self.serving(satellite, len(self._offset_s))
            slot_bytes = (own.downlink_rate or 0.0) / 8 * self.step_s if has_sizes(own) else math.inf
            slots = np.flatnonzero(station != NO_STATION)
            self._downlinks[satellite] = Downlink(
                self._offset_s[slots], station[slots], self.step_s, slot_bytes
            )
        return self._downlinks[satellite]

    @property
    def last_s(self) -> float:
        return self._offset_s.item(-1)

    @cached_property
    def _offset_s(self) -> Floats:
        """The slots, and more beyond the horizon."""
        count, beyond = len(self.slots), min(math.ceil(DAY_S / self.step_s), MAX_SLOTS_BEYOND)
        return np.append(self.slots.offset_s, np.arange(count, count + beyond) * self.step_s)

    @cached_property
    def _timetable(self) -> Ints:
        """The station of each satellite in each slot."""
        assert self.stations and self.stations.antennas is not None
        antennas = np.nan_to_num(self.stations.antennas, nan=len(self.fleet)).tolist()
        table = np.full((len(self.fleet), len(self._offset_s)), NO_STATION)
        slot, satellite, station = self._sightings()
        had, rank, turn = np.zeros(len(self.fleet)), [0.0] * len(self.fleet), 0
        for at, its in rows_by(slot).items():
            if (now := int(self._offset_s[at] // TURN_S)) > turn:
                had *= math.exp((turn - now) * TURN_S / MEMORY_S)
                rank, turn = had.tolist(), now
            before = table[:, max(at - 1, 0)]
            for one, chosen in _booked(
                satellite[its].tolist(), station[its].tolist(), rank, before, antennas
            ).items():
                table[one, at] = chosen
                had[one] += 1
        return table

    def _sightings(self) -> Ints:
        """Rows of slots, satellites and stations in view."""
        found = [np.zeros((3, 0), np.int64)]
        for satellite in range(len(self.fleet)):
            for station, seen in enumerate(self.views(satellite, self._offset_s)):
                found.append(np.array(np.broadcast_arrays(np.flatnonzero(seen), satellite, station)))
        return np.hstack(found)


def _booked(
    satellites: list[int], stations: list[int], rank: list[float], before: Ints, antennas: list[float]
) -> dict[int, int]:
    """The station of each satellite that is served in one slot, from those that see each other then."""
    seen: dict[int, list[int]] = {}
    for satellite, station in zip(satellites, stations, strict=True):
        seen.setdefault(satellite, []).append(station)
    booked: dict[int, int] = {}
    left = {station: antennas[station] for station in stations}
    for satellite in sorted(seen, key=rank.__getitem__):
        if free := [station for station in seen[satellite] if left[station] >= 1]:
            # It takes the station that others need least, and of those the one that it has.
            booked[satellite] = chosen = min(
                free, key=lambda one: (max(stations.count(one) - antennas[one], 0), one != before[satellite])
            )
            left[chosen] -= 1
    return booked

"""Checks the stations' timetable, and that downlinks.csv lists what the plan's flight really sends."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from satnode.checking.flight import ROUNDING_SHARE, Flight, slot_bytes
from satnode.checking.survey import station_views
from satnode.errors import Violation
from satnode.inputs.text.safe_text import quoted
from satnode.model.arrays import Floats, Ints, Mask
from satnode.output.plan import station_names
from satnode.scenario.world import TIME_RESOLUTION_S, World

DOWNLINKS = "Downlinks"
DOWNLINKS_FILE = "downlinks.csv"


class Downlink(NamedTuple):
    """A row of downlinks.csv. Times count from the first slot."""

    line: int
    satellite: str
    station: str
    start_s: float
    end_s: float
    sent_bytes: float


def check_timetable(world: World, flight: Flight) -> None:
    """With antennas, the timetable comes from the world, so it is checked before it is trusted."""
    if not world.stations or world.stations.antennas is None:
        return
    time_s, names = flight.timetable.time_s, station_names(world.stations)
    served = np.zeros((len(names), len(time_s)), np.int64)
    for satellite, name in enumerate(world.satellites):
        station = flight.timetable.station(satellite)
        slots = np.flatnonzero(station >= 0)
        for slot in slots[
            ~station_views(world, satellite, time_s[slots])[station[slots], np.arange(len(slots))]
        ]:
            raise Violation(
                DOWNLINKS,
                f"the timetable gives satellite {name} the station {quoted(names[station[slot]])}"
                f" {time_s[slot]:g} s after the first slot, when that is closed or out of view",
            )
        served[station[slots], slots] += 1
    for row, slot in np.argwhere(served > world.stations.antennas[:, None]).tolist():
        raise Violation(
            DOWNLINKS,
            f"the timetable gives the station {quoted(names[row])} {served[row, slot]} satellites"
            f" {time_s[slot]:g} s after the first slot,"
            f" and its antennas serve {world.stations.antennas[row]:g}",
        )


def check_downlinks(world: World, flight: Flight, rows: Iterable[Downlink]) -> None:
    """The storage and the times of delivery were checked for the flight, so the file must agree with that."""
    ledger = _Ledger(world, flight)
    for row in rows:
        for fault in ledger.faults(row):
            said = f"satellite {row.satellite} sends to the station {quoted(row.station)}"
            raise Violation(DOWNLINKS, f"{DOWNLINKS_FILE}, line {row.line}: {said}, but {fault}")
    for satellite, queue in flight.queues.items():
        is_missing = (queue.sent_bytes >= 1) & ~ledger.is_listed[satellite]
        if is_missing.any():
            raise Violation(
                DOWNLINKS,
                f"{DOWNLINKS_FILE} has no row for satellite {world.satellites[satellite]} at"
                f" {world.slots.label(int(is_missing.argmax()))}, and the plan counts on that downlink",
            )


class _Ledger:
    """Keeps count of the rows so far: when each satellite sends, and how many each station serves."""

    def __init__(self, world: World, flight: Flight) -> None:
        assert world.stations
        self._world, self._flight = world, flight
        self._satellites = {name: row for row, name in enumerate(world.satellites)}
        self._stations = {name: row for row, name in enumerate(station_names(world.stations))}
        antennas = world.stations.antennas
        self._antennas: Floats = np.full(len(world.stations), np.nan) if antennas is None else antennas
        self._served = np.zeros((len(world.stations), len(world.slots)), np.int64)
        self.is_listed: Mask = np.zeros((len(world.satellites), len(world.slots)), np.bool_)

    def faults(self, row: Downlink) -> Iterator[str]:
        satellite, station = self._satellites.get(row.satellite), self._stations.get(row.station)
        if satellite is None or station is None:
            yield f"the scenario has no such {'satellite' if satellite is None else 'station'}"
        elif not len(slots := self._slots(row)):
            yield "its start and end are not those of a run of slots"
        else:
            yield from self._clashes(satellite, station, slots)
            yield from self._wrong_amounts(satellite, slots, row.sent_bytes)
            if (self._flight.timetable.station(satellite)[slots] != station).any():
                yield "that is not the station that serves it then"

    def _slots(self, row: Downlink) -> Ints:
        offset_s, step_s = self._world.slots.offset_s, self._world.scenario.step
        slots = np.arange(*offset_s.searchsorted([row.start_s - step_s / 2, row.end_s - step_s / 2]))
        errors_s = np.append(offset_s[slots[:1]] - row.start_s, offset_s[slots[-1:]] + step_s - row.end_s)
        return slots if (np.abs(errors_s) <= TIME_RESOLUTION_S).all() else slots[:0]

    def _clashes(self, satellite: int, station: int, slots: Ints) -> Iterator[str]:
        self._served[station, slots] += 1
        is_seen = station_views(self._world, satellite, self._world.slots.offset_s[slots])[station]
        clashes = {
            "the station is closed or out of view": ~is_seen,
            "an earlier row has the satellite sending too": self.is_listed[satellite, slots],
            "all the station's antennas are taken": self._served[station, slots] > self._antennas[station],
        }
        self.is_listed[satellite, slots] = True
        for words, is_so in clashes.items():
            if is_so.any():
                yield f"{words} at {self._world.slots.label(slots.item(is_so.argmax()))}"

    def _wrong_amounts(self, satellite: int, slots: Ints, listed: float) -> Iterator[str]:
        most = slot_bytes(self._world.settings_of(satellite)) * len(slots)
        queue = self._flight.queues.get(satellite)
        sent = float(queue.sent_bytes[slots].sum()) if queue else 0.0
        slack = 1 + ROUNDING_SHARE * sent
        if not listed <= most + slack:
            yield f"its downlink rate allows {most:,.0f} bytes in that time, not {listed:,.0f}"
        elif listed > sent + slack:
            yield f"it can send only {sent:,.0f} bytes of what is on board then, not {listed:,.0f}"
        elif listed < sent - slack:
            yield f"the plan's storage and deliveries count on {sent:,.0f} bytes, not {listed:,.0f}"

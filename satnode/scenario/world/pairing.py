"""The pairs of a world: in range, seen by the right satellite and sensor, and wanted while a look lasts."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satnode.geometry.access import Limits, OwnLimits, pairs_in_range, sights
from satnode.geometry.dwelling import sustained
from satnode.geometry.earth import J2000, days_since_j2000
from satnode.geometry.elements import Elements
from satnode.geometry.ground import Ground
from satnode.geometry.orbits import positions_km
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.problem import Locations, Pairs, rows_by
from satnode.scenario.crafts import carries
from satnode.scenario.settings import Scenario
from satnode.scenario.world.demand import Demand

TIME_RESOLUTION_S = 1e-6  # of a datetime; it also absorbs the rounding of slot × step
GROWTH = 1.1  # of a full column: little spare room, and yet few moves

_NO_ROWS = np.empty(0, np.int64)
NO_PAIRS = Pairs.bare(_NO_ROWS, _NO_ROWS, _NO_ROWS, np.empty(0))


def limits_of(own: Scenario) -> Limits:
    return Limits(own.min_elevation, own.max_off_nadir, own.min_sun_elevation)


def ground_of(places: Locations) -> Ground:
    return Ground(places.latitude_deg, places.longitude_deg, places.height_km)


class PairTable:
    """Pairs are most of a large run's memory, so their columns grow in place and are sorted one at a time."""

    def __init__(self) -> None:
        self.columns: dict[str, NDArray[Any]] = {}
        self._rows = 0

    def append(self, pairs: Pairs) -> None:
        first, self._rows = self._rows, self._rows + len(pairs)
        for name, new in pairs._columns().items():
            if (column := self.columns.get(name)) is None:
                self.columns[name] = new.copy()
                continue
            if len(column) < self._rows:
                column.resize((int(self._rows * GROWTH), *new.shape[1:]), refcheck=False)
            column[first : self._rows] = new

    def sorted(self) -> Pairs:
        """This leaves the table empty."""
        order = _order(*(self.columns[name][: self._rows] for name in ("slot", "satellite", "location")))
        return Pairs(**{name: self.columns.pop(name)[order] for name in list(self.columns)})


def _order(*keys: Ints) -> Ints:
    return np.argsort(np.ravel_multi_index(keys, [key.max(initial=0) + 1 for key in keys]), kind="stable")


@dataclass(frozen=True, eq=False)
class Pairing:
    fleet: Sequence[Scenario]
    """Each satellite's settings."""
    elements: Sequence[Elements]
    ready_made: Pairs | None
    demand: Demand
    horizon_s: float
    satellite_lists: Mapping[str, tuple[int, ...]]
    areas: Collection[int] = ()
    """The rows of the locations that are covered with strips, and so have no such pairs."""

    def of_satellite(self, satellite: int, span: range) -> Pairs:
        if self.ready_made is None:
            return self._weighted(self._in_range([satellite], limits_of(self.fleet[satellite]), span))
        return self._weighted([self.ready_made.of_satellite(satellite, span.start, span.stop)])

    def of_all(self) -> Pairs:
        return self._weighted(self._whole_fleet() if self.ready_made is None else [self.ready_made])

    def _whole_fleet(self) -> Iterable[Pairs]:
        alike: dict[Limits, list[int]] = {}
        for satellite, own in enumerate(self.fleet):
            alike.setdefault(limits_of(own), []).append(satellite)
        for limits, satellites in alike.items():
            yield from self._in_range(satellites, limits, range(len(self.demand.slots)))

    def _in_range(self, satellites: list[int], limits: Limits, span: range) -> Iterable[Pairs]:
        return pairs_in_range(
            self.elements,
            np.array(satellites),
            limits,
            self._ground,
            self._own_limits,
            self.demand.slots,
            span,
        )

    def _weighted(self, batches: Iterable[Pairs]) -> Pairs:
        """Batches valued at weight 1, as one sorted table of the pairs that are worth something."""
        table = PairTable()
        for batch in batches:
            table.append(self._sustained(self._weighted_batch(batch)))
        return table.sorted() if table.columns else self._sustained(NO_PAIRS)

    def _weighted_batch(self, pairs: Pairs) -> Pairs:
        value = pairs.value * self.demand.weights(pairs.location, pairs.slot)
        if self.areas:
            value = value * ~np.isin(pairs.location, list(self.areas))
        for needed, is_met in self._needs:
            value = value * is_met[pairs.satellite, needed[pairs.location]]
        pairs = replace(pairs, value=value)
        return pairs if value.all() else pairs.take(np.flatnonzero(value))

    def may_serve(self, satellite: int, location: int) -> bool:
        """Whether it has the sensor that the location needs, and is on its list."""
        return all(is_met[satellite, needed[location]] for needed, is_met in self._needs)

    @cached_property
    def _needs(self) -> list[tuple[Ints, Mask]]:
        """For sensors and for lists of satellites: each location's need, and which each satellite meets."""
        locations, tables = self.demand.locations, []
        if locations.sensors:
            kinds, needed = np.unique([name.casefold() for name in locations.sensors], return_inverse=True)
            tables.append(
                (needed, np.array([[carries(own, kind) for kind in kinds.tolist()] for own in self.fleet]))
            )
        if locations.satellites:
            lists, needed = np.unique(locations.satellites, return_inverse=True)
            is_listed = np.zeros((len(self.fleet), len(lists)), np.bool_)
            for column, text in enumerate(lists.tolist()):
                is_listed[list(self.satellite_lists[text]) if text else slice(None), column] = True
            tables.append((needed, is_listed))
        return tables

    def longest_dwell_s(self, satellite: int) -> float:
        if self.ready_made is not None and self.ready_made.dwell_s is not None:
            return float(self.ready_made.dwell_s[self.ready_made.satellite == satellite].max(initial=0.0))
        return max(self.fleet[satellite].dwell, self._longest_own_dwell_s)

    @cached_property
    def _longest_own_dwell_s(self) -> float:
        own = self.demand.locations.dwell_s
        return 0.0 if own is None else float(np.nanmax(own, initial=0.0))

    @cached_property
    def _fleet_dwell_s(self) -> Floats:
        return np.array([own.dwell for own in self.fleet])

    def _sustained(self, pairs: Pairs) -> Pairs:
        if pairs.dwell_s is not None:
            return self._wanted_to_the_end(pairs, pairs.dwell_s)
        if not (self._longest_own_dwell_s or self._fleet_dwell_s.any()):
            return pairs
        dwell_s = self._fleet_dwell_s[pairs.satellite]
        if (own := self.demand.locations.dwell_s) is not None:
            dwell_s = np.where(np.isnan(own[pairs.location]), dwell_s, own[pairs.location])
        if self.ready_made is not None:  # nothing is known of them between slots
            return replace(pairs, dwell_s=dwell_s).take(
                self.demand.slots.offset_s[pairs.slot] + dwell_s < self.horizon_s
            )
        return sustained(pairs, dwell_s, self.demand.slots, self._follow)

    def _wanted_to_the_end(self, windows: Pairs, dwell_s: Floats) -> Pairs:
        """Ready-made windows bring their own lengths. Only the removal of a location can cut one short."""
        offset_s, is_cut = self.demand.slots.offset_s, np.zeros(len(windows), np.bool_)
        end_s = offset_s[windows.slot] + dwell_s + TIME_RESOLUTION_S / 2
        for (location, slot), weight in self.demand.weight_changes.items():
            if not weight and slot < len(offset_s):
                is_cut |= (windows.location == location) & (windows.slot < slot) & (end_s > offset_s[slot])
        return windows.take(~is_cut) if is_cut.any() else windows

    def _follow(self, satellite: Ints, location: Ints, time_s: Floats) -> tuple[Mask, Floats]:
        start = self.demand.slots.start or J2000
        slot = np.searchsorted(self.demand.slots.offset_s, time_s + TIME_RESOLUTION_S / 2) - 1
        holds = (time_s < self.horizon_s) & (self.demand.weights(location, slot, time_s) > 0)
        directions = np.empty((len(holds), 3))
        for row, its in rows_by(satellite).items():
            times_s, at = np.unique(time_s[its], return_inverse=True)
            track_km = positions_km([self.elements[row]], start, times_s)[:, 0, at]
            days = days_since_j2000(start, time_s[its])
            in_range, seen = sights(
                track_km, days, limits_of(self.fleet[row]), self._ground, self._own_limits, location[its]
            )
            holds[its], directions[its[in_range]] = holds[its] & in_range, seen
        return holds, directions[holds]

    @cached_property
    def _own_limits(self) -> OwnLimits:
        return OwnLimits.of(self.demand.locations)

    @cached_property
    def _ground(self) -> Ground:
        return ground_of(self.demand.locations)

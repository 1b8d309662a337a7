"""What an order asks of a look beyond being in range: its period, its cloud limit and its deadline.

The same rules hold for a look at a point, and for the moment in which a strip passes over a cell of an area.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from location_broker.protocol.utility import ANY_SKY, Utility
from satnode.inputs.clouds.forecast import HOUR_S
from satnode.model.areas import Area, unpack_cells
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.problem import Locations, Pairs, rows_by
from satnode.scenario.crafts import carries
from satnode.scenario.settings import Scenario
from satnode.scenario.world.demand import Demand
from satnode.scenario.world.handover import Handover
from satnode.scenario.world.pairing import TIME_RESOLUTION_S, PairTable
from satnode.scenario.world.stations import Network
from satnode.scenario.world.weather import Sky, Weather

ALL_WEATHER = ("sar", "radar")
MOST_HALVINGS = 100  # so that a very late look is still a pair


class Sighting(NamedTuple):
    """Looks, or the moments in which cells pass abeam, as parallel columns."""

    satellite: Ints
    location: Ints
    start_s: Floats
    end_s: Floats
    off_nadir_deg: Floats
    size_bytes: Floats
    area: Area | None = None
    cell: Ints | None = None


class Verdict(NamedTuple):
    """What the orders make of each entry of a `Sighting`."""

    faults: dict[str, Mask]
    """For each rule, by the words that a customer is told: the entries that it rules out."""
    quality: Floats
    period: Ints
    chance: Floats
    sky: Ints
    cloud: Floats | None

    @property
    def is_wanted(self) -> Mask:
        kept: Mask = ~np.any([np.zeros(len(self.period), np.bool_), *self.faults.values()], axis=0)
        return kept


MET_EARLIER, TOO_CLOUDY, TOO_LATE = "met in an earlier run", "too cloudy", "cannot be delivered in time"


@dataclass(frozen=True, eq=False)
class Ordering:
    """Applies the locations' orders to looks. Times count from the first slot."""

    scenario: Scenario
    fleet: Sequence[Scenario]
    demand: Demand
    known_from: Ints
    utility: Utility
    network: Network
    weather: Weather | None
    sky: Sky | None
    handover: Handover | None

    @property
    def _locations(self) -> Locations:
        return self.demand.locations

    @cached_property
    def _start(self) -> float:
        return self.demand.slots.start.timestamp() if self.demand.slots.start else 0.0

    def _column(self, own: Floats | None, default: float | None) -> Floats:
        """Infinite where neither the location nor the scenario gives a value."""
        own = np.full(len(self._locations), np.nan) if own is None else own
        return np.where(np.isnan(own), default or np.inf, own)

    @cached_property
    def every_s(self) -> Floats:
        return self._column(self._locations.every_s, self.scenario.every)

    @cached_property
    def half_life_s(self) -> Floats:
        return self._column(self._locations.half_life_s, self.scenario.half_life)

    @cached_property
    def due_s(self) -> Floats:
        return self._column(self._locations.deliver_by, None) - self._start

    @cached_property
    def since_s(self) -> Floats:
        """When each location's window begins, or else the first run that had it."""
        places = self.handover.locations if self.handover else {}
        ran_s = np.array(
            [places[one].since - self._start if one in places else 0.0 for one in self._locations.ids]
        )
        wanted_from = self._locations.wanted_from
        return np.where(np.isfinite(wanted_from), wanted_from - self._start, ran_s)

    @cached_property
    def origin_s(self) -> Floats:
        """When each location's period 0 begins, which is its first that has not ended by the first slot."""
        since_s, every_s = self.since_s, np.where(np.isfinite(self.every_s), self.every_s, 1e30)
        passed: Floats = np.maximum((TIME_RESOLUTION_S / 2 - since_s) // every_s, 0.0)
        return since_s + passed * every_s

    def period(self, location: Ints, time_s: Floats) -> Ints:
        passed_s = time_s + TIME_RESOLUTION_S / 2 - self.origin_s[location]
        return np.floor(passed_s / self.every_s[location]).astype(np.int64)

    def wanted_since_s(self, location: Ints, period: Ints) -> Floats:
        """When each of these parts was first wanted."""
        begins_s = self.origin_s[location] + period * np.nan_to_num(self.every_s, posinf=0.0)[location]
        added = self.known_from[location]
        return np.where(added > 0, np.maximum(begins_s, self.demand.slots.offset_s[added]), begins_s)

    def met_cells(self, location: int, cells: int) -> Ints:
        """Those that an earlier run met in period 0. A point has the one cell 0."""
        place = self.handover and self.handover.locations.get(self._locations.ids[location])
        begins = self._start + self.origin_s[location] - TIME_RESOLUTION_S
        images = [one for one in (place.taken if place else ()) if one.met is not None and one.met >= begins]
        met = [unpack_cells(one.cells, cells) if place and place.cells else [0] for one in images]
        return np.unique(np.concatenate([[], *met])).astype(np.int64)

    @cached_property
    def _is_met(self) -> Mask:
        return np.array([len(self.met_cells(row, 1)) > 0 for row in range(len(self._locations))])

    @cached_property
    def has_rules(self) -> bool:
        has_times = np.isfinite(self.due_s).any() or self.handover is not None
        return bool(self.utility.by_parts or self.utility.name == "orders" or has_times)

    def of_points(self, pairs: Pairs, size_bytes: Floats) -> Sighting:
        """`size_bytes` is each satellite's look size."""
        start_s = self.demand.slots.offset_s[pairs.slot]
        end_s = start_s if pairs.dwell_s is None else start_s + pairs.dwell_s
        return Sighting(
            pairs.satellite, pairs.location, start_s, end_s, pairs.off_nadir_deg, size_bytes[pairs.satellite]
        )

    def apply(self, pairs: Pairs, size_bytes: Floats) -> Pairs:
        """The pairs that the orders leave, with the values and the columns that they give them."""
        if not self.has_rules:
            return pairs
        table = PairTable()
        for batch in pairs.batches():
            table.append(self._applied(batch, size_bytes))
        return table.sorted()

    def _applied(self, pairs: Pairs, size_bytes: Floats) -> Pairs:
        verdict = self.judge(self.of_points(pairs, size_bytes))
        pairs = replace(pairs, value=self.value(pairs.value, pairs.range_km, verdict), cloud=verdict.cloud)
        if self.utility.by_parts:
            pairs = replace(pairs, period=verdict.period, chance=verdict.chance, sky=verdict.sky)
        if np.isfinite(self.due_s).any():
            pairs = replace(pairs, due_s=self.due_s[pairs.location])
        is_kept = verdict.is_wanted & (pairs.value > 0)
        return pairs if is_kept.all() else pairs.take(is_kept)

    def value(self, plain: Floats, range_km: Floats, verdict: Verdict) -> Floats:
        """Under `orders`, the quality takes the place of 1 / range². A ready-made value stays as it is."""
        if self.utility.name != "orders":
            return plain
        value: Floats = plain * np.nan_to_num(range_km * range_km, nan=1.0) * verdict.quality
        return value

    def judge(self, seen: Sighting) -> Verdict:
        location, faults = seen.location, {}
        period = np.maximum(self.period(location, seen.start_s), 0)
        if self.handover and seen.area and seen.cell is not None and len(location):
            faults[MET_EARLIER] = (period == 0) & np.isin(
                seen.cell, self.met_cells(location.item(0), len(seen.area))
            )
        elif self.handover:
            faults[MET_EARLIER] = (period == 0) & self._is_met[location]
        cloud = self.weather.cover(*self._places(seen)).fraction if self.weather else None
        can_spoil = self._can_spoil(seen) & bool(self.weather or self.sky)
        if cloud is not None and self._locations.max_cloud is not None:
            faults[TOO_CLOUDY] = can_spoil & (cloud > self._locations.max_cloud[location] + 1e-6)
        if np.isfinite(due_s := self.due_s[location]).any():
            faults[TOO_LATE] = self._on_the_ground_s(seen) > due_s
        return Verdict(
            faults,
            self._quality(seen, period),
            period,
            np.where(can_spoil, 1.0 if cloud is None else 1 - cloud, 1.0),
            np.where(can_spoil, (self._start + seen.start_s) // HOUR_S, ANY_SKY).astype(np.int64),
            cloud,
        )

    def is_clear(self, seen: Sighting) -> Mask:
        """What the sky really does. A satellite may ask this only of a look that it has flown."""
        if self.sky is None:
            return np.ones(len(seen.location), np.bool_)
        return self.sky.is_clear(*self._places(seen)) | ~self._can_spoil(seen)

    def is_forecast(self, seen: Sighting) -> Mask:
        """Whether the forecast has a value there and then, and not only its mean."""
        assert self.weather
        return self.weather.cover(*self._places(seen)).is_known | ~self._can_spoil(seen)

    def _places(self, seen: Sighting) -> tuple[Floats, Floats, Sequence[str], Ints, Floats]:
        places, time = self._locations, self._start + seen.start_s
        if seen.area and seen.cell is not None:
            own = [places.ids[row] for row in seen.location[:1].tolist()]
            ids = own * len(seen.area) if self._is_named(own) else ()
            return seen.area.latitude_deg, seen.area.longitude_deg, ids, seen.cell, time
        return places.latitude_deg, places.longitude_deg, places.ids, seen.location, time

    def _is_named(self, ids: Sequence[str]) -> bool:
        """Whether a table gives the cover of an area by its id, which then holds for all its cells."""
        tables = (self.weather, self.sky.observed if self.sky else None)
        return any(not table.forecast.ids.isdisjoint(ids) for table in tables if table)

    def _can_spoil(self, seen: Sighting) -> Mask:
        """A look is safe from clouds if its satellite has an all-weather sensor that its location accepts."""
        need, is_safe = self._all_weather
        spoils: Mask = ~is_safe[seen.satellite, need[seen.location]]
        return spoils

    @cached_property
    def _all_weather(self) -> tuple[Ints, Mask]:
        kinds, need = np.unique(self._locations.sensors or [""] * len(self._locations), return_inverse=True)
        return need, np.array(
            [[_sees_through_clouds(own, kind) for kind in kinds.tolist()] for own in self.fleet]
        )

    def _quality(self, seen: Sighting, period: Ints) -> Floats:
        quality: Floats = np.maximum(np.cos(np.radians(np.nan_to_num(seen.off_nadir_deg))), 0.0)
        half_life_s = self.half_life_s[seen.location]
        if self.utility.name != "orders" or not np.isfinite(half_life_s).any():
            return quality
        age_s = self._first_chance_s(seen) - self.wanted_since_s(seen.location, period)
        return quality * np.exp2(-np.clip(age_s / half_life_s, 0.0, MOST_HALVINGS))

    def _first_chance_s(self, seen: Sighting) -> Floats:
        """When each image could first go down. With no station in view, it is the last time followed."""

        def first_s(satellite: int, its: Ints) -> Floats:
            downlink = self.network.downlink(satellite)
            return np.append(downlink.start_s, self.network.last_s)[downlink.soonest(seen.start_s[its])]

        return self._by_satellite(seen, first_s) if self.network.stations else seen.start_s

    def _on_the_ground_s(self, seen: Sighting) -> Floats:
        """When each image would be delivered, if it had the downlink to itself."""

        def delivered_s(satellite: int, its: Ints) -> Floats:
            downlink = self.network.downlink(satellite)
            return downlink.delivered_s(downlink.soonest(seen.start_s[its], seen.size_bytes[its]))

        return self._by_satellite(seen, delivered_s) if self.network.stations else seen.end_s

    def _by_satellite(self, seen: Sighting, time_s: Callable[[int, Ints], Floats]) -> Floats:
        """No such time is before a look's end."""
        found_s = np.empty(len(seen.location))
        for satellite, its in rows_by(seen.satellite).items():
            found_s[its] = time_s(satellite, its)
        return np.maximum(found_s, seen.end_s)


def _sees_through_clouds(own: Scenario, needed: str) -> bool:
    all_weather = {*ALL_WEATHER, *map(str.casefold, own.all_weather)}
    sensors = [sensor for sensor in own.sensor if sensor.casefold() in all_weather]
    return bool(sensors) and carries(own, needed, sensors)

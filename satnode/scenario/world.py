"""A scenario with its files read: all that a satellite, a broker or a solver starts from.

Every satellite process imports this module, so it imports none of the readers.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from functools import cached_property, partial
from typing import Any

import numpy as np

from location_broker.protocol.utility import REFERENCE_VALUE, Curve, Utility, parse_utility
from satnode.errors import InputError
from satnode.geometry.access import Limits, pairs_in_range, sights
from satnode.geometry.contacts import in_view
from satnode.geometry.dwelling import sustained
from satnode.geometry.earth import J2000, days_since_j2000
from satnode.geometry.elements import Elements
from satnode.geometry.ground import Ground
from satnode.geometry.orbits import positions_km
from satnode.geometry.sun import in_shadow
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.spelling import nearest_hint
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.craft import Craft
from satnode.model.problem import Locations, Pairs, Problem, Slots, rows_by
from satnode.scenario.crafts import agility_of, battery_of, storage_of
from satnode.scenario.settings import Scenario

TIME_RESOLUTION_S = 1e-6  # of a datetime; it also absorbs the rounding of slot × step

_NO_ROWS = np.empty(0, np.int64)
_NO_PAIRS = Pairs.bare(_NO_ROWS, _NO_ROWS, _NO_ROWS, np.empty(0))


@dataclass(frozen=True, eq=False, repr=False)
class World:
    """Satellites are given by row number, in the order of `satellites`. Caches are left out of a pickle."""

    scenario: Scenario
    satellites: tuple[str, ...]
    satellite_names: tuple[str, ...]
    locations: Locations
    slots: Slots
    elements: tuple[Elements, ...] = ()
    """One set per satellite, or none with ready-made pairs."""
    ready_made: Pairs | None = None
    stations: Locations | None = None
    own_settings: Mapping[int, Scenario] = field(default_factory=dict)
    """The settings of the satellites that a [satellites."pattern"] table matches."""
    weight_changes: Mapping[tuple[int, int], float] = field(default_factory=dict)
    """The weight that a (location row, slot) sets, until that location's next change."""
    utility_scale: float = REFERENCE_VALUE
    notes: tuple[str, ...] = ()
    inputs: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each source."""
    digest: str = ""
    """Identifies the problem as it was loaded, by content. `changed` keeps it."""

    def __getstate__(self) -> dict[str, Any]:
        return {attribute.name: getattr(self, attribute.name) for attribute in fields(self)}

    @cached_property
    def utility(self) -> Utility:
        """Each process loads a user's function by its name, so that the function need not be picklable."""
        return parse_utility(self.scenario.utility, self.utility_scale)

    @cached_property
    def curves(self) -> Mapping[str, Curve]:
        """Each location's utility function by its id, made when it is first asked for."""
        return _Curves(self.utility, self.locations)

    @property
    def epochs(self) -> tuple[datetime, ...]:
        return tuple(elements.epoch for elements in self.elements)

    def check_digest(self, served: str) -> None:
        if served != self.digest:
            raise InputError("the brokers serve another scenario; give the satellites' own, or none")

    def settings_of(self, satellite: int) -> Scenario:
        return self.own_settings.get(satellite, self.scenario)

    def limits_of(self, satellite: int) -> Limits:
        settings = self.settings_of(satellite)
        return Limits(settings.min_elevation, settings.max_off_nadir, settings.min_sun_elevation)

    def slot_at(self, at: datetime | float) -> int:
        """The first slot at or after a time, or seconds from the start; `len(slots)` if there is none."""
        if isinstance(at, datetime):
            if self.slots.start is None:
                raise InputError("these pairs have no times; give the seconds after the start, or --start")
            at = (at - self.slots.start).total_seconds()
        return int(np.searchsorted(self.slots.offset_s, at - TIME_RESOLUTION_S / 2))

    def positions(self, satellite: int, offset_s: Floats) -> Floats:
        """Earth-fixed km, of shape (n, 3). NaN once the satellite has decayed, and with ready-made pairs."""
        if not self.elements or self.slots.start is None:
            return np.full((len(offset_s), 3), np.nan)
        return positions_km([self.elements[satellite]], self.slots.start, offset_s)[:, 0].T

    @cached_property
    def horizon_s(self) -> float:
        """When the horizon ends, exclusively."""
        return self.scenario.duration or float(self.slots.offset_s[-1]) + self.scenario.step

    def craft(self, satellite: int) -> Craft:
        own, offset_s = self.settings_of(satellite), self.slots.offset_s
        return Craft(
            offset_s,
            agility_of(own),
            max(own.dwell, self._longest_own_dwell_s),
            storage_of(own, self.in_contact(satellite)) if own.look_size else None,
            battery_of(own, self.horizon_s, partial(self.in_shadow, satellite)),
        )

    def in_contact(self, satellite: int) -> Mask:
        """For each slot, whether a ground station is in view."""
        if self.stations is None:
            return np.zeros(len(self.slots), np.bool_)
        track_km = self.positions(satellite, self.slots.offset_s).T
        return in_view(track_km, _ground_of(self.stations), self.settings_of(satellite).station_elevation)

    def in_shadow(self, satellite: int, offset_s: Floats) -> Mask:
        return in_shadow(self.positions(satellite, offset_s).T, self._days(offset_s))

    def _days(self, offset_s: Floats) -> Floats:
        return days_since_j2000(self.slots.start or J2000, offset_s)

    def pairs(self, satellite: int, first_slot: int, end_slot: int) -> Pairs:
        """One satellite's rows of `problem().pairs` in these slots, worked out without the others."""
        span = range(len(self.slots))[first_slot:end_slot]
        if self.ready_made is None:
            return self._weighted(self._in_range([satellite], self.limits_of(satellite), span))
        return self._weighted([self.ready_made.of_satellite(satellite, span.start, span.stop)])

    def problem(self) -> Problem:
        return self._problem

    def changed(
        self,
        location: str,
        slot: int,
        weight: float,
        latitude: float | None = None,
        longitude: float | None = None,
        name: str = "",
    ) -> World:
        """A world in which the location has this weight from `slot` until its next change; 0 removes it.

        An unknown id with coordinates becomes a new last row, which forms no pair before `slot`.
        """
        locations, changes = self.locations, dict(self.weight_changes)
        if latitude is not None and longitude is not None:
            if self.ready_made is not None:
                raise InputError(
                    f"location {quoted(location)} cannot be added to --pairs, which has no orbits"
                )
            if location not in locations.index:
                changes[len(locations), 0] = 0.0
            locations = _with_location(locations, location, name, latitude, longitude, weight)
        if location not in locations.index:
            raise InputError(f"no location has the id {quoted(location)}{_id_hint(location, locations)}")
        changes[locations.index[location], min(slot, len(self.slots))] = weight
        return replace(self, locations=locations, weight_changes=changes)

    def weights(self, location: Ints, slot: Ints, offset_s: Floats | None = None) -> Floats:
        """The weight of each location row at its slot, or a time within it; 0 when it is not wanted."""
        weight = self.locations.weight[location]
        if self.weight_changes:
            keys, changed_to = self._change_table
            latest = np.searchsorted(keys, self._change_key(location, slot), side="right") - 1
            applies = keys[latest] >= self._change_key(location, 0)
            weight = np.where(applies, changed_to[latest], weight)
        if self.slots.start is not None:
            time = self.slots.start.timestamp() + (
                self.slots.offset_s[slot] if offset_s is None else offset_s
            )
            wanted = self.locations.wanted_from[location] <= time
            weight = weight * (wanted & (time < self.locations.wanted_until[location]))
        return weight

    @cached_property
    def _problem(self) -> Problem:
        return Problem(
            self.satellites,
            self.satellite_names,
            self.locations,
            self.slots,
            self._weighted(self._whole_fleet() if self.ready_made is None else [self.ready_made]),
            self.utility,
            tuple(map(self.craft, range(len(self.satellites)))),
        )

    def _whole_fleet(self) -> Iterable[Pairs]:
        alike: dict[Limits, list[int]] = {}
        for satellite in range(len(self.satellites)):
            alike.setdefault(self.limits_of(satellite), []).append(satellite)
        for limits, satellites in alike.items():
            yield from self._in_range(satellites, limits, range(len(self.slots)))

    def _in_range(self, satellites: list[int], limits: Limits, span: range) -> Iterable[Pairs]:
        return pairs_in_range(self.elements, np.array(satellites), limits, self._ground, self.slots, span)

    def _weighted(self, batches: Iterable[Pairs]) -> Pairs:
        """Batches valued at weight 1, as one sorted table of the pairs that are worth something."""
        return self._sustained(Pairs.join([_NO_PAIRS, *map(self._weighted_batch, batches)]).sorted())

    def _weighted_batch(self, pairs: Pairs) -> Pairs:
        value = pairs.value * self.weights(pairs.location, pairs.slot)
        if self.locations.sensors:
            needed, carried = self._sensor_table
            value = value * carried[pairs.satellite, needed[pairs.location]]
        pairs = replace(pairs, value=value)
        return pairs if value.all() else pairs.take(np.flatnonzero(value))

    @cached_property
    def _sensor_table(self) -> tuple[Ints, Mask]:
        """The kind of sensor that each location needs, and for each satellite the kinds that it has."""
        kinds, needed = np.unique(
            [name.casefold() for name in self.locations.sensors or ()], return_inverse=True
        )
        fleet = map(self.settings_of, range(len(self.satellites)))
        return needed, np.array([np.isin(kinds, ["", *map(str.casefold, own.sensor)]) for own in fleet])

    @cached_property
    def _longest_own_dwell_s(self) -> float:
        own = self.locations.dwell_s
        return 0.0 if own is None else float(np.nanmax(own, initial=0.0))

    @cached_property
    def _fleet_dwell_s(self) -> Floats:
        return np.array([self.settings_of(satellite).dwell for satellite in range(len(self.satellites))])

    def _sustained(self, pairs: Pairs) -> Pairs:
        if not (self._longest_own_dwell_s or self._fleet_dwell_s.any()):
            return pairs
        dwell_s = self._fleet_dwell_s[pairs.satellite]
        if (own := self.locations.dwell_s) is not None:
            dwell_s = np.where(np.isnan(own[pairs.location]), dwell_s, own[pairs.location])
        if self.ready_made is not None:  # nothing is known of them between slots
            return replace(pairs, dwell_s=dwell_s).take(
                self.slots.offset_s[pairs.slot] + dwell_s < self.horizon_s
            )
        return sustained(pairs, dwell_s, self.slots, self._follow)

    def _follow(self, satellite: Ints, location: Ints, time_s: Floats) -> tuple[Mask, Floats]:
        slot = np.searchsorted(self.slots.offset_s, time_s + TIME_RESOLUTION_S / 2) - 1
        holds = (time_s < self.horizon_s) & (self.weights(location, slot, time_s) > 0)
        directions = np.empty((len(holds), 3))
        for row, its in rows_by(satellite).items():
            times_s, at = np.unique(time_s[its], return_inverse=True)
            track_km, days = self.positions(row, times_s)[at].T, self._days(time_s[its])
            in_range, seen = sights(track_km, days, self.limits_of(row), self._ground, location[its])
            holds[its], directions[its[in_range]] = holds[its] & in_range, seen
        return holds, directions[holds]

    @cached_property
    def _ground(self) -> Ground:
        return _ground_of(self.locations)

    def _change_key(self, location: Ints, slot: Ints | int) -> Ints:
        return location * (len(self.slots) + 1) + slot

    @cached_property
    def _change_table(self) -> tuple[Ints, Floats]:
        """Ascending keys and their weights, after a first entry that precedes every location."""
        changes, weights = zip(((-1, 0), 0.0), *sorted(self.weight_changes.items()), strict=True)
        location, slot = np.array(changes).T
        return self._change_key(location, slot), np.array(weights)


def _ground_of(places: Locations) -> Ground:
    return Ground(places.latitude_deg, places.longitude_deg, places.height_km)


class _Curves(dict[str, Curve]):
    def __init__(self, utility: Utility, locations: Locations) -> None:
        self._utility, self._locations = utility, locations

    def __missing__(self, location: str) -> Curve:
        weight = self._locations.weight.item(self._locations.index[location])
        return self.setdefault(location, self._utility.at(location, weight))


def _with_location(
    locations: Locations, location: str, name: str, latitude: float, longitude: float, weight: float
) -> Locations:
    """The list with this location in it. One that is there already must be at the same place."""
    if (row := locations.index.get(location)) is not None:
        there = locations.latitude_deg[row], locations.longitude_deg[row]
        if max(abs(there[0] - latitude), abs((there[1] - longitude + 180) % 360 - 180)) > 1e-6:
            raise InputError(
                f"location {quoted(location)} already exists at {there[0]:g}, {there[1]:g}; choose another id"
            )
        return locations
    return Locations(
        ids=(*locations.ids, location),
        names=(*locations.names, name),
        latitude_deg=np.append(locations.latitude_deg, latitude),
        longitude_deg=np.append(locations.longitude_deg, longitude - 360 if longitude > 180 else longitude),
        weight=np.append(locations.weight, weight),
        wanted_from=np.append(locations.wanted_from, -np.inf),
        wanted_until=np.append(locations.wanted_until, np.inf),
        dwell_s=None if locations.dwell_s is None else np.append(locations.dwell_s, np.nan),
        sensors=None if locations.sensors is None else (*locations.sensors, ""),
        height_km=None if locations.height_km is None else np.append(locations.height_km, 0.0),
    )


def _id_hint(location: str, locations: Locations) -> str:
    if location in locations.names:
        return (
            f"; the location of that name has the id {quoted(locations.ids[locations.names.index(location)])}"
        )
    return nearest_hint(location, locations.ids)

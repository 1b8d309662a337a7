"""A scenario with its files read: all that a satellite, a broker or a solver starts from.

Every satellite process imports this module, so it imports none of the readers.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from location_broker.protocol.utility import REFERENCE_VALUE, Curve, Utility, parse_utility
from satnode.errors import InputError
from satnode.geometry.access import Limits, pairs_in_range
from satnode.geometry.elements import Elements
from satnode.geometry.ground import Ground
from satnode.geometry.orbits import positions_km
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.spelling import nearest_hint
from satnode.model.problem import Floats, Ints, Locations, Pairs, Problem, Slots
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

    def weights(self, location: Ints, slot: Ints) -> Floats:
        """The weight of each location row at its slot; 0 outside the time in which it is wanted."""
        weight = self.locations.weight[location]
        if self.weight_changes:
            keys, changed_to = self._change_table
            latest = np.searchsorted(keys, self._change_key(location, slot), side="right") - 1
            applies = keys[latest] >= self._change_key(location, 0)
            weight = np.where(applies, changed_to[latest], weight)
        if self.slots.start is not None:
            time = self.slots.start.timestamp() + self.slots.offset_s[slot]
            wanted = self.locations.wanted_from[location] <= time
            weight = weight * (wanted & (time < self.locations.wanted_until[location]))
        return weight

    @cached_property
    def _problem(self) -> Problem:
        rates = (self.settings_of(satellite).max_slew_rate for satellite in range(len(self.satellites)))
        return Problem(
            self.satellites,
            self.satellite_names,
            self.locations,
            self.slots,
            self._weighted(self._whole_fleet() if self.ready_made is None else [self.ready_made]),
            self.utility,
            max_slew_deg_s=np.array([rate or np.inf for rate in rates]),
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
        return Pairs.join([_NO_PAIRS, *map(self._weighted_batch, batches)]).sorted()

    def _weighted_batch(self, pairs: Pairs) -> Pairs:
        value = pairs.value * self.weights(pairs.location, pairs.slot)
        pairs = replace(pairs, value=value)
        return pairs if value.all() else pairs.take(np.flatnonzero(value))

    @cached_property
    def _ground(self) -> Ground:
        return Ground(self.locations.latitude_deg, self.locations.longitude_deg)

    def _change_key(self, location: Ints, slot: Ints | int) -> Ints:
        return location * (len(self.slots) + 1) + slot

    @cached_property
    def _change_table(self) -> tuple[Ints, Floats]:
        """Ascending keys and their weights, after a first entry that precedes every location."""
        changes, weights = zip(((-1, 0), 0.0), *sorted(self.weight_changes.items()), strict=True)
        location, slot = np.array(changes).T
        return self._change_key(location, slot), np.array(weights)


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
    )


def _id_hint(location: str, locations: Locations) -> str:
    if location in locations.names:
        return (
            f"; the location of that name has the id {quoted(locations.ids[locations.names.index(location)])}"
        )
    return nearest_hint(location, locations.ids)

"""Which locations are wanted when, and how much."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from location_broker.protocol.wire import Task
from satnode.errors import InputError
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.spelling import nearest_hint
from satnode.model.arrays import Floats, Ints
from satnode.model.problem import OWN_ANGLES, Locations, Slots

# The fields of a task that have the name of their column of locations.
_NAMED_ALIKE = (
    *("weight", "wanted_from", "wanted_until", "dwell_s", *OWN_ANGLES),
    *("max_cloud", "every_s", "half_life_s", "deliver_by"),
)
_BLANKS = {"wanted_from": -np.inf, "wanted_until": np.inf, "height_km": 0.0}


@dataclass(frozen=True, eq=False)
class Demand:
    locations: Locations
    slots: Slots
    weight_changes: Mapping[tuple[int, int], float]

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

    def _change_key(self, location: Ints, slot: Ints | int) -> Ints:
        return location * (len(self.slots) + 1) + slot

    @cached_property
    def _change_table(self) -> tuple[Ints, Floats]:
        """Ascending keys and their weights, after a first entry that precedes every location."""
        changes, weights = zip(((-1, 0), 0.0), *sorted(self.weight_changes.items()), strict=True)
        location, slot = np.array(changes).T
        return self._change_key(location, slot), np.array(weights)


def with_location(locations: Locations, task: Task) -> Locations:
    """The list with the task's location in it. One that is there already must be at the same place."""
    location, latitude, longitude = task.location, task.latitude, task.longitude
    assert latitude is not None and longitude is not None
    if (row := locations.index.get(location)) is not None:
        there = locations.latitude_deg[row], locations.longitude_deg[row]
        if max(abs(there[0] - latitude), abs((there[1] - longitude + 180) % 360 - 180)) > 1e-6:
            raise InputError(
                f"location {quoted(location)} already exists at {there[0]:g}, {there[1]:g}; choose another id"
            )
        return locations

    given: dict[str, float | str | None] = {
        "ids": location,
        "names": task.name,
        "latitude_deg": latitude,
        "longitude_deg": longitude - 360 if longitude > 180 else longitude,
        "sensors": task.sensor,
        "satellites": task.satellites,
        "outlines": task.outline,
        "stereo": 1.0 if task.stereo else None,
        **{name: getattr(task, name) for name in _NAMED_ALIKE},
    }
    columns: dict[str, Any] = {}
    for name in (field.name for field in fields(Locations)):
        column, value = getattr(locations, name), given.get(name)
        if column is None and value in (None, ""):
            continue
        if isinstance(value, str):
            columns[name] = (*(column or ("",) * len(locations)), value)
        else:
            blank = _BLANKS.get(name, np.nan)
            known = np.full(len(locations), blank) if column is None else column
            columns[name] = np.append(known, blank if value is None else value)
    return Locations(**columns)


def row_of(locations: Locations, location: str) -> int:
    if location not in locations.index:
        raise InputError(f"no location has the id {quoted(location)}{_id_hint(location, locations)}")
    return locations.index[location]


def _id_hint(location: str, locations: Locations) -> str:
    if location in locations.names:
        return (
            f"; the location of that name has the id {quoted(locations.ids[locations.names.index(location)])}"
        )
    return nearest_hint(location, locations.ids)

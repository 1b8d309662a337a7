"""The result: which satellite observes which location when, and how good that is."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, timedelta
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from location_broker.protocol.wire import Entry
from satnode.model.arrays import Floats, Ints
from satnode.model.problem import Locations, Pairs, Problem
from satnode.output.delivery import deliveries, downlink_plan
from satnode.output.fates import Outcomes, order_outcomes
from satnode.output.parts import wanted_spans_s
from satnode.scenario.world import World
from satnode.solvers.certificates.proof import Proof
from satnode.words import iso_time

FORMAT = 1  # of a run's folder and its summary

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True, repr=False, eq=False)
class Plan:
    """What `run` and `solve` return. `pandas.DataFrame` accepts `looks`, `columns()` and `locations()`."""

    summary: dict[str, Any]
    """The contents of summary.json."""
    _world: World
    _rows: Ints
    _logs: Sequence[Sequence[Entry]] = field(default=())
    _proof: Proof | None = None
    _to_html: ClassVar[Callable[[Plan], str] | None] = None
    """Set by `satnode.api`, since the views are built on this class."""

    @property
    def utility(self) -> float:
        return float(self.summary["utility"])

    @property
    def upper_bound(self) -> float:
        """No plan for this scenario has a higher utility."""
        return float(self.summary["upper_bound"])

    @property
    def lost(self) -> list[str]:
        """The satellites and brokers that were given up."""
        return list(self.summary["lost"])

    @property
    def looks(self) -> list[dict[str, Any]]:
        """The rows of plan.csv."""
        columns = self.columns()
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def columns(self) -> Columns:
        """The columns of plan.csv, as arrays."""
        problem = self._world.problem()
        pairs = problem.pairs.take(self._rows)
        columns = pair_columns(problem, pairs)
        if pairs.dwell_s is not None:
            columns["end"] = end_times(problem, pairs)
        if any(craft.storage for craft in problem.crafts):
            sent, station, _ = deliveries(self._world, self._rows)
            columns["downlinked"] = np.where(sent < 0, "", _times(problem, np.maximum(sent, 0)))
            if stations := self._world.stations:
                columns["station"] = np.where(sent < 0, "", station_names(stations)[station])
        if pairs.roll_deg is not None:
            columns["roll_deg"] = pairs.roll_deg
        if pairs.cloud is not None:
            columns["cloud"] = pairs.cloud
        if problem.clear is not None:
            columns["clear"] = _were_clear(problem, self._rows)
        return columns

    def downlinks(self) -> Columns:
        """The columns of downlinks.csv, as arrays. They are empty unless images have sizes and stations."""
        problem, stations = self._world.problem(), self._world.stations
        satellite, station, start_s, end_s, sent_bytes = np.reshape(
            downlink_plan(self._world, self._rows), (-1, 5)
        ).T
        return {
            "satellite": _texts(problem.satellites)[satellite.astype(np.int64)],
            "station": (station_names(stations) if stations else _texts([]))[station.astype(np.int64)],
            "start": _moments(problem, start_s),
            "end": _moments(problem, end_s),
            "bytes": sent_bytes.round().astype(np.int64),
        }

    def locations(self) -> Columns:
        """The columns of locations.csv, as arrays."""
        return location_columns(self._outcomes)

    @cached_property
    def _outcomes(self) -> Outcomes:
        return order_outcomes(self._world, self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        state = ", unfinished" if self.summary.get("unfinished") else ""
        return f"<Plan: {len(self)} looks, utility {self.utility:.6g}{state}>"

    def _repr_html_(self) -> str | None:
        """What a notebook shows."""
        return Plan._to_html(self) if Plan._to_html else None


def plan_digest(problem: Problem, rows: Ints) -> str:
    """16 hex digits from the looks, by which a saved run can tell that its plan.csv was edited."""
    looks = problem.pairs.take(np.sort(rows))
    numbers = np.asarray([looks.slot, looks.satellite, looks.location], "<i8")
    shapes = (
        b""
        if looks.roll_deg is None
        else np.nan_to_num([looks.roll_deg, looks.dwell_s]).round(6).astype("<f8").tobytes()
    )
    return hashlib.sha256(numbers.tobytes() + shapes).hexdigest()[:16]


def station_names(stations: Locations) -> NDArray[np.object_]:
    """A station goes by its name. One that has none, or shares it, also has its id."""
    counts = Counter(stations.names)
    named = zip(stations.names, stations.ids, strict=True)
    return _texts(
        [name if name and counts[name] == 1 else f"{name} #{one}" if name else one for name, one in named]
    )


def _were_clear(problem: Problem, rows: Ints) -> NDArray[np.bool_]:
    """A strip counts as clear if most of its cells were."""
    assert problem.clear is not None
    is_clear = problem.clear[rows]
    for at in np.flatnonzero(problem.is_strip(rows)).tolist():
        sweep, entries = problem.strip_entries(rows.item(at))
        is_clear[at] = 2 * sweep.chance[entries].sum() > len(entries)
    return is_clear


def pair_columns(problem: Problem, pairs: Pairs) -> Columns:
    locations = problem.locations
    return {
        "time": _times(problem, pairs.slot),
        "satellite": _texts(problem.satellites)[pairs.satellite],
        "satellite_name": _texts(problem.satellite_names)[pairs.satellite],
        "location": _texts(locations.ids)[pairs.location],
        "location_name": _texts(locations.names)[pairs.location],
        "latitude": locations.latitude_deg[pairs.location],
        "longitude": locations.longitude_deg[pairs.location],
        "range_km": pairs.range_km,
        "elevation_deg": pairs.elevation_deg,
        "off_nadir_deg": pairs.off_nadir_deg,
        "value": pairs.value,
    }


def access_columns(world: World, pairs: Pairs) -> Columns:
    """What `satnode access` prints. Ready-made pairs keep their optional columns, so that they read back."""
    problem = world.problem()
    columns = pair_columns(problem, pairs)
    if pairs.cloud is not None:
        columns["cloud"] = pairs.cloud
    if world.ready_made is None:
        return columns
    if pairs.dwell_s is not None:
        columns["end"] = end_times(problem, pairs)
    if (world.locations.weight != 1).any():
        # A location of weight 0 has pairs only after an event has given it another, and then counts as 1.
        weight = np.where(world.locations.weight > 0, world.locations.weight, 1.0)[pairs.location]
        columns |= {"value": pairs.value / weight, "weight": weight}
    if pairs.size_bytes is not None:
        columns["size_bytes"] = pairs.size_bytes
    return columns


def end_times(problem: Problem, pairs: Pairs) -> NDArray[np.object_]:
    return _moments(
        problem, problem.slots.offset_s[pairs.slot] + (0.0 if pairs.dwell_s is None else pairs.dwell_s)
    )


def location_columns(outcomes: Outcomes) -> Columns:
    problem, rows = outcomes.world.problem(), outcomes.rows
    locations, count = problem.locations, len(problem.locations)
    location, slot = problem.pairs.location[rows], problem.pairs.slot[rows]
    looks = np.bincount(location, minlength=count)
    chances = np.bincount(problem.pairs.location, minlength=count)
    first_look = np.full(count, "", dtype=object)
    observed, first = np.unique(location, return_index=True)
    first_look[observed] = _times(problem, slot[first])
    delivered, has_landed = np.full(count, "", dtype=object), ~np.isnan(outcomes.delivered_s)
    delivered[has_landed] = _moments(problem, outcomes.delivered_s[has_landed])
    reasons = ["observed", "in range but not chosen", "weight 0"]
    return {
        "location": _texts(locations.ids),
        "location_name": _texts(locations.names),
        "latitude": locations.latitude_deg,
        "longitude": locations.longitude_deg,
        "weight": locations.weight,
        "status": np.select([looks > 0, chances > 0, locations.weight == 0], reasons, "never in range"),
        "pairs": chances,
        "looks": looks,
        "first_look": first_look,
        "longest_gap_s": _longest_gaps(outcomes.world, location, slot),
        "utility": problem.location_utilities(rows),
        "parts": outcomes.parts,
        "share_done": outcomes.share_done,
        "delivered": delivered,
        "reason": outcomes.reason,
    }


def _longest_gaps(world: World, location: Ints, slot: Ints) -> NDArray[np.float64]:
    """The longest wait for a look while it is wanted, up to the last slot. NaN if never observed."""
    order, offset_s = np.lexsort((slot, location)), world.slots.offset_s
    location, time = location[order], offset_s[slot[order]]
    from_s, until_s = (np.clip(one, 0.0, offset_s[-1])[location] for one in wanted_spans_s(world))
    is_first = np.diff(location, prepend=-1) != 0
    is_last = np.diff(location, append=-1) != 0
    before = np.where(is_first, time - from_s, np.diff(time, prepend=0.0))
    after = np.where(is_last, until_s - time, 0.0)
    gaps = np.full(len(world.locations), np.nan)
    np.fmax.at(gaps, location, np.maximum(before, after))
    return gaps


def _texts(texts: Sequence[str]) -> NDArray[np.object_]:
    return np.array(texts, dtype=object)


def _times(problem: Problem, slots: Ints) -> NDArray[np.object_]:
    return _moments(problem, problem.slots.offset_s[slots])


def _moments(problem: Problem, offset_s: Floats) -> NDArray[np.object_]:
    if problem.slots.start is None:
        return _texts([""] * len(offset_s))
    start, (distinct, position) = (
        problem.slots.start.astimezone(UTC),
        np.unique(offset_s, return_inverse=True),
    )
    return _texts([iso_time(start + timedelta(seconds=seconds)) for seconds in distinct.tolist()])[position]

"""From the element sets that were read to the satellites that fly."""

import re
from collections.abc import Iterable, Sequence, Sized
from datetime import datetime, timedelta
from fnmatch import translate
from itertools import compress
from statistics import median_low

import numpy as np

from satnode.errors import InputError
from satnode.geometry.elements import Elements
from satnode.geometry.orbits import positions_km
from satnode.geometry.walker import WALKER_EPOCH, walker
from satnode.inputs.orbits.read import read_orbits
from satnode.inputs.text.safe_text import printable, quoted
from satnode.inputs.text.spelling import nearest_hint
from satnode.scenario.settings import Scenario
from satnode.words import counted, listing

STALE_DAYS = 14  # in low orbit SGP4 is by then commonly tens of km out along the track
NAMED = 3  # satellites that a note names before it only counts


def load_fleet(scenario: Scenario, horizon_s: float, notes: list[str]) -> tuple[list[Elements], datetime]:
    """One believable set per satellite, by ascending number, and the start of the horizon."""
    read = read_orbits(scenario.orbits, notes) if scenario.orbits else []
    generated = walker(scenario.walker, scenario.altitude) if scenario.walker else []
    if scenario.select:
        wanted = _selected_numbers([*read, *generated], scenario.select)
        read, generated = ([s for s in sets if s.number in wanted] for sets in (read, generated))
    if clash := {s.number for s in read} & {s.number for s in generated}:
        raise InputError(
            f"--walker numbers its satellites from 1, and --orbits also has a satellite {min(clash)};"
            " give only one of the two"
        )
    start = scenario.start or (_median_epoch(read) if read else WALKER_EPOCH)
    if read:
        read = _flying(_nearest_sets(read, start, notes), start, horizon_s, notes)
        _note_stale(read, start, horizon_s, notes)
    return sorted([*read, *generated], key=lambda elements: elements.number), start


def matching(pattern: str, ids: Sequence[str], names: Sequence[str], setting: str) -> list[int]:
    """The rows of the satellites that have this id, or else a name that fits it in any case. Never none."""
    wanted_id = pattern.lstrip("0") if pattern.isdecimal() else pattern
    if exact := [row for row, satellite in enumerate(ids) if satellite in (pattern, wanted_id)]:
        return exact
    glob = re.compile(translate(pattern), re.IGNORECASE)
    rows = [
        row
        for row, (satellite, name) in enumerate(zip(ids, names, strict=True))
        # Names hold brackets, as in "STARLINK-11072 [DTC]", which a glob would take for a set of letters.
        if name.casefold() == pattern.casefold() or glob.match(name or satellite)
    ]
    if not rows:
        is_prefix = any(name.casefold().startswith(pattern.casefold()) for name in names)
        hint = f"; did you mean {quoted(pattern + '*')}?" if is_prefix else nearest_hint(pattern, names)
        raise InputError(f"{setting}: no satellite has the number or name {quoted(pattern)}{hint}")
    return rows


def own_settings(scenario: Scenario, ids: Sequence[str], names: Sequence[str]) -> dict[int, Scenario]:
    """Where several tables match one satellite they all apply, and the later ones win."""
    tables = scenario.satellites
    matched: dict[int, tuple[str, ...]] = {}
    for pattern in tables:
        for satellite in matching(pattern, ids, names, "[satellites]"):
            matched[satellite] = (*matched.get(satellite, ()), pattern)
    merged = {
        patterns: scenario.replace(**{k: v for pattern in patterns for k, v in tables[pattern].items()})
        for patterns in set(matched.values())
    }
    return {satellite: merged[patterns] for satellite, patterns in matched.items()}


def selected(patterns: Sequence[str], ids: Sequence[str], names: Sequence[str]) -> list[int]:
    """The rows that --select keeps, in order."""
    rows = {row for pattern in patterns for row in matching(pattern, ids, names, "--select")}
    return sorted(rows if patterns else range(len(ids)))


def _selected_numbers(sets: Sequence[Elements], patterns: Sequence[str]) -> set[int]:
    """Numbers, because a satellite's name may change from one of its sets to the next."""
    ids, names = [str(s.number) for s in sets], [s.name for s in sets]
    return {sets[row].number for row in selected(patterns, ids, names)}


def _median_epoch(sets: Iterable[Elements]) -> datetime:
    return median_low(s.epoch for s in sets).replace(second=0, microsecond=0)


def _nearest_sets(sets: Sequence[Elements], start: datetime, notes: list[str]) -> list[Elements]:
    """Of two sets with one epoch the later in the files wins: providers append their corrections."""
    farthest_first = sorted(sets, key=lambda s: (-abs(s.epoch - start), s.epoch))
    nearest = {s.number: s for s in farthest_first}
    if len(nearest) < len(sets):
        notes.append(
            f"{len(sets):,} element sets describe {_counted(nearest)}; each uses its set nearest the start"
        )
    return [nearest[number] for number in sorted(nearest)]


def _flying(fleet: list[Elements], start: datetime, horizon_s: float, notes: list[str]) -> list[Elements]:
    at_start, at_end = np.isfinite(positions_km(fleet, start, np.array([0, horizon_s]))[0]).T
    if not at_start.any():
        raise InputError(
            f"no satellite is in orbit at {start:%Y-%m-%dT%H:%MZ} according to elements from around"
            f" {_median_epoch(fleet):%Y-%m-%d}; choose a --start near that date, or other elements"
        )
    if gone := list(compress(fleet, ~at_start)):
        notes.append(
            f"left out {_counted(gone)} that SGP4 finds decayed, or puts at an impossible height,"
            f" at the start: {_some(gone)}"
        )
    if going := list(compress(fleet, at_start & ~at_end)):
        notes.append(f"{_counted(going)} will decay within the horizon, and then stay idle: {_some(going)}")
    return list(compress(fleet, at_start))


def _note_stale(fleet: Sequence[Elements], start: datetime, horizon_s: float, notes: list[str]) -> None:
    end = start + timedelta(seconds=horizon_s)
    ages_days = (max(abs(start - s.epoch), abs(end - s.epoch)) / timedelta(days=1) for s in fleet)
    if stale := [age for age in ages_days if age > STALE_DAYS]:
        notes.append(
            f"stale elements for {len(stale):,} of {_counted(fleet)}: up to {max(stale):,.0f} days"
            " from the time planned, so positions may be far out; use elements from nearer that time"
        )


def _counted(fleet: Sized) -> str:
    return counted(len(fleet), "satellite")


def _some(fleet: Sequence[Elements]) -> str:
    return listing([printable(f"{s.number} {s.name}".strip()) for s in fleet], NAMED)

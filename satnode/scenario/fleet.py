"""From the element sets that were read to the satellites that fly."""

from collections import defaultdict
from collections.abc import Iterable, Sequence, Sized
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from itertools import compress, pairwise
from statistics import median_low

import numpy as np

from satnode.errors import InputError
from satnode.geometry.earth import DAY_S, J2000
from satnode.geometry.elements import Elements, Ephemeris, History, fields_of
from satnode.geometry.ephemeris import first_gap_s
from satnode.geometry.orbits import nearest_sets, positions_km
from satnode.geometry.walker import WALKER_EPOCH, walker
from satnode.inputs.orbits.read import read_orbits
from satnode.inputs.places.limits import SATELLITE
from satnode.inputs.text.safe_text import printable, quoted
from satnode.inputs.text.spelling import nearest_hint
from satnode.scenario.settings import Scenario
from satnode.scenario.world import World
from satnode.scenario.world.lists import fitting, listed_names
from satnode.words import counted, iso_time, listing

STALE_DAYS = 14  # in low orbit SGP4 is by then commonly tens of km out along the track
NAMED = 3  # satellites that a note names before it only counts


def load_fleet(scenario: Scenario, horizon_s: float, notes: list[str]) -> tuple[list[Elements], datetime]:
    """One believable orbit per satellite, by ascending number, and the start of the horizon."""
    read = read_orbits(scenario.orbits, notes, scenario.input_rules) if scenario.orbits else []
    generated = _generated(scenario, None)
    if scenario.select:
        wanted = _selected_numbers([*read, *generated], scenario.select)
        read, generated = ([s for s in sets if s.number in wanted] for sets in (read, generated))
    if clash := {s.number for s in read} & {s.number for s in generated}:
        raise InputError(
            f"--walker numbers its satellites from 1, and --orbits also has a satellite {min(clash)};"
            " give only one of the two"
        )
    start = scenario.start or (_default_start(read) if read else WALKER_EPOCH)
    if scenario.ltan is not None:
        numbers = {s.number for s in generated}
        generated = [s for s in _generated(scenario, start) if s.number in numbers]
    if read:
        span_s = 0.0 if scenario.input_rules == 1 else horizon_s
        read = _flying(_one_each(read, start, span_s, notes), start, horizon_s, notes)
        _note_stale(read, start, horizon_s, notes)
    return sorted([*read, *generated], key=lambda elements: elements.number), start


def _generated(scenario: Scenario, start: datetime | None) -> list[Elements]:
    return walker(scenario.walker, scenario.altitude, scenario.ltan, start) if scenario.walker else []


def matching(pattern: str, ids: Sequence[str], names: Sequence[str], setting: str) -> list[int]:
    """The same, but a pattern that fits no satellite is refused."""
    if not (rows := fitting(pattern, ids, names)):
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


def _default_start(sets: Sequence[Elements]) -> datetime:
    """Ephemerides hold only for their spans, so with any of them it is when all have begun."""
    latest_first = sorted((s for s in sets if isinstance(s, Ephemeris)), key=lambda s: s.epoch, reverse=True)
    return max({s.number: s.epoch for s in latest_first}.values(), default=None) or _median_epoch(sets)


def _one_each(sets: Sequence[Elements], start: datetime, span_s: float, notes: list[str]) -> list[Elements]:
    groups = defaultdict(list)
    for elements in sets:
        groups[elements.number].append(elements)
    fleet = [_orbit(groups[number], start, span_s, notes) for number in sorted(groups)]
    plain = [s.number for s in sets if not isinstance(s, Ephemeris)]
    if len(set(plain)) < len(plain):
        rule = "each time uses the nearest set" if span_s else "each uses its set nearest the start"
        notes.append(f"{len(plain):,} element sets describe {_counted(set(plain))}; {rule}")
    return fleet


def _orbit(sets: list[Elements], start: datetime, span_s: float, notes: list[str]) -> Elements:
    """Of two sets with one epoch the later in the files wins: providers append their corrections."""
    if parts := [s for s in sets if isinstance(s, Ephemeris)]:
        if len(parts) < len(sets):
            notes.append(f"{_some(parts[:1])} has both element sets and an ephemeris; the ephemeris is used")
        return _covering(parts, start, span_s)
    if len(sets) == 1:
        return sets[0]
    sets = sorted({s.epoch: s for s in sets}.values(), key=lambda s: s.epoch)
    first, last = nearest_sets(sets, start, np.array([0, span_s])).tolist()
    return (
        sets[first]
        if first == last
        else History(**fields_of(sets[first]), sets=tuple(sets[first : last + 1]))
    )


def _covering(parts: list[Ephemeris], start: datetime, span_s: float) -> Ephemeris:
    arcs = tuple(arc for part in parts for arc in part.arcs)
    whole = replace(parts[0], arcs=arcs, fingerprint=" ".join(part.fingerprint for part in parts))
    start_s = (start - J2000).total_seconds()
    if (gap_s := first_gap_s(whole, start_s, start_s + span_s)) is not None:
        ends = (min(arc.usable_s[0] for arc in arcs), max(arc.usable_s[1] for arc in arcs), gap_s)
        begins, stops, gap = (iso_time(J2000 + timedelta(seconds=round(time_s))) for time_s in ends)
        raise InputError(
            f"the ephemeris of {_some([whole])} spans {begins} to {stops}, and does not cover the horizon"
            f" from {gap} on; change --start or --duration, or give a longer one"
        )
    return whole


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
    ages_days = (_greatest_age_s(s, start, horizon_s) / DAY_S for s in fleet if not isinstance(s, Ephemeris))
    if stale := [age for age in ages_days if age > STALE_DAYS]:
        notes.append(
            f"stale elements for {len(stale):,} of {_counted(fleet)}: up to {max(stale):,.0f} days"
            " from the time planned, so positions may be far out; use elements from nearer that time"
        )


def _greatest_age_s(orbit: Elements, start: datetime, horizon_s: float) -> float:
    epoch_s = [
        (s.epoch - start).total_seconds() for s in (orbit.sets if isinstance(orbit, History) else [orbit])
    ]
    return max(abs(epoch_s[0]), abs(horizon_s - epoch_s[-1]), *((b - a) / 2 for a, b in pairwise(epoch_s)))


def _counted(fleet: Sized) -> str:
    return counted(len(fleet), "satellite")


def _some(fleet: Sequence[Elements]) -> str:
    return listing([printable(f"{s.number} {s.name}".strip()) for s in fleet], NAMED)


def with_satellite_lists(world: World, notes: list[str]) -> World:
    """Work out which satellites of the fleet each order means by the numbers and names that it lists."""
    if (texts := world.locations.satellites) is None:
        return world
    rows_of = cache(lambda name: fitting(name, world.satellites, world.satellite_names))
    names = {text: listed_names(text, rows_of) for text in dict.fromkeys(texts) if text}
    lists = {
        text: tuple(sorted({row for name in own for row in rows_of(name)})) for text, own in names.items()
    }
    if (
        all(texts)
        and not any(lists.values())
        and not (world.scenario.select or chooses_satellites(world.scenario.column))
    ):
        return _without_lists(world, notes)
    if unknown := sorted({name for own in names.values() for name in own if not rows_of(name)}):
        unserved = sum(lists.get(text) == () for text in texts)
        notes.append(
            f"some locations list a satellite that the fleet lacks: {listing(list(map(quoted, unknown)))};"
            f" that leaves {unserved:,} of them with no satellite"
        )
    return replace(world, satellite_lists=lists)


def chooses_satellites(column: tuple[str, ...]) -> bool:
    """Whether --column names the column of satellites."""
    return any(one.startswith(f"{SATELLITE}=") for one in column)


def _without_lists(world: World, notes: list[str]) -> World:
    """A column that would rule out every location rather says who found them, as in a table of fires."""
    notes.append(
        "every location lists satellites and none of them is in the fleet, so the lists are not applied"
        f" after all; --column {SATELLITE}=NAME applies them"
    )
    columns = {
        source: {name: "" if role == SATELLITE else role for name, role in roles.items()}
        for source, roles in world.columns.items()
    }
    return replace(world, locations=replace(world.locations, satellites=None), columns=columns)

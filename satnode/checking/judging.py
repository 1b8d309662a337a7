"""Can a plan from elsewhere be flown? It is held to the rules of `verify`, and every breach is named.

First each entry is matched with a slot, a satellite and a location of the scenario. Those that match are then
flown together, so that one mistyped name does not hide what else is wrong.
"""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from satnode.checking.flight import fly
from satnode.checking.orders import Harvest
from satnode.checking.rules import Rule, limit_rules, look_in_words, outage_rule
from satnode.checking.survey import NO_STRIP, Survey, strip_of, survey, window_slots
from satnode.errors import PlanError
from satnode.inputs.plans import Entry
from satnode.inputs.text.safe_text import printable, quoted
from satnode.model.areas import Strip, Strips
from satnode.model.arrays import Ints
from satnode.scenario.world import World
from satnode.words import counted, iso_time

END_TOLERANCE_S = 1e-3  # other programs often round their times to milliseconds


class _NoMatch(Exception):
    """Its arguments are the rule's name and the cause."""


class _Breach(NamedTuple):
    entry: int
    rule: str
    detail: str


def judge(world: World, entries: Sequence[Entry], source: str, notes: list[str]) -> tuple[Ints, Strips]:
    """The plan in rows of `world.problem()` with its strips, or a `PlanError` with every broken rule."""
    matcher, breaches = _Matcher(world), []
    matched: dict[int, tuple[int, int, int]] = {}
    for at, entry in enumerate(entries):
        try:
            matched[at] = matcher.match(entry)
        except _NoMatch as refusal:
            breaches.append(_Breach(at, *refusal.args))
    slots, satellites, locations = np.array(list(matched.values()), np.int64).reshape(-1, 3).T
    looks = survey(world, slots, satellites, locations, [_strip(world, entries[at]) for at in matched])
    harvest = Harvest(world, looks, fly(world, looks))
    rows = world.problem().rows_of(
        (slot, world.satellites[who], world.locations.ids[where]) for slot, who, where in matched.values()
    )
    breaches += _breaches(list(limit_rules(harvest)), looks, rows, list(matched))
    if breaches:
        raise _refusal(source, entries, sorted(breaches, key=lambda breach: breach.entry))
    notes += (printable(f"{source}: {remark}") for remark in _remarks(harvest, entries))
    return np.sort(rows), looks.strips()


def _strip(world: World, entry: Entry) -> Strip:
    if not (entry.time and entry.end) or math.isnan(entry.roll_deg):
        return NO_STRIP
    return strip_of(world, (entry.end - entry.time).total_seconds(), entry.roll_deg, END_TOLERANCE_S)


class _Matcher:
    def __init__(self, world: World) -> None:
        self._world = world
        self._satellites = _Register("satellite", world.satellites, world.satellite_names)
        self._locations = _Register("location", world.locations.ids, world.locations.names)
        # Of several slots with one time, the last holds the shortest windows.
        offsets_s = [round(offset_s, 6) for offset_s in world.slots.offset_s.tolist()]
        self._slots = {offset_s: slot for slot, offset_s in enumerate(offsets_s)}
        self._windows = window_slots(world) if len(self._slots) < len(world.slots) else {}

    def match(self, entry: Entry) -> tuple[int, int, int]:
        """The slot, and the rows of the satellite and the location."""
        world, start = self._world, self._world.slots.start
        satellite, location = self._satellites.row(entry.satellite), self._locations.row(entry.location)
        if start is None or entry.time is None:  # there is only one slot
            return 0, satellite, location
        time_s = (entry.time - start).total_seconds()
        if (slot := self._slots.get(time_s)) is None:
            raise _NoMatch("slot", _why_no_slot(world, time_s))
        if entry.end:
            names = world.satellites[satellite], world.locations.ids[location]
            slot = self._windows.get((*names, time_s, (entry.end - start).total_seconds()), slot)
        return slot, satellite, location


class _Register:
    """Finds a satellite or a location by its id, by a looser spelling of that, or else by its name."""

    def __init__(self, kind: str, ids: Sequence[str], names: Sequence[str]) -> None:
        self._kind, self._ids = kind, ids
        self._exact = {one: row for row, one in enumerate(ids)}
        self._by_id, self._by_name = _rows_by_spelling(ids), _rows_by_spelling(names)

    def row(self, text: str) -> int:
        if text in self._exact:
            return self._exact[text]
        rows = self._by_id.get(_loosely(text)) or self._by_name.get(_loosely(text), [])
        if len(rows) == 1:
            return rows[0]
        if rows:
            cause = f"that may mean any of {counted(len(rows), self._kind)}"
            raise _NoMatch(self._kind, f"{cause}; give its id, such as {quoted(self._ids[rows[0]])}")
        raise _NoMatch(self._kind, f"the scenario has no {self._kind} {quoted(text)}")


def _rows_by_spelling(texts: Sequence[str]) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row, text in enumerate(texts):
        rows[_loosely(text)].append(row)
    return rows


def _loosely(text: str) -> str:
    """A program that takes ids for quantities turns 00005 into 5, or into 5.0."""
    number = re.fullmatch(r"0*(\d+)(?:\.0)?", text)
    return number[1] if number else text.casefold()


def _why_no_slot(world: World, time_s: float) -> str:
    slots = world.slots
    if not 0 <= time_s < world.horizon_s:
        span = " to ".join(dict.fromkeys((slots.label(0), slots.label(len(slots) - 1))))
        return f"that is outside the scenario, whose slots are at {span}"
    nearest = slots.label(int(np.abs(slots.offset_s - time_s).argmin()))
    remedy = "; give a --start and a --step that fit the plan" if world.ready_made is None else ""
    return f"no slot starts then, and the nearest is at {nearest}{remedy}"


def _breaches(rules: Sequence[Rule], looks: Survey, rows: Ints, entry_of: Sequence[int]) -> Iterator[_Breach]:
    """A limit may fail at several moments of one look, and is then named for the first."""
    found: dict[tuple[int, str], str] = {}
    for rule in rules:
        for at in np.flatnonzero(rule.broken).tolist():
            if (at, rule.name) not in found:
                found[at, rule.name] = rule.explain(at)
    # The rules forgive a rounding error at a limit, where the search for pairs may have been strict.
    for at in sorted(set(np.flatnonzero(rows < 0).tolist()) - {at for at, _ in found}):
        found[at, "range"] = (
            "no strip that starts then can reach a wanted cell of the area"
            if looks.is_strip[at]
            else "it is at the very edge of a limit, and not among the pairs of `satnode access`"
        )
    return (_Breach(entry_of[at], name, detail) for (at, name), detail in found.items())


def _refusal(source: str, entries: Sequence[Entry], breaches: Sequence[_Breach]) -> PlanError:
    listed = [
        {
            "row": entry.row,
            "time": iso_time(entry.time) if entry.time else "",
            "satellite": entry.satellite,
            "location": entry.location,
            "rule": breach.rule,
            "detail": breach.detail,
        }
        for breach in breaches
        for entry in [entries[breach.entry]]
    ]
    counts = Counter(breach.rule for breach in breaches)
    rules = ", ".join(f"{rule} ({counted(looks, 'look')})" for rule, looks in counts.most_common())
    message = f"{source} cannot be flown; it breaks {rules}. First, {breach_in_words(listed[0])}"
    return PlanError(printable(message), listed)


def breach_in_words(breach: dict[str, str]) -> str:
    look = look_in_words(breach["satellite"], breach["location"], breach["time"])
    return f"{breach['row']}: {look}, but {breach['detail']}"


def _remarks(harvest: Harvest, entries: Sequence[Entry]) -> Iterator[str]:
    """What breaks no rule, but suggests that the plan was made for a slightly different scenario."""
    world, looks, (counts, partner) = harvest.world, harvest.looks, harvest.counts
    is_lone = ~counts & ~harvest.flight.is_late & ~np.isin(np.arange(len(counts)), partner[counts])
    for why, is_so in (("a late delivery", harvest.flight.is_late), ("a missing stereo partner", is_lone)):
        if is_so.any():
            first = entries[int(is_so.argmax())].row
            yield f"{why} leaves {counted(int(is_so.sum()), 'look')} worth nothing, first in {first}"
    if len(down := np.flatnonzero(outage_rule(world, looks).broken)):
        yield (
            f"a satellite is in a scripted outage during {counted(len(down), 'look')}, first in"
            f" {entries[down[0]].row}; they count all the same, as they do for a central solver"
        )
    if (start := world.slots.start) is None:
        return
    stated_s = np.array([(entry.end - start).total_seconds() if entry.end else np.nan for entry in entries])
    if len(other := np.flatnonzero(np.abs(stated_s - looks.end.time_s) > END_TOLERANCE_S)):
        dwell_s = looks.end.time_s[other[0]] - looks.start.time_s[other[0]]
        yield (
            f"the end of {counted(len(other), 'look')} is not the scenario's, which is the one that counts;"
            f" the look in {entries[other[0]].row} lasts {dwell_s:g} s"
        )

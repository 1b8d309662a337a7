"""Checks a finished run against its own inputs, with none of the code that negotiated, solved or searched."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from satnode.checking.downlinks import DOWNLINKS, DOWNLINKS_FILE, Downlink, check_downlinks, check_timetable
from satnode.checking.flight import Flight, fly
from satnode.checking.handover import check_handover
from satnode.checking.orders import Harvest
from satnode.checking.rules import ONE_LOOK, Rule, limit_rules, look_in_words, news_rule, outage_rule
from satnode.checking.survey import NO_STRIP, Survey, strip_of, survey, window_slots
from satnode.errors import InputError, Violation
from satnode.inputs.text.safe_text import quoted
from satnode.model.areas import Strip
from satnode.model.arrays import Floats
from satnode.output.folder import RunFolder
from satnode.output.plan import station_names
from satnode.output.proof_file import PROOF_FILE, read_proof
from satnode.output.tables import read_table
from satnode.scenario.assumptions import blaming_the_utility, caveats
from satnode.scenario.load import load_world
from satnode.scenario.settings import Scenario
from satnode.scenario.sources import input_files
from satnode.scenario.world import TIME_RESOLUTION_S, World
from satnode.scenario.world.handover import HANDOVER_FILE, Handover
from satnode.solvers.certificates.kinds import KINDS, proven_bound

RELATIVE_ERROR = 1e-9  # values and utilities are written in full, but machines differ in the last bits
CELL_ERROR = 1e-5  # relative, of a figure that is summed over cells
# One unit in the last decimal that plan.csv keeps.
ABSOLUTE_ERROR = {
    "latitude": 1e-6,
    "longitude": 1e-6,
    "range_km": 1e-3,
    "elevation_deg": 1e-3,
    "off_nadir_deg": 1e-3,
    "value": 0.0,
}
CLOUD_ERROR = 1e-4

Triple = tuple[int, str, str]
"""(slot, satellite id, location id)"""
Shapes = Mapping[Triple, Strip]
"""The length and the roll of each look that is a strip."""
Place = Callable[[int], str]
"""How a message begins that is about the look at this position."""


def verify_folder(path: str | Path, tell_unchecked: Callable[[str], None] = lambda what: None) -> list[str]:
    """Return what was checked. Raise the first `Violation`, or `InputError` if the folder cannot be read."""
    folder = RunFolder(path)
    summary, scenario = folder.summary(), folder.scenario()
    cells, lines = read_table(folder.path / "plan.csv", ("time", "satellite", "location", *ABSOLUTE_ERROR))
    _check_hashes(scenario, summary.get("inputs"))
    world = load_world(scenario)

    def place(at: int) -> str:
        return f"plan.csv, line {lines[at]}: "

    slots = _slots(world, cells, place)
    triples = list(zip(slots, cells["satellite"], cells["location"], strict=True))
    looks = _survey(world, triples, _strips(world, slots, cells), place)
    # Like link faults, outages befall a negotiation. A central solver plans as if there were none.
    outages = [] if "solver" in summary else [outage_rule(world, looks)]
    harvest = Harvest(world, looks, flight := fly(world, looks))
    check_timetable(world, flight)
    if summary.get("in_flight") or ("solver" not in summary and scenario._needs_contacts):
        outages.append(news_rule(world, looks, flight, is_complete=not summary.get("lost")))
    columns = [*_column_rules(harvest, cells), *_time_rules(world, looks, flight, cells)]
    _enforce(world, looks, [*limit_rules(harvest), *outages, *columns], place)
    with blaming_the_utility():
        _check_summary(harvest, summary)
        doubt = _check_proof(world.with_strips(looks.strips()), folder, summary)
    files = [*_checked_downlinks(harvest, folder, "station" in cells), *_checked_handover(harvest, folder)]
    for what in [f"the upper bound, since {doubt}"] if doubt else caveats(world.problem()):
        tell_unchecked(what)
    bound = [] if doubt else ["upper bound"]
    checked = ["geometry", *_limits(world), "values", "utility", *bound, "summary counts", *files]
    return ["input hashes", ONE_LOOK, *checked]


def verify_looks(world: World, looks: Iterable[Triple], shapes: Shapes | None = None) -> None:
    """Raise a `Violation` for the first of these negotiated looks that breaks the promise "One look"."""
    found = _negotiated(world, list(looks), shapes)
    rules = limit_rules(Harvest(world, found, fly(world, found)))
    _enforce(world, found, [*rules, outage_rule(world, found)], _nowhere)


def verify_news(
    world: World, looks: Iterable[Triple], is_complete: bool, shapes: Shapes | None = None
) -> None:
    """The same for a look, planned in flight, whose slew began before word of its location could come."""
    if world.known_from.any():
        found = _negotiated(world, list(looks), shapes)
        _enforce(world, found, [news_rule(world, found, fly(world, found), is_complete)], _nowhere)


def _negotiated(world: World, looks: Sequence[Triple], shapes: Shapes | None) -> Survey:
    return _survey(world, looks, [shapes.get(look, NO_STRIP) for look in looks] if shapes else None, _nowhere)


def _nowhere(at: int) -> str:
    return ""


def _limits(world: World) -> list[str]:
    """Those beyond range that this world has."""

    def is_set(setting: str) -> bool:
        return any(getattr(world.settings_of(row), setting) for row in range(len(world.satellites)))

    def is_given(column: Floats | None) -> bool:
        return column is not None and bool((column > 0).any())

    asked_s = world.locations.dwell_s if world.ready_made is None else world.ready_made.dwell_s
    locations, stations = world.locations, world.stations
    has = {
        "dwell": is_set("dwell") or is_given(asked_s),
        "turns": is_set("max_slew_rate"),
        "sensors": any(world.locations.sensors or ()),
        "lists of satellites": bool(world.locations.satellites),
        "storage": is_set("look_size") or is_set("storage") or is_set("imaging_rate"),
        "battery": is_set("battery"),
        "duty": is_set("duty"),
        "the cap on looks": world.scenario.max_looks,
        "strips and their footprints": world.areas,
        "periods": world.scenario.every or is_given(locations.every_s),
        "stereo pairs": is_given(locations.stereo),
        "deadlines": is_given(locations.deliver_by),
        "clouds": world.weather,
        "outcomes under the sky": world.sky,
        "antennas": stations and is_given(stations.antennas),
        "what the earlier run left": world.handover,
    }
    return [limit for limit, applies in has.items() if applies]


def _check_hashes(scenario: Scenario, recorded: object) -> None:
    """Copies have other names than their originals, so only the hashes themselves are compared."""
    hashes = list(recorded.values()) if isinstance(recorded, dict) else []
    for file in input_files(scenario):
        if file.sha256 not in hashes:
            detail = f"scenario/{file.copy} has changed: summary.json does not list its SHA-256"
            raise Violation("Inputs", detail)


def _slots(world: World, cells: Mapping[str, list[str]], place: Place) -> list[int]:
    slot_of = {world.slots.label(slot): slot for slot in range(len(world.slots))}
    for at, time in enumerate(cells["time"]):
        if time not in slot_of:
            raise Violation(ONE_LOOK, f"{place(at)}the scenario has no slot at {quoted(time)}")
    slots = [slot_of[time] for time in cells["time"]]
    if len(slot_of) < len(world.slots) and "end" in cells:
        # Windows that differ only in their ends lie in several slots with the same time.
        slot_of_window = window_slots(world)
        for at, window in enumerate(
            zip(*(cells[name] for name in ("satellite", "location", "time", "end")), strict=True)
        ):
            times_s = (round(_seconds(world, cell), 6) for cell in window[2:])
            slots[at] = slot_of_window.get((*window[:2], *times_s), slots[at])
    return slots


def _strips(world: World, slots: Sequence[int], cells: Mapping[str, list[str]]) -> list[Strip] | None:
    if not {"end", "roll_deg"} <= cells.keys():
        return None
    return [
        strip_of(
            world, _seconds(world, end) - world.slots.offset_s.item(slot), _number(roll), TIME_RESOLUTION_S
        )
        for slot, end, roll in zip(slots, cells["end"], cells["roll_deg"], strict=True)
    ]


def _survey(world: World, looks: Sequence[Triple], strips: Sequence[Strip] | None, place: Place) -> Survey:
    satellites = {satellite: row for row, satellite in enumerate(world.satellites)}
    locations = world.locations.index
    known = {"slot": range(len(world.slots)), "satellite": satellites, "location": locations}
    for at, look in enumerate(looks):
        for (kind, names), name in zip(known.items(), look, strict=True):
            if name not in names:
                raise Violation(ONE_LOOK, f"{place(at)}the scenario has no {kind} {quoted(name)}")
    rows = [(slot, satellites[satellite], locations[location]) for slot, satellite, location in looks]
    slot, satellite, location = np.array(rows, np.int64).reshape(-1, 3).T
    return survey(world, slot, satellite, location, strips)


def _enforce(world: World, looks: Survey, rules: Iterable[Rule], place: Place) -> None:
    """Name the first look that breaks any rule, with the first rule that it breaks."""
    breaches = [(int(rule.broken.argmax()), rule) for rule in rules if rule.broken.any()]
    if breaches:
        at, rule = min(breaches, key=lambda breach: breach[0])
        satellite, location = world.satellites[looks.satellite[at]], world.locations.ids[looks.location[at]]
        look = look_in_words(satellite, location, world.slots.label(looks.slot[at]))
        raise Violation(rule.promise, f"{place(at)}{look}, but {rule.explain(at)}")


def _column_rules(harvest: Harvest, cells: Mapping[str, list[str]]) -> Iterator[Rule]:
    world, looks = harvest.world, harvest.looks
    measured = {
        "latitude": world.locations.latitude_deg[looks.location],
        "longitude": world.locations.longitude_deg[looks.location],
        "range_km": looks.start.range_km,
        "elevation_deg": looks.start.elevation_deg,
        "off_nadir_deg": looks.start.off_nadir_deg,
    }
    for name, column in measured.items():
        rule = _column_rule(name, cells[name], column, ABSOLUTE_ERROR[name], "Geometry")
        # A strip's centre line may pass beyond the limb, where there is no ground to measure.
        yield rule._replace(broken=rule.broken & ~(looks.is_strip & np.isnan(column)))
    if world.areas:
        yield _column_rule("roll_deg", _needed(cells, "roll_deg"), looks.roll_deg, 0.0, "Geometry")
    (value, value_doubt), (cloud, cloud_doubt), (clear, clear_doubt) = harvest.by_look()
    value_doubt += CELL_ERROR * value * looks.is_strip
    yield _column_rule("value", cells["value"], value, value_doubt, "Value")
    if world.weather:
        rule = _column_rule("cloud", _needed(cells, "cloud"), cloud, cloud_doubt + CLOUD_ERROR, "Value")
        yield rule._replace(broken=rule.broken & (cloud_doubt < 1))
    if world.sky:  # a strip is clear if most of its cells are
        rule = _text_rule(
            "clear", _needed(cells, "clear"), np.where(clear > 0.5, "true", "false").tolist(), "Value"
        )
        yield rule._replace(broken=rule.broken & (np.abs(clear - 0.5) >= clear_doubt))
    if world.stations and "station" in cells:
        names, flight = station_names(world.stations), harvest.flight
        sent = zip(looks.satellite.tolist(), flight.downlinked.tolist(), strict=True)
        stations = [names[flight.timetable.station(row)[slot]] if slot >= 0 else "" for row, slot in sent]
        yield _text_rule("station", cells["station"], stations, DOWNLINKS)


def _needed(cells: Mapping[str, list[str]], name: str) -> list[str]:
    if name not in cells:
        raise Violation(ONE_LOOK, f"plan.csv, line 1: there is no column {name}")
    return cells[name]


def _column_rule(name: str, cells: list[str], measured: Floats, error: Floats | float, promise: str) -> Rule:
    written = np.array([_number(cell) for cell in cells])
    is_close = np.abs(written - measured) <= error + RELATIVE_ERROR * np.abs(measured)
    return Rule(
        name,
        ~(is_close | (np.isnan(written) & np.isnan(measured))),
        lambda at: f"its {name} is {measured[at]:.12g}, not {quoted(cells[at])}",
        promise,
    )


def _text_rule(name: str, cells: list[str], due: list[str], promise: str) -> Rule:
    return Rule(
        name,
        np.array([cell != text for cell, text in zip(cells, due, strict=True)], np.bool_),
        lambda at: f"its {name} is {quoted(due[at]) if due[at] else 'empty'}, not {quoted(cells[at])}",
        promise,
    )


def _time_rules(
    world: World, looks: Survey, flight: Flight, cells: Mapping[str, list[str]]
) -> Iterator[Rule]:
    sent_s = np.where(flight.downlinked < 0, np.nan, world.slots.offset_s[flight.downlinked])
    for limit, name, time_s in (("dwell", "end", looks.end.time_s), ("storage", "downlinked", sent_s)):
        if name in cells or limit in _limits(world):
            yield _time_rule(world, name, _needed(cells, name), time_s)


def _time_rule(world: World, name: str, cells: list[str], time_s: Floats) -> Rule:
    def explain(at: int) -> str:
        due = "empty" if np.isnan(time_s[at]) else f"{time_s[at]:.12g} s after the first slot"
        return f"its {name} is {due}, not {quoted(cells[at])}"

    # Rounding moves a written time by half a microsecond at most, and a whole one is another time.
    written_s = np.array([_seconds(world, cell) for cell in cells])
    return Rule(name, ~np.isclose(written_s, time_s, 0.0, TIME_RESOLUTION_S * 0.75, equal_nan=True), explain)


def _seconds(world: World, cell: str) -> float:
    """After the first slot; otherwise as `_number`."""
    if not cell or world.slots.start is None:
        return math.inf if cell else math.nan
    try:
        return (datetime.fromisoformat(cell) - world.slots.start).total_seconds()
    except (ValueError, TypeError):
        return math.inf


def _number(cell: str) -> float:
    """An empty cell is NaN. Text becomes infinity, which no measurement equals."""
    try:
        return float(cell or math.nan)
    except ValueError:
        return math.inf


def _checked_downlinks(harvest: Harvest, folder: RunFolder, is_due: bool) -> list[str]:
    """The runs of earlier releases have no such file, and name no stations in their plans."""
    world, file = harvest.world, folder.path / DOWNLINKS_FILE
    if not (world.stations and (is_due or file.exists())):
        return []
    cells, lines = read_table(file, ("satellite", "station", "start", "end", "bytes"))
    times_s = ([_seconds(world, cell) for cell in cells[name]] for name in ("start", "end"))
    rows = map(Downlink, lines, cells["satellite"], cells["station"], *times_s, map(_number, cells["bytes"]))
    check_downlinks(world, harvest.flight, rows)
    return ["downlinks"]


def _checked_handover(harvest: Harvest, folder: RunFolder) -> list[str]:
    """The runs of earlier releases have none, and nor has a run without times."""
    if not (file := folder.path / HANDOVER_FILE).exists():
        return []
    try:
        stated = msgspec.json.decode(file.read_bytes(), type=Handover)
    except (OSError, msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{file}: {error}; restore the file, or make the run again") from None
    check_handover(harvest, stated)
    return ["handover"]


def _check_summary(harvest: Harvest, summary: Mapping[str, Any]) -> None:
    world, looks, flight = harvest.world, harvest.looks, harvest.flight
    utility, bound = _nearest_utility(harvest, summary.get("utility")), summary.get("upper_bound")
    _expect("Utility", summary, {"utility": utility})
    if not (isinstance(bound, int | float) and bound >= utility * (1 - RELATIVE_ERROR)):
        detail = f"summary.json gives upper_bound as {bound}, but this very plan reaches {utility:.12g}"
        raise Violation("Certificate", detail)
    _expect("Certificate", summary, {"certified_share": utility / bound if bound else 1.0})
    if summary.get("scenario_digest") != world.digest:
        raise Violation("Inputs", "scenario/scenario.toml has changed: summary.json has another digest")
    problem, observed = world.problem(), len(np.unique(looks.location))
    counts = {
        "looks": len(looks.slot),
        "satellites": len(world.satellites),
        "locations": len(world.locations),
        "slots": len(world.slots),
        "pairs": len(problem.pairs),
        "bidders": len(problem.bidder_start) - 1,
        "locations_observed": observed,
        "share_observed": observed / len(world.locations),
    }
    if "storage" in _limits(world):
        counts["on_board"] = int(((looks.size_bytes > 0) & (flight.downlinked < 0)).sum())
    _expect("Summary", summary, counts)


def _check_proof(world: World, folder: RunFolder, summary: Mapping[str, Any]) -> str:
    """Work the bound out again. Return why that cannot be done, if so."""
    if "proof" not in summary:
        return "this run saved no proof of it, so it is only known not to be under the plan's utility"
    proof, stated = read_proof(folder.path), summary["upper_bound"]
    if proof.kind != summary["proof"]:
        detail = f"summary.json gives proof as {summary['proof']}, but {PROOF_FILE} holds {proof.kind}"
        raise Violation("Certificate", detail)
    try:
        proven = proven_bound(world.problem(), proof)
    except ValueError as error:
        raise Violation("Certificate", f"{PROOF_FILE} proves nothing: {error}") from None
    # A later release may get a lower bound out of the same numbers, which leaves the stated one true.
    if not summary["utility"] * (1 - RELATIVE_ERROR) <= proven <= stated * (1 + RELATIVE_ERROR):
        detail = f"summary.json gives upper_bound as {stated}, but {PROOF_FILE} gives {proven:.12g}"
        raise Violation("Certificate", detail)
    return KINDS[proof.kind].taken_on_trust


def _expect(promise: str, summary: Mapping[str, Any], figures: Mapping[str, float]) -> None:
    for key, figure in figures.items():
        stated = summary.get(key)
        if not (isinstance(stated, int | float) and math.isclose(stated, figure, rel_tol=RELATIVE_ERROR)):
            detail = f"summary.json gives {key} as {stated}, but the plan and its inputs give {figure:.12g}"
            raise Violation(promise, detail)


def _nearest_utility(harvest: Harvest, stated: object) -> float:
    """Cells at the edges of strips leave a range of utilities. This is the one nearest to the summary's."""
    least, most = harvest.utility()
    if not (harvest.cells and isinstance(stated, int | float)):
        return least
    return min(max(stated, least * (1 - CELL_ERROR)), most * (1 + CELL_ERROR))

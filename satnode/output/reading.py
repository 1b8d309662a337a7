"""From a run's folder back to its `Plan`, or to what its brokers had decided. Nothing there is changed."""

from __future__ import annotations

import math
import re
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from location_broker.operator.collector import Feed
from location_broker.protocol.machine import Record, RefusedError
from location_broker.protocol.wire import Report
from location_broker.storage.journal import Journal
from location_broker.storage.records import Progress, Records
from satnode.engines.outcome import Outcome
from satnode.errors import InputError
from satnode.inputs.text.safe_text import quoted
from satnode.model.areas import Strip
from satnode.model.arrays import Ints
from satnode.model.problem import Problem
from satnode.output.folder import RunFolder
from satnode.output.plan import Plan, end_times, pair_columns, plan_digest
from satnode.output.tables import read_table
from satnode.scenario.assumptions import blaming_the_utility
from satnode.scenario.load import load_world
from satnode.scenario.world import World

_KEY = ("time", "satellite", "location")
_SAME_UTILITY = 1e-9  # relative; machines differ in the last bits
_FIGURES = ("utility", "upper_bound", "certified_share", "looks", "locations_observed", "lost", "seconds")


def read_plan(folder: RunFolder) -> Plan:
    """The pairs are worked out again from the folder's own copy of the scenario."""
    summary = folder.summary()
    if summary.get("upper_bound") is None and not (folder.path / "scenario").exists():
        raise InputError(f"{folder.path} was collected without its scenario; give that to `satnode collect`")
    if missing := [figure for figure in _FIGURES if summary.get(figure) is None]:
        raise InputError(f"{folder.path / 'summary.json'} has no {missing[0]}; make the run again")
    world = load_world(folder.scenario())
    if world.digest != summary.get("scenario_digest"):
        raise InputError(f"{folder.path / 'scenario'} has changed since the run; restore it, or run it again")
    file = folder.path / "plan.csv"
    world, rows = _looks(file, world)
    if len(rows) != summary["looks"]:
        raise _damaged(file, f"it has {len(rows):,} looks, and the summary counts {summary['looks']}")
    _check_unedited(file, world.problem(), rows, summary)
    return Plan(summary, world, rows, folder.trace())


def _check_unedited(file: Path, problem: Problem, rows: Ints, summary: Mapping[str, Any]) -> None:
    """The summary's figures hold only for the looks that it was written for."""
    if "plan_digest" in summary:
        if plan_digest(problem, rows) != summary["plan_digest"]:
            raise _damaged(file, "its looks have changed since the run")
        return
    with blaming_the_utility():  # an earlier release kept no digest, so its utility has to do
        utility, stated = problem.utility_of(rows), summary["utility"]
    if not (isinstance(stated, int | float) and math.isclose(utility, stated, rel_tol=_SAME_UTILITY)):
        raise _damaged(file, f"its looks have a utility of {utility:.12g}, and the summary gives {stated}")


def read_journals(folder: RunFolder) -> Outcome:
    """What each broker had logged when the run stopped. One that had stored nothing is left out."""
    files = sorted(folder.journals.glob("broker-*.sqlite"))
    feeds = (_feed(Records(_records(file))) for file in files if re.fullmatch(r"broker-\d+", file.stem))
    return Outcome([feed for feed in feeds if feed])


def _records(file: Path) -> list[Record]:
    """From a copy, since SQLite writes to a journal that it opens, and would lock its broker out."""
    with tempfile.TemporaryDirectory(prefix="satnode-") as scratch:
        copy = Path(scratch, file.name)
        try:
            shutil.copyfile(file, copy)
            if (latest := Path(f"{file}-wal")).exists():
                shutil.copyfile(latest, f"{copy}-wal")
            with closing(Journal(copy)) as journal:
                return journal.records()
        except OSError as error:
            raise InputError(f"{file}: {error.strerror}") from None
        except RefusedError as error:
            raise InputError(str(error).replace(str(copy), str(file))) from None


def _feed(records: Records) -> Feed | None:
    if not (charter := records.recover("charter").get("")):
        return None
    progress, stored = records.recover("progress").get("") or Progress(), records.recover("log")
    log = [stored[key] for key in sorted(stored, key=int)]
    report = Report(
        charter.terms,
        charter.broker,
        cursor=0,
        entries=log,
        logged=len(log),
        window=progress.window,
        round=progress.round,
        finished=False,
        locations=len(charter.weights),
        present=0,
        counts=progress.counts,
    )
    return Feed(give_up_at=0.0, entries=log, report=report, complete=True)


def _looks(file: Path, world: World) -> tuple[World, Ints]:
    """The world with the plan's strips, and the plan's rows."""
    slots = {world.slots.label(slot): slot for slot in range(len(world.slots))}
    cells, lines = read_table(file, _KEY)
    looks = list(zip(*(cells[name] for name in _KEY), strict=True))
    rows = world.problem().rows_of((slots.get(time, -1), who, where) for time, who, where in looks)
    if len(slots) < len(world.slots):
        rows = _twins(world.problem(), looks, cells.get("end", [""] * len(looks)))
    if strays := np.flatnonzero(rows < 0).tolist():
        _, who, where = looks[strays[0]]
        cause = f"satellite {quoted(who)} does not have location {quoted(where)} in range then"
        raise _damaged(file, f"line {lines[strays[0]]}: {cause}")
    pairs, strips = world.problem().pairs, {}
    for at in np.flatnonzero(world.problem().is_strip(rows)).tolist():
        try:
            duration = datetime.fromisoformat(cells["end"][at]) - datetime.fromisoformat(cells["time"][at])
            strip = Strip(duration.total_seconds(), float(cells["roll_deg"][at]))
        except (KeyError, ValueError, TypeError):
            raise _damaged(file, f"line {lines[at]}: a strip needs its end and its roll_deg") from None
        strips[pairs.slot.item(rows[at]), pairs.satellite.item(rows[at]), pairs.location.item(rows[at])] = (
            strip
        )
    return world.with_strips(strips), np.sort(rows)


def _twins(problem: Problem, looks: list[tuple[str, ...]], ends: list[str]) -> Ints:
    """Where several slots have one time, it takes the end of a look to tell which window it is."""
    columns = pair_columns(problem, problem.pairs)
    windows = zip(*(columns[name] for name in _KEY), end_times(problem, problem.pairs), strict=True)
    row_of = {window: row for row, window in enumerate(windows)}
    return np.array([row_of.get((*look, end), -1) for look, end in zip(looks, ends, strict=True)], np.int64)


def _damaged(file: Path, cause: str) -> InputError:
    return InputError(
        f"{file}: {cause}; restore the file, or make a run of the edited plan with `satnode score`"
    )

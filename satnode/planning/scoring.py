"""From a plan that was made elsewhere to a `Plan` with its certificate, like that of a central solver."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from satnode.checking.judging import judge
from satnode.errors import InputError
from satnode.inputs.memory import MemoryFile
from satnode.inputs.plans import read_entries
from satnode.inputs.sources.files import Snapshot, read_bytes
from satnode.output.folder import RunFolder
from satnode.output.plan import Plan
from satnode.planning.summary import solved_plan
from satnode.scenario.settings import brings_a_fleet, values
from satnode.scenario.world import World
from satnode.solvers.registry import Progress, Solution

SOLVER = "external"  # in the summary, where a central solver gives its name


def plan_source(plan: object) -> str:
    """The name of the table, whether it is a file or Python's own data."""
    if isinstance(plan, Plan):
        plan = plan.looks
    if isinstance(plan, list | tuple) and not plan:
        return MemoryFile("list", ".json", b"[]")
    try:
        return values.path(plan)
    except ValueError as error:
        raise InputError(f"plan: {error}") from None


def saved_scenario(source: str, example: str | None, settings: Mapping[str, Any]) -> Path | None:
    """A plan in a run's folder belongs to that run's scenario, unless the user describes another."""
    if example or brings_a_fleet(settings) or isinstance(source, MemoryFile):
        return None
    file = RunFolder(Path(source).parent).scenario_file
    return file if file.is_file() else None


def score_world(
    world: World,
    source: str,
    began_at: float,
    folder: RunFolder | None = None,
    progress: Progress = lambda text, done, total: None,
) -> Plan:
    """Nothing is written for a plan that cannot be flown."""
    if folder:
        folder.check_free()
    notes: list[str] = []
    with Snapshot().in_use():  # a pipe can be read only once
        entries = read_entries(source, len(world.slots) > 1, notes, bool(world.areas))
        facts = {"scored": {str(source): hashlib.sha256(read_bytes(source)).hexdigest()}}
    progress("working out what is in range", 0, 0)
    world.problem()
    progress("checking the plan", 0, 0)
    started_at = time.time()
    rows, strips = judge(world, entries, source, notes)
    checking = started_at, time.time()
    progress("certifying the plan", 0, 0)
    plan = solved_plan(world, SOLVER, Solution(rows, facts=facts, strips=strips), began_at, checking)
    plan.summary["warnings"] += notes
    if folder:
        folder.begin(world.scenario)
        folder.save(plan)
    return plan

"""From a world to a plan, by a central solver."""

from __future__ import annotations

import time

from satnode.errors import InputError
from satnode.output.folder import RunFolder
from satnode.output.plan import Plan
from satnode.planning.memory import check_memory
from satnode.planning.summary import solved_plan
from satnode.scenario.settings.values import positive_duration
from satnode.scenario.world import World
from satnode.scenario.world.fitness import beyond_slots
from satnode.solvers.registry import Progress, solve_problem
from satnode.words import counted


def parse_time_limit(time_limit: float | str) -> float:
    try:
        return positive_duration(time_limit)
    except ValueError as error:
        raise InputError(f"time-limit: {error}") from None


def solve_world(
    world: World,
    solver: str,
    time_limit: float | str,
    began_at: float,
    folder: RunFolder | None = None,
    progress: Progress = lambda text, done, total: None,
) -> Plan:
    time_limit_s = parse_time_limit(time_limit)
    if solver != "schedule" and (beyond := beyond_slots(world)):
        raise InputError(
            f"solver: {solver} chooses look by look, so it cannot plan {beyond}; use --solver schedule"
        )
    if folder:
        folder.check_free()
    note = check_memory(world, "solve", solver)
    progress("working out what is in range" + (f"; {note}" if note else ""), 0, 0)
    problem = world.problem()
    progress(f"solving for {counted(len(problem.pairs), 'pair')} with {solver}", 0, 0)
    started_at = time.time()
    solution = solve_problem(problem, solver, world.scenario.seed, time_limit_s, progress)
    solving = started_at, time.time()
    progress("certifying the plan", 0, 0)
    plan = solved_plan(world, solver, solution, began_at, solving)
    if folder:
        folder.begin(world.scenario)
        folder.save(plan)
    return plan

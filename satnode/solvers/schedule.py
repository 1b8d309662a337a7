"""The protocol `schedule` as a central solver."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from satnode.model.areas import Strips
from satnode.model.arrays import Ints
from satnode.model.craft import FlightState
from satnode.model.problem import Problem, rows_by
from satnode.sequencing.attempts import Effort
from satnode.sequencing.in_memory import Reporter, play_out
from satnode.sequencing.options import Prospect
from satnode.sequencing.planner import Planner
from satnode.sequencing.search.sequence_search import NO_ROWS


class Schedule(NamedTuple):
    plan: Ints
    rounds: int
    strips: Strips


def plan_sequences(
    problem: Problem, seed: int, progress: Reporter | None = None, effort: Effort | None = None
) -> Schedule:
    """The very plan that the protocol gives for this seed, over the whole horizon."""
    curves, slots = dict(zip(problem.locations.ids, problem.curves, strict=True)), range(len(problem.slots))
    effort = effort or Effort.for_horizon(seed, len(problem.satellites), len(slots))
    fleet = []
    for satellite, rows in rows_by(problem.pairs.satellite).items():
        sweep = partial(problem.sweep_of, satellite)
        own = problem.satellites[satellite], satellite, problem.as_flown(rows), problem.locations
        prospect = Prospect(*own, curves, problem.crafts[satellite], sweep, problem.max_looks)
        fleet.append((rows, Planner(prospect, slots, FlightState(), effort)))
    rounds = play_out([planner for _, planner in fleet], seed, progress, problem.max_looks)
    plan = np.concatenate([NO_ROWS, *(rows[one.options.source[one.plan]] for rows, one in fleet)])
    shapes = (one.options.strip(row) for _, one in fleet for row in one.plan.tolist())
    keys = zip(
        *(
            column[plan].tolist()
            for column in (problem.pairs.slot, problem.pairs.satellite, problem.pairs.location)
        ),
        strict=True,
    )
    return Schedule(
        np.sort(plan), rounds, {key: strip for key, strip in zip(keys, shapes, strict=True) if strip}
    )

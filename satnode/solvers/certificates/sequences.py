"""The search for the slopes or prices at which the satellites' longest paths bound the plan most tightly."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from satnode.model.arrays import Ints
from satnode.model.concave import TINY, Concave, max_by, sum_by
from satnode.model.pairwise import gains, only_best_counts
from satnode.model.problem import Problem
from satnode.solvers.certificates.kinds.sequences import Fleet
from satnode.solvers.certificates.proof import Certificate

MAX_WORK = 6e6  # pairs × steps, with a storage's levels counting as more pairs: a few seconds
LEVELS_PER_PAIR = 3  # that cost as much as one
LEAST_STEPS, MOST_STEPS = 15, 150
FIRST_STEP, LAST_STEP = 0.25, 0.004
MOMENTUM = 0.6
MAX_EXCESS = 2


def sequence_certificates(problem: Problem, plan: Ints) -> Iterator[Certificate]:
    """Subgradient steps from the plan: a location's rate rises where it is in more demand than it meets."""
    concave, at, count = Concave.of(problem), problem.pairs.location, len(problem.locations)
    if not (concave or only_best_counts(problem)):
        return
    fleet, alone, push = Fleet(problem), gains(problem), np.zeros(count)
    work = max(fleet.work / LEVELS_PER_PAIR, len(at), 1)
    steps = math.ceil(min(max(MAX_WORK / work, LEAST_STEPS), MOST_STEPS))
    dearest = max_by(at, alone, count)
    if concave:  # a location starts as if it had a fair part of a look, at least
        look = max_by(at, concave.amounts, count)
        rates = concave.slope(np.maximum(concave.totals(plan), look / 4))
        rates = np.where(rates > 0, rates, concave.slope(np.zeros(count)) / 4)  # beyond the corner of `cap`
    else:
        rates = problem.location_utilities(plan) / 2
    # At the steepest slopes, or at no price, each look counts what it is worth alone.
    extreme = concave.slope(np.zeros(count)) if concave else np.zeros(count)
    yield Certificate(fleet.bound(extreme)[0], fleet.proof(extreme))
    for step in range(steps):
        size, proof = FIRST_STEP * math.pow(LAST_STEP / FIRST_STEP, step / steps), fleet.proof(rates)
        bound, rows = fleet.bound(rates, pace=size)
        yield Certificate(bound, proof)
        if concave:
            wanted = concave.demand(rates)
            offered = sum_by(
                at[rows], np.minimum(concave.amounts[rows], np.maximum(wanted, look / 4)[at[rows]]), count
            )
            # A few looks come and go whole, so only a step that is linear in them settles at their mean.
            excess = np.minimum((offered - wanted) / (wanted + look / 2 + TINY), 4 * MAX_EXCESS)
            push = MOMENTUM * push - (1 - MOMENTUM) * excess
            rates = rates * np.exp(size * push)
        else:
            demand = np.bincount(at[rows[alone[rows] > rates[at[rows]]]], minlength=count)
            push = MOMENTUM * push + (1 - MOMENTUM) * np.minimum(demand - 1, MAX_EXCESS)
            rates = np.clip(rates + size * push * dearest, 0.0, dearest)

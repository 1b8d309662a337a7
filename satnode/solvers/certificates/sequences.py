"""The search for the rates and prices at which the satellites' longest paths bound the plan most tightly.

It takes subgradient steps from the plan. A location's intercept rises where the paths together take more than
one whole share of it, and falls where they take less. A store's prices follow what its path draws.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from satnode.model.arrays import Floats, Ints
from satnode.model.concave import TINY, Concave, max_by, sum_by
from satnode.model.pairwise import gains, only_best_counts
from satnode.model.problem import Problem
from satnode.sequencing.search.sequence_search import NO_ROWS, Ceiling
from satnode.sequencing.thinning import path_work
from satnode.solvers.certificates.kinds.sequences import Cuts, Fleet
from satnode.solvers.certificates.proof import Certificate

MAX_WORK = 4e6  # in the units of `SequenceSearch.ceiling_work`: a few seconds
LEAST_STEPS, MOST_STEPS = 15, 300
# Beyond this, in the units of `path_work`, storages get prices. Those need a few paths to settle.
MAX_COUNTING_WORK, FIRST_PRICE_PATHS, DENSE_STEPS = 6e7, 3, 30
MAX_PAIR_STEPS, FEWEST_STEPS = 10**8, 6  # pairs × steps: several minutes, to which a huge problem is held
STEP_PER_GAP, LEAST_FIRST_STEP, MOST_FIRST_STEP = 2.0, 0.05, 0.25  # of the first step
SHRINKING = 30  # from the first step to the last
MOMENTUM = 0.6
MAX_EXCESS = 3  # an intercept rises no faster when still more is taken
FLOOR = 0.3  # of a usual look's weight, by which even the intercept of a location that has none left moves
RENT_PACE = 0.5  # of a fate's rent, beside that of its location's intercept
HALVINGS = 40


def sequence_certificates(problem: Problem, plan: Ints) -> Iterator[Certificate]:
    concave, at, count = problem.concave, problem.pairs.location, len(problem.locations)
    if not (concave or only_best_counts(problem)):
        return
    fleet, dearest = Fleet(problem), max_by(at, gains(problem), count)
    counting_work = fleet.each(lambda rows, search: path_work(problem.pairs.slot[rows], search.scores - 1))
    if is_dense := sum(counting_work) > MAX_COUNTING_WORK:
        fleet = Fleet(problem, prices_storage=True)
    if concave:  # a little short of the plan's totals, which matters where a curve has a corner there
        looks = np.maximum(np.bincount(at[plan], minlength=count), 1)
        intercepts = concave.conjugate(concave.slope(concave.totals(plan) * (1 - 0.1 / looks)))
        highest = concave.worth(concave.reach)
    else:
        intercepts, highest = problem.location_utilities(plan) / 2, dearest

    def tried(intercepts: Floats) -> tuple[Certificate, Cuts, list[Ceiling]]:
        rates = concave.slope_with_intercept(intercepts) if concave else intercepts
        paths = fleet.paths(cuts := fleet.cuts(rates))
        return Certificate(fleet.bound(cuts, paths), fleet.proof(rates)), cuts, paths

    work = sum(fleet.each(lambda _, search: search.ceiling_work))
    steps = math.ceil(min(max(MAX_WORK / max(work, 1), LEAST_STEPS), MOST_STEPS))
    if is_dense:
        steps = max(steps, DENSE_STEPS)
        cuts = fleet.cuts(concave.slope_with_intercept(intercepts) if concave else intercepts)
        fleet.each(
            lambda rows, search: [search.propose(cuts.weights.take(rows)) for _ in range(FIRST_PRICE_PATHS)]
        )
    elif steps > LEAST_STEPS:  # the best where looks are very scarce, and where they are plenty
        yield from (tried(extreme)[0] for extreme in (np.zeros(count), highest))
        even = np.minimum(_at_one_price(problem, concave, len(plan)), highest)
        yield (found := tried(even)[0])
        if found.bound < tried(intercepts)[0].bound:
            intercepts = even
    steps = min(steps, max(MAX_PAIR_STEPS // len(at), FEWEST_STEPS))
    push, draws, rent_push = np.zeros(count), dict[int, Floats](), 0 * fleet.rents
    if len(plan) >= problem.max_looks / 2:
        fleet.look_price = problem.utility_of(plan) / problem.max_looks / 4
    for step in range(steps):
        certificate, cuts, paths = tried(intercepts)
        yield certificate
        if step == 0:
            gap = 1 - problem.utility_of(plan) / (certificate.bound + TINY)
            first_step = min(max(STEP_PER_GAP * gap, LEAST_FIRST_STEP), MOST_FIRST_STEP)
        size = first_step * math.pow(SHRINKING, -step / steps)
        _move_store_prices(fleet, cuts, paths, draws, size)
        taken, usual_weight = _taken(fleet, cuts, paths, at)
        looks = np.concatenate(
            [NO_ROWS, *(rows[path.rows] for rows, path in zip(fleet.rows.values(), paths, strict=True))]
        )
        fleet.look_price *= math.exp(2 * size * min(len(looks) / problem.max_looks - 1, MAX_EXCESS))
        if (fates := problem.fates) is not None:
            wanted = np.bincount(fates[looks[cuts.weights.weight[looks] > 0]], minlength=len(fleet.rents))
            rent_push = MOMENTUM * rent_push + (1 - MOMENTUM) * np.minimum(wanted - 1, MAX_EXCESS)
            most = fleet.rents + max_by(fates, cuts.weights.weight, len(wanted))
            fleet.rents = np.maximum(fleet.rents + RENT_PACE * size * rent_push * most, 0.0)
        # Holding the excess down would make every intercept drift lower, so the level is lowered with it.
        counted = np.minimum(taken, MAX_EXCESS + 1)
        level = (counted.sum() + TINY) / (taken.sum() + TINY)
        push = MOMENTUM * push + (1 - MOMENTUM) * (counted - level)
        scale = max_by(at, cuts.weights.weight / np.maximum(cuts.share, TINY), count)
        scale += FLOOR * np.minimum(dearest, usual_weight + size * dearest)
        intercepts = np.clip(intercepts + size * push * scale, 0.0, highest)


def _at_one_price(problem: Problem, concave: Concave | None, looks: int) -> Floats:
    """The intercepts at which every look weighs the same, and the locations want this many in all."""
    at, count = problem.pairs.location, len(problem.locations)
    dearest = max_by(at, gains(problem), count)
    largest = np.maximum(max_by(at, concave.amounts, count), TINY) if concave else dearest
    low, high = 0.0, float(dearest.max())
    for _ in range(HALVINGS):
        price = (low + high) / 2
        intercepts, wanted = np.maximum(dearest - price, 0.0), 1.0 * (dearest > price)
        if concave:
            many = concave.demand(price / largest) / largest
            intercepts = np.where(many > 1, concave.conjugate(price / largest), intercepts)
            wanted = np.maximum(many, 1.0) * wanted
        low, high = (price, high) if wanted.sum() > looks else (low, price)
    return intercepts


def _move_store_prices(
    fleet: Fleet, cuts: Cuts, paths: list[Ceiling], draws: dict[int, Floats], size: float
) -> None:
    """`draws` keeps a running mean for each store."""
    prices = iter(fleet.prices)
    for rows, path in zip(fleet.rows.values(), paths, strict=True):
        for drawn, price in zip(path.drawn, prices, strict=False):
            mean = draws[id(price)] = MOMENTUM * draws.get(id(price), drawn) + (1 - MOMENTUM) * drawn
            price.move(mean, cuts.weights.weight[rows[path.rows]].sum(), size)


def _taken(fleet: Fleet, cuts: Cuts, paths: list[Ceiling], at: Ints) -> tuple[Floats, float]:
    """The shares of each location that the paths take, and the median weight of their looks."""
    taken, every = np.zeros(len(cuts.intercepts)), [NO_ROWS]
    for rows, path in zip(fleet.rows.values(), paths, strict=True):
        if len(its := rows[path.rows]):
            by_visit = np.minimum(np.add.reduceat(cuts.share[its], path.visits), 1.0)
            taken += sum_by(at[its[path.visits]], by_visit, len(taken))
            every.append(its)
    weights = cuts.weights.weight[np.concatenate(every)]
    return taken, float(np.median(weights)) if len(weights) else math.inf

"""How one satellite finds a better sequence, and how much work it spends on that.

The longest path proposes a sequence, of which the stretches that gain are merged in. Annealing then goes on
from there. It adds nearly nothing where the path's weights are close to the true utility, and several percent
where they are not. So its work doubles while it pays, and halves while it does not. Work is counted and never
timed, so a seed gives the same plan on any machine.
"""

from __future__ import annotations

import math

import numpy as np

from satnode.model.arrays import Ints, Mask
from satnode.sequencing.search.sequence_search import NO_ROWS
from satnode.sequencing.search.workspace import BEST, Objective, Weights
from satnode.sequencing.thinning import MOST_WORK as MOST_PATH_WORK
from satnode.sequencing.thinning import path_work, thinned
from satnode.sequencing.workbench import Workbench

NARROWINGS = 2  # the weights are narrowed at most this often for one proposal
HEATS = (0.3, 0.1, 0.7, 0.03)  # first temperatures in turn, as shares of an average look's worth
# One full annealing, in steps of about 0.1 µs. The second term lets a small problem be searched through.
WORK_PER_PAIR, WORK_PER_ROOT = 30, 1000
ANNEALINGS = 14  # a satellite may always make this many in the last revisions
FLEET_WORK = 1e8  # the fleet may spend this many steps beyond those
WORTHWHILE = 2e-4  # the share of its gain that a full annealing must add to have paid
LEAST_WORK, MOST_WORK = 0.1, 16.0


class Improver:
    """Runs the searches for one planner, and keeps the budget for annealing.

    Its *pace* is the work of the next thorough revision, counted in full annealings.
    """

    def __init__(
        self,
        workbench: Workbench,
        random: np.random.Generator,
        satellites: int,
    ) -> None:
        self._bench, self._stakes, self._random = workbench, workbench.stakes, random
        spare = FLEET_WORK / satellites / _full_work(len(workbench.usable))
        self._allowed, self._most_work = ANNEALINGS + spare, min(max(spare / 4, 1.0), MOST_WORK)
        self._annealings, self._work, self._gained = 0, self._most_work, 0.0
        self._is_dense = path_work(workbench.options.slot, workbench.search.scores) > MOST_PATH_WORK

    @property
    def expects_more(self) -> bool:
        """Whether annealing has paid lately, and may go on."""
        return self._work >= 1 and self._allowed > 0

    def thoroughly(self, plan: Ints, trial: int) -> Ints:
        work = self._work if self._allowed > 0 else 0.0
        better = self.revised(plan, trial, work)
        self._allowed -= work
        has_paid = self._gained > WORTHWHILE
        self._work = min(self._work * 2, self._most_work) if has_paid else max(self._work / 2, LEAST_WORK)
        return better

    def revised(self, plan: Ints, trial: int, work: float) -> Ints:
        """Improve by the true utility, given the others' looks. Each trial makes it linear in another way."""
        stakes = self._stakes
        return self.improved(plan, stakes.weights(plan, trial), stakes.objective(stakes.others), work)

    def improved(self, plan: Ints, weights: Weights, objective: Objective, work: float) -> Ints:
        """A sequence that is no worse by the objective. `work` counts full annealings."""
        search, (weights, objective) = self._bench.search, self._bench.with_strips_and_cap(weights, objective)
        sample = self._sample(plan, weights)
        proposal = self._proposal(plan, weights, sample, objective.look_price)
        best, self._gained = search.merge(plan, proposal, objective), 0.0
        if not work or best.weight <= 0:
            return best.rows
        useful = self._bench.open & (weights.weight > 0)
        useful[best.rows] = True
        self._annealings += 1
        heat = HEATS[self._annealings % len(HEATS)] * best.weight / len(best.rows)
        among = objective._replace(amounts=objective.amounts * useful)
        steps = work * _full_work(int((useful if sample is None else sample).sum()))
        annealed = search.anneal(best.rows, among, steps, heat, int(self._random.integers(2**31)))
        better = search.merge(best.rows, annealed, objective)
        self._gained = better.weight / best.weight - 1
        return better.rows

    def _sample(self, plan: Ints, weights: Weights) -> Mask | None:
        """The pairs for one proposal, if they are too dense for the path to see them all."""
        if weights.shape != BEST or not self._is_dense:
            return None
        bench, weight = self._bench, weights.weight * self._bench.open
        return thinned(bench.options.slot, self._stakes.at, weight, plan, bench.search.scores, self._random)

    def _proposal(self, plan: Ints, weights: Weights, sample: Mask | None, look_price: float) -> Ints:
        """A sample has few repeats, so its weights are not narrowed.

        A store's price may rise from one path to the next until no look pays. The path before then stands.
        """
        is_open, proposal = self._bench.open if sample is None else self._bench.open & sample, NO_ROWS
        for narrowings_left in range(NARROWINGS if sample is None else 0, -1, -1):
            path = self._bench.search.propose(weights._replace(weight=weights.weight * is_open), look_price)
            proposal = path if len(path) else proposal
            if not (narrowings_left and (narrower := self._stakes.narrowed(weights, path, plan))):
                break
            weights = narrower
        return proposal


def _full_work(pairs: int) -> float:
    return WORK_PER_PAIR * pairs + WORK_PER_ROOT * math.sqrt(pairs + 1)

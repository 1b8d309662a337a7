"""Which runs a comparison needs, and what has come of them so far."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import product

from msgspec.structs import replace

from satnode.studies.comparing.trials import Bound, Evidence, Run, Trial
from satnode.studies.comparing.variants import Variant
from satnode.studies.methods import Protocol, method_named


class Results:
    def __init__(self, variants: Sequence[Variant], methods: Sequence[str], seeds: range) -> None:
        self.variants, self.methods, self.seeds = variants, methods, seeds
        wanted = (self._run_for(*asked) for asked in product(range(len(variants)), methods, seeds))
        self.runs = {run: place for place, run in enumerate(dict.fromkeys(wanted))}
        self.problems = sorted({variant.problem for variant in variants})
        self._trials: dict[Run, Trial] = {}
        self._bounds: dict[int, Bound] = {}
        self._best: dict[int, Trial] = {}

    def _run_for(self, variant: int, name: str, seed: int) -> Run:
        """A central solver knows nothing of links, and most draw nothing, so one run may stand for many."""
        if isinstance(method := method_named(name), Protocol):
            return Run(variant, name, seed)
        return Run(self.variants[variant].problem, name, seed if method.is_random else self.seeds[0])

    def add(self, record: Trial | Bound) -> Trial | Bound:
        """Return it as it needs to be stored, which is without its plan unless that is the best so far."""
        if isinstance(record, Bound):
            self._bounds[record.problem] = record
            return record
        problem = self.variants[record.run.variant].problem
        self._trials[record.run] = bare = replace(record, plan=b"")
        self._best[problem] = max(self._best.get(problem, record), record, key=self._rank)
        return record if self._best[problem] is record else bare

    def _rank(self, trial: Trial) -> tuple[float, int]:
        """Ties go to the earlier run, so that the bound does not depend on which worker ended first."""
        return trial.measures.get("utility", -1.0), -self.runs[trial.run]

    def missing_runs(self) -> list[Run]:
        return [run for run in self.runs if run not in self._trials]

    def missing_bounds(self) -> list[Evidence]:
        ranked = defaultdict(list)
        for trial in sorted(self._trials.values(), key=self._rank, reverse=True):
            ranked[self.variants[trial.run.variant].problem].append(trial)
        return [
            Evidence(
                problem,
                self._best[problem].plan,
                next((trial.prices for trial in ranked[problem] if trial.prices is not None), None),
                [trial.proved for trial in ranked[problem] if trial.proved is not None],
            )
            for problem in self.problems
            if problem not in self._bounds
        ]

    def bound(self, variant: int) -> Bound:
        return self._bounds[self.variants[variant].problem]

    def trials(self, variant: int, method: str) -> list[Trial]:
        """One for each seed, with its share of the bound among its measures."""
        bound = self.bound(variant).upper_bound
        trials = (self._trials[self._run_for(variant, method, seed)] for seed in self.seeds)
        return [_with_share(trial, bound) if trial.measures else trial for trial in trials]


def _with_share(trial: Trial, bound: float) -> Trial:
    share = trial.measures["utility"] / bound if bound else 1.0
    return replace(trial, measures=trial.measures | {"share": share})

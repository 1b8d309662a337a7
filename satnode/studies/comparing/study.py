"""Running a comparison: every method on every variant with every seed, and then the upper bounds."""

from __future__ import annotations

import hashlib
import inspect
import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle

from location_broker import __version__
from location_broker.protocol.plugins import load_object, provided
from location_broker.protocol.utility import names_code
from satnode.errors import InputError
from satnode.output.writing import Folder
from satnode.planning.negotiation import briefing_for
from satnode.planning.solving import parse_time_limit
from satnode.satellite.core.briefing import load_algorithm
from satnode.scenario.saving import to_plain
from satnode.scenario.settings import Scenario, values
from satnode.studies.comparing.comparison import FILES, Comparison
from satnode.studies.comparing.logbook import Logbook, Record
from satnode.studies.comparing.results import Results
from satnode.studies.comparing.trials import Bench
from satnode.studies.comparing.variants import Levels, Variant, blaming, load_variants, parse_levels
from satnode.studies.folder import refuse_taken
from satnode.studies.methods import MAX_SEEDS, VARIED_METHODS, default_methods, own_bidder, parse_methods
from satnode.studies.workers import spread

MAX_RUNS = 10**6  # every result stays in memory until the end, and these already take days

Task = TypeVar("Task")
Progress = Callable[[str, int, int], None]
"""Takes what is going on, how much of it is done, and how much there is."""


@dataclass(frozen=True)
class Study:
    """A comparison that has passed every check that can be made before the work begins."""

    levels: Levels
    variants: Sequence[Variant]
    methods: Sequence[str]
    seeds: range
    time_limit_s: float

    @staticmethod
    def prepare(
        source: Scenario | str | Path | None,
        example: str | None,
        settings: Mapping[str, Any],
        vary: Iterable[tuple[str, object]],
        methods: str | type | Sequence[str | type] | None,
        seeds: int,
        time_limit: float | str,
    ) -> Study:
        """Seeds count up from the scenario's own."""
        methods, seeds = parse_methods(methods), parse_count("seeds", seeds, MAX_SEEDS)
        levels, time_limit_s = parse_levels(vary), parse_time_limit(time_limit)
        variants = load_variants(source, example, settings, levels)
        world = variants[0].world
        world.scenario.replace(seed=world.scenario.seed + seeds - 1)  # refuses one that is too large
        for name in filter(names_code, methods):
            load_algorithm(name, "methods")
        for variant in variants:
            _check_settings(variant)
        methods = methods or (VARIED_METHODS if levels else default_methods(len(world.problem().pairs)))
        if (runs := len(variants) * len(methods) * seeds) > MAX_RUNS:
            raise InputError(f"{runs:,} runs are more than the limit of {MAX_RUNS:,}; use fewer --seeds")
        first = world.scenario.seed
        return Study(levels, variants, methods, range(first, first + seeds), time_limit_s)

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(note for variant in self.variants for note in variant.world.notes))

    def run(
        self, jobs: int | None = None, progress: Progress | None = None, logbook: Logbook | None = None
    ) -> Comparison:
        results = Results(self.variants, self.methods, self.seeds)
        for record in logbook.earlier if logbook else ():
            results.add(record)

        def keep(record: Record) -> None:
            record = results.add(record)
            if logbook:
                logbook.add(record)

        def work(job: Callable[[Task], Record], tasks: Sequence[Task], total: int, unit: str) -> None:
            def tell(done: int, left: int) -> None:
                if progress:
                    progress(f"{total - left + done:,} of {total:,} {unit}", total - left + done, total)

            tell(0, len(tasks))
            if total > 1 and tasks:
                spread(job, tasks, jobs, tell, keep)
            elif tasks:  # the only one is not worth the start of a worker
                keep(job(tasks[0]))

        bench = Bench([variant.world for variant in self.variants], provided(*self._code), self.time_limit_s)
        work(bench.trial, results.missing_runs(), len(results.runs), "runs")
        work(bench.bound, results.missing_bounds(), len(results.problems), "bounds")
        return Comparison(self.levels, results, self.warnings)

    def run_and_save(
        self,
        folder: Folder,
        overwrite: bool,
        plot: Sequence[str],
        jobs: int | None,
        progress: Progress | None = None,
    ) -> Comparison:
        """It carries on from what an interrupted attempt left in the folder."""
        folder.claim()
        try:
            logbook = Logbook(folder, self._fingerprint(), overwrite)
            if not (overwrite or logbook.earlier):
                refuse_taken(folder, FILES)
            logbook.begin()
            comparison = self.run(jobs, progress, logbook)
            comparison._save(folder, plot)
            logbook.remove()
            return comparison
        finally:
            folder.release()

    @property
    def _code(self) -> list[str]:
        """The names of the user's own functions and algorithms."""
        scenarios = (variant.world.scenario for variant in self.variants)
        names = [
            *(name for scenario in scenarios for name in (scenario.utility, scenario.bidder)),
            *self.methods,
        ]
        return list(dict.fromkeys(name for name in names if name and names_code(name)))

    def _fingerprint(self) -> str:
        """A hash of all that decides the results, so that those of two studies are never mixed."""
        worlds = [[to_plain(one.world.scenario), one.world.digest, one.world.inputs] for one in self.variants]
        design = [__version__, self.methods, len(self.seeds), self.time_limit_s, worlds]
        digest = hashlib.sha256(json.dumps(design, sort_keys=True).encode())
        for name in self._code:
            digest.update(_code_of(name))
        return digest.hexdigest()


def parse_count(name: str, value: object, most: int) -> int:
    try:
        return values.integer(1, most)(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def _check_settings(variant: Variant) -> None:
    """Refuse what no protocol could run with. What only some of them refuse gets a row that says so."""
    scenario = variant.world.scenario
    method = (
        "schedule"
        if scenario._needs_contacts or scenario.sky or scenario.planning == "in-flight"
        else "greedy"
    )
    scenario = scenario.replace(protocol=method, bidder=own_bidder(method, scenario))
    try:
        briefing_for(replace(variant.world, scenario=scenario))
    except InputError as error:
        raise blaming(variant.levels, error) from None


def _code_of(name: str) -> bytes:
    """The source of the module that a function is imported from, or else the function as a worker gets it."""
    try:
        plugin = load_object(name)
    except ValueError as error:
        raise InputError(str(error)) from None
    if not provided(name):
        with suppress(OSError, TypeError):
            return inspect.getsource(sys.modules[name.partition(":")[0]]).encode()
    return bytes(cloudpickle.dumps(plugin))

"""Plan seeded random scenarios with `schedule`, and hold each plan against what it should reach."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple, TextIO

import click
import numpy as np

from satnode.checking.verify import verify_looks
from satnode.cli.common.terminal import print_table, progress
from satnode.errors import Violation
from satnode.model.arrays import Ints
from satnode.model.problem import Problem, rows_by
from satnode.scenario.world import World
from satnode.sequencing.attempts import Effort
from satnode.solvers.certificates.bound import certify
from satnode.solvers.certificates.kinds import proven_bound
from satnode.solvers.greedy import global_greedy
from satnode.solvers.schedule import plan_sequences

from .optimum import proven_optimum
from .scenarios import draw_scenario, loosened, world_of

ROUNDING = 1e-6  # of a share; HiGHS proves an optimum no more closely


class Trial(NamedTuple):
    """Each share has the utility of the plan by `schedule` above the line, except the last."""

    seed: int
    scenario: str
    rounds: int
    of_greedy: float
    of_alone: float
    of_optimum: float | None
    of_bound: float
    when_looser: float | None
    """The utility with one limit loosened, as a share of the utility without."""


def run_trial(seed: int) -> Trial:
    """Raise a `Violation` if a plan cannot be flown, or if any plan beats the certificate."""
    size, orbit, settings, world = draw_scenario(seed)
    problem = world.problem()
    plan, rounds, _ = plan_sequences(problem, seed)
    utility, certificate = _flown(world, plan), certify(problem, plan)
    greedy, alone = _flown(world, global_greedy(problem)), _flown(world, planned_alone(problem, seed))
    optimum = _optimum(world)
    if max(utility, greedy, alone, optimum or 0.0) > proven_bound(problem, certificate.proof) * (
        1 + ROUNDING
    ):
        raise Violation("Certificate", f"a plan of seed {seed} beats the bound")
    when_looser, limit = None, "nothing"
    if looser := loosened(settings):
        limit, other = looser[0], world_of(looser[1])
        when_looser = _share(_flown(other, plan_sequences(other.problem(), seed).plan), utility)
    limits = [name for name in ("max_slew_rate", "dwell", "storage", "battery") if name in settings]
    scenario = (
        f"{size}, {len(problem.satellites)} in {orbit} orbit, {len(problem.pairs)} pairs,"
        f" {', '.join([settings['utility'], *limits])}; {limit} loosened"
    )
    shares = _share(utility, greedy), _share(utility, alone), optimum and _share(utility, optimum)
    return Trial(seed, scenario, rounds, *shares, _share(utility, certificate.bound), when_looser)


def planned_alone(problem: Problem, seed: int) -> Ints:
    """Each satellite plans as if it were the only one."""
    alone = Effort.alone(seed, len(problem.satellites))
    plans = (
        rows[plan_sequences(replace(problem, pairs=problem.pairs.take(rows)), seed, effort=alone).plan]
        for rows in rows_by(problem.pairs.satellite).values()
    )
    return np.sort(np.concatenate(list(plans)))


def _optimum(world: World) -> float | None:
    try:
        return None if (plan := proven_optimum(world.problem())) is None else _flown(world, plan) or None
    except Violation:  # it counted on more charge at a shadow's edge than there is, so it proves nothing
        return None


def _flown(world: World, plan: Ints) -> float:
    """The plan's utility, once the checker has accepted it."""
    problem = world.problem()
    places = (problem.locations.ids[at] for at in problem.pairs.location[plan].tolist())
    verify_looks(
        world, [(k.slot, k.satellite, at) for k, at in zip(problem.looks(plan), places, strict=True)]
    )
    return problem.utility_of(plan)


def _share(utility: float, whole: float) -> float:
    return utility / whole if whole else 1.0


class Measure(NamedTuple):
    title: str
    share: Callable[[Trial], float | None]
    least: float
    """A trial under this falls short."""
    short_allowed: float = 0.0
    """The share of the trials that may."""
    least_mean: float = 0.0


MEASURES = (
    Measure("of central greedy", lambda trial: trial.of_greedy, 1 - ROUNDING),
    Measure("of planning alone", lambda trial: trial.of_alone, 1 - ROUNDING),
    Measure("with a looser limit", lambda trial: trial.when_looser, 0.98),
    Measure("of the proven optimum", lambda trial: trial.of_optimum, 0.95, least_mean=0.995),
    Measure("of the certified bound", lambda trial: trial.of_bound, 0.95, short_allowed=0.1),
)


def summarise(trials: Sequence[Trial]) -> tuple[list[list[str]], list[str]]:
    """The rows of a table, and the titles of the measures that miss their targets."""
    rows, missed = [], []
    for measure in MEASURES:
        found = [(share, trial.seed) for trial in trials if (share := measure.share(trial)) is not None]
        if not found:
            continue
        shares, (worst, worst_seed) = np.array([share for share, _ in found]), min(found)
        short = int((shares < measure.least).sum())
        figures = (
            f"{shares.mean():.2%}",
            f"{worst:.2%}",
            str(worst_seed),
            f"{short} under {measure.least:.0%}",
        )
        rows.append([measure.title, str(len(found)), *figures])
        if short > measure.short_allowed * len(found) or shares.mean() < measure.least_mean:
            missed.append(measure.title)
    return rows, missed


@click.command(help=__doc__)
@click.option("--seeds", default=2000, show_default=True, help="How many scenarios to draw.")
@click.option("--first", default=0, show_default=True, help="The first seed.")
@click.option("--jobs", type=click.IntRange(1), help="How many to plan at once. Default: one for each core.")
@click.option("--rows", type=click.File("w"), help="Write each trial to this file, as a line of JSON.")
def main(seeds: int, first: int, jobs: int | None, rows: TextIO | None) -> None:
    trials = []
    with ProcessPoolExecutor(jobs) as pool, progress() as report:
        for trial in pool.map(run_trial, range(first, first + seeds)):
            trials.append(trial)
            report(f"{len(trials)} of {seeds} seeds", len(trials), seeds)
            if rows or seeds == 1:
                click.echo(json.dumps(trial._asdict()), rows)
    table, missed = summarise(trials)
    print_table(["share", "seeds", "mean", "worst", "its seed", "short"], table)
    sys.exit(f"The target is missed for the share {', and '.join(missed)}." if missed else 0)


if __name__ == "__main__":
    main()

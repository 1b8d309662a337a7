"""Plan seeded random scenarios with `schedule`, and hold each plan against what it should reach."""

from __future__ import annotations

import json
import sys
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import repeat
from typing import NamedTuple, TextIO

import click
import numpy as np

from satnode.checking.verify import verify_looks
from satnode.cli.common.terminal import print_table, progress
from satnode.errors import Violation
from satnode.model.areas import Strips
from satnode.model.arrays import Ints
from satnode.model.problem import Problem, rows_by
from satnode.scenario.world import World
from satnode.scenario.world.fitness import beyond_slots
from satnode.sequencing.attempts import Effort
from satnode.solvers.certificates.bound import certify
from satnode.solvers.certificates.kinds import proven_bound
from satnode.solvers.greedy import global_greedy
from satnode.solvers.schedule import plan_sequences

from .kinds import Addition, with_areas, with_clouds, with_orders
from .optimum import proven_optimum
from .scenarios import draw_scenario, loosened, world_of

ROUNDING = 1e-6  # of a share; HiGHS proves an optimum no more closely
FAMILIES: dict[str, tuple[Addition, ...]] = {
    "plain": (),
    "orders": (with_orders,),
    "areas": (with_areas,),
    "clouds": (with_clouds,),
    "mixed": (with_areas, with_orders, with_clouds),
}
"""What each family of scenarios adds to plain orders for points."""
LIMITS = ("max_slew_rate", "dwell", "storage", "battery", "antennas", "duty", "max_looks")


class Trial(NamedTuple):
    """Each share has the utility of the plan by `schedule` above the line, except the last.

    It is None where the rival cannot plan the scenario.
    """

    seed: int
    scenario: str
    rounds: int
    of_greedy: float | None
    of_alone: float | None
    of_optimum: float | None
    of_bound: float
    when_looser: float | None
    """The utility with one limit loosened, as a share of the utility without."""


def run_trial(seed: int, family: str = "plain") -> Trial:
    """Raise a `Violation` if a plan cannot be flown, or if any plan beats the certificate."""
    size, orbit, settings, world = draw_scenario(seed, family, FAMILIES[family])
    plan, rounds, strips = plan_sequences(world.problem(), seed)
    problem = world.with_strips(strips).problem()
    utility, certificate = _flown(world, plan, strips), certify(problem, plan)
    rivals = _rivals(world, seed)
    if max([utility, *filter(None, rivals)]) > proven_bound(problem, certificate.proof) * (1 + ROUNDING):
        raise Violation("Certificate", f"a plan of seed {seed} beats the bound")
    when_looser, limit = None, "nothing"
    if looser := loosened(settings):
        limit, other = looser[0], world_of(looser[1])
        theirs = plan_sequences(other.problem(), seed)
        when_looser = _share(_flown(other, theirs.plan, theirs.strips), utility)
    limits = [name for name in LIMITS if settings.get(name)]
    scenario = (
        f"{size}, {len(problem.satellites)} in {orbit} orbit, {len(problem.pairs)} pairs,"
        f" {', '.join([settings['utility'], *limits])}; {limit} loosened"
    )
    greedy, alone, optimum = (None if rival is None else _share(utility, rival) for rival in rivals)
    return Trial(
        seed, scenario, rounds, greedy, alone, optimum, _share(utility, certificate.bound), when_looser
    )


def _rivals(world: World, seed: int) -> tuple[float | None, float | None, float | None]:
    """The utilities of central greedy, of planning alone and of the optimum."""
    problem = world.problem()
    alone = None if world.scenario.max_looks else _flown(world, *planned_alone(problem, seed))
    if beyond_slots(world):
        return None, alone, None
    return _flown(world, global_greedy(problem), {}), alone, _optimum(world)


def planned_alone(problem: Problem, seed: int) -> tuple[Ints, Strips]:
    """Each satellite plans as if it were the only one."""
    alone = Effort.alone(seed, len(problem.satellites))
    plans = [
        (rows, plan_sequences(replace(problem, pairs=problem.pairs.take(rows)), seed, effort=alone))
        for rows in rows_by(problem.pairs.satellite).values()
    ]
    strips = {key: strip for _, own in plans for key, strip in own.strips.items()}
    return np.sort(np.concatenate([rows[own.plan] for rows, own in plans])), strips


def _optimum(world: World) -> float | None:
    try:
        return None if (plan := proven_optimum(world.problem())) is None else _flown(world, plan, {}) or None
    except Violation:  # it missed a deadline or counted on charge that is not there, so it proves nothing
        return None


def _flown(world: World, plan: Ints, strips: Strips) -> float:
    """The plan's utility, once the checker has accepted it."""
    problem = world.with_strips(strips).problem()
    shapes = {
        (slot, world.satellites[who], world.locations.ids[where]): strip
        for (slot, who, where), strip in strips.items()
    }
    places = (problem.locations.ids[at] for at in problem.pairs.location[plan].tolist())
    verify_looks(
        world, [(k.slot, k.satellite, at) for k, at in zip(problem.looks(plan), places, strict=True)], shapes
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


def attempt(seed: int, family: str) -> Trial | str:
    try:
        return run_trial(seed, family)
    except Exception:
        replay = f"scripts/plan-sweep --family {family} --first {seed} --seeds 1"
        return f"{traceback.format_exc(limit=-3)}replay with: {replay}\n"


@click.command(help=__doc__)
@click.option("--seeds", default=2000, show_default=True, help="How many scenarios to draw in each family.")
@click.option("--first", default=0, show_default=True, help="The first seed.")
@click.option("--family", "families", type=click.Choice(list(FAMILIES)), multiple=True, help="Default: all.")
@click.option("--jobs", type=click.IntRange(1), help="How many to plan at once. Default: one for each core.")
@click.option("--rows", type=click.File("w"), help="Write each trial to this file, as a line of JSON.")
def main(seeds: int, first: int, families: tuple[str, ...], jobs: int | None, rows: TextIO | None) -> None:
    table: list[list[str]] = []
    missed: list[str] = []
    with ProcessPoolExecutor(jobs) as pool, progress() as report:
        for family in families or FAMILIES:
            trials = []
            for done, trial in enumerate(pool.map(attempt, range(first, first + seeds), repeat(family)), 1):
                report(f"{family}: {done} of {seeds} seeds", done, seeds)
                if isinstance(trial, str):
                    click.echo(trial, err=True)
                    continue
                trials.append(trial)
                if rows or seeds == 1:
                    click.echo(json.dumps({"family": family, **trial._asdict()}), rows)
            figures, titles = summarise(trials)
            table += ([family, *row] for row in figures)
            missed += (f"{family} misses the target for the share {title}." for title in titles)
            missed += [f"{family} broke on {seeds - len(trials)} seeds."] if len(trials) < seeds else []
    print_table(["family", "share", "seeds", "mean", "worst", "its seed", "short"], table)
    sys.exit("\n".join(missed) or 0)


if __name__ == "__main__":
    main()

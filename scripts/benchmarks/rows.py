"""The rows of the benchmark's table."""

from __future__ import annotations

import math
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import measures
from benchmarks.cliques import solve_by_cliques
from benchmarks.measures import Run, peak_bytes_of, satnode, seconds_of
from benchmarks.scenarios import Inputs
from satnode import Scenario
from satnode import run as simulated
from satnode.engines.simulator import Simulation
from satnode.model.problem import Problem
from satnode.planning.negotiation import briefing_for
from satnode.scenario.load import load_world
from satnode.scenario.settings import PROTOCOLS
from satnode.solvers.milp import plain_milp
from satnode.solvers.schedule import plan_sequences
from satnode.views.wording import response

REPEATS = 3  # of what takes a few seconds or less; the quickest counts
USUAL_SIZE = {"satellites": 40, "locations": 1_250, "slots": 30}


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    baseline: str
    ratio: float

    def __str__(self) -> str:
        ratio = f"{self.ratio:,.{2 if self.ratio < 10 else 0}f}×"
        return f"| {self.work} | {self.measured} | {self.baseline} | {ratio} |"


@dataclass
class Bench:
    inputs: Inputs

    @cached_property
    def pairs(self) -> Scenario:
        path = self.inputs.scratch / "thousand.csv"
        with path.open("w") as file:
            subprocess.run(measures.satnode_words("access", self.inputs.snapshot()), stdout=file, check=True)
        return Scenario(pairs=path)

    @cached_property
    def milp_s(self) -> float:
        problem = load_world(self.pairs).problem()
        return seconds_of(lambda: plain_milp(problem))


def _quickest(run: Callable[[], Run]) -> Run:
    return min((run() for _ in range(REPEATS)), key=lambda done: done.seconds)


def _geometry_s(scenario: Scenario) -> float:
    return min(seconds_of(load_world(scenario).problem) for _ in range(REPEATS))


def _certified(run: Run) -> str:
    return f"certified {run.summary['certified_share']:.2%}"


def geometry(bench: Bench) -> Iterator[Row]:
    ours, theirs = _geometry_s(bench.inputs.day()), measures.skyfield_seconds(load_world(bench.inputs.day()))
    sampled = f"Skyfield pair by pair, {theirs:.0f} s from {measures.SKYFIELD_SAMPLES} sampled pairs"
    yield Row("Geometry of `day`", f"{ours:.2f} s", sampled, theirs / ours)


def auction(bench: Bench) -> Iterator[Row]:
    highs = f"HiGHS, {bench.milp_s:.1f} s"
    runs = {
        "`solve --solver auction` on `thousand`": _quickest(
            partial(satnode, "solve", bench.pairs, "--solver=auction")
        ),
        "The auction on `thousand` in 1,000 processes": satnode("run", bench.pairs, "--protocol=auction"),
    }
    for work, run in runs.items():
        yield Row(work, f"{run.seconds:.2f} s, {_certified(run)}", highs, bench.milp_s / run.seconds)


def _against_echo(work: str, run: Run) -> Row:
    echo_s, summary = measures.echo_seconds(run.summary), run.summary
    measured = f"{run.seconds:.1f} s, {summary['messages']:,} messages"
    work = f"{work} in {summary['satellites']:,} + {summary['brokers']:,} processes"
    return Row(work, measured, f"Bare echo, {echo_s:.1f} s", run.seconds / echo_s)


def thousand(bench: Bench) -> Iterator[Row]:
    yield _against_echo("Greedy on `thousand`", satnode("run", bench.inputs.snapshot()))


def starlink(bench: Bench) -> Iterator[Row]:
    scenario = bench.inputs.three_thousand()
    yield _against_echo("Greedy on 3,000 satellites", run := satnode("run", scenario))
    ours, bare = measures.satellite_pss_mb(scenario), measures.echo_pss_mb(run.summary)
    yield Row(
        "Memory per satellite there (PSS)", f"{ours:.1f} MB", f"Bare process, {bare:.1f} MB", ours / bare
    )


def each(bench: Bench) -> Iterator[Row]:
    for protocol in PROTOCOLS:
        run = satnode("run", bench.inputs.planet(), "--brokers=each", f"--protocol={protocol}")
        yield _against_echo(f"{protocol.title()} on `planet` with `--brokers each`", run)


def aeossp(bench: Bench) -> Iterator[Row]:
    for number, case in enumerate(bench.inputs.aeossp):
        scenario = Scenario(aeossp=case)
        problem = load_world(scenario).problem()
        if not number:
            pairs = problem.pairs.take(problem.slots.offset_s[problem.pairs.slot] < 3600)
            yield _against_cliques(
                f"The first hour of {Path(case).name}",
                hour := replace(problem, pairs=pairs),
                600,
                _scheduled(hour),
            )
        run = satnode("solve", scenario, "--solver=schedule")
        work = f"`solve --solver schedule` on {Path(case).name}, {run.seconds:.0f} s"
        yield _against_cliques(work, problem, 10 * run.seconds, run.summary["utility"])


def _scheduled(problem: Problem) -> float:
    return problem.utility_of(plan_sequences(problem, seed=0).plan)


def _against_cliques(work: str, problem: Problem, time_limit_s: float, utility: float) -> Row:
    found = solve_by_cliques(problem, time_limit_s)
    outcome = "proven optimal" if found.is_optimal else f"after {time_limit_s:.0f} s"
    ratio = utility / found.utility if found.utility else math.inf
    return Row(work, f"Utility {utility:.1f}", f"HiGHS, {found.utility:.1f} {outcome}", ratio)


def day(bench: Bench) -> Iterator[Row]:
    yield _against_echo("Greedy on `day`", satnode("run", bench.inputs.day(), "--brokers=2"))


def schedule(bench: Bench) -> Iterator[Row]:
    for name, scenario in bench.inputs.limited().items():
        ours, greedy = (satnode("run", scenario, f"--protocol={one}") for one in ("schedule", "greedy"))
        seconds, greedy_s = ours.summary["seconds"], greedy.summary["seconds"]["negotiation"]
        negotiating = (
            f"{seconds['negotiation']:.1f} s, utility {ours.summary['utility']:.1f}, {_certified(ours)}"
        )
        baseline = f"Greedy, {greedy_s:.1f} s, utility {greedy.summary['utility']:.1f}, {_certified(greedy)}"
        yield Row(f"Schedule on `{name}`", negotiating, baseline, seconds["negotiation"] / greedy_s)
        ratio = seconds["certificate"] / seconds["negotiation"]
        yield Row("Its certificate", f"{seconds['certificate']:.1f} s", "Its negotiation", ratio)


def orders(bench: Bench) -> Iterator[Row]:
    stored = bench.inputs.limited()["stored"]
    plain = satnode("run", stored, "--protocol=schedule")
    for name, scenario in {
        "`stored` with one antenna": stored.replace(antennas=1),
        "The order book": bench.inputs.order_book(),
    }.items():
        run = satnode("run", scenario, "--protocol=schedule")
        measured = f"{run.seconds:.1f} s, utility {run.summary['utility']:.1f}, {_certified(run)}"
        yield Row(name, measured, f"`stored`, {plain.seconds:.1f} s", run.seconds / plain.seconds)


def contacts(bench: Bench) -> Iterator[Row]:
    """Most tasks wait for a pass in daylight whatever the links, so those with an early one are shown too."""
    plans = {name: simulated(one, engine="sim") for name, one in bench.inputs.ground_segments().items()}
    best = plans["Permanent links"]
    is_early = [task["to_look_s"] is not None and task["to_look_s"] < 5400 for task in best.summary["tasks"]]
    for name, plan in plans.items():
        tasks, keys = plan.summary["tasks"], ("to_look_s", "to_ground_s")
        early = list(compress(tasks, is_early))
        medians = " and ".join(response(tasks, key) for key in keys)
        means = " and ".join(
            f"{np.mean([np.nan if task[key] is None else task[key] for task in early]) / 60:.0f} min"
            for key in keys
        )
        measured = f"Utility {plan.utility:.1f}; medians {medians}; means of {len(early)} early tasks {means}"
        yield Row(name, measured, f"Permanent links, {best.utility:.1f}", plan.utility / best.utility)


def catalogue(bench: Bench) -> Iterator[Row]:
    scenario = bench.inputs.whole_catalogue()
    central = satnode("solve", scenario, "--solver=greedy")
    for protocol in ("greedy", "auction"):
        run, work = (
            satnode("run", scenario, "--engine=sim", f"--protocol={protocol}"),
            f"`catalogue`, simulated {protocol}",
        )
        baseline = f"Global greedy, {central.seconds:.1f} s"
        yield Row(
            f"{work}, whole",
            f"{run.seconds:.1f} s, {run.peak_mb:,.0f} MB, {_certified(run)}",
            baseline,
            run.seconds / central.seconds,
        )
        ours, theirs = (done.summary["seconds"]["negotiation"] for done in (run, central))
        yield Row(f"{work}, planning alone", f"{ours:.1f} s", f"Global greedy, {theirs:.1f} s", ours / theirs)


def _costs_per_pair(scenario: Scenario) -> tuple[float, float, float]:
    """Microseconds, bytes and bids, in the simulator and with the geometry."""

    def simulate() -> dict[str, Any]:
        world = load_world(scenario)
        return Simulation(briefing_for(world)).run().figures() | {"pairs": len(world.problem().pairs)}

    figures = simulate()
    seconds = min(seconds_of(simulate) for _ in range(2))
    costs = seconds * 1e6, peak_bytes_of(simulate), figures["bids"]
    return costs[0] / figures["pairs"], costs[1] / figures["pairs"], costs[2] / figures["pairs"]


def _growth(work: str, usual: tuple[float, float, float], large: tuple[float, float, float]) -> Iterator[Row]:
    for unit, before, after in zip(("µs", "bytes", "bids"), usual, large, strict=True):
        yield Row(f"{work}: {unit} per pair", f"{after:.4g}", f"{before:.4g}", after / before)


def scaling(bench: Bench) -> Iterator[Row]:
    for protocol in PROTOCOLS:
        generated = partial(bench.inputs.generated, engine="sim", max_off_nadir=45, protocol=protocol)
        usual = _costs_per_pair(generated(**USUAL_SIZE, look_ahead="24h"))
        for what, count in USUAL_SIZE.items():
            large = _costs_per_pair(generated(**USUAL_SIZE | {what: 10 * count}, look_ahead="24h"))
            yield from _growth(f"{protocol.title()}, 10× the {what}", usual, large)


def window(bench: Bench) -> Iterator[Row]:
    agile, runs = bench.inputs.limited()["agile"].replace(engine="sim", look_ahead="24h"), []
    for duration in ("1h", "10h"):
        runs.append(satnode("run", agile.replace(duration=duration)).summary)
    short, long = (
        f"{run['seconds']['negotiation']:.2f} s, {run['pairs']:,} pairs, {run['bids']:,} bids" for run in runs
    )
    ratio = runs[1]["seconds"]["negotiation"] / runs[0]["seconds"]["negotiation"]
    yield Row("Greedy on `agile`, one window of 10 h", long, f"Of 1 h, {short}", ratio)


def example(bench: Bench) -> Iterator[Row]:
    seconds = _quickest(partial(satnode, "run", Scenario())).seconds
    bare_s = min(
        seconds_of(partial(subprocess.run, [sys.executable, "-c", "import numpy, zmq"]))
        for _ in range(REPEATS)
    )
    yield Row(
        "`satnode run`, the default example",
        f"{seconds:.1f} s",
        f"Importing numpy and zmq, {bare_s:.2f} s",
        seconds / bare_s,
    )


def estimate(bench: Bench) -> Iterator[Row]:
    """Fit a power law to three simulated fleets, and extend it."""
    fleets, figures = (2_000, 6_000, 18_000), []
    for satellites in fleets:
        scenario = bench.inputs.generated(satellites, 15_493, 1, engine="sim", max_off_nadir=45)
        figures.append(Simulation(briefing_for(load_world(scenario))).run().figures())
    series = {
        "rounds": [found["rounds"] for found in figures],
        "bytes per satellite": [found["bytes"] / fleet for found, fleet in zip(figures, fleets, strict=True)],
        "messages at all brokers": [found["messages"] for found in figures],
    }
    for name, values in series.items():
        guess = float(np.exp(np.polyval(np.polyfit(np.log(fleets), np.log(values), 1), np.log(100_000))))
        simulated = ", ".join(
            f"{value:,.0f} at {fleet:,}" for value, fleet in zip(values, fleets, strict=True)
        )
        yield Row(f"100,000 satellites, estimated {name}", f"{guess:,.0f}", simulated, guess / values[-1])


ROWS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    row.__name__: row
    for row in (
        *(geometry, auction, thousand, starlink, day, each, schedule, orders, aeossp, contacts),
        *(catalogue, window, scaling, example, estimate),
    )
}

"""The rows of the benchmark's table."""

from __future__ import annotations

import csv
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from benchmarks import measures
from benchmarks.measures import Run, peak_bytes_of, satnode, seconds_of
from benchmarks.scenarios import Inputs
from satnode import Scenario
from satnode.engines.simulator import Simulation
from satnode.planning.negotiation import contract_for
from satnode.scenario.load import load_world
from satnode.solvers.milp import plain_milp

REPEATS = 3  # of what takes a few seconds or less; the quickest counts
USUAL_SIZE = {"satellites": 100, "locations": 1_250, "slots": 20}


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    baseline: str
    ratio: float
    goal: Literal["faster", "within", ""] = ""
    target: float = 0.0

    def __str__(self) -> str:
        is_met = self.ratio >= self.target if self.goal == "faster" else self.ratio <= self.target
        target = {"faster": f"{self.target:g}× faster", "within": f"within {self.target:g}×", "": ""}[
            self.goal
        ]
        verdict = self.goal and ("met" if is_met else "MISSED")
        ratio = f"{self.ratio:,.{2 if self.ratio < 10 else 0}f}×"
        return f"| {self.work} | {self.measured} | {self.baseline} | {ratio} | {target} | {verdict} |"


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

    @cached_property
    def greedy(self) -> Run:
        return satnode("run", self.inputs.snapshot())


def _quickest(run: Callable[[], Run]) -> Run:
    return min((run() for _ in range(REPEATS)), key=lambda done: done.seconds)


def _geometry_s(scenario: Scenario) -> float:
    return min(seconds_of(load_world(scenario).problem) for _ in range(REPEATS))


def _certified(run: Run) -> str:
    return f"certified {run.summary['certified_share']:.2%}"


def geometry(bench: Bench) -> Iterator[Row]:
    ours, theirs = _geometry_s(bench.inputs.day()), measures.skyfield_seconds(load_world(bench.inputs.day()))
    sampled = f"Skyfield pair by pair, {theirs:.0f} s from {measures.SKYFIELD_SAMPLES} sampled pairs"
    yield Row("Geometry of `day`", f"{ours:.2f} s", sampled, theirs / ours, "faster", 200)


def auction(bench: Bench) -> Iterator[Row]:
    highs = f"HiGHS, {bench.milp_s:.1f} s"
    run = _quickest(partial(satnode, "solve", bench.pairs, "--solver=auction"))
    measured = f"{run.seconds:.2f} s, {_certified(run)}"
    yield Row(
        "`solve --solver auction` on `thousand`, whole",
        measured,
        highs,
        bench.milp_s / run.seconds,
        "faster",
        15,
    )
    run = satnode("run", _after_an_empty_slot(bench.pairs), "--protocol=auction")
    seconds = run.summary["seconds"]["negotiation"]
    measured = f"{seconds:.1f} s, {_certified(run)}"
    yield Row(
        "Networked auction on `thousand`, negotiation", measured, highs, bench.milp_s / seconds, "faster", 2
    )


def _after_an_empty_slot(pairs: Scenario) -> Scenario:
    """A first window opens while processes are still starting. A second opens only when all are up."""
    assert pairs.pairs
    source, target = Path(pairs.pairs), Path(pairs.pairs).with_stem("later")
    with source.open(encoding="utf-8") as reading, target.open("w", encoding="utf-8") as writing:
        rows = list(csv.DictReader(reading))
        writer = csv.DictWriter(writing, rows[0])
        writer.writeheader()
        writer.writerows([rows[0] | {"time": "2000-01-01T00:00:00Z", "value": 0}, *rows])
    return Scenario(pairs=target)


def _against_echo(work: str, run: Run) -> Row:
    echo_s, summary = measures.echo_seconds(run.summary), run.summary
    measured = f"{run.seconds:.1f} s, {summary['messages']:,} messages"
    work = f"{work} in {summary['satellites']:,} processes, whole"
    return Row(work, measured, f"Bare echo, {echo_s:.1f} s", run.seconds / echo_s, "within", 3)


def thousand(bench: Bench) -> Iterator[Row]:
    yield _against_echo("Greedy on `thousand`", bench.greedy)


def memory(bench: Bench) -> Iterator[Row]:
    ours, bare = (
        measures.satellite_pss_mb(bench.inputs.snapshot()),
        measures.echo_pss_mb(bench.greedy.summary),
    )
    yield Row(
        "Memory per satellite there (PSS)", f"{ours:.1f} MB", f"Bare process, {bare:.1f} MB", ours / bare
    )
    yield Row("The same", f"{ours:.1f} MB", "12 MB", ours / 12, "within", 1)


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
        yield Row(
            f"Schedule on `{name}`", negotiating, baseline, seconds["negotiation"] / greedy_s, "within", 2
        )
        ratio = seconds["certificate"] / seconds["negotiation"]
        yield Row("Its certificate", f"{seconds['certificate']:.1f} s", "Its negotiation", ratio, "within", 1)


def catalogue(bench: Bench) -> Iterator[Row]:
    scenario = bench.inputs.whole_catalogue()
    central = satnode("solve", scenario, "--solver=greedy")
    for protocol in ("greedy", "auction"):
        run, work = (
            satnode("run", scenario, "--engine=sim", f"--protocol={protocol}"),
            f"`catalogue`, simulated {protocol}",
        )
        goal: tuple[Any, ...] = ("within", 10) if protocol == "greedy" else ()
        baseline = f"Global greedy, {central.seconds:.1f} s"
        yield Row(
            f"{work}, whole",
            f"{run.seconds:.1f} s, {_certified(run)}",
            baseline,
            run.seconds / central.seconds,
            *goal,
        )
        ours, theirs = (done.summary["seconds"]["negotiation"] for done in (run, central))
        yield Row(
            f"{work}, planning alone", f"{ours:.1f} s", f"Global greedy, {theirs:.1f} s", ours / theirs, *goal
        )
        yield Row(f"{work}, peak memory", f"{run.peak_mb:,.0f} MB", "2 GB", run.peak_mb / 2048, "within", 1)


def _unit_costs(scenario: Scenario) -> dict[str, float]:
    world = load_world(scenario)
    pairs = len(world.problem().pairs)
    simulation = Simulation(contract_for(world))
    outcomes = []
    simulation_s = seconds_of(lambda: outcomes.append(simulation.run()))
    return {
        "µs of geometry per pair": _geometry_s(scenario) / pairs * 1e6,
        "bytes per pair": peak_bytes_of(load_world(scenario).problem) / pairs,
        "µs per simulated message": simulation_s / outcomes[0].figures()["messages"] * 1e6,
    }


def scaling(bench: Bench) -> Iterator[Row]:
    sizes = [USUAL_SIZE, *(USUAL_SIZE | {what: 10 * count} for what, count in USUAL_SIZE.items())]
    scenarios = [bench.inputs.generated(**size, engine="sim", max_off_nadir=45) for size in sizes]
    # The sizes take turns, so that a slow spell of the machine falls on all alike.
    turns = [list(map(_unit_costs, scenarios)) for _ in range(REPEATS)]
    for at, what in enumerate(USUAL_SIZE, 1):
        for unit in turns[0][at]:
            usual, cost = (min(turn[size][unit] for turn in turns) for size in (0, at))
            yield Row(f"10× the {what}: {unit}", f"{cost:.3g}", f"{usual:.3g}", cost / usual, "within", 1.5)


def example(bench: Bench) -> Iterator[Row]:
    seconds = _quickest(partial(satnode, "run", Scenario())).seconds
    yield Row("`satnode run`, the default example", f"{seconds:.1f} s", "2 s", seconds / 2, "within", 1)


def estimate(bench: Bench) -> Iterator[Row]:
    """Fit a power law to three simulated fleets, and extend it."""
    fleets, figures = (2_000, 6_000, 18_000), []
    for satellites in fleets:
        scenario = bench.inputs.generated(satellites, 15_493, 1, engine="sim", max_off_nadir=45)
        figures.append(Simulation(contract_for(load_world(scenario))).run().figures())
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
    for row in (geometry, auction, thousand, memory, day, schedule, catalogue, scaling, example, estimate)
}

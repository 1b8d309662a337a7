"""How long one waits for `schedule`: beside a release, on all cores, for a week, and in a new container."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measures import satnode, seconds_of
from benchmarks.rows import Bench, Row
from satnode import Scenario

RELEASE = "522e35e"
WEEK = ("--engine=sim", "--look-ahead=12h", "--brokers=4")
FEW_ROUNDS = "--deadline=0.012s"  # a round takes 2 ms of the simulator's time
COMPILE = "from satnode.sequencing.compiling import compile_now; compile_now()"


def release(bench: Bench) -> Iterator[Row]:
    """It needs the checkout's history. Each side first compiles its searches on a small example."""
    folder, checkout = bench.inputs.scratch / RELEASE, Path(__file__).parents[2]
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=checkout)
    subprocess.run(["tar", "--extract"], input=archive, cwd=folder, check=True)
    solvers = [partial(satnode, "solve", cwd=source) for source in (checkout, folder)]
    for solve in solvers:
        solve(Scenario(), "--solver=schedule", "--example=imager", "--duration=10m")
    for case in bench.inputs.aeossp:
        runs = [solve(Scenario(aeossp=Path(case).resolve()), "--solver=schedule") for solve in solvers]
        ours, theirs = (f"{run.seconds:.1f} s, utility {run.summary['utility']:.1f}" for run in runs)
        ratio = runs[0].seconds / runs[1].seconds
        yield Row(f"`solve --solver schedule` on {Path(case).name}", ours, f"{RELEASE}, {theirs}", ratio)


def cores(bench: Bench) -> Iterator[Row]:
    solve = partial(satnode, "solve", bench.inputs.limited()["stored"], "--solver=schedule")
    on_all, on_one = (
        solve(),
        solve(preexec_fn=partial(os.sched_setaffinity, 0, {min(os.sched_getaffinity(0))})),
    )
    if on_all.summary["plan_digest"] != on_one.summary["plan_digest"]:
        raise SystemExit("the plan depends on the number of cores")
    work, baseline = "`solve --solver schedule` on `stored`", f"On one core, {on_one.seconds:.1f} s"
    yield Row(work, f"{on_all.seconds:.1f} s", baseline, on_all.seconds / on_one.seconds)


def _week(bench: Bench, imagers: int, orders: int, *flags: str) -> Row:
    runs = [satnode("run", bench.inputs.busy_days(days, imagers, orders), *WEEK, *flags) for days in (7, 1)]
    per_pair_s = [run.seconds / run.summary["pairs"] for run in runs]
    week, day = (
        f"{run.summary['pairs']:,} pairs, {seconds * 1e6:.0f} µs each, {run.peak_mb:,.0f} MB,"
        f" certified {run.summary['certified_share']:.1%}"
        for run, seconds in zip(runs, per_pair_s, strict=True)
    )
    work = " ".join([f"A week of {imagers} imagers and {orders:,} orders", *flags])
    return Row(work, week, f"One day, {day}", per_pair_s[0] / per_pair_s[1])


def week(bench: Bench) -> Iterator[Row]:
    yield _week(bench, 200, 20_000, FEW_ROUNDS)


def smaller_week(bench: Bench) -> Iterator[Row]:
    yield _week(bench, 40, 4_000)


def container(bench: Bench) -> Iterator[Row]:
    """Of the image that SATNODE_IMAGE names. The baseline lacks the searches that were compiled into it."""
    if image := os.environ.get("SATNODE_IMAGE"):
        start = ["docker", "run", "--rm", "--read-only", "--network=none", image, "sh", "-c"]
        ready_s, cold_s = (
            seconds_of(partial(subprocess.check_output, [*start, f"{first} python3 -c '{COMPILE}'"]))
            for first in ("cp -r /opt/compiled /dev/shm &&", "")
        )
        work = "A container's start, until its searches are ready"
        yield Row(work, f"{ready_s:.1f} s", f"Compiling them, {cold_s:.1f} s", ready_s / cold_s)


ROWS = {row.__name__: row for row in (release, cores, container, smaller_week, week)}

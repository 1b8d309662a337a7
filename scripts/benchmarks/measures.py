"""Running things, and reading their time and memory."""

from __future__ import annotations

import json
import os
import random
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

import psutil
from skyfield.api import EarthSatellite, load, wgs84

from satnode import Scenario
from satnode.geometry.orbits import satrec_of
from satnode.scenario.saving import to_plain
from satnode.scenario.world import World

# An installed package has its bytecode, so let these runs keep theirs.
ENVIRONMENT = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
SKYFIELD_SAMPLES = 200
UNITS = {"storage": "B", "look-size": "B", "downlink-rate": "bit/s"}  # that a flag cannot do without


class Run(NamedTuple):
    seconds: float
    peak_mb: float
    summary: dict[str, Any]


def seconds_of(work: Callable[[], object]) -> float:
    began_at = time.perf_counter()
    work()
    return time.perf_counter() - began_at


def peak_bytes_of(work: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def satnode_words(command: str, scenario: Scenario, *flags: str) -> list[str]:
    settings = to_plain(scenario).items()
    given = [
        f"--{key}={one}{UNITS.get(key, '')}"
        for key, value in settings
        for one in (value if isinstance(value, list) else [value])
    ]
    return [sys.executable, "-m", "satnode", command, *given, *flags]


def satnode(command: str, scenario: Scenario, *flags: str, **options: Any) -> Run:
    """The whole command, from starting Python to the last file. The options are those of `Popen`."""
    with tempfile.TemporaryDirectory() as out:
        words, began_at = satnode_words(command, scenario, *flags, f"--out={out}"), time.perf_counter()
        with subprocess.Popen(
            words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=ENVIRONMENT, **options
        ) as process:
            assert process.stderr
            complaints = process.stderr.read().decode()
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began_at
        if status:
            raise SystemExit(f"{' '.join(words)} failed:\n{complaints}")
        return Run(seconds, usage.ru_maxrss / 1024, json.loads((Path(out) / "summary.json").read_text()))


def echo_words(summary: dict[str, Any]) -> list[str]:
    size = summary["bytes"] // summary["messages"]
    counts = summary["satellites"], summary["brokers"], summary["links"], summary["messages"], size
    return [sys.executable, "-m", "benchmarks.echo", *map(str, counts)]


def echo_seconds(summary: dict[str, Any]) -> float:
    """For as many processes, servers, links, messages and bytes as that run had."""
    return seconds_of(lambda: subprocess.run(echo_words(summary), check=True, env=ENVIRONMENT))


def mean_pss_mb(pids: Iterable[int]) -> float:
    return mean(psutil.Process(pid).memory_full_info().pss for pid in pids) / 1e6


def echo_pss_mb(summary: dict[str, Any]) -> float:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*echo_words(summary), "hold"], env=ENVIRONMENT, **pipes) as echo:
        assert echo.stdout
        return mean_pss_mb([int(echo.stdout.readline()) for _ in range(summary["satellites"])])


def satellite_pss_mb(scenario: Scenario) -> float:
    """Once all have negotiated the slot, while a second slot that never comes keeps them waiting."""
    waiting = scenario.replace(duration="2m", speed=0.001)
    with tempfile.TemporaryDirectory() as out:
        words = satnode_words("run", waiting, f"--out={out}")
        with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, env=ENVIRONMENT) as launcher:
            assert launcher.stderr
            try:
                next(line for line in launcher.stderr if "window 2 of 2" in line)
                nodes = json.loads((Path(out) / "nodes.json").read_text())
                pids = [node["pid"] for node in nodes if node["role"] == "satellite"]
                return mean_pss_mb(filter(psutil.pid_exists, pids))
            finally:
                launcher.terminate()


def skyfield_seconds(world: World) -> float:
    """Range and elevation of every satellite from every location in every slot, from a sample."""
    scale, draw, start = load.timescale(), random.Random(0), world.slots.start
    assert start
    times = scale.utc(start.year, start.month, start.day, start.hour, start.minute, world.slots.offset_s)
    locations, pairs = world.locations, []
    for _ in range(SKYFIELD_SAMPLES + 1):
        row, elements = draw.randrange(len(locations)), draw.choice(world.elements)
        place = wgs84.latlon(locations.latitude_deg[row], locations.longitude_deg[row])
        pairs.append(EarthSatellite.from_satrec(satrec_of(elements), scale) - place)
    pairs.pop().at(times).altaz()  # what Skyfield caches for these times is not counted against it
    sampled_s = seconds_of(lambda: [pair.at(times).altaz() for pair in pairs])
    return sampled_s / SKYFIELD_SAMPLES * len(world.satellites) * len(locations)

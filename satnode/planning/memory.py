"""How much memory planning will take, and whether this machine has it.

The figures are fitted to the measured peaks of whole commands; docs/performance.md has the method.
"""

import ctypes
import gc
import math
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from satnode.engines.processes import MAX_SHARED_PAIRS
from satnode.errors import InputError
from satnode.inputs.text.units import BYTES
from satnode.scenario.checks import FEWER_PAIRS
from satnode.scenario.settings import PROTOCOLS, values
from satnode.scenario.world import World
from satnode.scenario.world.size import ROUGH_SAMPLES, Size, largest_size, size_of

OVERRIDE = "SATNODE_MEMORY"
NOTED_SHARE = 0.5  # of the machine's memory, since other programs need some and the estimate may be low
ROUGH_MARGIN = 4  # a rough sample is seldom this far under the truth

MB = 10**6
BASE_BYTES = 70 * MB
SEARCH_BYTES = 110 * MB  # Numba and the compiled searches of `schedule`
PROCESS_BYTES, SEARCHING_PROCESS_BYTES = 5.3 * MB, 12 * MB
SIMULATED_SATELLITE_BYTES = 24_000
SOLVER_PAIR_BYTES = {
    "nearest": 140,
    "greedi": 140,
    "greedy": 220,
    "best-response": 220,
    "game": 220,
    "matching": 330,
    "auction": 370,
    "exact": 370,  # at least, for the memory of HiGHS cannot be foreseen
    "schedule": 650,
}
SIMULATED_PAIR_BYTES = {"greedy": 250, "auction": 250, "schedule": 720}
PROCESSES_PAIR_BYTES = {"greedy": 290, "auction": 290, "schedule": 1000}
SHARED_PAIR_BYTES = 180  # more, while the launcher hands its pairs to the satellites
WINDOW_PAIR_BYTES = 150  # more, for the pairs of the window that greedy or the auction is negotiating
IDLE_PAIR_BYTES = 290  # in the simulator, for a pair outside the window that `schedule` is negotiating
CLOUDY_PAIR_BYTES = 600  # more, for one inside it under a forecast
SOLVED_LOOK_BYTES, NEGOTIATED_LOOK_BYTES = 250, 1650
PAIRS_TO_HAND_BACK = 1_000_000


def needed_bytes(world: World, size: Size, engine: str, method: str) -> float:
    """`engine` is processes, sim, or solve for a central solver."""
    is_search = method == "schedule"
    base = BASE_BYTES + SEARCH_BYTES * is_search
    if engine == "solve":
        return base + SOLVER_PAIR_BYTES.get(method, 0) * size.pairs + SOLVED_LOOK_BYTES * size.bidders
    base += NEGOTIATED_LOOK_BYTES * size.bidders
    window_share = min(1.0, (world.scenario.look_ahead or world.scenario.step) / world.horizon_s)
    pair_bytes = 0.0 if is_search else WINDOW_PAIR_BYTES * window_share
    if engine == "sim":
        base += SIMULATED_SATELLITE_BYTES * len(world.satellites)
        if is_search:
            busy_bytes = SIMULATED_PAIR_BYTES[method] + CLOUDY_PAIR_BYTES * bool(world.weather)
            share = window_share if world.scenario.look_ahead else 1.0
            return base + (share * busy_bytes + (1 - share) * IDLE_PAIR_BYTES) * size.pairs
        return base + (pair_bytes + SIMULATED_PAIR_BYTES[method]) * size.pairs
    pair_bytes += PROCESSES_PAIR_BYTES[method] + SHARED_PAIR_BYTES * (size.pairs <= MAX_SHARED_PAIRS)
    process_bytes = SEARCHING_PROCESS_BYTES if is_search else PROCESS_BYTES
    return base + pair_bytes * size.pairs + process_bytes * len(world.satellites)


def check_memory(world: World, engine: str, method: str) -> str | None:
    """Refuse what the machine cannot hold, and return a warning if it takes much of the machine."""
    has_bytes, need = machine_bytes(), partial(needed_bytes, world, engine=engine, method=method)
    if _is_clearly_under(world, need, NOTED_SHARE * has_bytes):
        return None
    size = size_of(world)
    cause = (
        f"{method} needs about {_amount(need(size))} of memory for {len(world.satellites):,} satellites and"
        f" about {_rounded(size.pairs):,} pairs, and this machine has {_amount(has_bytes)}"
    )
    if need(size) <= has_bytes:
        return cause if need(size) > NOTED_SHARE * has_bytes else None
    lighter = {"--engine sim": ("sim", method)} if engine == "processes" else {}
    lighter["`satnode solve --solver greedy`"] = "solve", "greedy"
    fitting = (name for name, way in lighter.items() if needed_bytes(world, size, *way) <= has_bytes)
    remedies = [f"use {name}, which fits" for name in fitting][:1]
    remedies.append(FEWER_PAIRS if world.ready_made is None else "keep fewer rows of --pairs")
    raise InputError(f"{cause}; {', or '.join(remedies)}. To try anyway, set {OVERRIDE} to a larger size")


def _is_clearly_under(world: World, need: Callable[[Size], float], limit_bytes: float) -> bool:
    """Most runs are far from any limit, and should not pay for a fine sample."""
    if need(largest_size(world)) <= limit_bytes:
        return True
    return need(Size(*(ROUGH_MARGIN * count for count in size_of(world, ROUGH_SAMPLES)))) <= limit_bytes


def estimate(world: World) -> dict[str, Any]:
    """For `satnode check`: each protocol on each engine, and the solver of the same name."""
    size, has_bytes = size_of(world), machine_bytes()
    return {
        "pairs": _rounded(size.pairs),
        "memory_bytes": {
            engine: {method: round(needed_bytes(world, size, engine, method)) for method in PROTOCOLS}
            for engine in ("processes", "sim", "solve")
        },
        "machine_bytes": int(has_bytes) if math.isfinite(has_bytes) else None,
    }


def describe_estimate(found: dict[str, Any]) -> dict[str, str]:
    ways = {"processes": "in processes", "sim": "with --engine sim", "solve": "to solve"}
    has_bytes = found["machine_bytes"] or math.inf
    lines = {"Pairs": f"about {found['pairs']:,}"}
    if found["machine_bytes"]:
        lines["Memory"] = f"this machine has {_amount(has_bytes)}"
    for method in PROTOCOLS:
        needs = ((found["memory_bytes"][engine][method], words) for engine, words in ways.items())
        lines[method.capitalize()] = "needs about " + ", ".join(
            f"{_amount(need)} {words}{' (too much)' * (need > has_bytes)}" for need, words in needs
        )
    return lines


def hand_back_freed_memory(pairs: int) -> None:
    """After a large simulation, glibc keeps gigabytes of small blocks, which large arrays cannot use."""
    if pairs >= PAIRS_TO_HAND_BACK:
        gc.collect()
        with suppress(AttributeError, OSError, TypeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)


def machine_bytes(root: Path = Path("/")) -> float:
    """The physical memory, or a control group's limit if that is lower. Infinite where neither is known."""
    if given := os.environ.get(OVERRIDE):
        try:
            return values.amount(BYTES)(given)
        except ValueError as error:
            raise InputError(f"{OVERRIDE}: {error}") from None
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in _limit_files(root):
        with suppress(OSError, ValueError):  # a group without a limit says "max"
            limits.append(int(file.read_text(encoding="ascii")))
    return min(limit for limit in limits if limit > 0)


def _limit_files(root: Path) -> Iterator[Path]:
    """Of this process's control group and of those above it, in Linux's versions 2 and 1."""
    try:
        lines = (root / "proc/self/cgroup").read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            name, group = "memory.limit_in_bytes" if controllers else "memory.max", Path(path.lstrip("/"))
            yield from (root / "sys/fs/cgroup" / controllers / one / name for one in (group, *group.parents))


def _rounded(number: float) -> int:
    """To two digits, which is all that an estimate is good for."""
    return int(float(f"{number:.2g}"))


def _amount(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.1f} GB" if size_bytes >= 1e9 else f"{_rounded(size_bytes / MB)} MB"

"""A spot check of a user's utility against Assumption 1 of the paper, on which every guarantee rests."""

import math
import random
from collections.abc import Sequence
from itertools import pairwise

from location_broker.protocol.utility import Look, SetFunction
from satnode.errors import InputError
from satnode.inputs.text.safe_text import printable, quoted
from satnode.scenario.world import World

# Together these keep the check to a few thousand calls of the function, and well under a second of geometry.
SAMPLE_SATELLITES = 1000
SAMPLE_SLOTS = 256
SAMPLE_LOOKS = 50_000
TRIALS = 300
LOOKS_PER_TRIAL = 8

TOLERANCE = 1e-9  # of the largest utility in a trial: the function's own rounding is no violation


def check_assumptions(world: World, function: SetFunction) -> None:
    """Raise InputError with a counter-example, if a seeded sample of this world's looks holds one."""
    rng = random.Random(0)
    looks = _sample_looks(world, rng)
    locations = rng.sample(sorted(looks), len(looks))
    for trial in range(TRIALS if looks else 0):
        location = locations[trial % len(locations)]
        chain = rng.sample(looks[location], min(len(looks[location]), LOOKS_PER_TRIAL))
        if fault := _fault(function, location, chain):
            raise InputError(
                f"utility {world.utility.name}, at location {quoted(location)}, {printable(fault)}"
            )


def _sample_looks(world: World, rng: random.Random) -> dict[str, list[Look]]:
    looks: dict[str, list[Look]] = {}
    found = 0
    for satellite in rng.sample(range(len(world.satellites)), min(len(world.satellites), SAMPLE_SATELLITES)):
        first_slot = rng.randrange(max(1, len(world.slots) - SAMPLE_SLOTS + 1))
        pairs = world.pairs(satellite, first_slot, first_slot + SAMPLE_SLOTS).take(slice(SAMPLE_LOOKS))
        for row, slot, value in zip(
            pairs.location.tolist(), pairs.slot.tolist(), pairs.value.tolist(), strict=True
        ):
            looks.setdefault(world.locations.ids[row], []).append(
                Look(world.satellites[satellite], slot, value)
            )
        if (found := found + len(pairs)) >= SAMPLE_LOOKS:
            break
    return looks


def _fault(function: SetFunction, location: str, chain: list[Look]) -> str | None:
    """What goes wrong, if anything, as the last look is added to ever more of the others."""
    *others, look = chain
    sets = [tuple(others[:size]) for size in range(len(chain))]
    try:
        before = [_worth(function, location, looks) for looks in sets]
        after = [_worth(function, location, (*looks, look)) for looks in sets]
    except ValueError as error:
        return str(error)
    slack = TOLERANCE * max(map(abs, before + after))
    if abs(before[0]) > slack:
        return f"is not zero for no looks: it gives {before[0]:.6g}; subtract that"
    for looks, old, new in zip(sets, before, after, strict=True):
        if new < old - slack:
            return (
                f"is not nondecreasing: adding {_show([look])} to {_show(looks)}"
                f" lowers it from {old:.6g} to {new:.6g}"
            )
    gains = [new - old for old, new in zip(before, after, strict=True)]
    for (fewer, early), (more, late) in pairwise(zip(sets, gains, strict=True)):
        if late > early + slack:
            return (
                f"is not submodular: {_show([look])} adds {early:.6g} to {_show(fewer)},"
                f" but more, {late:.6g}, to {_show(more)}"
            )
    return None


def _worth(function: SetFunction, location: str, looks: Sequence[Look]) -> float:
    try:
        worth = float(function(location, looks))
    except Exception as error:  # the user's function may raise anything
        raise ValueError(f"fails on {_show(looks)}: {type(error).__name__}: {error}") from error
    if not math.isfinite(worth):
        raise ValueError(f"gives {worth} for {_show(looks)}; it must be finite")
    return worth


def _show(looks: Sequence[Look]) -> str:
    shown = ", ".join(f"Look({look.satellite!r}, {look.slot}, {look.value:.6g})" for look in looks)
    return f"[{shown}]" if looks else "no looks"

"""A spot check of a user's utility against Assumption 1 of the paper, on which every guarantee rests."""

import math
import random
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter

from location_broker.protocol.utility import Curve, Custom, Look, SetFunction, UtilityError, show_looks
from satnode.errors import InputError
from satnode.inputs.text.safe_text import printable, quoted
from satnode.model.problem import Problem, rows_by
from satnode.scenario.world import World

# Together these keep the check to a few thousand calls of the function, and well under a second of geometry.
SAMPLE_SATELLITES = 1000
SAMPLE_SLOTS = 256
SAMPLE_LOOKS = 50_000
TRIALS = 300
LOOKS_PER_TRIAL = 8
SAMPLE_SIZES = 300

# To try every size up to n hands the function 2n² looks, so beyond these the sizes double.
BUSIEST_SIZES = 4000  # at the location with the most pairs: a few seconds
SHARED_SIZES = 1500  # divided by √locations, at each of the others
LEAST_SIZES = 16

TOLERANCE = 1e-9  # of the utility: the function's own rounding is no violation


def check_assumptions(world: World, function: SetFunction) -> None:
    """Before a run: raise InputError with a counter-example, if a seeded sample of looks holds one."""
    rng, name = random.Random(0), world.utility.name
    if not (looks := _sample_looks(world, rng)):
        return
    locations = rng.sample(sorted(looks), len(looks))
    for trial in range(TRIALS):
        location = locations[trial % len(locations)]
        chain = rng.sample(looks[location], min(len(looks[location]), LOOKS_PER_TRIAL))
        _check(name, location, Custom(location, function, name), chain, range(len(chain)))
    busiest = max(locations, key=lambda location: len(looks[location]))
    _check_to_the_end(name, busiest, Custom(busiest, function, name), looks[busiest], SAMPLE_SIZES)


def check_whole_problem(problem: Problem) -> None:
    """Before a bound is claimed: the same at every location, up to all the looks that it could get."""
    if problem.utility.function is None:
        return
    by_location = sorted(rows_by(problem.pairs.location).items(), key=lambda item: -len(item[1]))
    for rank, (at, rows) in enumerate(by_location):
        sizes = max(int(SHARED_SIZES / math.sqrt(len(by_location))), LEAST_SIZES) if rank else BUSIEST_SIZES
        location, curve = problem.locations.ids[at], problem.curves[at]
        _check_to_the_end(problem.utility.name, location, curve, problem.looks(rows), sizes)


def caveats(problem: Problem) -> list[str]:
    """What a bound for this problem takes for granted."""
    if problem.utility.function is None:
        return []
    rests_on = f"the utility {problem.utility.name} being nondecreasing and submodular"
    return [f"the upper bound rests on {rests_on}, which can be tested only on samples"]


@contextmanager
def blaming_the_utility() -> Iterator[None]:
    """A user's utility that fails is bad input, however late."""
    try:
        yield
    except UtilityError as error:
        raise InputError(printable(str(error))) from error.__cause__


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


def _check_to_the_end(name: str, location: str, curve: Curve, looks: list[Look], every_size: int) -> None:
    """The least look shows a step in the number of looks best, and the greatest a step in their sum."""
    most = len(looks) - 1
    sizes = sorted(
        {*range(min(every_size, most)), *(most >> shift for shift in range(most.bit_length() + 1))}
    )
    shuffled = random.Random(0).sample(looks, len(looks))
    for pick in (min, max):
        last = pick(looks, key=attrgetter("value"))
        _check(name, location, curve, [*(look for look in shuffled if look is not last), last], sizes)


def _check(name: str, location: str, curve: Curve, chain: Sequence[Look], sizes: Iterable[int]) -> None:
    with blaming_the_utility():
        fault = _fault(curve, tuple(chain[:-1]), chain[-1], sizes)
    if fault:
        raise InputError(f"utility {name}, at location {quoted(location)}, {printable(fault)}")


def _fault(curve: Curve, others: tuple[Look, ...], look: Look, sizes: Iterable[int]) -> str | None:
    """What goes wrong, if anything, as the look is added to ever more of the others."""
    least_gain, fewer = math.inf, 0
    for size in sizes:
        looks = others[:size]
        old, new = curve.worth(looks), curve.worth((*looks, look))
        slack = TOLERANCE * max(abs(old), abs(new))
        if not looks and abs(old) > slack:
            return f"is not zero for no looks: it gives {old:.6g}; subtract that"
        if new < old - slack:
            return (
                f"is not nondecreasing: adding {show_looks([look])} to {show_looks(looks)}"
                f" lowers it from {old:.6g} to {new:.6g}"
            )
        if new - old > least_gain + slack:
            return (
                f"is not submodular: {show_looks([look])} adds {least_gain:.6g}"
                f" to {show_looks(others[:fewer])}, but more, {new - old:.6g}, to {show_looks(looks)}"
            )
        if new - old < least_gain:
            least_gain, fewer = new - old, size
    return None

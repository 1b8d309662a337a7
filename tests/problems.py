"""Small random problems, and their optimum found without any solver."""

import math
from datetime import UTC, datetime
from functools import cache
from itertools import pairwise, product

import numpy as np

from location_broker.protocol.utility import FAMILIES, REFERENCE_VALUE, Look, Utility, parse_utility
from satnode.model.craft import Agility, Craft
from satnode.model.problem import Locations, Pairs, Problem, Slots

STEP_S = 60.0


def best_of_each_kind(location, looks):
    """No function of a sum: satellites are of two kinds, and the best look of each kind counts."""
    best = {}
    for look in looks:
        kind = sum(look.satellite.encode()) % 2
        best[kind] = max(best.get(kind, 0.0), look.value)
    return math.sqrt(sum(best.values()))


SET_FUNCTION = "tests.problems:best_of_each_kind"
UTILITIES = (*FAMILIES, SET_FUNCTION)


def random_pairs(rng, satellites, locations, slots=1, density=0.6, decades=1.5, ties=False):
    """Sorted pairs, at least one, with lines of sight within 45° of one axis. `rng` is a numpy Generator.

    Values spread over `decades` powers of ten around the reference value; with `ties` there are only three.
    """
    in_range = rng.random((slots, satellites, locations)) < density
    in_range.flat[rng.integers(in_range.size)] = True
    slot, satellite, location = np.nonzero(in_range)
    spread = rng.integers(-1, 2, len(slot)) / 2 if ties else rng.uniform(-0.5, 0.5, len(slot))
    direction = np.column_stack([rng.uniform(-0.7, 0.7, (len(slot), 2)), np.ones(len(slot))])
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    unknown = np.full(len(slot), np.nan)
    value = REFERENCE_VALUE * 10 ** (decades * spread)
    return Pairs(slot, satellite, location, value, unknown, unknown, unknown, direction)


def problem_of(pairs, utility="sqrt", max_slew_deg_s=math.inf, weights=None):
    """Satellites and locations are numbered from 1. `utility` is a `Utility` or its spelling."""
    satellites, places, slots = (
        int(c.max(initial=0)) + 1 for c in (pairs.satellite, pairs.location, pairs.slot)
    )
    names, ids = (tuple(str(n + 1) for n in range(count)) for count in (satellites, places))
    nowhere, always = np.full(places, np.nan), np.full(places, np.inf)
    weights = np.ones(places) if weights is None else weights[:places]
    return Problem(
        satellites=names,
        satellite_names=names,
        locations=Locations(ids, ids, nowhere, nowhere, weights, -always, always),
        slots=Slots(datetime(2026, 1, 1, tzinfo=UTC), STEP_S * np.arange(slots)),
        pairs=pairs,
        utility=utility if isinstance(utility, Utility) else parse_utility(utility),
        crafts=[Craft(STEP_S * np.arange(slots), Agility(math.radians(max_slew_deg_s)))] * satellites,
    )


def random_problem(rng, satellites, locations, slots=1, utility="sqrt", max_slew_deg_s=math.inf, **spread):
    """With random weights. A slew limit of 0.5 rules out about two thirds of the turns between slots."""
    pairs = random_pairs(rng, satellites, locations, slots, **spread)
    return problem_of(pairs, utility, max_slew_deg_s, rng.uniform(0.5, 2.0, locations))


def keeps_slew_limits(problem, rows):
    pairs, offset_s = problem.pairs, problem.slots.offset_s
    for one, other in pairwise(sorted(rows, key=lambda row: (pairs.satellite[row], pairs.slot[row]))):
        if pairs.satellite[one] == pairs.satellite[other]:
            angle_deg = math.degrees(math.acos(min(pairs.direction[one] @ pairs.direction[other], 1.0)))
            time_s = offset_s[pairs.slot[other]] - offset_s[pairs.slot[one]]
            if (
                angle_deg
                > math.degrees(problem.crafts[pairs.satellite[one]].agility.rate_rad_s) * time_s + 1e-6
            ):
                return False
    return True


def is_valid(problem, plan):
    """Ascending rows, one look per satellite and slot, and no turn that is too fast."""
    bidders = set(zip(problem.pairs.slot[plan], problem.pairs.satellite[plan], strict=True))
    return len(bidders) == len(plan) and list(plan) == sorted(plan) and keeps_slew_limits(problem, plan)


def brute_force(problem):
    """The highest utility of any valid plan, by trying them all: up to about 100,000."""
    pairs, limited = problem.pairs, any(craft.agility.rate_rad_s < math.inf for craft in problem.crafts)
    locations, choices = pairs.location.tolist(), {}
    for row, bidder in enumerate(zip(pairs.slot.tolist(), pairs.satellite.tolist(), strict=True)):
        choices.setdefault(bidder, [None] if limited else []).append(row)  # else idling never pays

    @cache
    def worth(at, rows):
        looks = [
            Look(problem.satellites[pairs.satellite[r]], int(pairs.slot[r]), pairs.value[r]) for r in rows
        ]
        return problem.curves[at].worth(problem.curves[at].total(looks))

    best = 0.0
    for choice in product(*choices.values()):
        rows, groups = [row for row in choice if row is not None], {}
        for row in rows:
            groups[locations[row]] = (*groups.get(locations[row], ()), row)
        utility = sum(worth(*group) for group in groups.items())
        if utility > best and (not limited or keeps_slew_limits(problem, rows)):
            best = utility
    return float(best)

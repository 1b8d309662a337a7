"""The hot loop of planning a sequence. It is compiled, so only what needs it imports this module.

The pairs are the nodes, in order of time, and an arc joins two that leave time for the turn. No arc is ever
stored: each node looks back until nothing earlier could beat what it has found. With storage, a node has one
score for each number of looks that must still fit after it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from satnode.model import craft
from satnode.model.arrays import Floats, Ints

F = TypeVar("F", bound=Callable[..., Any])

NOWHERE = -1


def _compiled(function: F) -> F:
    try:
        return cast(F, numba.njit(cache=True)(function))
    except RuntimeError:  # there is nowhere to write the cache
        return cast(F, numba.njit(function))


_turn_s, _reach_rad = _compiled(craft.turn_s), _compiled(craft.reach_rad)


@_compiled
def longest_path(
    nodes: Floats,
    sights: Floats,
    tallies: Ints,
    agility: tuple[float, float, float],
    clash_s: float,
    fits: int,
) -> tuple[Ints, float]:
    """The best path's nodes and score. `fits` is the storage in looks; any turn fits in `clash_s`.

    - `nodes`: start, end, weight, what a repeat of the location just before loses, the price of a second
      of turning, and the score for coming first, which is minus infinity where that cannot be flown.
    - `sights`: the first and the last line of sight.
    - `tallies`: location, looks sent so far, and looks that fit if the node comes first.
    """
    count, room = len(nodes), fits + 1
    score, came_from = np.full((count, room), -np.inf), np.full((count, room), NOWHERE)
    best, best_at = np.full((count, room), -np.inf), np.full((count, room), NOWHERE)  # up to each node
    earlier = NOWHERE  # the last node of an earlier slot
    for node in range(count):
        start_s = nodes[node, 0]
        if node and start_s > nodes[node - 1, 0]:
            earlier = node - 1
        for spare in range(min(tallies[node, 2], fits)):
            score[node, spare] = nodes[node, 5]
        slot_s = np.inf
        for other in range(earlier, -1, -1):
            shift = 1 - (tallies[node, 1] - tallies[other, 1])
            if nodes[other, 0] < slot_s:
                slot_s, may_gain = nodes[other, 0], False
                # From there on any turn fits, and only a price on turning can tell one node from another.
                is_far = start_s - slot_s > clash_s and not nodes[node, 4]
                for spare in range(fits):
                    before = max(spare + shift, 0)
                    if best[other, before] > score[node, spare]:
                        may_gain = True
                        if not is_far:
                            break
                        score[node, spare], came_from[node, spare] = (
                            best[other, before],
                            best_at[other, before],
                        )
                if is_far or not may_gain:
                    break
            if fits == 1 and score[other, 0] <= score[node, 0]:
                continue
            reach_rad = _reach_rad(start_s - nodes[other, 1], *agility)
            if reach_rad < 0:
                continue
            needed = _chord2(sights, other, node)
            if not _spans(reach_rad, needed):
                continue
            # No turn is quicker than its chord at full rate, which is cheaper to know than its true time.
            least_cost = nodes[node, 4] * (math.sqrt(needed) / agility[0] + agility[2])
            if fits == 1 and score[other, 0] - least_cost <= score[node, 0]:
                continue
            cost = _turn_cost(nodes[node, 4], needed, agility)
            cost += nodes[node, 3] if tallies[other, 0] == tallies[node, 0] else 0.0
            for spare in range(fits):
                before = max(spare + shift, 0)
                if score[other, before] - cost > score[node, spare]:
                    score[node, spare], came_from[node, spare] = (
                        score[other, before] - cost,
                        other * room + before,
                    )
        shift = tallies[node - 1, 1] - tallies[node, 1]
        for spare in range(room):
            score[node, spare] += nodes[node, 2]
            best[node, spare], best_at[node, spare] = score[node, spare], node * room + spare
            before = max(spare + shift, 0)
            if node and best[node - 1, before] >= best[node, spare]:
                best[node, spare], best_at[node, spare] = best[node - 1, before], best_at[node - 1, before]
    path, length = np.empty(count, np.int64), 0
    at = best_at[count - 1, 0] if count and best[count - 1, 0] > 0 else NOWHERE
    while at != NOWHERE:
        path[length], length = at // room, length + 1
        at = came_from[at // room, at % room]
    return path[:length][::-1].copy(), best[count - 1, 0] if length else 0.0


@_compiled
def _chord2(sights: Floats, before: int, after: int) -> float:
    """The squared distance between the last line of sight of one look and the first of the next."""
    x, y = sights[before, 3] - sights[after, 0], sights[before, 4] - sights[after, 1]
    z = sights[before, 5] - sights[after, 2]
    return x * x + y * y + z * z  # type: ignore[no-any-return]


@_compiled
def _spans(angle_rad: float, chord2: float) -> bool:
    """Whether the angle's own chord is as long. The first two terms of its series mostly spare the sine."""
    square = angle_rad * angle_rad
    if chord2 > square:
        return False
    if angle_rad >= math.pi or chord2 < square * (1 - square / 12):
        return True
    return chord2 <= (2 * math.sin(angle_rad / 2)) ** 2


@_compiled
def _turn_cost(price: float, chord2: float, agility: tuple[float, float, float]) -> float:
    return price * _turn_s(2 * math.asin(min(math.sqrt(chord2) / 2, 1.0)), *agility) if price else 0.0

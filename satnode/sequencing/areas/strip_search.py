"""The best strips of one pass over an area, when each cell has a fixed gain. This code is compiled.

It is dynamic programming over slots and rolls. A strip is a rectangle in that plane, so its gain is the
difference of two running sums. Strips of one pass never share a cell, since each cell is abeam only once.
"""

from __future__ import annotations

import numpy as np

from satnode.model.arrays import Floats, Ints
from satnode.sequencing.search.compiled import compiled, helper

NONE = -1


@compiled
def best_strips(
    slot: Ints,
    first_roll: Ints,
    end_roll: Ints,
    gain: Floats,
    rolls_deg: Floats,
    slot_cost: Floats,
    longest: Ints,
    reach_deg: Floats,
    shortest: int,
    price: float,
) -> tuple[Ints, float]:
    """Rows of first slot, end slot and roll, and their gain less their costs.

    Each cell is abeam in a `slot`, and is in the field of view from its first roll to before its end roll.
    `longest` is the most slots of a strip that starts in each slot. `reach_deg` is the widest turn in a pause
    of 0, 1, 2 or more slots; in a longer one than it lists, any turn fits. Each strip pays the `price`.
    """
    slots, rolls = len(slot_cost), len(rolls_deg)
    so_far = np.zeros((slots + 1, rolls + 1))
    for cell in range(len(gain)):
        so_far[slot[cell] + 1, first_roll[cell]] += gain[cell]
        so_far[slot[cell] + 1, end_roll[cell]] -= gain[cell]
    for at in range(1, slots + 1):
        across = -slot_cost[at - 1]
        for roll in range(rolls):
            across += so_far[at, roll]
            so_far[at, roll] = so_far[at - 1, roll] + across

    # By slot and roll: the best score with a strip that ends there, and before one that starts there.
    ended, began_at = np.zeros((slots + 1, rolls)), np.full((slots + 1, rolls), NONE)
    ready, came_from = np.zeros((slots + 1, rolls)), np.full((slots + 1, rolls), NONE)
    best, best_at, queue = np.zeros(slots + 1), np.full(slots + 1, NONE), np.empty(rolls, np.int64)
    for at in range(slots + 1):
        if at:
            best[at], best_at[at] = best[at - 1], best_at[at - 1]
        for roll in range(rolls):
            if ended[at, roll] > best[at]:
                best[at], best_at[at] = ended[at, roll], at * rolls + roll
        if at == slots or longest[at] < shortest:
            continue
        if at >= len(reach_deg):
            ready[at], came_from[at] = best[at - len(reach_deg)], best_at[at - len(reach_deg)]
        for pause in range(min(len(reach_deg), at + 1)):
            if reach_deg[pause] >= 0:
                _turn(
                    ended[at - pause],
                    rolls_deg,
                    reach_deg[pause],
                    ready[at],
                    came_from[at],
                    (at - pause) * rolls,
                    queue,
                )
        for end in range(at + shortest, at + longest[at] + 1):
            for roll in range(rolls):
                score = ready[at, roll] + so_far[end, roll] - so_far[at, roll] - price
                if score > ended[end, roll]:
                    ended[end, roll], began_at[end, roll] = score, at

    strips, count, last = np.empty((slots, 3), np.int64), 0, best_at[slots]
    while last != NONE:
        end, roll = divmod(last, rolls)
        strips[count, 0], strips[count, 1], strips[count, 2] = began_at[end, roll], end, roll
        count, last = count + 1, came_from[began_at[end, roll], roll]
    return strips[:count], best[slots]


@helper
def _turn(
    ended: Floats, rolls_deg: Floats, reach_deg: float, ready: Floats, came_from: Ints, base: int, queue: Ints
) -> None:
    """Let each roll follow the best strip within reach. The queue has the rolls that may yet be best."""
    head = tail = ahead = 0
    for roll in range(len(rolls_deg)):
        while ahead < len(rolls_deg) and rolls_deg[ahead] <= rolls_deg[roll] + reach_deg:
            while tail > head and ended[queue[tail - 1]] <= ended[ahead]:
                tail -= 1
            queue[tail], tail, ahead = ahead, tail + 1, ahead + 1
        while rolls_deg[queue[head]] < rolls_deg[roll] - reach_deg:
            head += 1
        if ended[queue[head]] > ready[roll]:
            ready[roll], came_from[roll] = ended[queue[head]], base + queue[head]

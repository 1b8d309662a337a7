"""Two compiled searches on the true utility under the true limits: simulated annealing, and merging.

Annealing forces a pair into the sequence and drops the looks that it clashes with. A dropped look may then
be forced in at another time, which may drop another, and so on: that is how a look makes room by pushing a
whole run of others along. A move that loses is kept by a chance that falls with the temperature.

Merging takes from a second sequence just those stretches that gain. So a proposal that is worse as a whole,
or a long annealing that went wrong in one pass, still gives up what is good in it.
"""

from __future__ import annotations

import math

import numpy as np

from satnode.model.arrays import Ints, Mask
from satnode.sequencing.search.compiled import compiled, helper
from satnode.sequencing.search.editing import (
    exact_gain,
    has_log_room,
    is_held,
    keep_if,
    load,
    loss,
    may_follow,
    put_in,
    settle,
    slew_s,
    start_row,
    take_out,
    undo,
)
from satnode.sequencing.search.workspace import NOBODY, Workspace

COOLING = 30.0  # the temperature falls by this factor
QUENCH = 0.1  # the last share of the work, in which it falls by as much again
NEW_PAIRS, SWAPS = 0.4, 0.05  # shares of the moves; the rest move a held look to another time
NEAR_SHARE, NEAR_ROWS = 0.7, 3  # most of those move it by a few rows of its location
MAX_PUSHES, PUSH_CHANCE = 6, 0.75
MAX_PUSH_ROWS = 12
MAX_DROPPED = 8  # the looks that one forced pair may drop on each side and still be tried
MAX_STRETCHES = 12  # that a merge takes together, where a store ties them to each other


@compiled
def repair(space: Workspace, rows: Ints) -> float:
    """Hold as many of these rows as can be flown, and return their gain."""
    load(space, rows)
    return exact_gain(space)


@compiled
def losses(space: Workspace, rows: Ints) -> np.ndarray:
    """What the held sequence would lose without each of these looks."""
    found = np.empty(len(rows))
    for at in range(len(rows)):
        found[at] = loss(space, rows[at])
    return found


@compiled
def fitting(space: Workspace, rows: Ints) -> Mask:
    """Whether each of these could join the held sequence, with no look dropped."""
    state, fits = space.state[0], np.zeros(len(rows), np.bool_)
    held, gain = state.held, state.gain
    for at in range(len(rows)):
        if space.in_slot[space.looks[rows[at]].slot] == NOBODY:
            put_in(space, rows[at])
            fits[at] = settle(space, gain + 0.5, NOBODY) and state.held > held
            undo(space, 0)
    return fits


@compiled
def slews_s(space: Workspace, befores: Ints, rows: Ints) -> np.ndarray:
    """The time of the slew between each two rows, and whether it fits, as the two rows of an array."""
    found = np.empty((2, len(rows)))
    for at in range(len(rows)):
        found[0, at] = slew_s(space, befores[at], rows[at])
        found[1, at] = may_follow(space, befores[at], rows[at])
    return found


@compiled
def anneal(space: Workspace, candidates: Ints, work: float, heat: float, seed: int, best: Ints) -> int:
    """Search on from the held sequence. Write the best one seen to `best`, and return its length."""
    np.random.seed(seed)
    state = space.state[0]
    state.work, state.noise = 0.0, 1.0
    best_gain, length, temperature, cooled_at = -math.inf, 0, heat, 0.0
    while state.work < work:
        if state.gain > best_gain + state.look_cost / 2:
            best_gain, length = state.gain, state.held
            for at in range(length):
                best[at] = space.held[at]
        if state.work > cooled_at + work / 200:
            cooled_at = state.work
            done = state.work / work
            temperature = heat / COOLING ** (done + max(done - 1 + QUENCH, 0.0) / QUENCH)
        least_gain = state.gain + temperature * math.log(1 - np.random.random())
        keep_if(space, least_gain, _move(space, candidates, least_gain))
        state.work += 1
    return length


@helper
def _below(count: int) -> int:
    return int(np.random.random() * count)


@helper
def _move(space: Workspace, candidates: Ints, least_gain: float) -> int:
    """Make one random edit, and return the row that it is about."""
    state, kind = space.state[0], np.random.random()
    row: int = candidates[_below(len(candidates))]
    if state.held and kind > NEW_PAIRS:
        old = space.looks[space.held[_below(state.held)]].lead
        if kind > NEW_PAIRS + SWAPS:
            row = _another_time(space, old, np.random.random() < NEAR_SHARE)
        if row != old and is_held(space, row):
            return row
        take_out(space, old)
        if row == old:
            return row
    elif is_held(space, row):
        return row
    forced, dropped = row, _force(space, row)
    for _ in range(MAX_PUSHES):
        if dropped == NOBODY or state.gain >= least_gain or np.random.random() > PUSH_CHANCE:
            break
        dropped = space.looks[dropped].lead
        forced = _out_of_the_way(space, dropped, forced)
        if forced == dropped or is_held(space, forced):
            break
        dropped = _force(space, forced)
    return row


@helper
def _another_time(space: Workspace, row: int, is_near: bool) -> int:
    """A row at the same location, which may be this one."""
    look = space.looks[row]
    place = space.places[look.place]
    first, end = place.first_rank, place.end_rank
    if is_near:
        first, end = max(first, look.rank - NEAR_ROWS), min(end, look.rank + NEAR_ROWS + 1)
    return int(space.by_place[first + _below(end - first)])


@helper
def _out_of_the_way(space: Workspace, dropped: int, forced: int) -> int:
    """Mostly the nearest row at the dropped look's location that does not clash with the forced one."""
    look = space.looks[dropped]
    place, rank = space.places[look.place], look.rank
    is_later = dropped > forced if np.random.random() < NEAR_SHARE else dropped < forced
    for _ in range(MAX_PUSH_ROWS if np.random.random() < NEAR_SHARE else 0):
        rank += 1 if is_later else -1
        if not place.first_rank <= rank < place.end_rank:
            break
        row = int(space.by_place[rank])
        if may_follow(space, min(row, forced), max(row, forced)):
            return row
    return _another_time(space, dropped, False)


@helper
def _force(space: Workspace, row: int) -> int:
    """Put a row in, and drop the neighbours that leave it no time. Return the dearest of those."""
    look, start = space.looks[row], start_row(space)
    if look.amount == 0 or not has_log_room(space):
        return NOBODY
    dearest, highest = int(space.in_slot[look.slot]), 0.0
    if dearest != NOBODY:
        highest = loss(space, dearest)
    put_in(space, row)
    for _ in range(2 * MAX_DROPPED):
        if look.before != start and not may_follow(space, look.before, row):
            other = look.before
        elif look.after != start + 1 and not may_follow(space, row, look.after):
            other = look.after
        else:
            break
        if space.looks[other].lead == row:
            break
        gain = space.state[0].gain
        take_out(space, other)
        if gain - space.state[0].gain > highest:
            dearest, highest = other, gain - space.state[0].gain
    return dearest


@compiled
def merge(space: Workspace, rows: Ints, is_wanted: Mask, stretch_starts: Ints) -> float:
    """Change the held sequence by those stretches that gain, drop what adds nothing, and return the gain.

    `rows` are the ascending rows in which two sequences differ, and `is_wanted` marks the other one's.
    """
    state, stretches = space.state[0], len(stretch_starts) - 1
    together = MAX_STRETCHES if state.has_storage or state.has_battery else 1
    state.noise = 0.0
    for first in range(stretches):
        least_gain = state.gain + state.look_cost / 2
        for stretch in range(first, min(first + together, stretches)):
            for at in range(stretch_starts[stretch], stretch_starts[stretch + 1]):
                if is_wanted[at] != is_held(space, rows[at]) and has_log_room(space):
                    if is_wanted[at]:
                        put_in(space, rows[at])
                    else:
                        take_out(space, rows[at])
            mark = state.logged
            if state.gain >= least_gain and settle(space, least_gain, NOBODY):
                state.logged = 0
                break
            undo(space, mark)
        undo(space, 0)
    for at in range(state.held - 1, -1, -1):
        if at < state.held and loss(space, space.held[at]) < state.look_cost / 2 + state.look_price:
            least_gain = state.gain
            take_out(space, space.held[at])
            keep_if(space, least_gain, NOBODY)
    return exact_gain(space)

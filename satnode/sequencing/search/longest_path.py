"""The heaviest sequence when the utility is taken apart into visits. This code is compiled.

The pairs are the nodes, in order of time, and an arc joins two that leave time for the slew. No arc is ever
stored: each node looks back until nothing earlier could beat what it has found.

A *visit* is a run of looks at one location with no other between them. It weighs a concave function of its
total, so staring at a location earns less and less. A node has one *label* for each number of looks that its
visit may have had so far, and the last label stands for all longer visits. A label keeps the highest score
and the lowest total of the paths that it stands for, so no path is ever underrated.

Where a store is counted, each label has one score for each number of its units that must be left *spare*.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from satnode.model import flight
from satnode.model.arrays import Floats, Ints
from satnode.sequencing.search.compiled import compiled, inlined
from satnode.sequencing.search.tallies import ROUNDING
from satnode.sequencing.search.workspace import BEST, NOBODY, chord2_between, shape_of

BLOCK = 16  # nodes that are passed over together, if none of them could gain


class _Search(NamedTuple):
    """The inputs and the tables of one search for the longest path."""

    nodes: Any
    """Rows of `workspace.NODE`."""
    slewing: flight.Slewing
    capacity: int
    slew_draws: tuple[float, float]
    scores: Floats
    """By node, label and spare units."""
    came_from: Any
    """For each of those, the flat index of the one before it."""
    totals: Floats
    """By node and label."""
    top: Floats
    top_at: Any
    """By node and spare units: its best label's score and flat index."""
    best: Floats
    best_at: Any
    """The same over all nodes so far."""
    block_best: Floats
    """The best score over the nodes so far in the node's block."""
    repeats: Ints
    """The nodes at its own location that the node in hand may follow."""


@compiled
def longest_path(
    nodes: Any,
    slewing: flight.Slewing,
    clash_s: float,
    capacity: int,
    slew_draws: tuple[float, float],
    labels: int,
    shape: int,
    enough: float,
) -> tuple[Ints, float]:
    """The best path's nodes and score. Any slew fits in `clash_s`. If it is infinite, all arcs are tried."""
    count, room = len(nodes), capacity + 1
    search = _Search(
        nodes,
        slewing,
        capacity,
        slew_draws,
        np.empty((count, labels, room)),
        np.empty((count, labels, room), np.int32),
        np.empty((count, labels)),
        np.empty((count, room)),
        np.empty((count, room), np.int32),
        np.empty((count, room)),
        np.empty((count, room), np.int32),
        np.empty((count, room)),
        np.empty(count, np.int64),
    )
    earlier = NOBODY  # the last node of an earlier slot
    for node in range(count):
        if node and nodes[node].start_s > nodes[node - 1].start_s:
            earlier = node - 1
        for at in range(_begin_visit(search, node, earlier, clash_s)):
            _extend_visit(search, search.repeats[at], node, shape, enough)
        _rank(search, node)
    path, first, at, score = np.empty(count, np.int64), count, NOBODY, 0.0
    for node in range(count):
        if search.top[node, 0] > score:
            at, score = search.top_at[node, 0], search.top[node, 0]
    while at != NOBODY:
        first -= 1
        path[first] = at // (labels * room)
        at = search.came_from[path[first], at // room % labels, at % room]
    return path[first:], score


@inlined
def _begin_visit(search: _Search, node: int, earlier: int, clash_s: float) -> int:
    """Score the node as the first look of a visit. Return how many `repeats` were met on the way."""
    nodes, scores, capacity, here = search.nodes, search.scores, search.capacity, search.nodes[node]
    for spare in range(capacity + 1):
        scores[node, 0, spare] = here.as_first if spare <= here.left_if_first else -math.inf
        search.came_from[node, 0, spare] = NOBODY
    for label in range(scores.shape[1]):
        search.totals[node, label] = math.inf if label else here.amount
    slot_s, repeats, other = math.inf, 0, earlier + 1
    latest_end_s = here.start_s - search.slewing[2] + 2 * flight.SLEW_ROUNDING_S
    while other:
        other -= 1
        there = nodes[other]
        if here.slew_price and other % BLOCK == BLOCK - 1 and here.start_s - there.start_s > clash_s:
            least_cost = here.slew_price * search.slewing[2]
            if not _may_gain(search, search.block_best, other, node, least_cost):
                other -= BLOCK - 1
                continue
        if there.start_s < slot_s and clash_s < math.inf:
            slot_s = there.start_s
            # From there on any slew fits, and only a price on slewing can tell one node from another.
            if _has_seen_enough(search, other, node, here.start_s - slot_s > clash_s and not here.slew_price):
                break
        if there.end_s > latest_end_s or not (capacity or search.top[other, 0] > scores[node, 0, 0]):
            continue
        chord2 = chord2_between(there, here)
        # No slew is quicker than its chord at full rate, which is cheaper to know than its true time.
        cost = here.slew_price * (math.sqrt(chord2) / search.slewing[0]) if here.slew_price else 0.0
        if not (capacity or search.top[other, 0] - cost > scores[node, 0, 0]):
            continue
        if capacity and there.place != here.place and not _may_gain(search, search.top, other, node, cost):
            continue
        if not flight.has_time(chord2, here.start_s - there.end_s, search.slewing):
            continue
        if there.place == here.place and here.start_s - there.start_s <= clash_s:
            search.repeats[repeats], repeats = other, repeats + 1
            continue
        slew_s = _slew_s(search, there, here)
        cost, (shift, most) = here.slew_price * slew_s, _drawn(search, there, here, slew_s)
        for spare in range(most + 1):
            before = max(spare + shift, 0)
            if search.top[other, before] - cost > scores[node, 0, spare]:
                scores[node, 0, spare] = search.top[other, before] - cost
                search.came_from[node, 0, spare] = search.top_at[other, before]
    for spare in range(capacity + 1):
        scores[node, 0, spare] += here.weight - here.cost
    return repeats


@inlined
def _may_gain(search: _Search, table: Floats, other: int, node: int, least_cost: float) -> bool:
    """Whether the other's row of this table could raise a score of the node, if slews drew on no store."""
    shift, most = _drawn(search, search.nodes[other], search.nodes[node], 0.0)
    for spare in range(most + 1):
        if table[other, max(spare + shift, 0)] - least_cost > search.scores[node, 0, spare]:
            return True
    return False


@inlined
def _has_seen_enough(search: _Search, other: int, node: int, is_far: bool) -> bool:
    """Whether no node up to `other` need be tried by itself. If they are far, the best of them is taken."""
    here, scores = search.nodes[node], search.scores
    shift, most = _drawn(search, search.nodes[other], here, 0.0)
    for spare in range(most + 1):
        before = max(spare + shift, 0)
        if search.best[other, before] - here.slew_price * search.slewing[2] > scores[node, 0, spare]:
            if not is_far:
                return False
            scores[node, 0, spare] = search.best[other, before]
            search.came_from[node, 0, spare] = search.best_at[other, before]
    return True


@inlined
def _drawn(search: _Search, there: Any, here: Any, slew_s: float) -> tuple[int, int]:
    """By how many units the store falls along this arc, and the most that can be spare after it."""
    shift = int(here.draw + search.slew_draws[0] * slew_s + ROUNDING) - (here.supplied - there.supplied)
    return shift, search.capacity - max(int(here.net_draw + search.slew_draws[1] * slew_s + ROUNDING), shift)


@inlined
def _extend_visit(search: _Search, other: int, node: int, shape: int, enough: float) -> None:
    there, here, scores = search.nodes[other], search.nodes[node], search.scores
    labels, room = scores.shape[1], scores.shape[2]
    slew_s = _slew_s(search, there, here)
    cost, (shift, most) = here.cost + here.slew_price * slew_s, _drawn(search, there, here, slew_s)
    for label in range(labels):
        so_far = search.totals[other, label]
        if so_far == math.inf:
            continue
        total = max(so_far, here.amount) if shape == BEST else so_far + here.amount
        counted = _visit_weight(here, so_far, shape, enough) if label else there.weight
        gain = min(_visit_weight(here, total, shape, enough) - counted, here.weight) - cost
        longer = min(label + 1, labels - 1)
        for spare in range(most + 1):
            before = max(spare + shift, 0)
            score = scores[other, label, before] + gain
            if score <= scores[node, 0, spare]:
                continue  # a new visit does as well, and has more to gain
            if search.totals[node, longer] == math.inf:
                for each in range(room):
                    scores[node, longer, each] = -math.inf
            search.totals[node, longer] = min(search.totals[node, longer], total)
            if score > scores[node, longer, spare]:
                scores[node, longer, spare] = score
                search.came_from[node, longer, spare] = (other * labels + label) * room + before


@inlined
def _visit_weight(node: Any, total: float, shape: int, enough: float) -> float:
    beyond = shape_of(shape, enough, node.base, max(total, node.knee)) - shape_of(
        shape, enough, node.base, node.knee
    )
    return float(node.rate * min(total, node.knee) + node.scale * beyond)


@inlined
def _rank(search: _Search, node: int) -> None:
    labels, room = search.scores.shape[1], search.scores.shape[2]
    for spare in range(room):
        top, top_label = search.scores[node, 0, spare], 0
        for label in range(1, labels):
            if search.totals[node, label] < math.inf and search.scores[node, label, spare] > top:
                top, top_label = search.scores[node, label, spare], label
        search.best[node, spare] = search.block_best[node, spare] = search.top[node, spare] = top
        search.best_at[node, spare] = search.top_at[node, spare] = (node * labels + top_label) * room + spare
        if node:
            before = max(spare + search.nodes[node - 1].supplied - search.nodes[node].supplied, 0)
            if before < room and search.best[node - 1, before] >= top:
                search.best[node, spare] = search.best[node - 1, before]
                search.best_at[node, spare] = search.best_at[node - 1, before]
            if before < room and node % BLOCK:
                search.block_best[node, spare] = max(top, search.block_best[node - 1, before])


@inlined
def _slew_s(search: _Search, there: Any, here: Any) -> float:
    """The time of the slew, where that matters."""
    if not (here.slew_price or search.slew_draws[0]):
        return 0.0
    return flight.slew_s(flight.angle_rad(chord2_between(there, here)), search.slewing)


@compiled
def taut_string(x: Floats, low: Floats, high: Floats) -> Floats:
    """The slope before each x of the shortest line from the origin to the last `low`, between the bounds."""
    slopes, done, from_x, from_y, last = np.empty(len(x)), 0, 0.0, 0.0, len(x) - 1
    while done <= last:
        least, least_at, most, most_at, bends_up = -math.inf, done, math.inf, done, False
        for at in range(done, last + 1):
            lower = (low[at] - from_y) / (x[at] - from_x)
            upper = lower if at == last else (high[at] - from_y) / (x[at] - from_x)
            bends_up = lower > most
            if bends_up or upper < least:
                break
            if lower >= least:
                least, least_at = lower, at
            if upper <= most:
                most, most_at = upper, at
        knot = most_at if bends_up else least_at
        for at in range(done, knot + 1):
            slopes[at] = most if bends_up else least
        done, from_x, from_y = knot + 1, x[knot], high[knot] if bends_up else low[knot]
    return slopes

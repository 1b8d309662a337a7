"""Edits to a sequence, which keep its gain up to date and can be undone. This code is compiled.

An edit has two steps. First rows are put in and taken out freely. Then `settle` follows the rules of flight
from each place that changed, and drops looks until the sequence can be flown again. It stops wherever the
flight state comes out as it was, so an edit costs little however long the sequence is.

The invariant is that between edits, the sequence can be flown and every held row has its true flight state.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from satnode.model import flight
from satnode.model.arrays import Ints
from satnode.sequencing.search.compiled import helper
from satnode.sequencing.search.workspace import BEST, NO_SLEW, NOBODY, Workspace, chord2_between, shape_of

PUT_IN, TAKEN_OUT, REWORKED = range(3)
SPARE_LOG = 64  # entries that are kept free for the edit in hand


@helper
def start_row(space: Workspace) -> int:
    return len(space.looks) - 2


@helper
def is_held(space: Workspace, row: int) -> bool:
    return bool(space.looks[row].held_at != NOBODY)


@helper
def has_log_room(space: Workspace) -> bool:
    return bool(space.state[0].logged + SPARE_LOG < len(space.log))


@helper
def _shape(state: Any, base: float, own: float) -> float:
    return shape_of(state.shape, state.enough, base, own)


@helper
def _worth(state: Any, place: Any, own: float) -> float:
    """What the location gains if the satellite's own total there goes from its start to this."""
    if own >= place.start:
        worth: float = place.weight * (_shape(state, place.base_up, own) - place.zero_up)
    else:
        worth = place.weight * (_shape(state, place.base_down, own) - place.zero_down)
    return worth if place.least <= own <= place.most else worth - float(state.penalty)


@helper
def loss(space: Workspace, row: int) -> float:
    """What the sequence would lose without this held look."""
    look = space.looks[space.looks[row].lead]
    place = space.places[look.place]
    rest = max(place.own - look.amount, 0.0) if place.looks > 1 else 0.0
    return float(place.worth - _worth(space.state[0], place, rest))


@helper
def _count(state: Any, place: Any, amount: float, change: int) -> None:
    place.looks += change
    place.own = max(place.own + change * amount, 0.0) if place.looks else 0.0
    worth = _worth(state, place, place.own)
    state.gain += worth - place.worth - change * (state.look_cost + state.look_price)
    state.work += 1
    place.worth = worth


@helper
def _link(space: Workspace, row: int, after: int) -> None:
    look, state = space.looks[row], space.state[0]
    look.before, look.after = space.looks[after].before, after
    space.looks[look.before].after = space.looks[after].before = row
    space.in_slot[look.slot] = space.held[state.held] = space.in_fate[look.fate] = row
    look.held_at = state.held
    state.held += 1
    _count(state, space.places[look.place], look.amount, 1)


@helper
def _unlink(space: Workspace, row: int) -> None:
    look, state = space.looks[row], space.state[0]
    space.looks[look.before].after, space.looks[look.after].before = look.after, look.before
    state.held -= 1
    moved = space.held[look.held_at] = space.held[state.held]
    space.looks[moved].held_at = look.held_at
    space.in_slot[look.slot] = space.in_fate[look.fate] = look.held_at = NOBODY
    _count(state, space.places[look.place], look.amount, -1)


@helper
def _log(space: Workspace, kind: int, row: int) -> None:
    look, state = space.looks[row], space.state[0]
    step = space.log[state.logged]
    step.kind, step.row, step.neighbour, step.checked_after = kind, row, look.after, look.checked_after
    step.slew_s, step.used_bytes, step.used_j = look.slew_s, look.used_bytes, look.used_j
    state.logged += 1


@helper
def undo(space: Workspace, mark: int) -> None:
    """Go back to when the log had this many entries."""
    state = space.state[0]
    while state.logged > mark:
        state.logged -= 1
        step = space.log[state.logged]
        look = space.looks[step.row]
        if step.kind == PUT_IN:
            _unlink(space, step.row)
        elif step.kind == TAKEN_OUT:
            _link(space, step.row, step.neighbour)
        look.slew_s, look.used_bytes, look.used_j = step.slew_s, step.used_bytes, step.used_j
        look.checked_after = step.checked_after


@helper
def take_out(space: Workspace, row: int) -> None:
    """The two looks of a stereo pair come and go together."""
    lead = space.looks[row].lead
    for one in (lead, space.looks[lead].trail):
        if one != NOBODY:
            _log(space, TAKEN_OUT, one)
            _unlink(space, one)


@helper
def rival(space: Workspace, row: int) -> int:
    """The held look at the same location, where only one look counts."""
    state = space.state[0]
    return int(space.in_fate[space.looks[row].fate]) if state.shape == BEST or state.has_fates else NOBODY


@helper
def put_in(space: Workspace, row: int) -> None:
    """It takes the place of its rival, and of any look in its slot."""
    lead = space.looks[row].lead
    if rival(space, lead) != NOBODY:
        take_out(space, rival(space, lead))
    for one in (lead, space.looks[lead].trail):
        if one != NOBODY:
            _put_in_slot(space, one)


@helper
def _put_in_slot(space: Workspace, row: int) -> None:
    look = space.looks[row]
    if space.in_slot[look.slot] != NOBODY:
        take_out(space, space.in_slot[look.slot])
    slot = look.slot - 1
    while slot >= 0 and space.in_slot[slot] == NOBODY:
        slot -= 1
    space.state[0].work += (look.slot - slot) / 32
    _link(space, row, space.looks[space.in_slot[slot] if slot >= 0 else start_row(space)].after)
    _log(space, PUT_IN, row)
    look.checked_after = NOBODY


@helper
def _chord2(space: Workspace, before: int, row: int) -> float:
    look = space.looks[row]
    return (
        float(look.first_chord2) if before == start_row(space) else chord2_between(space.looks[before], look)
    )


@helper
def _slewing(state: Any) -> flight.Slewing:
    return state.rate, state.acceleration, state.settle_s


@helper
def may_follow(space: Workspace, before: int, row: int) -> bool:
    one, other, chord2 = space.looks[before], space.looks[row], _chord2(space, before, row)
    if chord2 == NO_SLEW:
        return True
    return bool(one.start_s < other.start_s) and flight.has_time(
        chord2, other.start_s - one.end_s, _slewing(space.state[0])
    )


@helper
def slew_s(space: Workspace, before: int, row: int) -> float:
    chord2 = _chord2(space, before, row)
    return 0.0 if chord2 == NO_SLEW else flight.slew_s(flight.angle_rad(chord2), _slewing(space.state[0]))


@helper
def settle(space: Workspace, least_gain: float, spared: int) -> bool:
    """Make the edited sequence flyable. Give up, to be undone, once its gain falls below the least.

    A store that runs short costs the `spared` look only if no other can help.
    """
    state, end = space.state[0], start_row(space) + 1
    row = _first_unchecked(space)
    while row != end:
        if state.gain < least_gain or not has_log_room(space):
            return False
        look = space.looks[row]
        before, is_new = look.before, look.checked_after != look.before
        if is_new and not may_follow(space, before, row):
            victim = before if before != end - 1 and loss(space, before) < loss(space, row) else row
        else:
            was = look.used_bytes, look.used_j
            _rework(space, row)
            if look.used_bytes + look.used_j < math.inf:
                goes_on = is_new or was != (look.used_bytes, look.used_j)
                row = look.after if goes_on and look.after != end else _first_unchecked(space)
                continue
            look.checked_after = NOBODY
            victim = _least_needed(space, row, spared)
        row = space.looks[victim].after
        take_out(space, victim)
        if row == end or space.looks[space.looks[victim].lead].trail != NOBODY:
            row = _first_unchecked(space)
    return bool(state.gain >= least_gain)


@helper
def _first_unchecked(space: Workspace) -> int:
    """The earliest held row with another look before it than when it was checked, or else the end."""
    first = start_row(space) + 1
    for entry in range(space.state[0].logged):
        for row in (space.log[entry].row, space.log[entry].neighbour):
            look = space.looks[row]
            if row < first and look.held_at != NOBODY and look.checked_after != look.before:
                first = row
    return first


@helper
def _rework(space: Workspace, row: int) -> None:
    """Work out the flight state after this look from the one before."""
    look, state = space.looks[row], space.state[0]
    before = space.looks[look.before]
    _log(space, REWORKED, row)
    state.work += 1
    if state.has_storage:
        look.used_bytes = flight.bytes_used(before.used_bytes, look.sendable, look.size, state.room_bytes)
    if state.has_battery:
        if look.checked_after != look.before:
            look.slew_s = slew_s(space, look.before, row)
        power = state.capacity_j, state.imaging_w, state.slew_w, state.most_in_w
        look.used_j = flight.joules_used(
            before.used_j, look.slew_s, look.start_s, look.end_s, space.supply, power
        )
    look.checked_after = look.before


@helper
def _least_needed(space: Workspace, short: int, spared: int) -> int:
    """A store runs short at this look. Of those since it was last full, find the worst value for its draw."""
    state, is_storage = space.state[0], space.looks[short].used_bytes == math.inf
    victim, lowest, row = short, math.inf, short
    while row != start_row(space):
        look = space.looks[row]
        before = space.looks[look.before]
        draw = state.imaging_w * (look.end_s - look.start_s) + state.slew_w * look.slew_s
        draw = look.size if is_storage else draw
        if row != spared and draw > 0:
            value = loss(space, row) / draw
            if value < lowest and (value := value * (1 + state.noise * np.random.random())) < lowest:
                victim, lowest = row, value
        state.work += 0.3
        if before.used_bytes <= look.sendable if is_storage else before.used_j <= look.spilled_j:
            break
        row = look.before
    return victim


@helper
def keep_if(space: Workspace, least_gain: float, spared: int) -> bool:
    """End an edit. It stands if it can be settled with at least this gain, and is undone otherwise."""
    stands = settle(space, least_gain, spared)
    if not stands:
        undo(space, 0)
    space.state[0].logged = 0
    return stands


@helper
def load(space: Workspace, rows: Ints) -> None:
    """Start again from as many of these ascending rows as can be flown."""
    state = space.state[0]
    while state.held:
        _unlink(space, space.held[0])
    state.gain = state.noise = 0.0
    for place in space.places:
        place.zero_up = _shape(state, place.base_up, place.start)
        place.zero_down = _shape(state, place.base_down, place.start)
        place.worth = _worth(state, place, 0.0)
    for row in rows:
        other = rival(space, row)
        if space.looks[row].amount > (0.0 if other == NOBODY else space.looks[other].amount):
            put_in(space, row)
            keep_if(space, -math.inf, NOBODY)
    state.gain = exact_gain(space)


@helper
def exact_gain(space: Workspace) -> float:
    """The gain without the rounding that a long run of edits adds up."""
    gain: float = -space.state[0].held * (space.state[0].look_cost + space.state[0].look_price)
    for place in space.places:
        gain += place.worth
    return gain

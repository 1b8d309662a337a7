"""Adding looks to a sequence one by one, in compiled code. Only a user's algorithm loads this module."""

from __future__ import annotations

import numpy as np

from satnode.model.arrays import Ints, Mask
from satnode.model.craft import Aims, Craft, FlightState
from satnode.sequencing.search.compiled import compiled
from satnode.sequencing.search.editing import load, put_in, settle, undo
from satnode.sequencing.search.workspace import (
    CAP,
    NOBODY,
    Objective,
    Ties,
    Workspace,
    new_workspace,
    set_objective,
)


def added(craft: Craft, state: FlightState, aims: Aims, place: Ints, held: Ints, order: Ints) -> Ints:
    """Those of `order` that fit in turn, at most one for each place, by the slews and the stores."""
    rows = np.union1d(held, order)
    places, at = np.unique(place[rows], return_inverse=True)
    space, none = new_workspace(craft, state, aims.take(rows), at, Ties()), np.zeros(len(places))
    set_objective(space, Objective(CAP, np.inf, np.ones(len(rows)), none + 1, none, none, none, 0.0))
    return order[_add(space, rows.searchsorted(held), rows.searchsorted(order), at)]


@compiled
def _add(space: Workspace, held: Ints, order: Ints, place: Ints) -> Mask:
    load(space, held)
    state = space.state[0]
    is_added, is_met = np.zeros(len(order), np.bool_), np.zeros(len(space.places), np.bool_)
    for at in range(len(order)):
        row, count, gain = order[at], state.held, state.gain
        if is_met[place[row]] or space.in_slot[space.looks[row].slot] != NOBODY:
            continue
        put_in(space, row)
        if settle(space, gain + 0.5, NOBODY) and state.held > count:
            is_added[at] = is_met[place[row]] = True
            state.logged = 0
        else:
            undo(space, 0)
    return is_added

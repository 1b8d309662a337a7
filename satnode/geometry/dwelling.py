"""Looks that take time: the location must stay in range and wanted until the end."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.problem import Pairs, Slots

Follow = Callable[[Ints, Ints, Floats], tuple[Mask, Floats]]
"""From satellites, locations and times: which are in range and wanted, and the lines of sight of those."""


def sustained(pairs: Pairs, dwell_s: Floats, slots: Slots, follow: Follow) -> Pairs:
    """The pairs that last their dwell: at its end, and at every slot within it.

    All pairs of one satellite and one location must have the same dwell.
    """
    end_s = slots.offset_s[pairs.slot] + dwell_s
    lasts, final, rows = np.ones(len(pairs), np.bool_), pairs.direction.copy(), np.flatnonzero(dwell_s)
    holds, directions = follow(pairs.satellite[rows], pairs.location[rows], end_s[rows])
    lasts[rows], final[rows[holds]] = holds, directions
    rows = rows[holds & (np.append(slots.offset_s, np.inf)[pairs.slot[rows] + 1] < end_s[rows])]
    if len(rows):
        rows = rows[np.lexsort((pairs.slot[rows], pairs.location[rows], pairs.satellite[rows]))]
        lasts[rows] = _holds_between(pairs.take(rows), end_s[rows], slots, follow)
    return replace(pairs, dwell_s=dwell_s, final_direction=final).take(lasts)


def _holds_between(pairs: Pairs, end_s: Floats, slots: Slots, follow: Follow) -> Mask:
    """The pairs are in order of satellite, location and slot.

    Those of one pass span mostly the same slots, so each adds only the slots that the one before it lacks.
    """
    last = slots.offset_s.searchsorted(end_s) - 1
    is_same = (np.diff(pairs.satellite, prepend=-1) == 0) & (np.diff(pairs.location, prepend=-1) == 0)
    added = last - np.maximum(pairs.slot, np.roll(last, 1) * is_same)
    ends, row = added.cumsum(), np.repeat(np.arange(len(pairs)), added)
    slot = np.arange(len(row)) - ends[row] + last[row] + 1
    holds, _ = follow(pairs.satellite[row], pairs.location[row], slots.offset_s[slot])
    failures = np.append(0, np.cumsum(~holds))
    unbroken: Mask = failures[ends] == failures[ends - (last - pairs.slot)]
    return unbroken

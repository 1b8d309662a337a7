"""Looks that take time: the location must stay in range and wanted until the end."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.problem import Pairs, Slots

Follow = Callable[[Ints, Ints, Floats], tuple[Mask, Floats]]
"""From satellites, locations and times: which are in range and wanted, and the lines of sight of those."""


def sustained(pairs: Pairs, dwell_s: Floats, slots: Slots, follow: Follow) -> Pairs:
    """The pairs that last their dwell: at every slot within it, and at its end."""
    end_s = slots.offset_s[pairs.slot] + dwell_s
    next_s = np.append(slots.offset_s, np.inf)
    lasts, final = np.ones(len(pairs), np.bool_), pairs.direction.copy()
    going, steps = np.flatnonzero(dwell_s), 0
    while len(going):
        steps += 1
        time_s = np.minimum(next_s[pairs.slot[going] + steps], end_s[going])
        holds, directions = follow(pairs.satellite[going], pairs.location[going], time_s)
        lasts[going], final[going[holds]] = holds, directions
        going = going[holds & (time_s < end_s[going])]
    return replace(pairs, dwell_s=dwell_s, final_direction=final).take(lasts)

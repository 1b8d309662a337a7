"""The rules of what a satellite can fly, one look at a time.

A sequence of looks can be flown if each look leaves time for the slew to the next, each image fits in the
storage, and the battery never falls below its minimum charge. These functions are the only statement of those
rules on the planning side. They take plain numbers and arrays, so that Python can call them as they are and
the compiled searches in `satnode.sequencing` can call the very same code. `satnode verify` checks plans with
code of its own.

A slew is measured by the squared *chord* between two unit lines of sight, which is cheaper than the angle.

The two *stores* are the free storage and the battery's charge. Each is tracked by one number, the amount
*used* so far. It counts what the looks took, and also what came in while the store was full and so was lost.
The level is then the supply so far less the amount used.
"""

from __future__ import annotations

import math

from satnode.model.arrays import Floats

SLEW_ROUNDING_S = 1e-9  # a dwell of three steps of 0.1 s ends at a slot, and not just after it
WIDEST_CHORD2 = 4.0  # the squared chord of a slew of 180°
CELL_S = 10.0  # the battery's supply is known at times this far apart, and is linear in between

TIME, SUPPLY, SPILL, FLOOR = range(4)
"""The columns of a battery's *supply table*, which has a row every `CELL_S` and one at the horizon.

`SUPPLY` is the charge above the minimum that an idle battery of unlimited size would hold. `SPILL` is how
much of that a real one has lost by being full. `FLOOR` is the lowest supply from that time on.
"""

Slewing = tuple[float, float, float]
"""The highest rate in rad/s, the acceleration in rad/s², and the settling time in seconds."""
Power = tuple[float, float, float, float]
"""The battery's usable joules, the watts of imaging and of slewing, and the most watts that ever come in."""


def slew_s(angle_rad: float, slewing: Slewing) -> float:
    """Speed up, coast at the rate if the angle leaves time for that, slow down, and settle."""
    rate, acceleration, settle_s = slewing
    if rate == math.inf:
        return settle_s
    if angle_rad < rate * rate / acceleration:
        return 2 * math.sqrt(angle_rad / acceleration) + settle_s
    return angle_rad / rate + rate / acceleration + settle_s


def angle_rad(chord2: float) -> float:
    return 2 * math.asin(min(math.sqrt(chord2) / 2, 1.0))


def roll_chord2(roll_rad: float, next_roll_rad: float) -> float:
    """Between two strips the turn is the change of roll, although the lines of sight move with the orbit."""
    return (2 * math.sin((next_roll_rad - roll_rad) / 2)) ** 2


def reach_rad(gap_s: float, slewing: Slewing) -> float:
    """The widest slew that fits in this time, or a negative angle if not even the settling does."""
    rate, acceleration, settle_s = slewing
    time_s = gap_s - settle_s + SLEW_ROUNDING_S
    if time_s < 0:
        return -1.0
    if rate == math.inf:
        return math.inf
    if time_s < 2 * rate / acceleration:
        return acceleration * time_s * time_s / 4
    return rate * (time_s - rate / acceleration)


def has_time(chord2: float, gap_s: float, slewing: Slewing) -> bool:
    """Whether this slew fits in the time between two looks."""
    reach = reach_rad(gap_s, slewing)
    square = reach * reach
    # An angle is longer than its chord. The first two terms of the chord's series mostly spare the sine.
    if reach < 0 or chord2 > square:
        return False
    if reach >= math.pi or chord2 < square * (1 - square / 12):
        return True
    return chord2 <= (2 * math.sin(reach / 2)) ** 2


def bytes_used(used: float, sendable: float, size: float, room: float) -> float:
    """The storage used after one more image, or infinity if it does not fit.

    `sendable` is all that the downlinks could have sent up to the look's slot, and `room` is the capacity.
    """
    used = max(used, sendable) + size
    return used if used - sendable <= room else math.inf


def joules_used(
    used: float, slew_s: float, start_s: float, end_s: float, table: Floats, power: Power
) -> float:
    """The charge used after one more slew and look, or infinity if the battery would then run flat.

    The slew ends just as the look starts. What is left must also carry the idle load through later shadows.
    """
    capacity, imaging_w, slew_w, most_in_w = power
    from_s = max(start_s - slew_s, 0.0)
    used = max(used, joules_spilled(from_s, table, capacity))
    used = _under_load(used, slew_w, from_s, start_s, table, capacity, most_in_w)
    used = _under_load(used, imaging_w, start_s, end_s, table, capacity, most_in_w)
    return used if used <= joules_available(end_s, table) else math.inf


def joules_spilled(time_s: float, table: Floats, capacity: float) -> float:
    """The amount used at which the battery is full, or was when it last could be."""
    return max(float(table[_cell(time_s, table), SPILL]), _supply(time_s, table) - capacity)


def joules_available(time_s: float, table: Floats) -> float:
    """The most that may be used by this time."""
    return min(_supply(time_s, table), float(table[_cell(time_s, table) + 1, FLOOR]))


def _under_load(
    used: float,
    load_w: float,
    from_s: float,
    until_s: float,
    table: Floats,
    capacity: float,
    most_in_w: float,
) -> float:
    until_s = min(until_s, table[-1, TIME])
    if load_w == 0:
        return max(used, joules_spilled(until_s, table, capacity))
    while from_s < until_s:
        # Under a load that outweighs all charging the level only falls, so one step does for the whole.
        next_s = until_s if load_w >= most_in_w else min((from_s // CELL_S + 1) * CELL_S, until_s)
        supply = _supply(next_s, table)
        used, from_s = max(used + load_w * (next_s - from_s), supply - capacity), next_s
        if used > supply:
            return math.inf
    return used


def _cell(time_s: float, table: Floats) -> int:
    return min(int(time_s / CELL_S), len(table) - 2)


def _supply(time_s: float, table: Floats) -> float:
    cell = _cell(time_s, table)
    share = min((time_s - table[cell, TIME]) / (table[cell + 1, TIME] - table[cell, TIME]), 1.0)
    return float(table[cell, SUPPLY] + share * (table[cell + 1, SUPPLY] - table[cell, SUPPLY]))

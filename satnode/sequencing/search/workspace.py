"""The tables on which the compiled searches edit one satellite's sequence, and the objective that they raise.

Each pair has a row in `looks`. The rows that are *held* form the sequence, as a doubly linked list in order
of time. Two more rows stand for its ends: the one before last is the flight state from which the sequence
starts, and the last is the end of the horizon.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from location_broker.protocol.utility import Cap, Curve, Detect, Log, Sqrt
from satnode.model.arrays import Floats, Ints
from satnode.model.craft import Aims, Craft, FlightState
from satnode.model.flight import TIME, WIDEST_CHORD2, roll_chord2

NOBODY = -1
NO_SLEW = -1.0  # in place of a squared chord, for the first look of a satellite that may start anywhere
SQRT, LOG, DETECT, CAP, BEST = range(5)
"""The shapes of a location's worth. Under `BEST` only one look counts, so a sequence never holds two."""

LOOK_COST = 1e-9
"""Each look costs this share of the best look's worth, so that one which adds nothing is left out."""


def _record(floats: str, integers: str = "") -> np.dtype[Any]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


LOOK = _record(
    "start_s end_s first_x first_y first_z last_x last_y last_z roll amount"
    " first_chord2"  # the slew from the starting state
    " size sendable spilled_j"  # the image's size, and the amounts used at which the stores are full
    " slew_s used_bytes used_j",  # the flight state after it, while it is held
    "slot"  # the number of its slot, among those in which there are pairs
    " place rank"  # its location, and where it stands in `by_place`
    " fate"  # of the looks that share one, a sequence may have to hold only the best
    " lead trail"  # the two looks of its stereo pair; any other look leads itself and has no trail
    " before after held_at"  # its neighbours, and where it stands in `held`
    " checked_after",  # the look that was before it when its flight state was worked out
)
NODE = _record(
    "start_s end_s first_x first_y first_z last_x last_y last_z roll"
    " weight amount base knee rate scale"  # see `Weights`
    " cost slew_price as_first"  # the stores' prices for the look and a second's slew, and its score if first
    " draw net_draw",  # see `StoreCount`
    "place supplied left_if_first",
)
"""A pair as the longest path sees it."""
PLACE = _record(
    "weight base_up base_down start least most zero_up zero_down"  # from the objective
    " own worth",  # the total of the held looks, and what that gains over the total at the start
    "looks first_rank end_rank",
)
STEP = _record("slew_s used_bytes used_j", "kind row neighbour checked_after")
"""An entry of the log from which an edit is undone."""
STATE = _record(
    "rate acceleration settle_s room_bytes capacity_j imaging_w slew_w most_in_w enough look_cost penalty"
    " look_price gain noise work",
    "has_storage has_battery has_fates shape held logged",
)


class Workspace(NamedTuple):
    """The arrays that hold one sequence while it is edited. Compiled code changes them in place."""

    looks: Any
    places: Any
    state: Any
    """One record."""
    in_slot: Any
    """The row that is held in each slot."""
    in_fate: Any
    """The row that is held for each fate, where only one may be."""
    held: Any
    """The held rows in no order, so that one can be drawn at random."""
    by_place: Any
    """All rows, in order of location and then of time."""
    log: Any
    supply: Floats
    """The battery's supply table."""


class Weights(NamedTuple):
    """The utility taken apart for the longest path. The arrays are by pair.

    A visit of one look has that look's `weight`. A longer one weighs `rate` times its total amount up to the
    `knee`, and beyond that what `scale` times the shape gains on top of `base`.
    """

    weight: Floats
    shape: int
    enough: float
    amount: Floats
    scale: Floats | float = 1.0
    base: Floats | float = 0.0
    knee: Floats | float = 0.0
    rate: Floats | float = 0.0

    def take(self, rows: Ints) -> Weights:
        return Weights._make(part[rows] if isinstance(part, np.ndarray) else part for part in self)

    @staticmethod
    def of_best(weight: Floats) -> Weights:
        """Where only the best look of a visit counts."""
        return Weights(weight, BEST, math.inf, weight)


class Objective(NamedTuple):
    """What a satellite's looks gain. The arrays are by location, except `amounts`.

    A location is worth its weight times a concave shape of a *base* and of the satellite's own total. The
    base stands for the others' looks, or for a price. Gains count from the own total `start`. There may be
    one base for going above that and another for going below, which expresses the worst that others may do.
    """

    shape: int
    enough: float
    """Where the shape `CAP` levels off."""
    amounts: Floats
    """What each pair adds to its location's total. A pair whose amount is zero is never taken."""
    weight: Floats
    base_up: Floats
    base_down: Floats
    start: Floats
    best_look: float
    """The most that any one look is worth, which sets the scale of the tolerances."""
    least: Floats | float = -np.inf
    most: Floats | float = np.inf
    """The own total must end between these."""
    look_price: float = 0.0
    """What each look costs, under a cap on their number."""


class Ties(NamedTuple):
    """How pairs depend on each other, apart from time and stores. The arrays are by pair."""

    fate: Ints | None = None
    """Numbers from 0. Of the pairs with one number only the best counts, whatever the shape."""
    trail: Ints | None = None
    """The later pair that must be taken with each, or `NOBODY`. That adds nothing by itself."""


def shape_of(shape: int, enough: float, base: float, own: float) -> float:
    """The worth of a location of weight 1, where the satellite's own total comes on top of a base."""
    if shape == SQRT:
        return math.sqrt(base + own)
    if shape == LOG:
        return math.log1p(base + own)
    if shape == DETECT:
        return -math.expm1(-(base + own))
    if shape == CAP:
        return min(base + own, enough)
    return max(base, own)


def chord2_between(before: Any, after: Any) -> float:
    """The squared distance from the last line of sight of one look to the first of the next."""
    if not (math.isnan(before.roll) or math.isnan(after.roll)):
        return roll_chord2(before.roll, after.roll)
    x, y, z = before.last_x - after.first_x, before.last_y - after.first_y, before.last_z - after.first_z
    return float(x * x + y * y + z * z)


def shape_and_level(curve: Curve) -> tuple[int, float]:
    """The number of a curve's shape, and where it levels off if that is `CAP`."""
    shapes = {Sqrt: SQRT, Log: LOG, Detect: DETECT, Cap: CAP}
    return shapes.get(type(curve), BEST), curve.enough if isinstance(curve, Cap) else math.inf


def new_workspace(craft: Craft, state: FlightState, aims: Aims, place: Ints, ties: Ties) -> Workspace:
    count, places = len(aims), int(place.max(initial=-1)) + 1
    looks = np.zeros(count + 2, LOOK)
    pairs, start, end = looks[:count], looks[count], looks[count + 1]
    pairs["start_s"], pairs["end_s"], pairs["size"] = aims.start_s, aims.end_s, aims.size_bytes
    for side, sights in (("first", aims.first_sight), ("last", aims.last_sight)):
        for axis, column in zip("xyz", np.nan_to_num(sights).T, strict=True):
            pairs[f"{side}_{axis}"] = column
    pairs["slot"] = np.cumsum(np.diff(aims.slot, prepend=aims.slot[:1]) > 0)
    by_place = np.argsort(place, kind="stable")
    pairs["place"], pairs["rank"][by_place] = place, np.arange(count)
    pairs["roll"], pairs["fate"] = aims.roll_rad, place if ties.fate is None else ties.fate
    looks["held_at"], looks["lead"], looks["trail"] = NOBODY, np.arange(count + 2), NOBODY
    if ties.trail is not None:
        pairs["trail"] = ties.trail
        pairs["lead"][ties.trail[ties.trail != NOBODY]] = np.flatnonzero(ties.trail != NOBODY)
    state = state._replace(last=state.last or craft.pointing)
    pairs["first_chord2"] = _first_chord2(craft, state, aims)
    limits = _limits(craft, state, aims, pairs)
    limits["has_fates"] = ties.fate is not None
    start["after"], end["before"] = count + 1, count
    start["used_bytes"], start["used_j"] = state.used_bytes, state.used_j
    start["end_s"] = max(state.last.end_s if state.last else 0.0, state.free_from_s)
    start["start_s"] = state.last.start_s if state.last else -np.inf
    table = np.zeros(places, PLACE)
    table["end_rank"] = np.bincount(place, minlength=places).cumsum()
    table["first_rank"][1:] = table["end_rank"][:-1]
    slots = int(pairs["slot"].max(initial=0)) + 1
    return Workspace(
        looks,
        table,
        limits,
        np.full(slots, NOBODY, np.int64),
        np.full(int(pairs["fate"].max(initial=0)) + 1, NOBODY, np.int64),
        np.zeros(slots, np.int64),
        by_place,
        np.zeros(8 * slots + 256, STEP),
        craft.battery.table if craft.battery else np.zeros((2, 4)),
    )


def _first_chord2(craft: Craft, state: FlightState, aims: Aims) -> Floats | float:
    if state.last is None:
        return (2 * np.sin(aims.off_nadir_rad / 2)) ** 2 if craft.agility.starts_at_nadir else NO_SLEW
    if state.last.last_sight is None:
        return WIDEST_CHORD2
    chord2: Floats = np.nan_to_num(((aims.first_sight - state.last.last_sight) ** 2).sum(axis=1))
    rolled = (2 * np.sin((aims.roll_rad - state.last.roll_rad) / 2)) ** 2
    return np.where(np.isnan(rolled), chord2, rolled)


def _limits(craft: Craft, start: FlightState, aims: Aims, pairs: Any) -> Any:
    state = np.zeros(1, STATE)
    state["rate"], state["acceleration"], state["settle_s"] = craft.agility.slewing
    most_bytes = start.used_bytes + (pairs["slot"].max(initial=0) + 1) * aims.size_bytes.max(initial=0.0)
    if (storage := craft.storage) is not None and most_bytes > storage.capacity + min(
        storage.sendable[0], 0.0
    ):
        state["has_storage"], state["room_bytes"] = True, storage.capacity + storage.slack
        pairs["sendable"] = storage.sendable[aims.slot]
    if (battery := craft.battery) is not None:
        state["has_battery"] = True
        state["capacity_j"], state["imaging_w"], state["slew_w"], state["most_in_w"] = battery.power
        pairs["spilled_j"] = np.interp(aims.start_s, battery.table[:, TIME], battery.spill)
    return state


def set_objective(space: Workspace, objective: Objective) -> None:
    state, places = space.state, space.places
    state["shape"], state["enough"] = objective.shape, objective.enough
    state["look_cost"] = LOOK_COST * objective.best_look
    state["penalty"] = 10 * len(space.in_slot) * objective.best_look
    state["look_price"], pairs = objective.look_price, space.looks[:-2]
    pairs["amount"] = objective.amounts * (pairs["lead"] == np.arange(len(pairs)))
    for name in ("weight", "base_up", "base_down", "start", "least", "most"):
        places[name] = getattr(objective, name)

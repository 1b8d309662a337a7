"""Checks that handover.json says how the plan really leaves each satellite and each order.

The next run is checked from that state on, so two runs that both pass can be flown as one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from satnode.checking.flight import ROUNDING_SHARE, charges_wh, imaging_s, left_by_earlier_run, orbit_s
from satnode.checking.orders import Harvest
from satnode.checking.survey import angle_deg
from satnode.errors import Violation
from satnode.inputs.text.safe_text import quoted
from satnode.model.arrays import Ints
from satnode.model.problem import rows_by
from satnode.scenario.world.handover import HANDOVER_FILE, Handover, Leaving, Place, Pointing

HANDOVER = "Handover"
SAME_S = 1e-5  # a Unix time in double precision is exact to a quarter of a microsecond
SAME_DEG = 1e-5
_NO_LOOKS = np.empty(0, np.int64)


def check_handover(harvest: Harvest, stated: Handover) -> None:
    for fault in _faults(harvest, stated):
        raise Violation(HANDOVER, f"{HANDOVER_FILE}: {fault}")


def _faults(harvest: Harvest, stated: Handover) -> Iterator[str]:
    world, looks = harvest.world, harvest.looks
    if not _same_times([stated.end], [harvest.book.start + world.horizon_s]):
        yield "its end is not that of the horizon"
    if stated.satellites.keys() != set(world.satellites) or stated.locations.keys() != set(
        world.locations.ids
    ):
        yield "its satellites and locations are not those of the scenario"
        return
    in_order = np.argsort(looks.slot, kind="stable")
    by_satellite = rows_by(looks.satellite[in_order])
    for row, name in enumerate(world.satellites):
        its, leaving = in_order[by_satellite.get(row, _NO_LOOKS)], stated.satellites[name]
        for check in (_pointing, _on_board, _charge, _imaging):
            yield from (f"satellite {name} {fault}" for fault in check(harvest, row, its, leaving))
    by_location, met = rows_by(looks.location), _met_parts(harvest)
    for row, name in enumerate(world.locations.ids):
        place, its = stated.locations[name], by_location.get(row, _NO_LOOKS)
        for fault in _order(harvest, row, its, place, *met.get(row, (_NO_LOOKS, _NO_LOOKS))):
            yield f"location {quoted(name)} {fault}"


def _same_times(stated: ArrayLike, found: ArrayLike) -> bool:
    return np.size(stated) == np.size(found) and np.allclose(np.ravel(stated), np.ravel(found), 0.0, SAME_S)


def _pointing(harvest: Harvest, satellite: int, its: Ints, leaving: Leaving) -> Iterator[str]:
    looks, found = harvest.looks, left_by_earlier_run(harvest.world, satellite).pointing
    if len(its) and harvest.world.elements:
        last, roll_deg = its[-1], looks.roll_deg.item(its[-1])
        end = harvest.book.start + looks.end.time_s[last]
        found = Pointing(end, tuple(looks.end.sight[last]), None if math.isnan(roll_deg) else roll_deg)
    if not _same_pointing(leaving.pointing, found):
        yield "is not left pointing as it does when its last look ends"


def _same_pointing(stated: Pointing | None, found: Pointing | None) -> bool:
    if stated is None or found is None:
        return stated is found
    rolls_deg = np.array([stated.roll_deg, found.roll_deg], np.float64)
    return bool(
        _same_times([stated.time], [found.time])
        and math.isclose(math.hypot(*stated.sight), 1.0, rel_tol=1e-6)
        and angle_deg(np.array([stated.sight]), np.array([found.sight])).item() <= SAME_DEG
        and np.isclose(rolls_deg[0], rolls_deg[1], 0.0, SAME_DEG, equal_nan=True)
    )


def _on_board(harvest: Harvest, satellite: int, its: Ints, leaving: Leaving) -> Iterator[str]:
    queue, start = harvest.flight.queues.get(satellite), harvest.book.start
    found = np.reshape(queue.on_board if queue else [], (-1, 3))
    stated = np.reshape(
        [
            (one.taken - start, one.left_bytes, (one.deliver_by or math.inf) - start)
            for one in leaving.on_board
        ],
        (-1, 3),
    )
    if len(stated) != len(found) or not np.allclose(stated[:, 1], found[:, 1], ROUNDING_SHARE, 1.0):
        yield (
            f"ends with {found[:, 1].sum():,.0f} bytes on board in {len(found)} images,"
            f" not {stated[:, 1].sum():,.0f} in {len(stated)}"
        )
    elif not _same_times(stated[:, ::2], found[:, ::2]):
        yield "has images on board with other times or deadlines than those given"


def _charge(harvest: Harvest, satellite: int, its: Ints, leaving: Leaving) -> Iterator[str]:
    """The planner undercounts the sunlight at the shadow's edges, so it may hand on less, but never more."""
    if battery_wh := harvest.world.settings_of(satellite).battery:
        start_s, end_s = harvest.looks.start.time_s[its], harvest.looks.end.time_s[its]
        slew_from_s = start_s - harvest.flight.slew_s[its]
        found_wh = charges_wh(harvest.world, satellite, slew_from_s, start_s, end_s)[1][-1]
        if leaving.charge_wh is None or leaving.charge_wh > found_wh + ROUNDING_SHARE * battery_wh:
            yield f"ends with a charge of {found_wh:g} Wh, not {leaving.charge_wh}"


def _imaging(harvest: Harvest, satellite: int, its: Ints, leaving: Leaving) -> Iterator[str]:
    world = harvest.world
    if world.settings_of(satellite).duty:
        spans_s = imaging_s(world, harvest.looks, satellite, its)
        counts = spans_s[:, 1] > np.maximum(spans_s[:, 0], world.horizon_s - orbit_s(world, satellite))
        if not _same_times(leaving.imaging, harvest.book.start + spans_s[counts]):
            yield "has other imaging in its last orbit than that given"


def _met_parts(harvest: Harvest) -> dict[int, tuple[Ints, Ints]]:
    """By location, the parts that this run surely meets, and all that it may meet."""
    points = harvest.counted_points
    if harvest.world.sky:
        points = points.take(points.chance > 0)
    periods = rows_by(harvest.looks.location[points.look])
    met = {row: (points.period[its], points.period[its]) for row, its in periods.items()}
    for row in harvest.cells:
        sure, possible = (harvest.book.parts(row, one.period, one.cell) for one in harvest.counted_cells(row))
        met[row] = sure, possible
    return met


def _order(harvest: Harvest, row: int, its: Ints, place: Place, sure: Ints, possible: Ints) -> Iterator[str]:
    book, looks = harvest.book, harvest.looks
    earlier = book.earlier.get(row)
    if not _same_times([place.since], [earlier.since if earlier else book.start]):
        yield "was first planned at another time than that given"
    if place.cells != (book.cells(row) if row in harvest.world.areas else 0):
        yield f"does not have {place.cells:,} cells"
    if not (place.taken or len(its) or earlier):
        return
    stated, before = book.met_parts(row, place), book.met_parts(row, earlier)
    if len(extra := np.setdiff1d(stated, np.append(before, possible))):
        yield f"is given as met in {len(extra):,} parts that no image has met"
    if len(missing := np.setdiff1d(np.append(before, sure), stated)):
        yield f"has been met in {len(missing):,} parts that are not given, and so would be taken again"
    # --failed finds an image by its satellite and its time.
    listed = {
        (one.satellite, harvest.world.slot_at(time - book.start - SAME_S))
        for one in place.taken
        for time in one.times
        if time >= book.start - SAME_S
    }
    for at in its.tolist():
        satellite = harvest.world.satellites[looks.satellite[at]]
        if (satellite, harvest.world.slot_at(looks.start.time_s.item(at) - SAME_S)) not in listed:
            yield f"lacks the look of satellite {satellite} at {harvest.world.slots.label(looks.slot[at])}"

"""What a plan leaves to the run that carries on from it: each satellite's state, and what has been met."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import reduce

from satnode.model.areas import pack_cells
from satnode.model.arrays import Ints
from satnode.model.craft import FlightState
from satnode.model.problem import Problem, rows_by
from satnode.scenario.crafts import J_PER_WH, charge_wh
from satnode.scenario.world import World
from satnode.scenario.world.handover import FORMAT, Handover, Image, Leaving, Place, Pointing, Taken


def handover_of(world: World, rows: Ints) -> Handover | None:
    """None for pairs that have no times."""
    if world.slots.start is None:
        return None
    start, problem = world.slots.start.timestamp(), world.problem()
    looks = rows_by(problem.pairs.satellite[rows])
    satellites = {
        name: _leaving(world, satellite, rows[looks.get(satellite, rows[:0])], start)
        for satellite, name in enumerate(world.satellites)
    }
    places = [_place(world, row, start) for row in range(len(world.locations))]
    for location, taken in _taken(problem, rows, start):
        places[location].taken.append(taken)
    return Handover(
        FORMAT, start + world.horizon_s, satellites, dict(zip(world.locations.ids, places, strict=True))
    )


def _place(world: World, row: int, start: float) -> Place:
    locations = world.locations
    before = world.handover.locations.get(locations.ids[row]) if world.handover else None
    at = (
        None if math.isnan(one) else one
        for one in (locations.latitude_deg.item(row), locations.longitude_deg.item(row))
    )
    begins = (
        start + world.ordering.origin_s[row] - 1e-3
    )  # what was met in periods that are over no longer matters
    taken = [one for one in (before.taken if before else ()) if one.met is not None and one.met >= begins]
    cells = len(world.areas[row]) if row in world.areas else 0
    return Place(locations.names[row], next(at), next(at), before.since if before else start, cells, taken)


def _taken(problem: Problem, rows: Ints, start: float) -> Iterator[tuple[int, Taken]]:
    pairs, counted = problem.pairs, problem.counted(rows)
    first_of = dict(zip(counted.rows.tolist(), counted.first_rows.tolist(), strict=True))
    firsts = {first for row, first in first_of.items() if first != row}
    for row in (row for row in rows.tolist() if row not in firsts):
        location, satellite = pairs.location.item(row), problem.satellites[pairs.satellite[row]]
        times = [
            start + problem.slots.offset_s.item(pairs.slot[one])
            for one in {first_of.get(row, row): 0, row: 0}
        ]
        met: list[tuple[float, bytes]] = []
        if row in first_of and location in problem.areas:
            sweep, entries = problem.strip_entries(row)
            entries = entries[sweep.chance[entries] > 0]
            by_period = (entries[its] for its in rows_by(sweep.period[entries]).values())
            met = [(start + sweep.time_s.item(its[0]), pack_cells(sweep.cell[its])) for its in by_period]
        elif row in first_of and (problem.clear is None or problem.clear[row]):
            met = [(times[-1], b"")]
        yield from ((location, Taken(satellite, times, *one)) for one in met)
        if not met:
            yield location, Taken(satellite, times)


def _leaving(world: World, satellite: int, rows: Ints, start: float) -> Leaving:
    problem, own = world.problem(), world.settings_of(satellite)
    craft, aims = problem.crafts[satellite], problem.aims(satellite, rows)
    looks, each = problem.pairs.take(rows), aims.each()
    leaving = Leaving(
        world.handover.satellites[world.satellites[satellite]].pointing if world.handover else None
    )
    if each and world.elements:
        x, y, z = (looks.direction if looks.final_direction is None else looks.final_direction)[-1].tolist()
        roll_deg = None if math.isnan(each[-1].roll_rad) else math.degrees(each[-1].roll_rad)
        leaving.pointing = Pointing(start + each[-1].end_s, (x, y, z), roll_deg)
    if battery := craft.battery:
        used_j = reduce(craft.after, each, FlightState()).used_j
        left_j = battery.highest.item(-1) - max(used_j, battery.spill.item(-1))
        leaving.charge_wh = charge_wh(own, own.min_charge) + left_j / J_PER_WH
    flown = [*craft.earlier, *each]
    if craft.storage:
        downlink = world.network.downlink(satellite).until(world.slots.offset_s[-1] + world.scenario.step / 2)
        leaving.on_board = [
            Image(start + aim.start_s, left, start + aim.due_s if aim.due_s < math.inf else None)
            for aim, left in zip(
                flown, problem.send(satellite, rows, downlink).left_bytes.tolist(), strict=True
            )
            if left
        ]
    if own.duty:
        recent = (aim for aim in flown if aim.end_s > max(aim.start_s, world.horizon_s - craft.orbit_s))
        leaving.imaging = [(start + aim.start_s, start + aim.end_s) for aim in recent]
    return leaving

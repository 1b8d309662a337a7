"""What the report's script draws. Tables are columns, in which satellites and locations are row numbers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from satnode.geometry.areas.outlines import Outline
from satnode.geometry.earth import days_since_j2000, geodetic, zenith
from satnode.geometry.sun import sun_direction
from satnode.model.arrays import Floats, Ints
from satnode.model.problem import Problem
from satnode.output.plan import Plan
from satnode.scenario.world import World
from satnode.views.report.clouds import clouds_of
from satnode.views.report.course import messages_by_slot, news, outages, replay
from satnode.views.report.days import days_of
from satnode.views.report.orders import orders_of
from satnode.views.report.progress import ground_gained, retakes, utility_by_slot
from satnode.views.scene import (
    DEGREE,
    MARGIN,
    SAMPLE_S,
    area_outlines,
    centre_line,
    dwells_s,
    end_slots,
    flights_km,
    footprints,
    has_places,
    land_rings,
    looks_of,
    station_places,
)
from satnode.views.wording import title_of

CHANCES_SHOWN = 5  # for each location that nobody observed
MAX_CROSSLINKS = 50_000  # spans; each takes about 7 bytes of the page
UNIT = 20_000  # a direction's components are whole numbers up to this, which is good to 300 m on the ground
# A selected satellite shows its track this far either way: a whole low orbit, or in a large fleet a stretch.
LONG_TRACK_S, SHORT_TRACK_S, LARGE_FLEET = 2880.0, 240.0, 2000

Json = dict[str, Any]


def report_data(plan: Plan) -> Json:
    world, start = plan._world, plan._world.slots.start
    gained = ground_gained(plan)
    return {
        "start": start.timestamp() if start else None,
        "offsets": world.slots.offset_s.tolist(),
        "satellites": _named("Satellite", world.satellites, world.satellite_names),
        "locations": _locations(plan),
        "looks": _looks(plan),
        "orders": orders_of(plan),
        "areas": _areas(plan, gained),
        "strips": _strips(plan, gained),
        "news": news(plan),
        "crosslinks": _crosslinks(world),
        "clouds": clouds_of(world),
        "chances": _missed_chances(world.problem(), plan._rows),
        "land": land_rings() if has_places(world) else None,
        "tracks": _tracks(world) if world.elements else None,
        "sun": _sun(world) if world.elements else None,
        "stations": _stations(world),
        "days": days_of(plan),
        "outages": outages(plan),
        "hasLostBroker": not set(plan.lost) <= set(world.satellites),
        "replay": replay(plan),
        "utility": _significant(utility_by_slot(plan), 7),
        "upperBound": plan.upper_bound,
        "messages": messages_by_slot(plan),
    }


def _named(kind: str, ids: tuple[str, ...], names: tuple[str, ...]) -> Json:
    return {"id": ids, "title": [title_of(kind, *both) for both in zip(ids, names, strict=True)]}


def _locations(plan: Plan) -> Json:
    world, table = plan._world, plan.locations()
    wanted_from, wanted_until = _wanted_slots(world)
    return {
        **_named("Location", world.locations.ids, world.locations.names),
        **{name: table[name].tolist() for name in ("weight", "pairs", "looks")},
        "status": np.where(table["parts"] > 0, table["status"], table["reason"]).tolist(),
        **{name: table[name].round(4).tolist() for name in ("latitude", "longitude")},
        "gap": table["longest_gap_s"].tolist(),
        "utility": _significant(table["utility"]),
        "from": wanted_from.tolist(),
        "until": wanted_until.tolist(),
    }


def _stations(world: World) -> Json | None:
    if not (stations := world.stations):
        return None
    return {
        **_named("Station", stations.ids, stations.names),
        "place": station_places(world).round(4).tolist(),
    }


def _crosslinks(world: World) -> list[tuple[int, int, int, int]]:
    """(satellite, peer, from, until) in whole seconds, or none if there are too many to make out."""
    links = world.crosslinks or {}
    if sum(map(len, links.values())) > MAX_CROSSLINKS:
        return []
    return [(*pair, round(start), round(end)) for pair, spans in links.items() for start, end in spans]


def _wanted_slots(world: World) -> tuple[Ints, Ints]:
    """For each location, the first slot in which it exists and the first in which it no longer does."""
    times = world.slots.offset_s + (world.slots.start.timestamp() if world.slots.start else 0)
    first = np.searchsorted(times, world.locations.wanted_from)
    end = np.searchsorted(times, world.locations.wanted_until)
    slots = np.arange(len(times))
    for location in {location for location, _ in world.weight_changes}:
        wanted = np.flatnonzero(world.weights(np.full_like(slots, location), slots))
        first[location], end[location] = (wanted[0], wanted[-1] + 1) if len(wanted) else (0, 0)
    return first, end


def _looks(plan: Plan) -> Json:
    looks = looks_of(plan)
    return {
        **{name: getattr(looks, name).tolist() for name in ("slot", "satellite", "location")},
        "range": looks.range_km.round().tolist(),
        "elevation": looks.elevation_deg.round().tolist(),
        "value": _significant(looks.value, 3),
        "dwell": None if looks.dwell_s is None else looks.dwell_s.tolist(),
        "slots": None if looks.dwell_s is None else (end_slots(plan._world, looks) - looks.slot).tolist(),
        "cloud": None if looks.cloud is None else looks.cloud.round(2).tolist(),
        "clear": plan.columns()["clear"].tolist() if plan._world.sky else None,
        "retake": retakes(plan).tolist() if plan._world.sky else None,
    }


def _areas(plan: Plan, gained: Floats) -> list[Json]:
    """What is done, but not by this plan's strips, was covered by an earlier run."""
    by_strips = np.bincount(looks_of(plan).location, gained, len(plan._world.locations))
    before = (plan._outcomes.share_done - by_strips).clip(0).round(6).tolist()
    outlines = area_outlines(plan._world)
    return [
        {"location": row, "coveredBefore": before[row], **_shape(shape)} for row, shape in outlines.items()
    ]


def _strips(plan: Plan, gained: Floats) -> list[Json]:
    world, looks = plan._world, looks_of(plan)
    return [
        {
            "look": look,
            "roll": round(looks.roll_deg.item(look), 1),
            "ends": centre_line(world, looks, look, np.array([0, dwells_s(looks)[look]])).round(4).tolist(),
            "gained": round(gained.item(look), 9),
            **_shape(outline),
        }
        for look, outline in footprints(world, looks).items()
        if looks.roll_deg is not None
    ]


def _shape(outline: Outline) -> Json:
    return {
        "rings": [ring.round(4).tolist() for polygon in outline.polygons for ring in polygon],
        "lines": [line.round(4).tolist() for line in outline.lines],
    }


def _missed_chances(problem: Problem, rows: Ints) -> Json:
    """The most valuable pairs of each point that nobody observed."""
    pairs = problem.pairs
    missed = np.flatnonzero(~np.isin(pairs.location, pairs.location[rows]) & ~problem.is_strip())
    missed = missed[np.lexsort((-pairs.value[missed], pairs.location[missed]))]
    rank = np.arange(len(missed)) - np.searchsorted(pairs.location[missed], pairs.location[missed])
    best = missed[rank < CHANCES_SHOWN]
    return {name: getattr(pairs, name)[best].tolist() for name in ("slot", "satellite", "location")}


def _tracks(world: World) -> Json:
    """The direction of the point under each satellite, at the multiples of SAMPLE_S near each slot."""
    reach_s = LONG_TRACK_S if len(world.satellites) <= LARGE_FLEET else SHORT_TRACK_S
    reach = math.ceil(reach_s / SAMPLE_S) + MARGIN
    ticks = np.unique(np.unique(world.slots.offset_s // SAMPLE_S)[:, None] + np.arange(1 - reach, reach + 1))

    def directions(flight_km: Floats) -> list[int]:
        latitude, longitude, _ = geodetic(flight_km)
        whole = np.nan_to_num(zenith(latitude, longitude).T * UNIT).round().astype(np.int64)
        return whole.ravel().tolist()  # a zero vector stands for a satellite that has decayed

    samples = list(map(directions, flights_km(world, ticks * SAMPLE_S)))
    return {"step": SAMPLE_S, "degree": DEGREE, "reach": reach_s, "ticks": ticks.tolist(), "samples": samples}


def _sun(world: World) -> list[list[float]]:
    """The (longitude, latitude) under the Sun in each slot."""
    assert world.slots.start
    x, y, z = sun_direction(days_since_j2000(world.slots.start, world.slots.offset_s))
    under: list[list[float]] = np.degrees([np.arctan2(y, x), np.arcsin(z)]).T.round(2).tolist()
    return under


def _significant(numbers: Floats, digits: int = 4) -> list[float]:
    return [float(f"{number:.{digits}g}") for number in numbers.tolist()]

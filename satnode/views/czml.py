"""A plan as CZML, for Cesium.

Packets are numbered by row, because an id from a user's file could hold the signs with which CZML refers to
other packets. Cesium shows a `name` as text but a `description` as HTML, so only the latter is escaped.
"""

from __future__ import annotations

import html
import math
from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from satnode.errors import InputError
from satnode.model.arrays import Floats
from satnode.model.problem import Pairs, Slots, rows_by
from satnode.output.plan import Plan
from satnode.scenario.world import World
from satnode.views.scene import (
    DEGREE,
    MARGIN,
    SAMPLE_S,
    area_outlines,
    centre_line,
    dwells_s,
    flights_km,
    footprint_ring,
    has_places,
    looks_of,
    paths_of,
    places,
    strips_among,
)
from satnode.views.sphere import DECIMALS
from satnode.views.wording import headline, title_of
from satnode.words import iso_time

TRAIL_S = 600.0
LONGEST_LOOK_S = 60.0  # shown for much longer, its line would pass through the Earth
PLAYING_S = 240.0  # the clock runs through a long plan in about this time
SATELLITE, TRAIL, LOOK = [255, 255, 255, 255], [255, 255, 255, 70], [255, 150, 50, 255]
OBSERVED, UNOBSERVED = [45, 212, 191, 255], [160, 170, 185, 160]
COVERED, SPOILED = [45, 212, 191, 90], [255, 102, 133, 70]
AIM_STEP_S = 10.0  # between the samples of the point that a strip aims at

Json = dict[str, Any]


def packets(plan: Plan, with_tracks: bool) -> Iterator[Json]:
    world = plan._world
    if not has_places(world):
        raise InputError("these pairs have no coordinates to put on a globe; add latitude and longitude")
    looks = looks_of(plan)
    until_s = _shown_until_s(world.slots, looks)
    end_s = float(until_s.max(initial=world.slots.offset_s[-1] + LONGEST_LOOK_S))
    document = {"id": "document", "version": "1.0", "name": f"satnode: {headline(plan.summary)}"}
    yield document | ({"clock": _clock(world.slots, end_s)} if world.slots.start else {})
    yield from _locations(plan)
    yield from _areas(world)
    if world.elements:
        trail = {"path": {"leadTime": 0, "trailTime": TRAIL_S, "width": 1, "material": _solid(TRAIL)}}
        yield from (one | trail if with_tracks else one for one in _satellites(world, end_s))
        yield from _looks(world, looks, until_s)
        yield from _strips(plan, looks, end_s)


def _shown_until_s(slots: Slots, looks: Pairs) -> Floats:
    """When each look vanishes: after its dwell, or if it takes no time, at the next slot."""
    start_s, dwell_s = slots.offset_s[looks.slot], dwells_s(looks)
    next_s = np.append(slots.offset_s, np.inf)[looks.slot + 1]
    return np.where(dwell_s > 0, start_s + dwell_s, np.minimum(next_s, start_s + LONGEST_LOOK_S))


def _clock(slots: Slots, end_s: float) -> Json:
    return {
        "interval": _interval(slots, 0, end_s),
        "currentTime": slots.label(0),
        "multiplier": max(1, round(end_s / PLAYING_S)),
        "range": "LOOP_STOP",
        "step": "SYSTEM_CLOCK_MULTIPLIER",
    }


def _locations(plan: Plan) -> Iterator[Json]:
    world, table = plan._world, plan.locations()
    shares = np.sqrt(table["weight"] / (table["weight"].max() or 1))
    for row, place in enumerate(places(world)):
        if np.isfinite(place).all():
            shown = ("location", "location_name", "weight", "status", "looks", "first_look")
            colour = OBSERVED if table["looks"][row] else UNOBSERVED
            yield {
                "id": f"location-{row}",
                "name": _location_title(world, row),
                "description": _description({name: table[name][row] for name in shown}),
                "position": {"cartographicDegrees": [*place.tolist(), 0.0]},
                "point": {"pixelSize": round(4 + 8 * float(shares[row]), 1), "color": {"rgba": colour}},
            }


def _areas(world: World) -> Iterator[Json]:
    """As borders, since a viewer cannot fill a polygon that spans half the globe."""
    for row, outline in area_outlines(world).items():
        for number, path in enumerate(paths_of(outline)):
            yield {
                "id": f"area-{row}-{number}",
                "name": _location_title(world, row),
                "polyline": {"positions": _on_the_ground(path), "width": 2, "material": _solid(SATELLITE)},
            }


def _strips(plan: Plan, looks: Pairs, end_s: float) -> Iterator[Json]:
    """A footprint stays from the start of its strip. Its position is the point that the sensor aims at."""
    world, table = plan._world, plan.columns()
    for look in strips_among(looks).tolist():
        satellite, location = looks.satellite.item(look), looks.location.item(look)
        start_s, dwell_s = world.slots.offset_s.item(looks.slot[look]), dwells_s(looks).item(look)
        since_s = np.linspace(0, dwell_s, math.ceil(dwell_s / AIM_STEP_S) + 1)
        aims = np.column_stack([since_s, centre_line(world, looks, look, since_s)])
        shown = ("time", "end", "satellite", "location", "roll_deg", "cloud", "clear")
        is_clear = "clear" not in table or table["clear"][look]
        name = f"{_satellite_title(world, satellite)} sweeps {_location_title(world, location)}"
        yield {
            "id": f"footprint-{look}",
            "name": name,
            "description": _description({key: table[key][look] for key in shown if key in table}),
            "availability": _interval(world.slots, start_s, end_s),
            "position": {"epoch": table["time"][look], **_on_the_ground(aims)},
            "polygon": {
                "positions": _on_the_ground(footprint_ring(world, looks, look)[:-1]),
                "material": _solid(COVERED if is_clear else SPOILED),
            },
        }
        yield {
            "id": f"strip-{look}",
            "name": name,
            "availability": _interval(world.slots, start_s, start_s + dwell_s),
            "polyline": _sight_line(satellite, f"footprint-{look}"),
        }


def _on_the_ground(rows: Floats) -> Json:
    """Each row ends with a longitude and a latitude, and gets a height of 0."""
    known = rows[np.isfinite(rows).all(axis=1)].round(DECIMALS)
    return {"cartographicDegrees": np.column_stack([known, np.zeros(len(known))]).ravel().tolist()}


def _sight_line(satellite: int, target: str) -> Json:
    ends = [f"satellite-{satellite}#position", f"{target}#position"]
    return {"positions": {"references": ends}, "arcType": "NONE", "width": 2, "material": _solid(LOOK)}


def _satellites(world: World, end_s: float) -> Iterator[Json]:
    offset_s = np.arange(-MARGIN, math.ceil(end_s / SAMPLE_S) + MARGIN, dtype=np.float64) * SAMPLE_S
    for row, flight_km in enumerate(flights_km(world, offset_s)):
        yield _satellite(world, row, np.column_stack([offset_s, flight_km * 1000]), end_s)


def _satellite(world: World, row: int, samples: Floats, end_s: float) -> Json:
    """Each sample is seconds from the start, then x, y and z in metres."""
    samples = samples[np.isfinite(samples).all(axis=1)]  # a viewer drops a satellite after its last sample
    return {
        "id": f"satellite-{row}",
        "name": _satellite_title(world, row),
        "description": _description({"satellite": world.satellites[row], "name": world.satellite_names[row]}),
        "availability": _interval(world.slots, 0, end_s),
        "position": {
            "epoch": world.slots.label(0),
            "referenceFrame": "FIXED",
            "interpolationAlgorithm": "LAGRANGE",
            "interpolationDegree": DEGREE,
            "cartesian": samples.round().astype(np.int64).ravel().tolist(),
        },
        "point": {"pixelSize": 5, "color": {"rgba": SATELLITE}},
    }


def _looks(world: World, looks: Pairs, until_s: Floats) -> Iterator[Json]:
    """One packet for all the looks of one satellite at one point."""
    start_s = world.slots.offset_s[looks.slot]
    for key, rows in rows_by(looks.satellite * len(world.locations) + looks.location).items():
        satellite, location = divmod(key, len(world.locations))
        if location in world.areas:
            continue
        yield {
            "id": f"look-{satellite}-{location}",
            "name": f"{_satellite_title(world, satellite)} observes {_location_title(world, location)}",
            "availability": [_interval(world.slots, start_s[row], until_s[row]) for row in rows],
            "polyline": _sight_line(satellite, f"location-{location}"),
        }


def _interval(slots: Slots, from_s: float, until_s: float) -> str:
    assert slots.start
    times = (slots.start + timedelta(seconds=float(seconds)) for seconds in (from_s, until_s))
    return "/".join(iso_time(time) for time in times)


def _solid(colour: list[int]) -> Json:
    return {"solidColor": {"color": {"rgba": colour}}}


def _description(facts: Mapping[str, object]) -> str:
    rows = (
        f"<tr><th>{name.replace('_', ' ')}</th><td>{html.escape(str(fact))}</td></tr>"
        for name, fact in facts.items()
        if fact != ""
    )
    return f'<table class="cesium-infoBox-defaultTable">{"".join(rows)}</table>'


def _satellite_title(world: World, row: int) -> str:
    return title_of("Satellite", world.satellites[row], world.satellite_names[row])


def _location_title(world: World, row: int) -> str:
    return title_of("Location", world.locations.ids[row], world.locations.names[row])

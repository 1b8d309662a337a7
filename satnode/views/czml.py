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
from satnode.views.scene import DEGREE, MARGIN, SAMPLE_S, dwells_s, flights_km, has_places, looks_of, places
from satnode.views.wording import headline, title_of
from satnode.words import iso_time

TRAIL_S = 600.0
LONGEST_LOOK_S = 60.0  # shown for much longer, its line would pass through the Earth
PLAYING_S = 240.0  # the clock runs through a long plan in about this time
SATELLITE, TRAIL, LOOK = [255, 255, 255, 255], [255, 255, 255, 70], [255, 150, 50, 255]
OBSERVED, UNOBSERVED = [45, 212, 191, 255], [160, 170, 185, 160]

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
    if world.elements:
        trail = {"path": {"leadTime": 0, "trailTime": TRAIL_S, "width": 1, "material": _solid(TRAIL)}}
        yield from (one | trail if with_tracks else one for one in _satellites(world, end_s))
        yield from _looks(world, looks, until_s)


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
    """One packet for all the looks of one satellite at one location."""
    start_s = world.slots.offset_s[looks.slot]
    for key, rows in rows_by(looks.satellite * len(world.locations) + looks.location).items():
        satellite, location = divmod(key, len(world.locations))
        ends = [f"satellite-{satellite}#position", f"location-{location}#position"]
        yield {
            "id": f"look-{satellite}-{location}",
            "name": f"{_satellite_title(world, satellite)} observes {_location_title(world, location)}",
            "availability": [_interval(world.slots, start_s[row], until_s[row]) for row in rows],
            "polyline": {
                "positions": {"references": ends},
                "arcType": "NONE",
                "width": 2,
                "material": _solid(LOOK),
            },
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

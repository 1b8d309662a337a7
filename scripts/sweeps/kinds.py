"""Add the kinds of order to a drawn scenario: an order's own terms, areas, and clouds."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from random import Random
from typing import Any

import numpy as np

from location_broker.protocol.utility import FAMILIES
from satnode.scenario.world import World

from .scenarios import Settings, near_a_track, spread, world_of

KM_PER_DEG = 111.2
TERMS = ("max_off_nadir", "min_elevation", "satellite", "every", "stereo", "half_life", "deliver_by")
SLOT_BY_SLOT = ("max_off_nadir", "min_elevation", "satellite", "every", "half_life")
"""The terms that tie no looks together, so that greedy and the auction can plan them too."""

Addition = Callable[[Random, Settings], Settings]


def _time(world: World, offset_s: float) -> str:
    assert world.slots.start
    return f"{np.datetime64(int(world.slots.start.timestamp() + offset_s), 's')}Z"


def _lift(world: World) -> float:
    """The first satellite's mean height in km."""
    return float(np.linalg.norm(world.positions(0, world.slots.offset_s), axis=1).mean()) - 6371


def random_terms(random: Random, world: World, names: Collection[str], share: float) -> dict[str, Any]:
    """An order has each of these terms with that chance."""
    step_s, horizon_s, fleet = world.scenario.step, world.horizon_s, world.satellites
    terms = {
        "max_off_nadir": round(random.uniform(0.4, 1.1) * (world.scenario.max_off_nadir or 60), 1),
        "min_elevation": random.randint(5, 60),
        "satellite": "; ".join(random.sample(fleet, random.randint(1, len(fleet)))),
        "every": f"{math.ceil(spread(random, step_s, horizon_s))}s",
        "stereo": True,
        "half_life": f"{math.ceil(spread(random, 0.1, 3) * horizon_s)}s",
        "deliver_by": _time(world, random.uniform(0.3, 1.3) * horizon_s),
        "max_cloud": f"{random.randint(20, 90)}%",
    }
    return {name: terms[name] for name in names if random.random() < share}


def _with_terms(random: Random, settings: Settings, names: Collection[str]) -> Settings:
    world, share, places = world_of(settings), random.choice([0.15, 0.4, 0.8]), []
    names = [name for name in names if random.random() < 0.6]
    for place in settings["locations"]:
        terms = random_terms(random, world, names, share)
        if "radius_km" in place:
            terms.pop("stereo", None)
        if "deliver_by" in terms and "until" in place:  # or it might be due before it is wanted
            terms["deliver_by"] = max(terms["deliver_by"], place["until"])
        places.append(place | terms)
    utility = random.choice(["orders", random.choice(FAMILIES)])
    return settings | {"locations": places, "utility": utility}


def with_repeats(random: Random, settings: Settings) -> Settings:
    return _with_terms(random, settings, SLOT_BY_SLOT)


def with_stations(random: Random, settings: Settings) -> Settings:
    """Few antennas and a slow downlink make a deadline hard to keep."""
    world = world_of(settings)
    sites = [near_a_track(random, world, 15) for _ in range(random.randint(1, 3))]
    return settings | {
        "stations": [{"latitude": north, "longitude": east} for north, east in sites],
        "antennas": random.choice([None, 1, 1, 2]),
        "look_size": 1e9,
        "downlink_rate": 8e9 / settings["step"] * spread(random, 0.1, 2),
    }


def with_cap(random: Random, settings: Settings) -> Settings:
    most = len(settings["orbits"]) * settings["duration"] / settings["step"] / 3
    return settings | {"max_looks": int(spread(random, 1, max(most, 3)))}


def with_orders(random: Random, settings: Settings) -> Settings:
    """Any of an order's own terms, often with antennas, and at times under a cap on the fleet's looks."""
    settings = with_stations(random, settings) if random.random() < 0.5 else settings
    settings = _with_terms(random, settings, TERMS)
    return with_cap(random, settings) if random.random() < 0.25 else settings


def random_outline(random: Random, centre: tuple[float, float], radius_km: float) -> str:
    """A ragged polygon, as well-known text. It may cross the antimeridian."""
    north, corners = min(max(centre[0], -75), 75), random.randint(3, 7)
    reach_deg, ring = min(radius_km / KM_PER_DEG, 10), []
    for corner in range(corners):
        angle, far_deg = math.tau * corner / corners, reach_deg * random.uniform(0.4, 1)
        east = centre[1] + far_deg * math.cos(angle) / math.cos(math.radians(north))
        ring.append(f"{(east + 180) % 360 - 180:.4f} {north + far_deg * math.sin(angle):.4f}")
    return f"POLYGON (({', '.join([*ring, ring[0]])}))"


def with_areas(random: Random, settings: Settings) -> Settings:
    """A few of the places become circles some swaths wide, and the other points may go."""
    world, step_s = world_of(settings), settings["step"]
    swath_km = min(_lift(world), 2000) * spread(random, 0.04, 0.3)
    places, count = settings["locations"], random.randint(1, 3)
    areas = [one | {"radius_km": round(swath_km * spread(random, 0.5, 4), 1)} for one in places[:count]]
    settings = settings | {
        "locations": areas + random.choice([[], places[count:], places[count:]]),
        "swath_km": swath_km,
        "cell_km": swath_km / random.choice([2, 3]),
        "utility": random.choice(["once", "orders", settings["utility"]]),
    }
    limits = {
        "min_off_nadir": random.uniform(0.1, 0.4) * settings.get("max_off_nadir", 10),
        "min_strip": step_s * random.uniform(0.5, 2),
        "max_strip": step_s * random.uniform(2, 6),
        "duty": step_s * spread(random, 2, 15),
    }
    if "look_size" in settings:
        limits["imaging_rate"] = 8e9 / step_s * spread(random, 0.2, 1.5)
    settings |= {name: limit for name, limit in limits.items() if random.random() < 0.35}
    return with_cap(random, settings) if random.random() < 0.2 else settings


def with_clouds(random: Random, settings: Settings) -> Settings:
    """A forecast for each place and hour. Some orders limit the cover, and a satellite may have a radar."""
    world, places = world_of(settings), settings["locations"]
    cover: Callable[[], int] = random.choice(
        [lambda: random.randint(0, 100), lambda: random.choice([0, 50, 100]), lambda: random.randint(55, 95)]
    )
    forecast = [
        {"location": location, "time": _time(world, 3600 * hour), "cloud cover (%)": cover()}
        for location in world.locations.ids
        for hour in range(-1, math.ceil(world.horizon_s / 3600) + 2)
    ]
    share = random.choice([0, 0, 0.3])
    return settings | {
        "clouds": forecast,
        "locations": [place | random_terms(random, world, ["max_cloud"], share) for place in places],
        "satellites": {world.satellites[0]: {"sensor": "radar"}} if random.random() < 0.2 else None,
        "utility": random.choice(["once", "orders", settings["utility"]]),
    }


def sometimes(addition: Addition, chance: float) -> Addition:
    return lambda random, settings: addition(random, settings) if random.random() < chance else settings

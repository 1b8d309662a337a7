"""Draw a planning scenario from a seed, as a user would give it: orbits, places, stations and limits."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from random import Random
from typing import Any, NamedTuple

import numpy as np

from satnode.errors import InputError
from satnode.scenario.files import resolve
from satnode.scenario.load import load_world
from satnode.scenario.world import World

Settings = dict[str, Any]

START = np.datetime64("2026-03-01T00:00:00")
ORBITS = ("low", "low", "low", "high", "elliptical")
UTILITIES = ("sqrt", "log", "max", "cap", "detect", "once")  # one more would change every seed's scenario


class Size(NamedTuple):
    """The ranges from which a scenario's counts are drawn."""

    name: str
    satellites: tuple[int, int]
    places: tuple[int, int]
    slots: tuple[int, int]
    pairs: tuple[int, int]
    steps_s: tuple[int, ...] = (10, 20, 30, 60)


SIZES = {
    Size("tiny", (1, 4), (3, 14), (4, 16), (8, 60)): 0.35,
    Size("small", (1, 8), (8, 50), (8, 60), (40, 400)): 0.3,
    Size("medium", (1, 12), (30, 200), (30, 400), (300, 3000)): 0.25,
    Size("large", (12, 48), (40, 300), (20, 200), (1000, 6000)): 0.1,
}
LOOSER: dict[str, Callable[[float], float]] = {
    "max_slew_rate": lambda rate: 3 * rate,
    "max_slew_acceleration": lambda acceleration: 3 * acceleration,
    "settle": lambda settle_s: settle_s / 4,
    "max_off_nadir": lambda degrees: min(1.25 * degrees, 90),
    "storage": lambda size: 2 * size,
    "downlink_rate": lambda rate: 2 * rate,
    "battery": lambda watt_hours: 2 * watt_hours,
    "solar_power": lambda watts: 2 * watts,
}
"""Each change allows every plan that was allowed before."""


class Drawn(NamedTuple):
    size: str
    orbit: str
    settings: Settings
    world: World


def world_of(settings: Settings) -> World:
    return load_world(resolve(None, None, **settings))


def draw_scenario(
    seed: int, family: str = "", additions: Sequence[Callable[[Random, Settings], Settings]] = ()
) -> Drawn:
    """Draws are repeated until the product accepts one, and its number of pairs suits its size.

    A family with additions has a random stream of its own, and leaves out the largest size.
    """
    random, sizes = (
        (Random(f"{family} {seed}"), list(SIZES)[:-1]) if additions else (Random(seed), list(SIZES))
    )
    size, orbit = random.choices(sizes, [SIZES[size] for size in sizes])[0], random.choice(ORBITS)
    while True:
        try:
            settings = {"seed": seed, **plain_settings(random, size, orbit)}
            for addition in additions:
                settings = addition(random, settings)
            world = world_of(settings)
            if size.pairs[0] <= len(world.problem().pairs) <= size.pairs[1]:
                return Drawn(size.name, orbit, settings, world)
        except InputError:  # such as an idle load that empties the battery
            continue


def loosened(settings: Settings) -> tuple[str, Settings] | None:
    """The same scenario with one of its limits loosened, and that limit's name."""
    if not (limits := [name for name in LOOSER if settings.get(name)]):
        return None
    name = Random(settings["seed"]).choice(limits)
    return name, settings | {name: LOOSER[name](settings[name])}


def spread(random: Random, low: float, high: float) -> float:
    """Evenly on a logarithmic scale."""
    return math.exp(random.uniform(math.log(low), math.log(high)))


def _count(random: Random, bounds: tuple[int, int]) -> int:
    return int(spread(random, bounds[0], bounds[1] + 1))


def plain_settings(random: Random, size: Size, orbit: str) -> Settings:
    step_s, slots = random.choice(size.steps_s), _count(random, size.slots)
    start = START + np.timedelta64(random.randrange(300 * 86_400), "s")
    fleet = {
        "orbits": _orbits(random, orbit, _count(random, size.satellites), f"{start}Z"),
        "start": f"{start}Z",
        "step": step_s,
        "duration": step_s * slots,
    }
    sky = world_of(fleet | {"locations": [{"latitude": 0, "longitude": 0}]})
    reach_deg = 5 if orbit == "low" else 30
    settings = fleet | {
        "locations": _places(random, sky, _count(random, size.places), reach_deg, start),
        "utility": random.choice(UTILITIES),
    }
    if random.random() < 0.7:
        settings["max_off_nadir"] = random.uniform(20, 55) if orbit == "low" else random.uniform(4, 15)
    if random.random() < 0.8:
        settings |= _slewing(random, step_s, (40 if orbit == "low" else 6) / step_s)
    if random.random() < 0.35:
        settings["dwell"] = round(step_s * random.uniform(0.1, 1.6), 1)
    if random.random() < 0.3:
        settings |= _storage(random, sky, slots, step_s)
    if random.random() < 0.3:
        settings |= _battery(random, settings, slots)
    return settings


def _orbits(random: Random, orbit: str, count: int, epoch: str) -> list[dict[str, Any]]:
    """The satellites lie scattered about one orbit, closely enough that they often compete."""
    if orbit == "low":
        low_km, high_km, inclination = (km := random.uniform(450, 900)), km, random.uniform(30, 100)
    elif orbit == "high":
        low_km, high_km, inclination = (
            (km := random.choice([8000, 20_200, 35_786])),
            km,
            random.uniform(0, 55),
        )
    else:
        low_km, high_km, inclination = random.uniform(600, 1500), random.uniform(4000, 39_000), 63.4
    node, anomaly, scatter = random.uniform(0, 360), random.uniform(0, 360), spread(random, 1, 90)
    return [
        {
            "name": f"S{number}",
            "epoch": epoch,
            "perigee_altitude": low_km,
            "apogee_altitude": high_km,
            "inclination": inclination,
            "arg_perigee": 270,
            "raan": (node + random.gauss(0, scatter / 3)) % 360,
            "mean_anomaly": (anomaly + random.gauss(0, scatter)) % 360,
        }
        for number in range(count)
    ]


def near_a_track(random: Random, sky: World, within_deg: float) -> tuple[float, float]:
    time_s = np.array([random.uniform(0, sky.horizon_s)])
    x, y, z = sky.positions(random.randrange(len(sky.satellites)), time_s)[0]
    below = math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))
    return _near(random, below, within_deg)


def _near(random: Random, centre: tuple[float, float], within_deg: float) -> tuple[float, float]:
    latitude = min(max(centre[0] + random.gauss(0, within_deg / 2), -89), 89)
    return latitude, (centre[1] + random.gauss(0, within_deg / 2) + 180) % 360 - 180


def _places(
    random: Random, sky: World, count: int, reach_deg: float, start: np.datetime64
) -> list[dict[str, Any]]:
    """Scattered or in clusters, with equal, even or heavy-tailed weights, and perhaps with narrow windows."""
    centres = [near_a_track(random, sky, reach_deg) for _ in range(random.choice([1, 3, 8, count]))]
    weight: Callable[[], float] = random.choice(
        [lambda: 1.0, lambda: random.randint(1, 10), lambda: random.lognormvariate(0, 1.5)]
    )
    narrow_share, cluster_deg, places = random.choice([0, 0, 0.3, 1]), spread(random, 0.1, 1) * reach_deg, []
    for number in range(count):
        latitude, longitude = _near(random, random.choice(centres), cluster_deg)
        place = {"name": f"P{number}", "latitude": latitude, "longitude": longitude, "weight": weight()}
        if random.random() < narrow_share:
            opens = start + np.timedelta64(int(random.uniform(0, 0.9) * sky.horizon_s), "s")
            closes = opens + np.timedelta64(int(spread(random, 0.05, 0.5) * sky.horizon_s) + 10, "s")
            place |= {"from": f"{opens}Z", "until": f"{closes}Z"}
        places.append(place)
    return places


def _slewing(random: Random, step_s: float, usual_deg_s: float) -> Settings:
    """The usual rate makes a typical slew in one step."""
    limits: Settings = {"max_slew_rate": (rate := usual_deg_s * spread(random, 0.1, 3))}
    if random.random() < 0.4:
        limits["max_slew_acceleration"] = rate / spread(random, 1, step_s)
    if random.random() < 0.4:
        limits["settle"] = round(random.uniform(1, step_s), 1)
    if random.random() < 0.25:
        limits["slew_frame"] = "inertial"
    if random.random() < 0.25:
        limits["initial_pointing"] = "nadir"
    return limits


def _storage(random: Random, sky: World, slots: int, step_s: float) -> Settings:
    limits: Settings = {"look_size": 1e9, "storage": round(spread(random, 1, max(slots / 3, 3)), 1) * 1e9}
    if random.random() < 0.7:
        sites = [near_a_track(random, sky, 20) for _ in range(random.randint(1, 3))]
        limits["stations"] = [{"latitude": north, "longitude": east} for north, east in sites]
        limits["downlink_rate"] = 8e9 / step_s * spread(random, 0.05, 1.5)
    return limits


def _battery(random: Random, settings: Settings, slots: int) -> Settings:
    """It holds from a couple of looks to a good part of the horizon's."""
    step_s, imaging_w, slew_w = settings["step"], random.uniform(50, 400), random.uniform(0, 300)
    dwell_s = settings.get("dwell") or round(step_s * random.uniform(0.2, 0.9), 1)
    look_j = imaging_w * dwell_s + slew_w * step_s * ("max_slew_rate" in settings)
    solar_w = look_j / step_s * spread(random, 0.03, 0.6)
    return {
        "dwell": dwell_s,
        "battery": look_j / 3600 * spread(random, 2, max(slots / 3, 4)),
        "initial_charge": random.choice(["100%", "100%", "60%"]),
        "imaging_power": imaging_w,
        "slew_power": slew_w,
        "solar_power": solar_w,
        "idle_power": solar_w * random.choice([0, 0.05, 0.2]),
    }

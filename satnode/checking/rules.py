"""The promise "One look" as rules, each of which marks the looks that break it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satnode.checking.survey import Survey, angle_deg
from satnode.model.arrays import Floats, Ints
from satnode.scenario.world import World

ONE_LOOK = "One look"
ROUNDING_DEG = 1e-6  # the planner compares sines and cosines, so it may round a look at a limit the other way


class Rule(NamedTuple):
    broken: NDArray[np.bool_]
    explain: Callable[[int], str]
    """What is wrong with the look at this place."""
    promise: str = ONE_LOOK


def limit_rules(world: World, looks: Survey) -> Iterator[Rule]:
    """What holds for every plan, whoever made it."""
    earlier = _earlier_looks(looks)
    yield Rule(
        (earlier >= 0) & (looks.slot[earlier] == looks.slot),
        lambda at: "the satellite has two looks in this slot",
    )
    unknown = "the satellite has decayed" if world.elements else "it is not among the given pairs"
    yield Rule(np.isnan(looks.value), lambda at: f"out of range: {unknown}")
    yield Rule(looks.weight == 0, lambda at: _why_unwanted(world, looks, at))
    if world.elements:
        yield _limit(world, looks, "min_elevation", "out of range: the elevation", looks.elevation_deg)
        yield _limit(world, looks, "max_off_nadir", "out of range: the off-nadir angle", looks.off_nadir_deg)
        yield _limit(world, looks, "min_sun_elevation", "the Sun's elevation", looks.sun_elevation_deg)
        yield _slew(world, looks, earlier)


def outage_rule(world: World, looks: Survey) -> Rule:
    """A satellite takes no look from its `fail` event up to its `return`."""
    is_down = np.zeros(len(looks.slot), np.bool_)
    for event in sorted(world.scenario.events, key=lambda event: world.slot_at(event.at)):
        if event.satellite is not None and event.action in ("fail", "return"):
            is_its = looks.satellite == world.satellites.index(event.satellite)
            is_down[is_its & (looks.slot >= world.slot_at(event.at))] = event.action == "fail"
    return Rule(is_down, lambda at: "the satellite is in an outage that the scenario scripts")


def _limit(world: World, looks: Survey, setting: str, quantity: str, measured_deg: Floats) -> Rule:
    limit_deg = _own(world, looks, setting)
    excess_deg = limit_deg - measured_deg if setting.startswith("min") else measured_deg - limit_deg
    flag = setting.replace("_", "-")
    return Rule(
        excess_deg > ROUNDING_DEG,
        lambda at: f"{quantity} is {measured_deg[at]:.3f}°, and {flag} is {limit_deg[at]:g}°",
    )


def _slew(world: World, looks: Survey, earlier: Ints) -> Rule:
    rate_deg_s, time_s = _own(world, looks, "max_slew_rate"), world.slots.offset_s[looks.slot]
    turn_deg, gap_s = angle_deg(looks.sight[earlier], looks.sight), time_s - time_s[earlier]
    return Rule(
        (earlier >= 0) & (turn_deg > rate_deg_s * gap_s + ROUNDING_DEG),
        lambda at: (
            f"the satellite slews {turn_deg[at]:.3f}° in the {gap_s[at]:g} s since its last look,"
            f" and max-slew-rate is {rate_deg_s[at]:g}°/s"
        ),
    )


def _own(world: World, looks: Survey, setting: str) -> Floats:
    """The limit of each look's own satellite. No limit becomes NaN, which nothing exceeds."""
    limits = [getattr(world.settings_of(satellite), setting) for satellite in range(len(world.satellites))]
    return np.array(limits, np.float64)[looks.satellite]


def _earlier_looks(looks: Survey) -> Ints:
    """For each look, the place of the same satellite's look before it, or -1."""
    order = np.lexsort((looks.slot, looks.satellite))
    earlier = np.full(len(order), -1)
    earlier[order[1:]] = np.where(np.diff(looks.satellite[order]) == 0, order[:-1], -1)
    return earlier


def _why_unwanted(world: World, looks: Survey, at: int) -> str:
    slots, locations, row = world.slots, world.locations, looks.location[at]
    if slots.start is not None:
        time = slots.start.timestamp() + slots.offset_s[looks.slot[at]]
        if not locations.wanted_from[row] <= time < locations.wanted_until[row]:
            return "that is outside the location's time window"
    return "the location has weight 0 then, or is not on the list"

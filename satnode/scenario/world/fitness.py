"""Orders, areas and clouds that the fleet, the step or a method cannot serve."""

from __future__ import annotations

from itertools import chain

import numpy as np

from satnode.errors import InputError
from satnode.inputs.text.safe_text import quoted
from satnode.scenario.crafts import is_set
from satnode.scenario.settings import SETTINGS, Scenario
from satnode.scenario.world import World
from satnode.scenario.world.sweeping import has_swath
from satnode.words import counted

STEREO = "stereo orders"
_OF_STRIPS = ("min_off_nadir", "min_strip", "max_strip", "imaging_rate")


def beyond_slots(world: World) -> str:
    """What in this world only `schedule` can plan, because it ties looks together. It may be empty."""
    stereo, fleet = world.locations.stereo, map(world.settings_of, range(len(world.satellites)))
    needs = {
        "strips over areas": bool(world.areas),
        STEREO: stereo is not None and bool((stereo > 0).any()),
        "a --duty limit": any(own.duty for own in fleet),
        "a cap of --max-looks": bool(world.scenario.max_looks),
    }
    return next((what for what, is_needed in needs.items() if is_needed), "")


def check_orders(world: World, notes: list[str]) -> None:
    ordering, scenario = world.ordering, world.scenario
    if (is_short := ordering.every_s < scenario.step).any() and world.ready_made is None:
        row = int(is_short.argmax())
        raise InputError(
            f"location {quoted(world.locations.ids[row])} is wanted every {ordering.every_s[row]:g} s, which"
            f" is shorter than the step of {scenario.step:g} s; lengthen the period, or shorten --step"
        )
    if world.slots.start is None and (world.weather or world.sky or world.handover):
        raise InputError("--clouds, --sky and --after need times, and these pairs have none; give --start")
    if np.isfinite(ordering.half_life_s).any() and world.utility.name != "orders":
        notes.append(
            f"a half-life lowers an image's quality, which {world.utility.name} ignores; use --utility orders"
        )
    if world.locations.max_cloud is not None and not world.weather:
        notes.append("the limits on cloud are not applied, since there is no forecast; give --clouds FILE")
    if (scenario.sky or scenario._algorithm) and scenario.planning == "beforehand":
        raise InputError(
            "planning: with --sky or your own algorithm, satellites plan in flight; leave it out"
        )
    if scenario.antennas and not world.stations:
        raise InputError("--antennas needs --stations; give both, or neither")
    if any(world.locations.outlines or ()) and not world.areas:
        notes.append(
            "no satellite has a swath, so an area that is added stands for its centre; see --swath-km"
        )
    _check_swaths(world)
    _check_areas(world)


def forecast_warnings(world: World) -> list[str]:
    """It takes all the pairs to know how many the forecast does not reach. An area counts by its cells."""
    if world.weather is None:
        return []
    batches = world.problem().pairs.batches()
    points = (world.sighting(pairs.take(~np.isin(pairs.location, list(world.areas)))) for pairs in batches)
    cells = (
        world.sweeping.sighting(one, area, slice(None)) for one in world.atlas.swaths for area in world.areas
    )
    is_known = np.concatenate(list(map(world.ordering.is_forecast, chain(points, cells))))
    if is_known.all():
        return []
    return [
        f"the forecast does not reach the place or time of {(~is_known).sum():,} of {len(is_known):,}"
        f" pairs, which get its mean cover of {world.weather.forecast.mean:.0%}; add --clouds for them"
    ]


def _check_swaths(world: World) -> None:
    fleet = [world.settings_of(row) for row in range(len(world.satellites))]
    for name in _OF_STRIPS:
        if (given := [own for own in fleet if is_set(own, name)]) and not any(map(has_swath, given)):
            raise InputError(
                f"--{SETTINGS[name].key} is a limit of strips, so it needs --swath-km or --field-of-view"
            )
    for row, swath in world.atlas.swaths.items():
        own, satellite = fleet[row], f"satellite {world.satellites[row]}"
        if own.field_of_view and own.swath_km:
            raise InputError(f"{satellite} has both --field-of-view and --swath-km; give one of them")
        if swath.rolls_deg[0] > swath.rolls_deg[1]:
            raise InputError(
                f"the field of view of {satellite} is {swath.field_of_view_deg:.3g}°, which does not fit"
                f" between {swath.min_off_nadir_deg:g}° and {swath.max_off_nadir_deg:g}° off nadir;"
                " narrow it, raise --max-off-nadir or lower --min-off-nadir"
            )
        if not swath.has_room:
            raise InputError(
                f"the shortest strip of {satellite} lasts {swath.least_steps * swath.step_s:g} s in whole"
                f" steps, which is more than {_longest(own)} allows; shorten --step or --min-strip"
            )


def _longest(own: Scenario) -> str:
    return " or ".join(
        f"--{SETTINGS[name].key}" for name in ("max_strip", "duty", "storage") if getattr(own, name)
    )


def _check_areas(world: World) -> None:
    stereo, places = world.locations.stereo, world.handover.locations if world.handover else {}
    if world.areas and world.utility.function:
        raise InputError("your own utility cannot value the cells under a strip; use a built-in --utility")
    for row, location in enumerate(world.locations.ids):
        cells = len(world.areas[row]) if row in world.areas else 0
        if cells and stereo is not None and stereo[row] > 0:
            raise InputError(
                f"location {quoted(location)} is an area, and only a point can be ordered in stereo; clear"
                " its cell, or give --column stereo=none"
            )
        if (place := places.get(location)) and place.taken and place.cells != cells:
            raise InputError(
                f"--after: location {quoted(location)} had {counted(place.cells, 'cell')} in that run, and"
                f" has {cells:,} now; give the same outline, swath and --cell-km, or a new id"
            )

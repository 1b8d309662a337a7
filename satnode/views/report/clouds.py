"""The clouds on the report's map: a picture for each hour, whose size is bounded however long the run is.

The picture is a grid around the locations. A table by location, a few scattered points and a drawn sky say
nothing about the ground in between, so those clouds are spots on the locations themselves.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from satnode.inputs.clouds.forecast import HOUR_S
from satnode.model.arrays import Floats, Ints
from satnode.scenario.world import World
from satnode.scenario.world.weather import Weather
from satnode.views.scene import has_places, places

MAX_HOURS = 400  # a longer run shows only every second hour, or fewer
MAX_SAMPLES = 600_000  # of the grid over all hours, and as many of the spots; each packs into under a byte
MAX_CELLS = 30_000  # finer than this is lost on a screen
MARGIN_DEG = 8.0
OKTAS = 8  # cover is in eighths, as in weather reports
UNKNOWN = 9

Json = dict[str, Any]


def clouds_of(world: World) -> Json | None:
    """Each hour is a text with one digit for each cell or spot. Cells run row by row from the south-west."""
    observed = world.sky.observed if world.sky else None
    if not ((weather := observed or world.weather) and world.slots.start and has_places(world)):
        return None
    first, last = (world.slots.start.timestamp() + world.slots.offset_s[[0, -1]]) // HOUR_S
    hours = np.arange(first, last + 1, math.ceil((last + 1 - first) / MAX_HOURS))
    corner, step_deg, shape = _grid(world, min(MAX_CELLS, MAX_SAMPLES // len(hours)))
    centres = corner + step_deg * (np.indices(shape[::-1].tolist()).reshape(2, -1).T[:, ::-1] + 0.5)
    cells = _oktas(weather, centres, [], hours)
    column, row = (
        np.clip(np.nan_to_num((places(world) - corner) // step_deg), 0, shape - 1).astype(np.int64).T
    )
    is_drawn = bool(world.sky and not observed)
    is_spot = is_drawn | (cells == UNKNOWN).all(axis=0)[row * shape[0] + column]
    is_spot |= [one in weather.forecast.ids for one in world.locations.ids]
    spots = _heaviest(world, np.flatnonzero(is_spot), MAX_SAMPLES // len(hours))
    return {
        "source": "sky" if observed else "forecast",
        "spotSource": "sky" if world.sky else "forecast",
        "times": (hours * HOUR_S).tolist(),
        "corner": corner.tolist(),
        "step": step_deg,
        "shape": shape.tolist(),
        "cells": _digits(cells) if (cells != UNKNOWN).any() else None,
        "spots": spots.tolist(),
        "atSpots": _digits(_at_spots(world, weather, spots, hours)),
    }


def _grid(world: World, cells: int) -> tuple[Floats, float, Ints]:
    """Its south-western corner, the side of a cell in degrees, and its numbers of columns and rows."""
    ground = (np.column_stack([area.longitude_deg, area.latitude_deg]) for area in world.areas.values())
    shown = np.vstack([places(world), *ground])
    low = np.maximum(np.nanmin(shown, axis=0) - MARGIN_DEG, (-180, -90))
    high = np.minimum(np.nanmax(shown, axis=0) + MARGIN_DEG, (180, 90))
    if high[0] - low[0] > 120:  # the map will show the whole world, so the clouds should too
        low, high = np.array([-180.0, -90.0]), np.array([180.0, 90.0])
    rows = max(math.floor(math.sqrt(cells * (high[1] - low[1]) / (high[0] - low[0]))), 1)
    step_deg = float(high[1] - low[1]) / rows
    return low, step_deg, np.array([max(round((high[0] - low[0]) / step_deg), 1), rows])


def _heaviest(world: World, rows: Ints, count: int) -> Ints:
    """Areas are left out unless a table names them, since each of their cells has a sky of its own."""
    tables = (world.weather, world.sky.observed if world.sky else None)
    named = set[str]().union(*(table.forecast.ids for table in tables if table))
    rows = rows[[row not in world.areas or world.locations.ids[row] in named for row in rows.tolist()]]
    return np.sort(rows[np.argsort(-world.locations.weight[rows], kind="stable")[:count]])


def _at_spots(world: World, weather: Weather, spots: Ints, hours: Floats) -> Ints:
    where, ids = places(world)[spots], [world.locations.ids[row] for row in spots.tolist()]
    if not (world.sky and len(spots)):
        return _oktas(weather, where, ids, hours)
    is_clear = world.sky.is_clear(where[:, 1], where[:, 0], ids, *_every(len(spots), hours))
    return np.where(is_clear, 0, OKTAS).reshape(len(hours), -1)


def _oktas(weather: Weather, where: Floats, ids: list[str], hours: Floats) -> Ints:
    """A row for each hour and a column for each place."""
    if not len(where):
        return np.zeros((len(hours), 0), np.int64)
    fraction, is_known = weather.cover(where[:, 1], where[:, 0], ids, *_every(len(where), hours))
    return np.where(is_known, (fraction * OKTAS).round(), UNKNOWN).astype(np.int64).reshape(len(hours), -1)


def _every(count: int, hours: Floats) -> tuple[Ints, Floats]:
    return np.tile(np.arange(count), len(hours)), np.repeat(hours * HOUR_S, count)


def _digits(table: Ints) -> list[str]:
    return [row.tobytes().decode() for row in (table + ord("0")).astype(np.uint8)]

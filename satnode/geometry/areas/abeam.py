"""When, and at what roll, the cells of an area pass abeam of a satellite.

The horizon is cut into *legs* of about a minute, and the area into *tiles*. A cell passes abeam in a leg if
it lies ahead at the leg's start and behind at its end. That is tested only for the legs in which its tile is
in reach. Halving the leg then finds the second, within which the motion is as good as straight.
"""

import math
from collections.abc import Iterator
from dataclasses import fields
from datetime import datetime

import numpy as np

from satnode.geometry.areas.axes import Axes, axes_at
from satnode.geometry.earth import POLAR_RADIUS_KM, days_since_j2000, dot, surface_km, zenith
from satnode.geometry.elements import Elements
from satnode.geometry.orbits import positions_km
from satnode.geometry.sun import sun_direction
from satnode.model.areas import Abeam, Area
from satnode.model.arrays import Floats, Ints

_HALVINGS = 6
_LEG_S = 2**_HALVINGS
_TILE_KM = 1000.0  # smaller tiles cost more calls, and larger ones test more cells that are out of reach
_BATCH = 2**14  # crossings at a time, so that the working arrays stay in the processor's cache
_TESTS = 2**18  # cells times legs at a time, for the same reason
_REACH_SLACK_RAD = 0.005  # the geodetic horizon tilts from the geocentric one by up to 0.0034
_ROLL_SLACK_DEG = 2.0  # a roll that is interpolated over a whole leg errs by much less than this

_NEVER = Abeam(np.empty(0, np.int64), *np.empty((5, 0)))


def abeam(elements: Elements, start: datetime, horizon_s: float, area: Area, max_roll_deg: float) -> Abeam:
    """Every time in [0, horizon) at which a cell is abeam within this roll, and can see the satellite."""
    up = zenith(area.latitude_deg, area.longitude_deg)
    cells_km = surface_km(up)
    cell, leg = _crossings(elements, start, horizon_s, cells_km, max_roll_deg)
    parts = [_NEVER]
    for first in range(0, len(cell), _BATCH):
        batch = slice(first, first + _BATCH)
        part = _refined(elements, start, horizon_s, cell[batch], leg[batch], cells_km, up)
        is_seen = (np.abs(part.roll_deg) <= max_roll_deg) & (part.elevation_deg > 0)
        parts.append(part.take(is_seen & (part.time_s < horizon_s)))
    found = Abeam(
        *(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(Abeam))
    )
    return found.take(np.argsort(found.time_s, kind="stable"))


def _crossings(
    elements: Elements, start: datetime, horizon_s: float, cells_km: Floats, max_roll_deg: float
) -> tuple[Ints, Ints]:
    """The cell and the leg of each crossing whose roll may be small enough, in order of leg."""
    edge_s = np.minimum(np.arange(math.ceil(horizon_s / _LEG_S) + 1.0) * _LEG_S, horizon_s)
    tiles = list(_tiles_in_reach(positions_km([elements], start, edge_s)[:, 0], cells_km, max_roll_deg))
    if not tiles:
        return _NEVER.cell, _NEVER.cell
    legs = np.unique(np.concatenate([near for _, near in tiles]))
    edges = np.union1d(legs, legs + 1)
    axes = axes_at(elements, start, edge_s[edges])
    found = []
    for cells, near in tiles:
        tile_km, at = cells_km[:, cells], edges.searchsorted(near)
        for some in np.array_split(at, min(len(at), math.ceil(len(at) * len(cells) / _TESTS))):
            is_crossed = (axes.ahead[:, some].T @ tile_km >= 0) & (axes.ahead[:, some + 1].T @ tile_km < 0)
            row, column = np.divmod(np.flatnonzero(is_crossed), len(cells))
            _, across_km, below_km = _abeam_after(axes, some[row], tile_km.take(column, axis=1))
            is_near = np.degrees(np.arctan2(np.abs(across_km), below_km)) <= max_roll_deg + _ROLL_SLACK_DEG
            found.append((cells[column[is_near]], edges[some[row[is_near]]]))
    cell, leg = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(leg, kind="stable")
    return cell[order], leg[order]


def _tiles_in_reach(track_km: Floats, cells_km: Floats, max_roll_deg: float) -> Iterator[tuple[Ints, Ints]]:
    """The cells of each tile, and the legs in which the cap around them may come within the roll."""
    radius_km = np.sqrt(dot(track_km, track_km))
    nadir = track_km / radius_km
    middle = _unit(nadir[:, 1:] + nadir[:, :-1])
    reach_rad = _reach_rad(np.maximum(radius_km[1:], radius_km[:-1]), max_roll_deg)
    reach_rad += _angle_rad(middle, nadir[:, 1:]) + _REACH_SLACK_RAD
    x, y, z = ((cells_km - cells_km.min(axis=1, keepdims=True)) / _TILE_KM).astype(np.int64)
    tile = (x << 16) + (y << 8) + z
    order = np.argsort(tile, kind="stable")
    for cells in np.split(order, np.flatnonzero(np.diff(tile[order])) + 1):
        directions = _unit(cells_km.take(cells, axis=1))
        centre = _unit(directions.mean(axis=1))
        near = np.flatnonzero(_angle_rad(middle, centre) <= reach_rad + _angle_rad(directions, centre).max())
        if len(near):
            yield cells, near


def _reach_rad(radius_km: Floats, roll_deg: float) -> Floats:
    """The most that the angle at the Earth's centre can be between a satellite and what it sees."""
    height = np.maximum(radius_km / POLAR_RADIUS_KM, 1)
    roll_rad = np.minimum(math.radians(roll_deg), np.arcsin(1 / height))
    reach: Floats = np.arcsin(np.minimum(height * np.sin(roll_rad), 1)) - roll_rad
    return reach


def _refined(
    elements: Elements, start: datetime, horizon_s: float, cell: Ints, leg: Ints, cells_km: Floats, up: Floats
) -> Abeam:
    legs, place = np.unique(leg, return_inverse=True)
    grid_s = np.minimum((legs[:, None] * _LEG_S + np.arange(_LEG_S + 1.0)).ravel(), horizon_s)
    axes, at = axes_at(elements, start, grid_s), place * (_LEG_S + 1)
    cell_km, up = cells_km.take(cell, axis=1), up.take(cell, axis=1)
    for power in reversed(range(_HALVINGS)):
        at += 2**power * (dot(axes.ahead.take(at + 2**power, axis=1), cell_km) >= 0)
    part, across_km, below_km = _abeam_after(axes, at, cell_km)
    time_s = _between(grid_s, at, part)
    sight = _unit(_between(-axes.down * axes.radius_km, at, part) - cell_km)
    sun = _between(sun_direction(days_since_j2000(start, grid_s)), at, part)
    elevation_deg, sun_elevation_deg = (90 - np.degrees(_angle_rad(up, towards)) for towards in (sight, sun))
    roll_deg = np.degrees(np.arctan2(across_km, below_km))
    return Abeam(cell, time_s, roll_deg, np.hypot(across_km, below_km), elevation_deg, sun_elevation_deg)


def _abeam_after(axes: Axes, at: Ints, cell_km: Floats) -> tuple[Floats, Floats, Floats]:
    """How far from one time of the axes to the next each cell is abeam, and its km to the left and below."""
    before_km, after_km = (dot(axes.ahead.take(edge, axis=1), cell_km) for edge in (at, at + 1))
    with np.errstate(invalid="ignore", divide="ignore"):
        part = (before_km / (before_km - after_km)).clip(0, 1)
    across_km = dot(_between(axes.left, at, part), cell_km)
    # Nothing of the cell's position lies ahead now, so what is not across points up at the satellite.
    upward_km = np.sqrt(np.maximum(dot(cell_km, cell_km) - across_km**2, 0))
    upward_km = np.copysign(upward_km, -dot(axes.down.take(at, axis=1), cell_km))
    return part, across_km, _between(axes.radius_km, at, part) - upward_km


def _between(values: Floats, at: Ints, part: Floats) -> Floats:
    before = values.take(at, axis=-1)
    between: Floats = before + part * (values.take(at + 1, axis=-1) - before)
    return between


def _unit(vectors: Floats) -> Floats:
    unit: Floats = vectors / np.sqrt(dot(vectors, vectors))
    return unit


def _angle_rad(one: Floats, other: Floats) -> Floats:
    angle: Floats = np.arccos(dot(one, other).clip(-1, 1))
    return angle

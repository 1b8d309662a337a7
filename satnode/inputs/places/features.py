"""From the features of a map file to positions: points as they are, areas whole, as centres or as cells."""

import re

import numpy as np

from satnode.geometry.areas.grid import Grid, TooManyCells
from satnode.inputs.maps import shapes
from satnode.inputs.maps.outlines import anchor_of, outline_of
from satnode.inputs.maps.shapes import Feature, Shapes
from satnode.inputs.places.cells import MAX_CELLS
from satnode.inputs.places.coordinates import Positions, looks_swapped, unit_deg, within_half_turn
from satnode.inputs.places.roles import SIDES
from satnode.inputs.tables.columns import as_text
from satnode.inputs.tables.table import Table
from satnode.inputs.text.angles import parse_angle
from satnode.inputs.text.safe_text import quoted
from satnode.model.arrays import Floats


def feature_positions(table: Table, features: Shapes, cell_km: float | None, as_areas: bool) -> Positions:
    if not isinstance(features, list):
        rows = np.delete(np.arange(len(features)), sorted(_out_of_range(table, features)))
        return Positions(rows, features[rows, 1].clip(-90, 90), within_half_turn(features[rows, 0]))
    grid = Grid(cell_km, MAX_CELLS) if cell_km and not as_areas else None
    stray = _out_of_range(table, np.array([_extreme(feature) for feature in features]).reshape(-1, 2))
    points: list[tuple[float, float]] = []
    counts = []
    for row, feature in enumerate(features):
        own = [] if row in stray else _points(table, row, feature, grid, as_areas)
        points += own
        counts.append(len(own))
        if grid and len(points) > MAX_CELLS:
            raise TooManyCells(grid.cell_km, MAX_CELLS)
    longitude, latitude = np.array(points).reshape(-1, 2).T
    rows = np.repeat(np.arange(len(features)), counts)
    is_point = np.array([not (feature.polygons or feature.lines) for feature in features], bool)[rows]
    outlines = np.full(len(rows), "", object) if as_areas else None
    if outlines is not None:
        outlines[~is_point] = [outline_of(features[row]) for row in rows[~is_point].tolist()]
    return Positions(rows, latitude.clip(-90, 90), within_half_turn(longitude), is_point, outlines)


def box_features(table: Table) -> list[Feature]:
    """From four columns, or from one that lists west, south, east and north."""
    for role in table.columns.keys() & {"box", *SIDES}:
        if table.reading.rules > 2 and unit_deg(table, role) != 1:
            raise table.reading.error(f"{quoted(table.names[role])} is not in degrees; convert it to degrees")
    if "box" in table.columns:
        table.reading.note(f"{quoted(table.names['box'])} is taken to list west, south, east and north")
        rows = [re.split(r"[,; ]+", as_text(cell).strip("[]() ")) for cell in table.columns["box"]]
    else:
        rows = [list(map(as_text, row)) for row in zip(*(table.columns[side] for side in SIDES), strict=True)]
    return list(map(_box, rows))


def _box(cells: list[str]) -> Feature:
    sides = [angle[0] for angle in map(parse_angle, cells) if angle]
    if len(sides) != len(cells) or len(sides) != len(SIDES) or sides[1] > sides[3]:
        return Feature({}, fault=f"{quoted(' '.join(cells))} is no box in degrees" if any(cells) else "")
    west, south, east, north = sides
    # A west side beyond the east side means across the antimeridian. Points in between keep the edges short.
    with np.errstate(all="ignore"):  # absurd coordinates are reported later
        along = np.linspace(west, east + 360 * (east < west), 4)
    along -= 360 * (along > 360)
    return Feature({}, polygons=[[np.column_stack([[*along, *along[::-1]], [south] * 4 + [north] * 4])]])


def _out_of_range(table: Table, extremes: Floats) -> set[int]:
    """The features to skip. If they point to a fault of the whole file, it is refused."""
    longitude, latitude = extremes.T
    if swapped := looks_swapped(latitude, longitude):
        cause = f"latitude {latitude[swapped[0]]:g} suggests that the coordinates are swapped"
        raise table.reading.error(f"{cause}; a map file has the longitude first", table.place(swapped[0]))
    stray = np.flatnonzero(~shapes.in_range(longitude, latitude)).tolist()
    for row in stray:
        detail = f"latitude {latitude[row]:g}, longitude {longitude[row]:g}"
        if len(stray) > len(extremes) / 2:
            raise table.reading.error(
                f"{detail} is not in degrees; export the file in WGS-84", table.place(row)
            )
        table.reading.skip("feature", "coordinates out of range", table.place(row), detail)
    return set(stray)


def _extreme(feature: Feature) -> tuple[float, float]:
    """The longitude and the latitude that are farthest from zero."""
    if len(feature.points) <= 1 and not feature.lines and not feature.polygons:
        return feature.points[0] if feature.points else (0.0, 0.0)
    positions = np.vstack([*feature.paths(), *feature.points])
    longitude, latitude = positions[np.abs(positions).argmax(axis=0), (0, 1)]
    return longitude, latitude


def _points(
    table: Table, row: int, feature: Feature, grid: Grid | None, as_areas: bool
) -> list[tuple[float, float]]:
    """Of a feature with several kinds of geometry, the kind with the most dimensions counts."""
    if not feature.polygons and not feature.lines:
        if not feature.points:
            reason = "unreadable geometry" if feature.fault else "no geometry"
            table.reading.skip("feature", reason, table.place(row), feature.fault)
        elif len(feature.points) > 1:
            table.reading.tally("feature", "with several points, each a location", table.place(row))
        return feature.points
    if any(map(shapes.crosses_antimeridian, feature.paths())):
        remark = (
            "with an edge over 180° long, taken the short way round; for the long way, add a point midway"
        )
        table.reading.tally(table.unit, remark, table.place(row))
    if as_areas:
        return [anchor_of(feature)]
    if grid and feature.polygons and len(cells := grid.inside(feature.polygons)):
        longitude, latitude = grid.centres(cells)
        return list(zip(longitude.tolist(), latitude.tolist(), strict=True))
    return _centre(table, row, feature, grid)


def _centre(table: Table, row: int, feature: Feature, grid: Grid | None) -> list[tuple[float, float]]:
    if (centre := shapes.centre(feature)) is None:
        table.reading.skip("feature", "no centre on the globe; use --cell-km", table.place(row))
        return []
    if not feature.polygons:
        table.reading.tally("path", "reduced to the centre", table.place(row))
    elif grid:
        table.reading.tally("polygon", "too small for the cells, and reduced to the centre", table.place(row))
    else:
        table.reading.tally("polygon", "reduced to the centre; --cell-km covers the area", table.place(row))
    return [centre]

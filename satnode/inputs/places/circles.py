"""A radius makes a point an area: one location with an outline, or the cells that cover the circle."""

import numpy as np

from satnode.geometry.areas.grid import Grid, TooManyCells
from satnode.inputs.maps.outlines import MAX_RADIUS_KM, circle, outline_of
from satnode.inputs.places.cells import MAX_CELLS
from satnode.inputs.places.coordinates import Positions
from satnode.inputs.places.limits import RADIUS, record_term
from satnode.inputs.places.roles import Columns
from satnode.inputs.tables.amounts import amounts, number_and_unit, unit_of
from satnode.inputs.tables.columns import decimal_mark
from satnode.inputs.tables.header import choosing
from satnode.inputs.tables.table import Table
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.units import LENGTH
from satnode.model.arrays import Floats


def with_circles(
    table: Table, positions: Positions, columns: Columns, cell_km: float | None, as_areas: bool
) -> Positions:
    if not (cell_km or as_areas):
        _set_aside(table, "for the area around each point, give --swath-km or --cell-km")
        return positions
    radius_km = _radius_km(table, columns)[positions.row]
    if positions.is_point is not None:
        for row in np.unique(positions.row[(radius_km > 0) & ~positions.is_point]).tolist():
            table.reading.tally("feature", "with a radius, which counts only for points", table.place(row))
        radius_km = radius_km * positions.is_point
    if not (radius_km > 0).any():
        return positions
    record_term(table, RADIUS, RADIUS, columns.flag(RADIUS))
    if cell_km and not as_areas:
        return _as_cells(table, positions, radius_km, Grid(cell_km, MAX_CELLS))
    outlines = np.full(len(radius_km), "", object) if positions.outline is None else positions.outline.copy()
    for at in np.flatnonzero(radius_km > 0).tolist():
        outlines[at] = outline_of(
            circle(positions.longitude_deg[at], positions.latitude_deg[at], radius_km[at])
        )
    return Positions(positions.row, positions.latitude_deg, positions.longitude_deg, outline=outlines)


def _radius_km(table: Table, columns: Columns) -> Floats:
    """NaN where blank. Metres are as usual as kilometres, so bare numbers count only on request."""
    flag, cells = columns.flag(RADIUS), table.columns[RADIUS]
    mark = decimal_mark(table.columns.get("latitude", []), table.columns.get("longitude", []))
    values = amounts(table, RADIUS, LENGTH, mark)
    is_bare = (values > 0) & np.array([not number_and_unit(cell)[1] for cell in cells], bool)
    if is_bare.any() and not unit_of(table, RADIUS, LENGTH):
        if RADIUS not in columns.roles:
            remedy = choosing(flag, quoted(table.names[RADIUS]))
            _set_aside(table, f"it has no unit, so put one in its heading, or for kilometres give {remedy}")
            return np.full(len(table), np.nan)
        table.reading.note(f"{quoted(table.names[RADIUS])} has no unit, and is taken to be in kilometres")
    table.refuse_any(
        RADIUS, (values < 0) | (values > MAX_RADIUS_KM), f"is not from 0 to {MAX_RADIUS_KM:,} km"
    )
    return values


def _set_aside(table: Table, remedy: str) -> None:
    table.reading.set_aside(table.names[RADIUS])
    table.reading.note(f"the column {quoted(table.names[RADIUS])} is not used; {remedy}")


def _as_cells(table: Table, positions: Positions, radius_km: Floats, grid: Grid) -> Positions:
    points = list(np.column_stack([positions.longitude_deg, positions.latitude_deg])[:, None])
    count = len(points)
    for at in np.flatnonzero(radius_km > 0).tolist():
        longitude, latitude = points[at][0]
        if len(cells := grid.inside(circle(longitude, latitude, radius_km[at]).polygons)):
            points[at] = np.column_stack(grid.centres(cells))
        else:
            remark = "too small for the cells, and reduced to the centre"
            table.reading.tally("circle", remark, table.place(positions.row[at]))
        if (count := count + len(points[at]) - 1) > MAX_CELLS:
            raise TooManyCells(grid.cell_km, MAX_CELLS)
    longitude, latitude = np.vstack(points).T
    return Positions(np.repeat(positions.row, list(map(len, points))), latitude, longitude)

"""Locations from tables and map files. A plain table is read without loading the code for maps."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from satnode.errors import InputError
from satnode.inputs.places import attributes, limits, terms
from satnode.inputs.places.coordinates import Positions, coordinates
from satnode.inputs.places.hints import hints, note_compass_letters
from satnode.inputs.places.roles import Columns
from satnode.inputs.places.windows import window
from satnode.inputs.sources.files import is_layer, read_content
from satnode.inputs.tables.columns import as_text, name_text
from satnode.inputs.tables.formats import first_that_fits, opened, read_table
from satnode.inputs.tables.header import choosing
from satnode.inputs.tables.status import STATUS, in_force
from satnode.inputs.tables.table import Table
from satnode.inputs.tables.unused import note_unused
from satnode.inputs.text.json_text import is_json
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import printable, quoted
from satnode.inputs.text.xml_text import is_xml
from satnode.model.arrays import Floats, Ints
from satnode.model.problem import Locations

if TYPE_CHECKING:
    from satnode.inputs.maps.shapes import Shapes

__all__ = ["MAX_ID_LENGTH", "Columns", "Places", "read_places"]

MAX_ID_LENGTH = 100  # an id travels in every bid


@dataclass(frozen=True)
class Places:
    locations: Locations
    columns: dict[str, dict[str, str]]
    """For each file, the role of each column, or ''."""
    need_library: bool


def read_places(
    paths: Sequence[str],
    columns: Columns,
    notes: list[str],
    cell_km: float | None = None,
    built_in: Container[str] = (),
    as_areas: bool = False,
) -> Places:
    """Rows are numbered on from file to file. The `built_in` files get no routine notes.

    With `as_areas`, each polygon, line or circle stays one location, at its centre and with its outline.
    """
    readings = [Reading(path, notes, columns.rules, path in built_in) for path in paths]
    parts, rows_before = [], 0
    for reading in readings:
        with reading:
            table, positions = _positions(reading, columns, cell_km, as_areas)
            numbers = [number + rows_before for number in table.row_numbers]
            table, positions = _in_force(replace(table, row_numbers=numbers), positions, columns)
            if limits.RADIUS in table.columns:
                from satnode.inputs.places.circles import with_circles

                positions = with_circles(table, positions, columns, cell_km, as_areas)
            parts.append(_locations(table, positions, columns))
            rows_before = numbers[-1]
            limits.note_terms(reading)
            note_compass_letters(reading)
            note_unused(reading, hints(reading, columns))
    if not any(map(len, parts)):
        remedy = f"correct it, or give {choosing(columns.flag(STATUS), 'none')}"
        raise readings[0].error(f"every usable {columns.kind.noun} has a status that rules it out; {remedy}")
    if len({"weight" in reading.columns.values() for reading in readings}) > 1:
        notes.append("only some of the files have weights; the locations of the others have weight 1")
    return Places(
        _joined(parts, paths),
        {reading.source: reading.columns for reading in readings},
        any(reading.needs_library for reading in readings),
    )


def _joined(parts: list[Locations], paths: Sequence[str]) -> Locations:
    if len(parts) == 1:
        return parts[0]
    owners: dict[str, int] = {}
    for file, part in enumerate(parts):
        for location in part.ids:
            if (first := owners.setdefault(location, file)) != file:
                cause = f"{paths[file]}: the id {quoted(location)} is also in {paths[first]}"
                raise InputError(printable(f"{cause}; make them differ, or leave out --id"))
    columns: dict[str, Any] = {}
    for name in (field.name for field in fields(Locations)):
        each = [getattr(part, name) for part in parts]
        if (given := next((own for own in each if own is not None), None)) is None:
            continue
        is_text = isinstance(given, tuple)
        blank = "" if is_text else np.nan  # for a limit that only some of the files have
        each = [[blank] * len(part) if own is None else own for part, own in zip(parts, each, strict=True)]
        columns[name] = tuple(chain(*each)) if is_text else np.hstack(each)
    return replace(parts[0], **columns)


def _positions(
    reading: Reading, columns: Columns, cell_km: float | None, as_areas: bool
) -> tuple[Table, Positions]:
    table, shapes = _read(reading, columns)
    if shapes is None and "latitude" not in table.columns:
        from satnode.inputs.places.mapped import shapes_in

        table, shapes = shapes_in(table)
    has_areas = isinstance(shapes, list) and any(one.polygons or (as_areas and one.lines) for one in shapes)
    if cell_km and not has_areas and limits.RADIUS not in table.columns:
        reading.note("has no polygons, so --cell-km changes nothing")
    if shapes is None:
        positions = _row_positions(table, columns)
    else:
        from satnode.inputs.places.features import feature_positions

        positions = feature_positions(table, shapes, cell_km, as_areas)
    if not len(positions.row):
        raise reading.error("has no usable locations" + (f"; {reading.first_skip}" if len(table) else ""))
    return table, positions


def _read(reading: Reading, columns: Columns) -> tuple[Table, Shapes | None]:
    """The attributes, and for a map file the geometry."""
    data = read_content(reading)
    if is_layer(data):
        from satnode.inputs.places.mapped import from_layer

        return from_layer(reading, data, columns)
    content = opened(reading, data)
    if isinstance(content, str) and (is_xml(content) or is_json(content)):
        from satnode.inputs.places.mapped import from_markup

        return from_markup(reading, content, columns)
    return first_that_fits(partial(read_table, reading, content), columns.layouts()), None


def _row_positions(table: Table, columns: Columns) -> Positions:
    latitude, longitude = coordinates(table, columns)
    rows = np.flatnonzero(~np.isnan(latitude))
    return Positions(rows, latitude[rows], longitude[rows])


def _in_force(table: Table, positions: Positions, columns: Columns) -> tuple[Table, Positions]:
    """Only rows that have a position and still hold are read further, so that no other can spoil a file."""
    is_placed = np.bincount(positions.row, minlength=len(table)) > 0
    table, positions = table.keep(is_placed.tolist()), positions.of_rows(is_placed)
    holds = in_force(table, columns.kind, columns.flag(STATUS))
    return table.keep(holds), positions.of_rows(np.array(holds, bool))


def _locations(table: Table, positions: Positions, columns: Columns) -> Locations:
    rows = positions.row

    def each(texts: list[str]) -> tuple[str, ...]:
        return tuple(map(texts.__getitem__, rows.tolist()))

    def angle_deg(angle: limits.Angle) -> Floats | None:
        values = limits.angle_deg(table, angle, columns.flag(angle.role))
        return None if values is None else values[rows]

    def term(own: terms.Term) -> Floats | None:
        values = own.values(table, columns.flag(own.role))
        return None if values is None else values[rows]

    wanted_from, wanted_until = window(table, columns)
    deliver_by = term(terms.DELIVER_BY)
    for row in () if deliver_by is None else rows[deliver_by <= wanted_from[rows]]:
        cause = "the image is to be delivered before it is wanted; a date without a time means 00:00 UTC"
        raise table.reading.error(cause, table.place(row))
    outlines = () if positions.outline is None else tuple(positions.outline)
    satellites = limits.satellite_lists(table, columns.flag(limits.SATELLITE))
    return Locations(
        ids=_ids(table, np.bincount(rows, minlength=len(table))),
        names=each(list(map(name_text, table.columns.get("name", [""] * len(table))))),
        latitude_deg=positions.latitude_deg,
        longitude_deg=positions.longitude_deg,
        weight=attributes.weights(table, columns)[rows],
        wanted_from=wanted_from[rows],
        wanted_until=wanted_until[rows],
        dwell_s=attributes.dwell_s(table)[rows] if "dwell" in table.columns else None,
        sensors=each(attributes.sensors(table)) if "sensor" in table.columns else None,
        height_km=attributes.height_km(table)[rows] if "height" in table.columns else None,
        min_elevation_deg=angle_deg(limits.MIN_ELEVATION),
        max_off_nadir_deg=angle_deg(limits.MAX_OFF_NADIR),
        min_sun_elevation_deg=angle_deg(limits.MIN_SUN_ELEVATION),
        satellites=each(satellites) if satellites else None,
        max_cloud=term(terms.MAX_CLOUD),
        every_s=term(terms.EVERY),
        stereo=term(terms.STEREO),
        half_life_s=term(terms.HALF_LIFE),
        deliver_by=deliver_by,
        outlines=outlines if any(outlines) else None,
        antennas=term(terms.ANTENNAS),
    )


def _ids(table: Table, counts: Ints) -> tuple[str, ...]:
    """A row with several positions gives 7#1, 7#2 and so on; a spreadsheet would take 7-1 for a date."""
    given = map(as_text, table.columns["id"]) if "id" in table.columns else map(str, table.row_numbers)
    rows: dict[str, int] = {}
    for row, (text, count) in enumerate(zip(given, counts.tolist(), strict=True)):
        if not 0 < len(text) <= MAX_ID_LENGTH:
            cause = f"an id needs 1 to {MAX_ID_LENGTH} characters, not {quoted(text)}"
            raise table.reading.error(f"{cause}; correct it, or leave out --id", table.place(row))
        for location in [text] if count == 1 else [f"{text}#{part}" for part in range(1, count + 1)]:
            if (first := rows.setdefault(location, row)) != row:
                cause = f"the id {quoted(location)} is also that of {table.place(first)}"
                raise table.reading.error(f"{cause}; make them differ, or leave out --id", table.place(row))
    return tuple(rows)

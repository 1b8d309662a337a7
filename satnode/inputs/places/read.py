"""Locations from a table or a map file."""

import re
from dataclasses import dataclass

import numpy as np

from satnode.inputs.places.coordinates import coordinates
from satnode.inputs.places.features import Positions, feature_positions
from satnode.inputs.places.geojson import geojson_features, is_geojson
from satnode.inputs.places.kml import kml_features
from satnode.inputs.places.shapes import Feature
from satnode.inputs.tables.columns import as_text, decimal_mark, has_no_value, name_text, numbers, times
from satnode.inputs.tables.formats import json_table, load, read_table
from satnode.inputs.tables.header import Field
from satnode.inputs.tables.table import Table, table_from_records
from satnode.inputs.text.json_text import is_json, json_items
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.xml_text import is_xml
from satnode.model.arrays import Floats, Ints
from satnode.model.problem import Locations
from satnode.words import counted

MAX_WEIGHT = 1e100  # sums and squares of values stay finite
MAX_ID_LENGTH = 100  # an id travels in every bid

_LATITUDE = "latitude|lat|latitud|latitudine|breite|breitengrad"
_LONGITUDE = "longitude|lon|long|lng|longitud|longitudine|lange|laenge|langengrad|laengengrad"
_IN_DEGREES = "(?: (?:deg|degrees|dd|[ne]))?"
# A column that is merely called start or time usually says when something happened, so it is left alone.
_WINDOW = (
    Field("start of the time window", ("(?:wanted |observe )?from|window start|not before",)),
    Field("end of the time window", ("(?:wanted |observe )?until|wanted to|window end|not after",)),
)
_SOME_DATE = re.compile(r"\d[-/. ]\w+[-/., ]+\d|\d:\d\d|\d{5}")


@dataclass(frozen=True)
class Columns:
    """The columns that the user chose. The others are found by their usual names."""

    weight: str | None = None
    id: str | None = None
    name: str | None = None
    latitude: str | None = None
    longitude: str | None = None

    def attribute_fields(self) -> list[Field]:
        names = (
            "name",
            "(?:location|site|place|target|city|station) name",
            "location|site|place|target|city|station|title|label|nom|nombre",
            ".* name",
        )
        return [
            Field(
                "weight",
                ("weights?", "wieght|weigth|wheight|weigh|weighting"),
                flag="--weight",
                chosen=self.weight,
            ),
            Field("id", flag="--id", chosen=self.id),
            Field("name", names, flag="--name", chosen=self.name, cosmetic=True),
            *_WINDOW,
        ]

    def coordinate_fields(self) -> list[Field]:
        return [
            Field("latitude", _axis(_LATITUDE, "y"), required=True, flag="--latitude", chosen=self.latitude),
            Field(
                "longitude", _axis(_LONGITUDE, "x"), required=True, flag="--longitude", chosen=self.longitude
            ),
        ]


def _axis(names: str, letter: str) -> tuple[str, ...]:
    # 'Long name' is no longitude, so within a longer name 'long' must come last.
    within = f"(?:.* )?(?!long )(?:{names})(?: .*)?"
    return f"(?:{names}){_IN_DEGREES}", within, f"(?:point )?{letter}(?: ?coord(?:inate)?)?"


def read_locations(path: str, columns: Columns, notes: list[str], cell_km: float | None = None) -> Locations:
    """Every usable location in file order. With `cell_km`, each polygon becomes the cells that cover it."""
    with Reading(path, notes) as reading:
        content = _table_or_features(reading, columns)
        if cell_km and (isinstance(content, Table) or not any(feature.polygons for feature in content)):
            reading.note("has no polygons, so --cell-km changes nothing")
        if isinstance(content, Table):
            table, positions = content, _row_positions(content)
        else:
            table = _attributes(reading, content, columns)
            positions = feature_positions(table, content, cell_km)
        if not len(positions.row):
            raise reading.error("has no usable locations" + (f"; {reading.first_skip}" if len(table) else ""))
        return _locations(table, positions)


def _table_or_features(reading: Reading, columns: Columns) -> Table | list[Feature]:
    fields = columns.coordinate_fields() + columns.attribute_fields()
    content = load(reading)
    if isinstance(content, str) and is_xml(content):
        return kml_features(reading, content)
    if isinstance(content, str) and is_json(content):
        items = json_items(reading, content)
        return geojson_features(reading, items) if is_geojson(items) else json_table(reading, items, fields)
    return read_table(reading, content, fields)


def _row_positions(table: Table) -> Positions:
    latitude, longitude = coordinates(table)
    rows = np.flatnonzero(~np.isnan(latitude))
    return Positions(rows, latitude[rows], longitude[rows])


def _attributes(reading: Reading, features: list[Feature], columns: Columns) -> Table:
    if columns.latitude or columns.longitude:
        raise reading.error(
            "is a map file, whose positions are its geometry; leave out --latitude and --longitude"
        )
    if not features:
        raise reading.error("has no features")
    records = [feature.properties for feature in features]
    lines = [feature.line for feature in features if feature.line]
    return table_from_records(
        reading, records, columns.attribute_fields(), "line" if lines else "feature", lines
    )


def _locations(table: Table, positions: Positions) -> Locations:
    """Only rows that have a position are read further, so that a footer cannot spoil a file."""
    counts = np.bincount(positions.row, minlength=len(table))
    table, counts = table.keep((counts > 0).tolist()), counts[counts > 0]
    rows = np.repeat(np.arange(len(table)), counts)
    names = list(map(name_text, table.columns.get("name", [""] * len(table))))
    wanted_from, wanted_until = _window(table)
    return Locations(
        ids=_ids(table, counts),
        names=tuple(map(names.__getitem__, rows.tolist())),
        latitude_deg=positions.latitude_deg,
        longitude_deg=positions.longitude_deg,
        weight=_weights(table)[rows],
        wanted_from=wanted_from[rows],
        wanted_until=wanted_until[rows],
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


def _weights(table: Table) -> Floats:
    if "weight" not in table.columns:
        return np.ones(len(table))
    name = quoted(table.names["weight"])
    mark = decimal_mark(table.columns.get("latitude", []), table.columns.get("longitude", []))
    weights = numbers(table, "weight", mark)
    for row in np.flatnonzero(~(weights >= 0) | (weights > MAX_WEIGHT)).tolist():
        if weights[row] > MAX_WEIGHT:
            raise table.reading.error(
                f"{name} is above the limit of {MAX_WEIGHT:g}; scale it down", table.place(row)
            )
        kind = "negative" if weights[row] < 0 else "blank"
        table.reading.tally("location", f"with a {kind} {name}, given weight 0", table.place(row))
    return np.where(weights > 0, weights, 0.0)


def _window(table: Table) -> tuple[Floats, Floats]:
    start, end = (
        _bound(table, field.role, open_end)
        for field, open_end in zip(_WINDOW, (-np.inf, np.inf), strict=True)
    )
    if len(backwards := np.flatnonzero(end <= start)):
        cause = "the time window does not end after it starts; a date without a time means 00:00 UTC"
        raise table.reading.error(cause, table.place(backwards[0]))
    if limited := int((np.isfinite(start) | np.isfinite(end)).sum()):
        names = " and ".join(
            quoted(table.names[field.role]) for field in _WINDOW if field.role in table.names
        )
        table.reading.note(f"{counted(limited, 'location')} wanted only in the time window given by {names}")
    return start, end


def _bound(table: Table, role: str, open_end: float) -> Floats:
    """Unix seconds. A column with nothing like a date in it, such as the 'from' of a route, is no bound."""
    cells = [str(cell) for cell in table.columns.get(role, []) if not has_no_value(cell)]
    if any(map(_SOME_DATE.search, cells)):
        seconds = {cell: time.timestamp() if time else open_end for cell, time in times(table, role).items()}
        return np.array([seconds[cell] for cell in table.columns[role]])
    if cells:
        table.reading.note(f"the column {quoted(table.names[role])} holds no times, so it is not the {role}")
    return np.full(len(table), open_end)

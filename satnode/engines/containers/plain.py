"""Inputs in a form that takes none of the libraries that the image lacks, and gives the very same world."""

import json
import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from satnode.geometry.areas.grid import EARTH_RADIUS_KM
from satnode.geometry.areas.outlines import parse_outline
from satnode.inputs.clouds.netcdf import is_netcdf
from satnode.inputs.maps.outlines import anchor_of, circle, outline_of
from satnode.inputs.maps.shapes import Feature
from satnode.inputs.sources.archives import is_workbook
from satnode.inputs.sources.files import read_content
from satnode.inputs.tables.workbook import read_workbook
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import spreadsheet_text
from satnode.model.problem import OWN_ANGLES, Locations
from satnode.scenario.checks import GROUND_INPUTS
from satnode.scenario.examples import file_of
from satnode.scenario.fleet import chooses_satellites
from satnode.scenario.load import places_of, stations_of, takes_strips
from satnode.scenario.settings import Scenario
from satnode.scenario.sources import snapshot_of, with_sources
from satnode.scenario.world.weather import DRAW

_OWN_COLUMNS = {"dwell": "dwell_s", "sensor": "sensors", "height": "height_km"}
_STATION_COLUMNS = ("name", "latitude", "longitude", "from", "until", "min_elevation_deg", "antennas")
# The headings by which the terms are found. A share of cloud must say that it is no percentage.
_TERMS = {
    **{name: name for name in ("every_s", "stereo", "half_life_s", "deliver_by", "antennas")},
    "max_cloud": "max_cloud_fraction",
}
_ROUNDING_DEG = 4.9e-8  # a corner of an outline can move this far and still be written the same


def with_plain_inputs(scenario: Scenario, folder: Path) -> Scenario:
    """The new files are written to `folder`. Those that are plain already stay as they are."""
    if scenario._is_a_benchmark:
        return scenario
    with snapshot_of(scenario).in_use():
        as_areas = takes_strips(scenario)
        if scenario.locations and (places := places_of(scenario, [], as_areas)).need_library:
            roles = {
                role: name
                for role, name in _OWN_COLUMNS.items()
                if getattr(places.locations, name) is not None
            }
            if places.locations.satellites and chooses_satellites(scenario.column):
                roles["satellite"] = "satellites"
            scenario = scenario.replace(**dict.fromkeys(GROUND_INPUTS)).replace(
                locations=_write(places.locations, folder / "locations.json"),
                id="id",
                column=roles or None,
                cell_km=scenario.cell_km if as_areas else None,
            )
        if (stations := stations_of(scenario, [])) and stations.need_library:
            path = _write(stations.locations, folder / "stations.json", _STATION_COLUMNS)
            scenario = scenario.replace(stations=path, station_column=None)
        return with_sources(
            scenario,
            lambda role, source: _without_workbook(source, folder / f"{role}.json", scenario.input_rules),
        )


def needs_netcdf(scenario: Scenario) -> bool:
    """A grid has no plain form of a fair size, so the image gets the library where a scenario needs it."""
    sources = [*scenario.clouds, *([scenario.sky] if scenario.sky and scenario.sky != DRAW else [])]
    with snapshot_of(scenario).in_use():
        return any(is_netcdf(read_content(Reading(file_of(source), []))) for source in sources)


def _without_workbook(source: str, path: Path, rules: int) -> str:
    reading = Reading(file_of(source), [], rules)
    if not is_workbook(data := read_content(reading)):
        return source
    path.write_text(read_workbook(reading, data).plain(), encoding="utf-8")
    return str(path)


def _write(places: Locations, path: Path, only: tuple[str, ...] = ()) -> str:
    columns: dict[str, Any] = {
        "id": places.ids,
        "name": places.names,
        "latitude": places.latitude_deg,
        "longitude": places.longitude_deg,
        "weight": places.weight,
        "from": map(_time, places.wanted_from),
        "until": map(_time, places.wanted_until),
    }
    optional = (*_OWN_COLUMNS.values(), *OWN_ANGLES, "satellites")  # the limits are found by these names
    columns |= {name: own for name in optional if (own := getattr(places, name)) is not None}
    columns |= {name: own for term, name in _TERMS.items() if (own := getattr(places, term)) is not None}
    if "deliver_by" in columns:
        columns["deliver_by"] = map(_time, columns["deliver_by"])
    columns = {name: column for name, column in columns.items() if name in only or not only}
    rows = (dict(zip(columns, map(_cell, row), strict=True)) for row in zip(*columns.values(), strict=True))
    items = map(_feature, rows, places.outlines) if places.outlines else rows
    path.write_text("[" + ",\n".join(map(json.dumps, items)) + "]\n", encoding="utf-8")
    return str(path)


def _feature(row: dict[str, Any], outline: str) -> dict[str, Any]:
    """A location as GeoJSON, which gives back both its outline and its centre."""
    centre = row.pop("longitude"), row.pop("latitude")
    geometry: dict[str, Any] = {"type": "Point", "coordinates": centre}
    if outline and (radius_km := _radius_km(centre, outline)):
        row["radius_km"] = radius_km
    elif outline:
        # The centre was found before the corners were rounded, and a shift within that rounding restores it.
        polygons, lines = parse_outline(outline)
        shift = np.subtract(centre, anchor_of(Feature({}, polygons=polygons, lines=lines)))
        shift = shift.clip(-_ROUNDING_DEG, _ROUNDING_DEG)
        parts = [[(ring + shift).tolist() for ring in rings] for rings in polygons]
        geometry = {
            "type": "MultiPolygon" if polygons else "MultiLineString",
            "coordinates": parts or [(line + shift).tolist() for line in lines],
        }
    return {"type": "Feature", "geometry": geometry, "properties": row}


def _radius_km(centre: tuple[float, float], outline: str) -> float | None:
    """If the outline is a circle that was drawn round this point, with a radius in whole decimetres."""
    for rings in parse_outline(outline).polygons[:1]:
        longitude, latitude = rings[0][0].tolist()  # a circle's first corner is due north
        reach_deg = (180 - latitude if abs(longitude - centre[0]) > 90 else latitude) - centre[1]
        radius_km = round(math.radians(reach_deg) * EARTH_RADIUS_KM, 4)
        if outline_of(circle(*centre, radius_km)) == outline:
            return radius_km
    return None


def _time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat() if math.isfinite(seconds) else ""


def _cell(value: str | float) -> str | float | None:
    return spreadsheet_text(value) if isinstance(value, str) else None if math.isnan(value) else float(value)

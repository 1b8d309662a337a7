"""A case of the regional coverage benchmark of AstroReason-Bench, in the terms of the general model."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from msgspec import Meta, Struct

from satnode.geometry.areas.cells import MAX_AREA_CELLS
from satnode.geometry.areas.grid import Grid
from satnode.geometry.earth import zenith
from satnode.inputs.benchmarks import (
    MARGIN_DEG,
    MARGIN_S,
    Amount,
    Id,
    Orbit,
    Positive,
    Power,
    battery_limits,
    check_ids,
    converted,
    elements_of,
    readings,
)
from satnode.inputs.case import Case
from satnode.inputs.sources.files import read_text
from satnode.inputs.text.json_text import json_items
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.times import as_utc
from satnode.model.areas import Area
from satnode.model.problem import Locations

T = TypeVar("T")

FILES = ("manifest.json", "satellites.yaml", "regions.geojson", "coverage_grid.json")

# A cell this near to a strip's edge may be outside it for the benchmark's verifier, so it is not counted.
EDGE_MARGIN_DEG = 0.01

_Latitude = Annotated[float, Meta(ge=-90, le=90)]
_Longitude = Annotated[float, Meta(ge=-180, le=360)]
_Ring = Annotated[list[tuple[_Longitude, _Latitude]], Meta(min_length=4)]
_Angle = Annotated[float, Meta(ge=0, lt=90)]


class _Scoring(Struct):
    max_actions_total: Annotated[int, Meta(ge=1)] | None = None


class _Spacing(Struct):
    sample_spacing_m: Annotated[float, Meta(ge=10, le=1e7)]


class _Manifest(Struct):
    horizon_start: datetime
    horizon_end: datetime
    time_step_s: Positive
    grid_parameters: _Spacing
    scoring: _Scoring


class _Sensor(Struct):
    min_edge_off_nadir_deg: _Angle
    max_edge_off_nadir_deg: _Angle
    cross_track_fov_deg: Annotated[float, Meta(ge=3 * EDGE_MARGIN_DEG, lt=90)]
    min_strip_duration_s: Positive
    max_strip_duration_s: Positive


class _Agility(Struct):
    max_roll_rate_deg_per_s: Positive
    max_roll_acceleration_deg_per_s2: Positive
    settling_time_s: Amount


class _Power(Power):
    imaging_duty_limit_s_per_orbit: Amount | None = None


class _Satellite(Orbit):
    sensor: _Sensor
    agility: _Agility
    power: _Power


class _Polygon(Struct):
    type: Literal["Polygon"]
    coordinates: Annotated[list[_Ring], Meta(min_length=1)]


class _Properties(Struct):
    region_id: Id
    weight: Positive = 1.0


class _Region(Struct):
    properties: _Properties
    geometry: _Polygon


class _Regions(Struct):
    features: Annotated[list[_Region], Meta(min_length=1)]


class _Sample(Struct):
    latitude_deg: _Latitude
    longitude_deg: _Longitude
    weight_m2: Annotated[float, Meta(gt=0, le=1e15)]


class _Samples(Struct):
    region_id: Id
    samples: Annotated[list[_Sample], Meta(min_length=1, max_length=MAX_AREA_CELLS)]


class _Coverage(Struct):
    regions: Annotated[list[_Samples], Meta(min_length=1)]


def read_case(folder: str, notes: list[str]) -> Case:
    of_manifest, of_fleet, of_regions, of_coverage = readings(folder, FILES, notes)
    manifest, fleet = _json(of_manifest, notes, _Manifest), _fleet(of_fleet, notes)
    regions, coverage = (
        _json(of_regions, notes, _Regions).features,
        _json(of_coverage, notes, _Coverage).regions,
    )
    ids = [region.properties.region_id for region in regions]
    check_ids(of_fleet, [satellite.satellite_id for satellite in fleet])
    check_ids(of_regions, ids)
    check_ids(of_coverage, [region.region_id for region in coverage])
    start, cell_km = as_utc(manifest.horizon_start), manifest.grid_parameters.sample_spacing_m / 1000
    if (length_s := (as_utc(manifest.horizon_end) - start).total_seconds()) <= 0:
        raise of_manifest.error("horizon_end must come after horizon_start")
    areas = {region.region_id: _area(region.samples, cell_km) for region in coverage}
    if unmatched := areas.keys() ^ set(ids):
        raise of_coverage.error(
            f"either this file or regions.geojson lacks the region {quoted(min(unmatched))}; make them agree"
        )
    settings = {"start": start, "duration": length_s, "step": manifest.time_step_s}
    return Case(
        {**settings, "max_looks": manifest.scoring.max_actions_total},
        {satellite.satellite_id: elements_of(of_fleet, satellite) for satellite in fleet},
        {satellite.satellite_id: _limits(satellite) for satellite in fleet},
        _locations(regions, [areas[region] for region in ids]),
        areas,
        defaults={"utility": "once"},
    )


def _json(reading: Reading, notes: list[str], kind: type[T]) -> T:
    with reading:
        items = json_items(reading, read_text(reading.source, notes))
        return converted(reading, items[0] if len(items) == 1 else items, kind)


def _fleet(reading: Reading, notes: list[str]) -> list[_Satellite]:
    from satnode.inputs.text.yaml_text import yaml_document

    with reading:
        document = yaml_document(reading, read_text(reading.source, notes))
        if not (isinstance(document, list) and document):
            raise reading.error("holds no list of satellites; is this a case of the benchmark?")
        return converted(reading, document, list[_Satellite])


def _limits(satellite: _Satellite) -> dict[str, Any]:
    """The band narrows with the field of view, so that a strip's centre may roll no further than before."""
    sensor, agility = satellite.sensor, satellite.agility
    return {
        "field_of_view": sensor.cross_track_fov_deg - 2 * EDGE_MARGIN_DEG,
        "min_off_nadir": sensor.min_edge_off_nadir_deg + EDGE_MARGIN_DEG + MARGIN_DEG,
        "max_off_nadir": sensor.max_edge_off_nadir_deg - EDGE_MARGIN_DEG - MARGIN_DEG,
        "min_strip": sensor.min_strip_duration_s,
        "max_strip": sensor.max_strip_duration_s,
        "duty": satellite.power.imaging_duty_limit_s_per_orbit or None,
        "max_slew_rate": agility.max_roll_rate_deg_per_s,
        "max_slew_acceleration": agility.max_roll_acceleration_deg_per_s2,
        "settle": agility.settling_time_s + MARGIN_S,
        **battery_limits(satellite.power),
    }


def _area(samples: Sequence[_Sample], cell_km: float) -> Area:
    """The benchmark's own cells, numbered row by row like those of any other area."""
    latitude, longitude, m2 = np.array(
        [(one.latitude_deg, one.longitude_deg, one.weight_m2) for one in samples]
    ).T
    longitude = np.where(longitude > 180, longitude - 360, longitude)
    order = np.argsort(Grid(cell_km, MAX_AREA_CELLS).keys_at(longitude, latitude), kind="stable")
    return Area(latitude[order], longitude[order], m2[order] / m2.sum(), cell_km)


def _locations(regions: Sequence[_Region], areas: Sequence[Area]) -> Locations:
    """The weights add up to 1, so that under `once` a plan's utility is the benchmark's score."""
    x, y, z = np.array([zenith(area.latitude_deg, area.longitude_deg) @ area.share for area in areas]).T
    latitude_deg, longitude_deg = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).round(6)
    weight, always = np.array([region.properties.weight for region in regions]), np.full(len(regions), np.inf)
    return Locations(
        ids=tuple(region.properties.region_id for region in regions),
        names=("",) * len(regions),
        latitude_deg=latitude_deg,
        longitude_deg=longitude_deg,
        weight=weight / weight.sum(),
        wanted_from=-always,
        wanted_until=always,
        outlines=tuple(_wkt(region.geometry) for region in regions),
    )


def _wkt(polygon: _Polygon) -> str:
    rings = (", ".join(f"{x} {y}" for x, y in ring) for ring in polygon.coordinates)
    return f"POLYGON (({'), ('.join(rings)}))"

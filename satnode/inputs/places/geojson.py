"""GeoJSON (RFC 7946), and the older kind that names a coordinate system."""

import re
from typing import Any

import numpy as np

from satnode.inputs.places.shapes import Feature
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted
from satnode.model.arrays import Floats

_GEOMETRIES = ("point", "multipoint", "linestring", "multilinestring", "polygon", "multipolygon")
_TYPES = ("featurecollection", "feature", "geometrycollection", *_GEOMETRIES)
# WGS-84, and the datums of North America, Europe and Australia, which are within two metres of it.
_DEGREES = re.compile(r"CRS:?8[34]|WGS ?84$|\b(?:4326|4979|4269|4258|4283|7844)\b", re.IGNORECASE)


def is_geojson(items: list[Any]) -> bool:
    return any(_type(item) in _TYPES for item in items[:1]) and any(
        key in items[0] for key in ("features", "geometry", "geometries", "coordinates")
    )


def geojson_features(reading: Reading, items: list[Any]) -> list[Feature]:
    features: list[Feature] = []
    for item in items:
        if isinstance(item, dict) and item.get("crs") and not _DEGREES.search(str(item["crs"])):
            cause = f"its coordinate system is {quoted(item['crs'])}"
            raise reading.error(f"{cause}; export it in WGS-84 longitude and latitude (EPSG:4326)")
        members = item.get("features") if _type(item) == "featurecollection" else [item]
        if not isinstance(members, list):
            raise reading.error("the FeatureCollection has no list of features")
        features += map(_feature, members)
    return features


def _type(item: Any) -> str:
    return str(item.get("type")).strip().lower() if isinstance(item, dict) else ""


def _feature(item: Any) -> Feature:
    if not isinstance(item, dict):
        return Feature({}, fault=f"{quoted(item)} is not a feature")
    properties = item.get("properties")
    feature = Feature(properties if isinstance(properties, dict) else {})
    if "id" in item:
        feature.properties.setdefault("id", item["id"])
    try:
        _add_geometry(
            feature, item.get("geometry") if "geometry" in item or _type(item) == "feature" else item
        )
    except (TypeError, ValueError, OverflowError):
        return Feature(
            feature.properties, fault=f"{quoted(item.get('geometry', item))} is no GeoJSON geometry"
        )
    return feature


def _add_geometry(feature: Feature, geometry: Any) -> None:
    kind = _type(geometry)
    if kind == "geometrycollection":
        for member in geometry.get("geometries"):
            _add_geometry(feature, member)
    elif kind in _GEOMETRIES:
        coordinates = geometry.get("coordinates") or []
        for part in filter(None, coordinates if kind.startswith("multi") else [coordinates]):
            if kind.endswith("point"):
                feature.points.append(_position(part))
            elif kind.endswith("linestring"):
                feature.lines.append(_path(part))
            else:
                feature.polygons.append([_path(ring) for ring in part])
    elif geometry:
        raise ValueError(kind)


def _position(position: Any) -> tuple[float, float]:
    """A third number, a height or a depth, is ignored."""
    longitude, latitude, *_ = position
    if not isinstance(position, list) or isinstance(longitude, bool) or isinstance(latitude, bool):
        raise TypeError(position)
    return float(longitude), float(latitude)


def _path(positions: Any) -> Floats:
    if not positions:
        raise ValueError(positions)
    return np.array([_position(position) for position in positions])

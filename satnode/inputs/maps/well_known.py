"""Geometries as well-known text or binary, by shapely."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from satnode.inputs.maps.shapes import Feature, Shapes
from satnode.inputs.maps.systems import in_wgs84
from satnode.inputs.tables.columns import as_text, has_no_value
from satnode.inputs.tables.table import Cell
from satnode.inputs.text.limits import MAX_DEPTH, TOO_DEEP
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.spelling import plain_signs

_POINT = 0  # shapely's number for the kind
_SRID = re.compile(r"(?i)SRID=(\d+); ?")
_WKT = re.compile(r"(?i)(?:SRID=\d+; ?)?(?:multi)?(?:point|linestring|polygon|geometrycollection) ?[ZM ]*\(")


def is_wkt(cell: Cell) -> bool:
    return bool(_WKT.match(as_text(cell)))


def wkt_shapes(reading: Reading, cells: Sequence[Cell]) -> Shapes:
    """In degrees, unless they name another system as PostGIS does."""
    import shapely

    reading.needs_library = True
    texts = ["" if has_no_value(cell) else plain_signs(as_text(cell)) for cell in cells]
    if any(text.upper().count("COLLECTION") > MAX_DEPTH for text in texts):
        raise reading.error(TOO_DEEP)
    systems = {named[1] for named in map(_SRID.match, texts) if named} or {"4326"}
    if len(systems) > 1:
        raise reading.error("its geometries have different SRIDs; export them all in one system")
    with warnings.catch_warnings(action="ignore"):
        geometries = _parsed(reading, shapely.from_wkt, [_SRID.sub("", text) for text in texts])
    faults = [text and f"{quoted(text)} is not WKT" for text in texts]
    return in_wgs84(reading, _shapes(geometries, faults), f"EPSG:{systems.pop()}")


def wkb_shapes(reading: Reading, blobs: Any) -> Shapes:
    import shapely

    return _shapes(_parsed(reading, shapely.from_wkb, blobs), [""] * len(blobs))


def _parsed(reading: Reading, parse: Any, sources: Any) -> Any:
    try:
        return parse(np.array(sources, object), on_invalid="ignore")
    except (NotImplementedError, TypeError) as error:
        raise reading.error(f"its geometry cannot be read ({quoted(error)}); export it as GeoJSON") from None


def _shapes(geometries: Any, faults: list[str]) -> Shapes:
    import shapely

    if (shapely.get_type_id(geometries) == _POINT).all() and not shapely.is_empty(geometries).any():
        return np.asarray(shapely.get_coordinates(geometries))
    features = []
    for geometry, fault in zip(geometries, faults, strict=True):
        features.append(Feature({}, fault=fault if geometry is None else ""))
        _add(features[-1], geometry)
    return features


def _add(feature: Feature, geometry: Any) -> None:
    if geometry is None or geometry.is_empty:
        return
    if geometry.geom_type == "Point":
        feature.points.append((geometry.x, geometry.y))
    elif geometry.geom_type == "Polygon":
        rings = (geometry.exterior, *geometry.interiors)
        feature.polygons.append([np.array(ring.coords)[:, :2] for ring in rings if not ring.is_empty])
    elif geometry.geom_type in ("LineString", "LinearRing"):
        feature.lines.append(np.array(geometry.coords)[:, :2])
    elif hasattr(geometry, "geoms"):
        for part in geometry.geoms:
            _add(feature, part)
    else:
        feature.fault = f"a {geometry.geom_type} has curves"

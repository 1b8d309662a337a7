"""From the reference system that a file declares to WGS-84 degrees. PROJ stays offline."""

import re
from collections.abc import Callable

import numpy as np

from satnode.inputs.maps.shapes import Shapes
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted
from satnode.model.arrays import Floats

DECIMALS = 9  # a tenth of a millimetre
UNDEFINED = "Undefined"  # as GDAL names the system of a layer that has none

# WGS-84, and the datums of North America, Europe and Australia, which are within two metres of it.
_DEGREES = re.compile(r"(?i)[^\[{]*(?:CRS:?8[34]h?|\b(?:4326|4979|4269|4258|4283|7844))|WGS ?84")
_CODE = re.compile(r"(?i)(?:.*\W)?(EPSG|ESRI)(?:\W.*)?\W(\d{4,6})")
_DEFINITION = re.compile(r"\s*(?:[A-Z_]+\s*\[|\{)")
# The ways in which a definition can make PROJ open a file.
_NAMES_A_FILE = re.compile(r"(?i)file|proj4_grids|proj-based|grids\s*=(?!@null\s)|(?:init|model)\s*=|\\u")


def in_wgs84(reading: Reading, shapes: Shapes, system: str) -> Shapes:
    """Positions are easting first, as in every format that is read here."""
    if UNDEFINED in system[:40]:
        reading.note("declares no coordinate system, so WGS-84 degrees were assumed")
        return shapes
    if _DEGREES.fullmatch(system.strip()):
        return shapes
    from pyproj import network

    was_online = network.is_network_enabled()  # type: ignore[attr-defined]
    network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        return _converted(shapes, _converter(reading, system))
    finally:
        network.set_network_enabled(was_online)  # type: ignore[attr-defined]


def names_a_file(system: str) -> bool:
    return bool(_NAMES_A_FILE.search(system))


def _converted(shapes: Shapes, convert: Callable[[Floats], Floats]) -> Shapes:
    if not isinstance(shapes, list):
        return convert(shapes)
    points = iter(convert(np.array([at for one in shapes for at in one.points]).reshape(-1, 2)).tolist())
    for feature in shapes:
        feature.points = [tuple(next(points)) for _ in feature.points]
        feature.lines = list(map(convert, feature.lines))
        feature.polygons = [list(map(convert, rings)) for rings in feature.polygons]
    return shapes


def _converter(reading: Reading, system: str) -> Callable[[Floats], Floats]:
    import pyproj

    reading.needs_library = True
    remedy = "export it in WGS-84 longitude and latitude (EPSG:4326)"
    unknown = reading.error(f"its coordinate system {quoted(system)} cannot be used; {remedy}")
    if not _DEFINITION.match(system) and (code := _CODE.fullmatch(system.strip())):
        system = f"{code[1].upper()}:{code[2]}"
    elif not _DEFINITION.match(system) or names_a_file(system):
        raise unknown
    try:
        source = pyproj.CRS(system)
        transformer = pyproj.Transformer.from_crs(source, "EPSG:4326", always_xy=True)
    except (pyproj.exceptions.ProjError, ValueError):
        raise unknown from None
    if not (source.is_geographic or source.is_projected):
        raise unknown
    reading.note(f"its coordinates are converted from {quoted(source.name)} to WGS-84")
    return lambda xy: np.column_stack(transformer.transform(*xy.T.tolist())).round(DECIMALS)

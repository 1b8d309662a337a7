"""Python's own data as the files that would hold it, so that one reader checks both, and a run saves both.

Tables become JSON records, GeoDataFrames GeoJSON, and text stays as it is. pandas and geopandas are known by
their attributes, and never imported. What cannot be written raises ValueError with the cause.
"""

import json
import math
import numbers
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from datetime import date, timedelta
from itertools import groupby
from typing import Any

from satnode.inputs.memory import MemoryFile
from satnode.inputs.text.limits import MAX_DEPTH, MAX_ROWS, TOO_DEEP, TOO_MANY_ROWS
from satnode.inputs.text.safe_text import quoted

_ELEMENT_LINE = r"\s*[12] +\w?\d{1,4}[A-Z]? [^/\\]{50,}"  # no file has such a name


def as_sources(value: object) -> list[object]:
    """Each source in `value`, its data made into a `MemoryFile`. Anything else is left to be a file's name.

    In a list, dicts that follow one another are one table, and the lines of a TLE are one text.
    """
    if not _is_several(value):
        return [_as_source(value)]
    assert isinstance(value, Iterable)
    items = list(value)
    if all(isinstance(item, str) and not _has_lines(item) for item in items) and any(
        re.fullmatch(_ELEMENT_LINE, item) for item in items
    ):
        return [_file("text", ".txt", "".join(f"{line.rstrip()}\n" for line in items))]
    sources: list[object] = []
    for are_records, group in groupby(items, lambda item: isinstance(item, Mapping)):
        run = list(group)
        sources += [_records_file("list", run)] if are_records else map(_as_source, run)
    return sources


def _is_several(value: object) -> bool:
    is_one = isinstance(value, str | bytes | Mapping) or _is_frame(value) or _is_geoseries(value)
    return isinstance(value, Iterable) and not is_one


def _is_frame(value: object) -> bool:
    return hasattr(type(value), "iloc") and hasattr(type(value), "columns")


def _is_geoseries(value: object) -> bool:
    return hasattr(type(value), "to_crs") and not _is_frame(value)


def _has_lines(text: str) -> bool:
    return bool(re.search(r"[\r\n]", text.strip()))


def _as_source(value: Any) -> object:
    if isinstance(value, str):
        is_text = _has_lines(value) or re.fullmatch(_ELEMENT_LINE, value)
        return _file("text", ".txt", value) if is_text and not os.path.lexists(value) else value
    if _is_geoseries(value):
        return _frame_file(value.to_frame("geometry").set_geometry("geometry"))
    if _is_frame(value):
        return _frame_file(value)
    if isinstance(value, Mapping) and len(value) > 1:
        return _records_file("dict", _rows(value) if _holds_columns(value) else [value])
    return value


def _holds_columns(table: Mapping[Any, Any]) -> bool:
    return all(_is_list(column) for column in table.values())


def _is_list(value: object) -> bool:
    is_scalar = isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Collection) and not is_scalar


def _rows(columns: Mapping[Any, Collection[object]]) -> list[dict[Any, object]]:
    if len(lengths := {len(column): name for name, column in columns.items()}) > 1:
        found = " and ".join(f"{quoted(name)} has {length:,}" for length, name in list(lengths.items())[:2])
        raise ValueError(f"the columns differ in length: {found}")
    if max(lengths, default=0) > MAX_ROWS:
        raise ValueError(TOO_MANY_ROWS)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _frame_file(frame: Any) -> MemoryFile:
    geometry = getattr(frame, "geometry", None)
    if geometry is None or not _is_geoseries(geometry):
        return _records_file("DataFrame", _rows(_columns(frame)))
    properties = _rows(_columns(frame.drop(columns=geometry.name))) or [{}] * len(frame)
    geometry, system = _with_system(geometry)
    features = (
        {"type": "Feature", "properties": _plain(own), "geometry": _geojson(shape)}
        for own, shape in zip(properties, geometry, strict=True)
    )
    crs = json.dumps({"type": "name", "properties": {"name": system}})
    text = f'{{"type": "FeatureCollection", "crs": {crs}, "features": {_json_list(features)}}}\n'
    return _file("GeoDataFrame", ".geojson", text)


def _columns(frame: Any) -> dict[str, list[object]]:
    """An index counts as a column if it has a name of its own."""
    names = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"two columns are named {quoted(twice[0])}; rename or drop one")
    index = {
        str(name): frame.index.get_level_values(level).tolist()
        for level, name in enumerate(frame.index.names)
        if name is not None
    }
    return index | {name: frame.iloc[:, at].tolist() for at, name in enumerate(names)}


def _with_system(geometry: Any) -> tuple[Any, str]:
    """The reader converts what a file could declare. Any other system is the caller's own, and trusted."""
    from satnode.inputs.maps.systems import UNDEFINED, names_a_file

    if (crs := geometry.crs) is None:
        return geometry, UNDEFINED
    code = crs.to_authority(min_confidence=100)
    is_known = code and (code[0] in ("EPSG", "ESRI") or code == ("OGC", "CRS84"))
    system = ":".join(code) if is_known else crs.to_wkt()
    if not (crs.is_geocentric or names_a_file(system)):
        return geometry, system
    try:
        return geometry.to_crs("EPSG:4326"), "EPSG:4326"
    except RuntimeError as error:  # pyproj's errors are of this kind
        raise ValueError(f"its coordinate system cannot be converted to WGS-84 ({quoted(error)})") from None


def _geojson(shape: Any) -> object:
    if shape is None or shape.is_empty:
        return None
    mapping = shape.__geo_interface__
    return {**mapping, "type": "LineString"} if mapping["type"] == "LinearRing" else mapping


def _records_file(kind: str, records: Iterable[object]) -> MemoryFile:
    return _file(kind, ".json", _json_list(map(_plain, records)) + "\n")


def _json_list(items: Iterable[object]) -> str:
    return "[\n" + ",\n".join(map(json.JSONEncoder(ensure_ascii=False).encode, items)) + "\n]"


def _file(kind: str, suffix: str, text: str) -> MemoryFile:
    return MemoryFile(kind, suffix, text.encode(errors="backslashreplace"))


def _plain(value: Any, depth: int = 0) -> object:
    """As JSON can hold it. Every mark of a missing value becomes null, and a shapely geometry its WKT."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, float):
        return None if math.isnan(value) else value if math.isfinite(value) else str(value)
    if depth > MAX_DEPTH:
        raise ValueError(TOO_DEEP)
    if isinstance(value, Mapping):
        return {str(key): _plain(one, depth + 1) for key, one in value.items()}
    if _is_list(value):
        return [_plain(one, depth + 1) for one in value]
    return _plain_scalar(value)


def _plain_scalar(value: Any) -> object:
    kind = type(value).__name__
    if kind in ("NAType", "NaTType", "MaskedConstant"):
        return None
    if kind in ("datetime64", "timedelta64"):  # at nanoseconds, numpy would give a bare number
        return _plain(value.astype(f"{kind}[us]").item())
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{value.total_seconds():f}s"
    if isinstance(value, numbers.Integral):
        return int(value)
    return _plain(float(value)) if isinstance(value, numbers.Real) else str(value)

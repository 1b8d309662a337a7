"""The polygons and lines in an outline that is written as well-known text (WKT)."""

import re
from typing import NamedTuple

import numpy as np

from satnode.errors import InputError
from satnode.geometry.areas.grid import SLACK_DEG
from satnode.model.arrays import Floats

_KIND = re.compile(r"(POLYGON|LINESTRING|POINT)")
_PATH = re.compile(r"\(([^()]*)\)")
_POLYGON_END = re.compile(r"(?<=\))\s*\)")


class Outline(NamedTuple):
    """Positions are rows of (longitude, latitude). A polygon is its outer ring followed by its holes."""

    polygons: list[list[Floats]]
    lines: list[Floats]


def parse_outline(wkt: str) -> Outline:
    """Collections are flattened. Points and heights are left out, because they have no extent."""
    _, *pieces = _KIND.split(wkt.upper())
    outline = Outline([], [])
    for kind, text in zip(pieces[::2], pieces[1::2], strict=True):
        if kind == "POLYGON":
            outline.polygons.extend(filter(None, map(_paths, _POLYGON_END.split(text))))
        elif kind == "LINESTRING":
            outline.lines.extend(_paths(text))
    if wkt.count("(") != wkt.count(")") or not (outline.polygons or outline.lines):
        raise InputError(
            "an outline holds no whole polygon or line; write it as POLYGON ((0 0, 1 0, 1 1, 0 0))"
        )
    return outline


def _paths(text: str) -> list[Floats]:
    return [_positions(path) for path in _PATH.findall(text) if "EMPTY" not in path]


def _positions(text: str) -> Floats:
    try:
        path = np.array([(float(x), float(y)) for x, y, *_ in map(str.split, text.split(","))])
    except ValueError:
        raise InputError("an outline has a position that is not two numbers; correct it") from None
    if not (np.abs(path) <= (360 + SLACK_DEG, 90 + SLACK_DEG)).all():
        raise InputError("an outline has a position off the globe; give longitude, then latitude, in degrees")
    return path

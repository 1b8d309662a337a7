"""The area of one task, from well-known text, GeoJSON text or a map file."""

import re

from satnode.errors import InputError
from satnode.geometry.areas.outlines import parse_outline
from satnode.inputs.maps.shapes import Feature
from satnode.inputs.memory import MemoryFile
from satnode.inputs.order_words import is_plain_wkt, is_shape_text
from satnode.inputs.places.read import Columns, read_places

# The task has its own weight, window and limits, so those in the file are not read.
_IGNORED = (
    *("from", "until", "duration", "status", "min-elevation", "max-off-nadir", "min-sun-elevation"),
    *("satellite", "max-cloud", "every", "stereo", "half-life", "deliver-by"),
)


def read_area(source: str) -> Feature:
    """All the shapes as one. Well-known text in degrees, as a saved scenario has it, needs no map library."""
    area = Feature({})
    for text in [source] if is_plain_wkt(source) else _outlines(source):
        polygons, lines = parse_outline(text)
        area.polygons += polygons
        area.lines += lines
    return area


def _outlines(source: str) -> list[str]:
    notes: list[str] = []
    if is_shape_text(source):
        content = source if source.startswith("{") else f'wkt\n"{source}"'
        source = MemoryFile("area", "", content.encode())
    columns = Columns(weight="none", roles=dict.fromkeys(_IGNORED, "none"))
    outlines = read_places([source], columns, notes, as_areas=True).locations.outlines
    for note in notes:
        if re.search("skipped: (?!no geometry)|only the first page", note):
            raise InputError(f"{note}; correct that, or a part of the area would be missed")
    if not outlines:
        raise InputError("it has no polygon or line; for a circle, give latitude, longitude and radius")
    return list(filter(None, outlines))

"""Writing an export, one feature or packet to a line, so that a large plan never has to fit in memory."""

from __future__ import annotations

import json
from typing import TextIO

from satnode.output.plan import Plan
from satnode.views import aeossp, czml, geojson, regional, stapi

_FORMATS = {
    "geojson": ('{"type":"FeatureCollection","features":[\n', geojson.features, "\n]}\n"),
    "czml": ("[\n", czml.packets, "\n]\n"),
    "aeossp": ('{"actions":[\n', aeossp.actions, "\n]}\n"),
    "regional": ('{"actions":[\n', regional.actions, "\n]}\n"),
    "stapi": ('{"statuses":[\n', stapi.statuses, '\n],"links":[]}\n'),
}


def write_export(file: TextIO, plan: Plan, format_name: str, with_tracks: bool = True) -> None:
    """The text is ASCII, so that no console's encoding can spoil it."""
    opening, items, closing = _FORMATS[format_name]
    lines = (json.dumps(item, separators=(",", ":"), allow_nan=False) for item in items(plan, with_tracks))
    file.write(opening + next(lines, ""))  # a refusal comes before anything is written
    file.writelines(f",\n{line}" for line in lines)
    file.write(closing)

"""Land outlines from Natural Earth, which is in the public domain. scripts/make_land.py writes land.json."""

import json
from importlib.resources import files


def land_rings() -> list[list[list[float]]]:
    """Closed rings of [longitude, latitude]. None crosses the antimeridian, and lakes run clockwise."""
    rings: list[list[list[float]]] = json.loads((files(__package__) / "land.json").read_bytes())["rings"]
    return rings

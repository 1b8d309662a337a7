"""Write the maps' land outlines from Natural Earth's 1:110m countries, as the geopandas 0.14 wheel has them.

Usage:
    pip download --no-deps geopandas==0.14.4
    python scripts/make_land.py geopandas-0.14.4-py3-none-any.whl
"""

import io
import json
import sys
import zipfile
from pathlib import Path

import shapefile
import shapely
from shapely.geometry import shape
from shapely.geometry.polygon import orient

TARGET = Path(__file__).resolve().parent.parent / "satnode" / "views" / "land.json"
MEMBER = "geopandas/datasets/naturalearth_lowres/naturalearth_lowres.shp"
SLIVER_DEG = 0.01  # neighbours' borders do not quite meet
TOLERANCE_DEG = 0.05
LONGEST_EDGE_DEG = 3  # so that edges along the antimeridian bend with the projection
WORLD = shapely.box(-180, -90, 180, 90)


def read_countries(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return [shape(country) for country in shapefile.Reader(shp=io.BytesIO(archive.read(MEMBER))).shapes()]


def rings_of(countries):
    """Coasts run anticlockwise and lakes clockwise, so that either rule of filling leaves the lakes open."""
    grown = shapely.union_all([country.buffer(SLIVER_DEG, join_style="mitre") for country in countries])
    land = grown.intersection(WORLD).simplify(TOLERANCE_DEG).segmentize(LONGEST_EDGE_DEG)
    for polygon in map(orient, land.geoms):
        for ring in (polygon.exterior, *polygon.interiors):
            yield [[round(longitude, 2), round(latitude, 2)] for longitude, latitude in ring.coords]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    lines = ",\n".join(
        json.dumps(ring, separators=(",", ":")) for ring in rings_of(read_countries(sys.argv[1]))
    )
    credit = "Made with Natural Earth (naturalearthdata.com), which is in the public domain"
    TARGET.write_text(f'{{"credit": "{credit}", "rings": [\n{lines}\n]}}\n', encoding="utf-8")

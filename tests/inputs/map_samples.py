"""Map files and workbooks, written by other libraries than those that read them where there is one."""

import io
import json
import tempfile
from pathlib import Path

import numpy as np
import pyproj
import shapefile
import shapely

from tests.inputs.samples import SITE_ROWS, zipped

SITES = [row[1:] for row in SITE_ROWS]
TABLE = [("name", "latitude", "longitude", "weight"), *SITES]
MERCATOR_M = 6_378_137


def xy(latitude, longitude, system=4326):
    """Degrees, or else Web Mercator by its formula."""
    if system == 4326:
        return [longitude, latitude]
    return [MERCATOR_M * np.radians(longitude), MERCATOR_M * np.arcsinh(np.tan(np.radians(latitude)))]


def shapefile_parts(system=4326, encoding="utf-8"):
    files = {ending: io.BytesIO() for ending in ("shp", "shx", "dbf")}
    with shapefile.Writer(**files, encoding=encoding) as writer:
        writer.field("NAME", "C")
        writer.field("WEIGHT", "N", decimal=2)
        for name, latitude, longitude, weight in SITES:
            writer.point(*xy(latitude, longitude, system))
            writer.record(name, weight)
    more = {"prj": pyproj.CRS(system).to_wkt("WKT1_ESRI").encode(), "cpg": encoding.upper().encode()}
    return {ending: file.getvalue() for ending, file in files.items()} | more


def zipped_shapefile(system=4326, encoding="utf-8", stem="ports"):
    return zipped({f"{stem}.{ending}": part for ending, part in shapefile_parts(system, encoding).items()})


def blobs(sites, system):
    return shapely.to_wkb(shapely.points([xy(site[1], site[2], system) for site in sites]))


def geopackage(sites=SITES, system=4326, layers=("ports",), geometries=None):
    from pyogrio import raw

    columns = [np.array([site[0] for site in sites], object), np.array([site[3] for site in sites], float)]
    shapes = blobs(sites, system) if geometries is None else shapely.to_wkb(geometries)
    with tempfile.TemporaryDirectory() as folder:
        for layer in layers:
            about = {"layer": layer, "geometry_type": "Unknown", "crs": f"EPSG:{system}"}
            raw.write(f"{folder}/a.gpkg", shapes, columns, ["name", "weight"], **about)
        return Path(folder, "a.gpkg").read_bytes()


def parquet(system=None):
    import pyarrow.parquet

    table = pyarrow.table({name: list(column) for name, *column in zip(*TABLE, strict=True)})
    if system:
        column = {"encoding": "WKB", "crs": pyproj.CRS(system).to_json_dict()}
        geo = json.dumps({"primary_column": "shape", "columns": {"shape": column}})
        table = table.select(["name", "weight"]).append_column("shape", [list(blobs(SITES, system))])
        table = table.replace_schema_metadata({"geo": geo})
    pyarrow.parquet.write_table(table, file := io.BytesIO())
    return file.getvalue()


def esri(system=4326, **reference):
    features = [
        {
            "attributes": {"name": name, "weight": weight},
            "geometry": dict(zip("xy", xy(y, x, system), strict=True)),
        }
        for name, y, x, weight in SITES
    ]
    return json.dumps({"spatialReference": reference or {"wkid": system}, "features": features})


def gpx(prefix=""):
    points = (
        f'<wpt lon="{x}" lat="{y}"><name>{name}</name>'
        f"<extensions><{prefix}weight>{w}</{prefix}weight></extensions></wpt>"
        for name, y, x, w in SITES
    )
    return '<gpx version="1.1">\n' + "\n".join(points) + "</gpx>"


def xls(margin=0, hidden=False):
    import xlwt

    sheet = (book := xlwt.Workbook()).add_sheet("ports")
    for row, cells in enumerate(TABLE):
        for column, cell in enumerate(cells):
            sheet.write(row + margin, column + margin, cell)
    sheet.row(2).hidden = hidden
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods(row_attributes="", more=""):
    def cell(value):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        return f"<table:table-cell office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"

    body = "".join(
        f"<table:table-row {row_attributes}>{''.join(map(cell, row))}</table:table-row>" for row in TABLE
    )
    sheet = f'<office:spreadsheet><table:table table:name="a">{body}{more}</table:table></office:spreadsheet>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content><office:body>{sheet}</office:body>"
            "</office:document-content>",
        }
    )


def xml_workbook(first_cell=""):
    def cell(value):
        return (
            f'<Cell><Data ss:Type="{"String" if isinstance(value, str) else "Number"}">{value}</Data></Cell>'
        )

    body = "\n".join(f"<Row>{first_cell}{''.join(map(cell, row))}</Row>" for row in TABLE)
    sheet = f'<Worksheet ss:Name="a"><Table>{body}</Table></Worksheet>'
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    return f'<?xml version="1.0"?>\n<Workbook xmlns="{space}">{sheet}</Workbook>'

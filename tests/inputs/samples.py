"""Small inputs, and the few lines that read them."""

import csv
import io
import json
import zipfile
from datetime import UTC, datetime

import openpyxl
import pytest

from satnode.errors import InputError
from satnode.geometry.elements import Elements
from satnode.inputs.places.read import read_places

SITES = """name,latitude,longitude,weight
Tromsø,69.65,18.96,2.5
Valparaíso,-33.05,-71.625,1
Suva,-18.125,178.425,1200
"""
SITE_ROWS = [
    ("1", "Tromsø", 69.65, 18.96, 2.5),
    ("2", "Valparaíso", -33.05, -71.625, 1),
    ("3", "Suva", -18.125, 178.425, 1200),
]

EPOCH = datetime(2027, 3, 14, 6, tzinfo=UTC)
KESTREL = Elements(
    80417, "KESTREL 1", EPOCH, 15.21987654, 0.0012345, 97.4321, 8.25, 101.5, 258.75, -0.00023456
)
PLOVER = Elements(912, "PLOVER", EPOCH, 2.00561234, 0.7012345, 63.4, 300.125, 270.0, 9.5, 0.0)


def with_checksum(line):
    return line[:68] + str(sum(int(c) if c.isdigit() else c == "-" for c in line[:68]) % 10)


KESTREL_1 = with_checksum("1 80417U 27012C   27073.25000000 -.00002100  00000+0 -23456-3 0  123")
KESTREL_2 = with_checksum("2 80417  97.4321   8.2500 0012345 101.5000 258.7500 15.21987654  432")
PLOVER_1 = with_checksum("1 00912U 64063AB  27073.25000000  .00000012  00000-0  00000-0 0  999")
PLOVER_2 = with_checksum("2 00912  63.4000 300.1250 7012345 270.0000   9.5000  2.0056123445678")
TLE = f"KESTREL 1\n{KESTREL_1}\n{KESTREL_2}\nPLOVER\n{PLOVER_1}\n{PLOVER_2}\n"


def omm(elements, **changes):
    return {
        "OBJECT_NAME": elements.name,
        "EPOCH": elements.epoch.strftime("%Y-%m-%dT%H:%M:%S.%f"),
        "MEAN_MOTION": elements.mean_motion_rev_day,
        "ECCENTRICITY": elements.eccentricity,
        "INCLINATION": elements.inclination_deg,
        "RA_OF_ASC_NODE": elements.raan_deg,
        "ARG_OF_PERICENTER": elements.arg_perigee_deg,
        "MEAN_ANOMALY": elements.mean_anomaly_deg,
        "NORAD_CAT_ID": elements.number,
        "BSTAR": elements.bstar,
    } | changes


def omm_csv(*records):
    text = io.StringIO()
    writer = csv.DictWriter(text, records[0])
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue()


def omm_kvn(*records):
    messages = ("".join(f"{key:20} = {value}\n" for key, value in record.items()) for record in records)
    return "".join(f"CCSDS_OMM_VERS = 3.0\nCOMMENT made up, x = 1\n\n{message}" for message in messages)


def omm_xml(*records):
    leaves = ("\n".join(f"<{key}>{value}</{key}>" for key, value in record.items()) for record in records)
    messages = "\n".join(f"<omm><body><segment><data>{one}</data></segment></body></omm>" for one in leaves)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm>{messages}</ndm>\n'


def kml(*placemarks):
    body = "\n".join(f"<Placemark>{placemark}</Placemark>" for placemark in placemarks)
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<kml><Document><Folder>{body}</Folder></Document></kml>\n'
    )


def placemark(name, latitude, longitude, weight):
    data = f'<ExtendedData><Data name="weight"><value>{weight}</value></Data></ExtendedData>'
    return f"<name>{name}</name>{data}<Point><coordinates>{longitude},{latitude},0</coordinates></Point>"


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for row in cells:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return file.getvalue()


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def feature(kind, coordinates, **properties):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": kind, "coordinates": coordinates},
    }


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def rows(locations):
    columns = (locations.latitude_deg, locations.longitude_deg, locations.weight)
    return list(zip(locations.ids, locations.names, *(c.round(9).tolist() for c in columns), strict=True))


def refusal(read, *arguments, **options):
    with pytest.raises(InputError) as caught:
        read(*arguments, **options)
    assert str(caught.value).isprintable()
    return str(caught.value)


def read_locations(path, columns, notes, cell_km=None):
    return read_places([path], columns, notes, cell_km).locations

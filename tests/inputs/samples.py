"""Small inputs, and the few lines that read them."""

import json
from datetime import UTC, datetime

import pytest

from satnode.errors import InputError
from satnode.geometry.elements import Elements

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

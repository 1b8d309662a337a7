"""Small scenarios with all that is awkward to show, and ways to read what satnode makes of them."""

import base64
import gzip
import json
import re

from click.testing import CliRunner

from satnode.cli import main

HOSTILE = "</script>$\\frac$<img src=x onerror=alert(1)><script>alert('{{7*7}}')</script>"

PLACES = f"""name,latitude,longitude,weight
North Pole,90,0,5
South Pole,-90,0,5
Taveuni,-16.8,180,3
Adak,51.9,-176.6,3
Anadyr,64.7,177.5,4
"{HOSTILE}",0,0,8
São Tomé,0.3,6.7,0.001
Unwanted,30,30,0
"""

EVENTS = [
    {"at": "10m", "action": "fail", "satellite": "3"},
    {"at": "20m", "action": "cut", "satellite": "5"},
    {"at": "30m", "action": "heal", "satellite": "5"},
    {"at": "15m", "action": "add", "location": "<i>", "name": HOSTILE, "latitude": 38, "longitude": 15},
]

# The ids hold what a spreadsheet, or a reference in CZML, would take for syntax.
BARE_PAIRS = f"""satellite,location,value,location_name
=A,x,1,
=A,y#1.b,2,"{HOSTILE}"
B,y#1.b,3,"{HOSTILE}"
B,z,1,
C,y#1.b,4,"{HOSTILE}"
C,w,0.01,
"""

PLACED_PAIRS = "satellite,location,value,latitude,longitude\nA,x,1,10,20\nA,y,2,-30,179\n"


STATIONS = f'name,latitude,longitude\nSvalbard,78.23,15.39\n"{HOSTILE}",-72.01,2.54\n'

# With a step of 10 s, a look lasts into its third slot.
FLIGHT = {
    "duration": "2h",
    "step": "10s",
    "dwell": "25s",
    "max_slew_rate": 1,
    "max_slew_acceleration": 0.1,
    "settle": "3s",
    "storage": "9GB",
    "look_size": "1GB",
    "downlink_rate": "80Mbit/s",
    "battery": "200Wh",
    "min_charge": "20%",
    "idle_power": "20W",
    "imaging_power": "400W",
    "slew_power": "100W",
    "solar_power": "60W",
}

# With no stations, an image is delivered when it is taken. PO-1 is a part of PO-10, as real ids often are.
ORDERS = f"""order,name,latitude,longitude,weight,from,until,deliver_by,every,stereo,sensor
PO-10,Alert,82.5,-62.3,9,,,,1h,,
PO-1,Thule,77.5,-69.2,2,2026-03-20T13:00Z,,,,,
PO-2,"{HOSTILE}",80,20,3,,2026-03-19T00:00Z,,,,
PO-3,Quito,-0.2,-78.5,4,,,2026-03-20T12:01Z,,,
PO-4,Vostok,-78.5,106.8,2,,,,,yes,
PO-5,Nord,81.6,-16.7,1,,,,,,lidar
"""

AREAS = """order,name,wkt,weight,sensor
lake,Lake,"POLYGON ((10 76, 30 76, 30 80, 10 80, 10 76), (18 77, 22 77, 22 78, 18 78, 18 77))",5,
strait,Strait,"POLYGON ((170 77, -170 77, -170 80, 170 80, 170 77))",3,
cap,Cap,"POLYGON ((0 88, 90 88, 180 88, -90 88, 0 88))",2,
road,Road,"LINESTRING (175 -78, -175 -80)",1,
"""

# Overcast in the west at first, and in the east later.
CLOUDS = "latitude,longitude,time,cloud_cover\n" + "".join(
    f"{north},{east},2026-03-20T{hour}:30Z,{80 if (east < 0) == (hour == 12) else 20}\n"
    for hour in (12, 13, 14)
    for north in range(-90, 91, 30)
    for east in range(-165, 180, 30)
)


def satnode_says(*words, code=0):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.stderr if code else result.stdout


def embedded_data(html):
    return json.loads(gzip.decompress(base64.b64decode(re.search(r'id="data">([^<]*)<', html)[1])))

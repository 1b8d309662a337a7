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


def satnode_says(*words, code=0):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.stderr if code else result.stdout


def embedded_data(html):
    return json.loads(gzip.decompress(base64.b64decode(re.search(r'id="data">([^<]*)<', html)[1])))

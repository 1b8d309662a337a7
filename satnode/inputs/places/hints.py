"""What to tell a user about a column of locations or stations that bears on the plan, but is not used."""

import re

from satnode.inputs.places.roles import FROM, LATITUDE, LONGITUDE, UNTIL, Columns
from satnode.inputs.tables.header import choosing
from satnode.inputs.tables.moments import ZONE, ZONE_NAMES
from satnode.inputs.tables.status import STATUS
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted

_IN_POSITIONS = "if it bears on the positions, give them as signed WGS-84 degrees instead"
_POSITION = (
    "hemisphere|hem|^[ne] ?[sw]$|^(?:min|sec)(?:ute|ond)?s?$|crs|epsg|srid|datum"
    f"|(?:{LATITUDE}|{LONGITUDE}) (?:min|sec|dir|ref|sign)\\w*"
)
_ANGLE_ABOVE_HORIZON = r"min\w* ?el(?:ev\w*)?|el(?:ev\w*)? ?(?:min\w*|angle|limit|cutoff|deg\w*)|mask|horizon"
_STATUS = "status|cancell?ed|enabled|disabled"
_RANKS = "rank|ranking"
# Not taken unasked: released scenarios name their locations by row number even beside such a column.
_IDS = "^(?:id|order|(?:order|request|task) ?(?:id|no|nr|number|ref|reference))$"
# By role: the words of such a name, and the flag that would use it.
_OF_ROLES = {
    "weight": (
        "weights?|wt|priority|prio|prioridad|priorite|prioritat|importance|value|score|reward"
        "|profit|benefit|utility|urgency|gewicht|poids|peso",
        "--weight {0}",
    ),
    FROM: ("from|start|starts|begin|begins|earliest|opens?|since|von|window", "--column from={0}"),
    UNTIL: (
        "until|till|^to$|end|ends|stop|finish|latest|closes?|deadline|due|expir\\w+|bis|cutoff|frist",
        "--column until={0}",
    ),
    "height": ("height|altitude|alt|elevation|elev|hohe|hoehe|altura|amsl|msl|^z$", "--column height={0}"),
    "dwell": ("dwell|duration|exposure", "--column dwell={0}"),
    "sensor": ("sensors?|instruments?|payload", "--column sensor={0}, and --sensor for the satellites"),
    STATUS: (_STATUS, "--column status={0}"),
}
# By role: the words of a name that may be such a limit. An elevation comes after the Sun's.
_OF_LIMITS = {
    "max-off-nadir": r"off ?nadir|ona|(?:look|roll|view\w*) angle",
    "min-sun-elevation": r"(?:sun|solar) ?(?:el\w*|angle|alt\w*)",
    "min-elevation": _ANGLE_ABOVE_HORIZON,
    "satellite": "satellites?|sats?|spacecraft|platforms?|norad",
    "max-cloud": r"cloud\w*",
    "every": r"revisit\w*|repeat\w*|every|recur\w*|cadence|frequency",
    "stereo": r"stereo\w*|(?:imaging|acquisition|collection) ?mode",
    "half-life": "half ?life|decay",
    "deliver-by": "deliver|delivery",
    "radius": "radius|buffer",
}
_NOT_PLANNED = [
    (
        r"(?:off ?nadir|ona)(?: angle)? min\w*|min\w* (?:off ?nadir|ona)",
        "an order can limit the off-nadir angle only from above",
    ),
    (
        r"elevation(?: angle)? max\w*|max\w* (?:sun|solar) el\w*",
        "an order can limit an elevation only from below",
    ),
    ("incidence", "give 90° less the incidence angle as --column min-elevation=NAME"),
    ("(?:sun|solar) ?zenith", "give 90° less the zenith angle as --column min-sun-elevation=NAME"),
    (r"cloud\w*(?: cover\w*)? min\w*|min\w* cloud\w*", "an order can limit cloud cover only from above"),
    ("latency", "give the time by which the image must be on the ground as --column deliver-by=NAME"),
    ("diameter", "give half of it as --column radius=NAME"),
    ("filters?|queryables", "that condition is not applied"),
]
_OTHER_LIMITS = ("constraints?|limits?|gsd|resolution", "that limit is not applied")
_OF_STATION_ROLES = {
    "min-elevation": _ANGLE_ABOVE_HORIZON,
    "from": _OF_ROLES[FROM][0],
    "until": _OF_ROLES[UNTIL][0],
    STATUS: _STATUS,
    "timezone": ZONE_NAMES,
    "antennas": "antennas?|dishes|capacity",
}
_OF_STATIONS = [
    (
        r"availab\w+|hours",
        "give a station's opening times as dates and times in the columns 'from' and 'until'",
    ),
    (r"satellites?|spacecraft|norad", "every station serves every satellite"),
    (r"rate|bandwidth|[mg]bps", "--downlink-rate sets one rate for all stations"),
]


def hints(reading: Reading, columns: Columns) -> list[tuple[str, str]]:
    """For `note_unused`."""
    filled = set(reading.columns.values())
    if columns.of_stations:
        roles = {
            role: names
            for role, names in _OF_STATION_ROLES.items()
            if role != "timezone" or filled & {FROM, UNTIL}
        }
        return [*_offers(roles, columns), *_OF_STATIONS, (_POSITION, _IN_POSITIONS)]
    chosen = {field.role for field in columns.attribute_fields() if field.chosen}
    found = [*_NOT_PLANNED, *_offers(_OF_LIMITS, columns), _OTHER_LIMITS]
    if "weight" not in chosen:
        found.append((_RANKS, "if it is the weight, give --weight {0} --weight-map rank"))
    if "id" not in chosen:
        found.append((_IDS, "results go by row number, unless you give --id {0}"))
    for role, (names, flag) in _OF_ROLES.items():
        remedy = f"if it is the {role}, give {flag}"
        if role == "dwell" and FROM in filled and UNTIL not in filled:
            remedy += "; if it is the length of the time window, give --column duration={0}"
        is_off = columns.roles.get(role) == "none"
        found.append((names, "" if role in chosen or is_off else remedy))
    if filled & {FROM, UNTIL}:
        found.append(
            (ZONE_NAMES, f"if it is the {ZONE.role} of the time window, give --column timezone={{0}}")
        )
    return [*found, (_POSITION, _IN_POSITIONS)]


def _offers(names_by_role: dict[str, str], columns: Columns) -> list[tuple[str, str]]:
    """The flag for each role, unless the user has already chosen its column or turned it off."""
    return [
        (
            names,
            ""
            if role in columns.roles
            else f"if it is the {role}, give {choosing(columns.flag(role), '{0}')}",
        )
        for role, names in names_by_role.items()
    ]


def note_compass_letters(reading: Reading) -> None:
    """Whatever its name, a column of such letters may hold the signs of the coordinates."""
    for name, role in reading.columns.items() if "latitude" in reading.columns.values() else ():
        texts = {str(cell).strip().upper() for cell in reading.samples.get(name, []) if cell} - {""}
        is_compass = texts - {"N", "E"} and all(re.fullmatch("[NSO]|[NS]?[EW]", text) for text in texts)
        if is_compass and not role and name not in reading.explained:
            reading.set_aside(name)
            reading.note(f"the column {quoted(name)} is not used; {_IN_POSITIONS}")

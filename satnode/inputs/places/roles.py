"""The roles that a column of locations can have, and the names by which each is known."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from satnode.inputs.places.limits import ANGLES, MIN_ELEVATION, RADIUS, SATELLITE, mask_field, order_fields
from satnode.inputs.places.terms import ANTENNAS, OF_ORDERS
from satnode.inputs.tables.header import Field, by_rules
from satnode.inputs.tables.moments import ZONE
from satnode.inputs.tables.status import ORDERS, STATIONS, STATUS, Kind, status_field
from satnode.inputs.text.headings import CLOCK_SUFFIX, unit_suffix, words
from satnode.inputs.text.reading import LATEST_RULES
from satnode.inputs.text.units import DURATION

FROM, UNTIL = "start of the time window", "end of the time window"
INTERVAL, LENGTH = "time window", "length of the time window"
LATITUDE = "latitude|lat|latitud|latitudine|breite|breitengrad"
LONGITUDE = "longitude|lon|long|lng|longitud|longitudine|lange|laenge|langengrad|laengengrad"
HEMISPHERES = {"latitude": ("N", "S"), "longitude": ("E", "W")}
SIDES = ("west", "south", "east", "north")

_NAMES = (
    "name",
    "(?:location|site|place|target|city|station) name",
    "location|site|place|target|city|station|title|label|nom|nombre",
    ".* name",
)
_WANTED = "(?:wanted|observe|valid|request|requested|window|time window|acquisition|collect|collection)"
_CLOCK = r"(?: ?(?:utc\d*|gmt\d*|date|time)| (?:z|at|local|\d+|[a-z]{1,3}t))*"
_INTERVALS = (
    f"(?:.* )?date ?time|{_WANTED}|(?:{_WANTED} |time |date )?(?:interval|period|range|window)|validity|toi"
)
_WINDOW_LENGTH = f"(?:(?:time )?window (?:duration|length)|(?:valid|wanted) for){unit_suffix(DURATION)}"
# A column that is merely called start or time usually says when something happened, so it is not taken.
# The first pattern of each is all that the first release knew.
_WINDOW = {
    FROM: (
        "(?:wanted |observe )?from|window start|not before",
        f"(?:{_WANTED} ?(?:from|start|begin|opens?|after)|(?:date |time )?from"
        f"|not ?before|earliest(?: start)?){_CLOCK}",
    ),
    UNTIL: (
        "(?:wanted |observe )?until|wanted to|window end|not after",
        f"(?:{_WANTED} ?(?:until|till|to|end|stop|closes?|by|before)|until|till|not ?after){_CLOCK}",
        f"(?:deadline|due(?: by)?|(?:need|needed|required|deliver) by|expires?"
        f"|expiry|expiration|latest (?:end|finish)){_CLOCK}",
        f"(?:date |time )?to{_CLOCK}",
    ),
}
_OPEN = "(?:available|availability|open|opening|active|operational|in service)"
_OPENING_TIMES = {
    FROM: f"(?:{_OPEN} ?(?:from|start|begin)|opens){CLOCK_SUFFIX}",
    UNTIL: f"(?:{_OPEN} ?(?:until|till|to|end)|closes){CLOCK_SUFFIX}",
}


@dataclass(frozen=True)
class Columns:
    """The columns that the user chose. The others are found by their usual names."""

    weight: str | None = None
    id: str | None = None
    name: str | None = None
    latitude: str | None = None
    longitude: str | None = None
    roles: Mapping[str, str] = field(default_factory=dict)
    """What --column or --station-column gives."""
    weight_map: str | None = None
    of_stations: bool = False
    """A ground station has a position, a name, a status, a mask, opening times and antennas."""
    rules: int = LATEST_RULES

    def flag(self, role: str) -> str:
        """The flag that chooses the column of a role."""
        if self.of_stations:
            return f"--station-column {role}=NAME"
        return f"--{role}" if role in ("name", "latitude", "longitude") else f"--column {role}=NAME"

    @property
    def kind(self) -> Kind:
        return STATIONS if self.of_stations else ORDERS

    def attribute_fields(self) -> list[Field]:
        name = Field("name", _NAMES, flag=self.flag("name"), chosen=self.name, cosmetic=True)
        status = status_field(self.kind, self.flag(STATUS), self.roles.get(STATUS))
        if self.of_stations:
            return by_rules([name, status, *self._station_limits()], self.rules)
        weights = ("weights?", "wieght|weigth|wheight|weigh|weighting")
        fields = [
            Field("weight", weights, flag="--weight", chosen=self.weight),
            Field("id", flag="--id", chosen=self.id),
            name,
            self._bound(FROM, "from"),
            self._bound(UNTIL, "until"),
            *(self._own(role, role) for role in ("dwell", "sensor", "height")),
            replace(self._own(LENGTH, "duration", (_WINDOW_LENGTH,)), since=3),
            self._own(ZONE.role, "timezone"),
            status,
            *self._interval(_INTERVALS),
        ]
        for role in (*(angle.role for angle in ANGLES), SATELLITE, RADIUS):
            fields += order_fields(role, self.flag(role), self.roles.get(role))
        for term in OF_ORDERS:
            fields += term.fields(self.flag(term.role), self.roles.get(term.role))
        return by_rules(fields, self.rules)

    def _station_limits(self) -> list[Field]:
        bounds = self._bound(FROM, "from"), self._bound(UNTIL, "until")
        return [
            mask_field(self.flag(MIN_ELEVATION.role), self.roles.get(MIN_ELEVATION.role)),
            *(replace(one, added=(*one.added, _OPENING_TIMES[one.role]), since=3) for one in bounds),
            replace(self._own(ZONE.role, "timezone"), since=3),
            *self._interval(f"{_INTERVALS}|{_OPEN}"),
            *ANTENNAS.fields(self.flag(ANTENNAS.role), self.roles.get(ANTENNAS.role)),
        ]

    def _interval(self, names: str) -> list[Field]:
        is_off = "none" in (self.roles.get("from"), self.roles.get("until"))
        return [] if is_off else [Field(INTERVAL, (names,), tentative=True, since=3)]

    def _own(self, role: str, key: str, patterns: tuple[str, ...] = ()) -> Field:
        return Field(role, patterns, flag=self.flag(key), chosen=self.roles.get(key), lends=False)

    def _bound(self, role: str, key: str) -> Field:
        patterns = _WINDOW[role][: 1 if self.rules == 1 else None]
        with_scales = tuple(pattern.replace(_CLOCK, CLOCK_SUFFIX) for pattern in _WINDOW[role][1:])
        if self.rules > 2:  # the time of delivery now has a role of its own
            patterns, with_scales = (
                tuple(one.replace("|deliver)", ")") for one in own) for own in (patterns, with_scales)
            )
        return replace(self._own(role, key, patterns), is_time=True, added=with_scales)

    def layouts(self) -> list[list[Field]]:
        """The ways in which a table can give positions, the likeliest first."""
        axes = [*self._axis("latitude", LATITUDE, "y"), *self._axis("longitude", LONGITUDE, "x")]
        geometry = Field(
            "geometry",
            (
                "(?:the |wkt )?(?:geometry|geom|wkt)(?: wkt)?",
                "wkt .*|.* wkt|shape|footprint|aoi|polygon|boundary",
            ),
            True,
        )
        box = [
            Field(side, (f"{end}\\w* ?(?:{axis})|(?:{axis}) ?{end}\\w*|{side}(?: .*)?|{edge}",), True)
            for side, end, axis, edge in zip(
                SIDES,
                ("min", "min", "max", "max"),
                (f"{LONGITUDE}|x", f"{LATITUDE}|y") * 2,
                ("left", "bottom", "right", "top"),
                strict=True,
            )
        ]
        both = f"(?:{LATITUDE}) ?(?:{LONGITUDE})|(?:{LONGITUDE}) ?(?:{LATITUDE})"
        pair = f"(?:.* )?(?:{both}|coord\\w*|koordinaten|gps|position|geo ?(?:point|location))(?: .*)?"
        others = [
            [geometry],
            box,
            [Field("box", ("bbox|bounding box|bounds|extent",), True)],
            [Field("position", (pair, "location|point"), True)],
        ]
        layouts = [axes] if self.latitude or self.longitude else [axes, *others]
        return [layout + self.attribute_fields() for layout in layouts]

    def _axis(self, role: str, names: str, letter: str) -> list[Field]:
        # 'Long name' is no longitude, so within a longer name 'long' must come last.
        patterns = (
            f"(?:{names})(?: ?deg| (?:d|degrees?|dd|[ne]))?",
            f"(?:.* )?(?!long )(?:{names})(?: .*)?",
            f"(?:point )?{letter}(?: ?coord(?:inate)?)?",
        )
        degrees = Field(role, patterns, required=True, flag=self.flag(role), chosen=getattr(self, role))
        if self.of_stations:
            degrees = replace(degrees, remedy="name the columns of this file of stations in a header row")
        if self.rules == 1:
            return [degrees]
        own, letters = f"(?:.* )?(?:{names}) ?", " ?(?:or )?".join(HEMISPHERES[role]).lower()
        minutes, seconds = f"{role}'s minutes", f"{role}'s seconds"
        side = f"{own}(?:dir\\w*|hem\\w*|card\\w*|quad\\w*|ref|h|{letters})|{letters}|north south|east west"
        side = side.replace("|east west" if role == "latitude" else "|north south", "")
        return [
            degrees,
            *(
                Field(part, (own + unit,), cosmetic=True, after=after, after_if_named=unit)
                for part, unit, after in (
                    (minutes, "(?:m|min|mins|minutes?)", (role,)),
                    (seconds, "(?:s|sec|secs|seconds?)", (minutes,)),
                )
            ),
            Field(f"{role}'s hemisphere", (side,), cosmetic=True, after=(role, minutes, seconds)),
        ]


def is_rank(name: str) -> bool:
    return bool(re.search(r"\b(?:rank|ranking|rang|order|tier)\b", words(name)))

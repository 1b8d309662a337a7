"""Every setting of a run, declared once. Flags, scenario-file keys and keyword arguments all come from here."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, overload

from location_broker.protocol.plugins import name_of
from location_broker.protocol.utility import names_code
from satnode.errors import InputError
from satnode.inputs.text.reading import LATEST_RULES
from satnode.inputs.text.spelling import nearest_hint
from satnode.inputs.text.units import BITS_PER_S, BYTES, WATT_HOURS, WATTS
from satnode.scenario.settings import values as v
from satnode.scenario.settings.events import Event, parse_events

if TYPE_CHECKING:
    from satnode.inputs.sources.files import Snapshot

T = TypeVar("T")


@dataclass(eq=False)
class Setting(Generic[T]):
    """One setting: how to read it, its default, and its help."""

    group: str
    parse: Callable[[Any], T]
    default: T
    metavar: str
    help: str
    per_satellite: bool = False

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        self.key = name.replace("_", "-")
        SETTINGS[name] = self

    @overload
    def __get__(self, scenario: None, owner: type) -> Self: ...
    @overload
    def __get__(self, scenario: Scenario, owner: type) -> T: ...
    def __get__(self, scenario: Scenario | None, owner: type) -> Self | T:
        return self if scenario is None else scenario._given.get(self.name, self.default)

    def __set__(self, scenario: Scenario, value: object) -> None:
        raise AttributeError(f"a Scenario does not change; use scenario.replace({self.name}=...)")


SETTINGS: dict[str, Setting[Any]] = {}


def name_of_setting(key: str) -> str:
    """From its spelling as a flag, as a key of a file or as a keyword argument."""
    if (name := key.strip().lower().replace("-", "_")) not in SETTINGS:
        raise InputError(f"unknown setting {key!r}{nearest_hint(key, [s.key for s in SETTINGS.values()])}")
    return name


def parse_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Check names and values. Parsing what was already parsed changes nothing; None means "not given"."""
    parsed = {}
    for key, value in settings.items():
        name = name_of_setting(key)
        try:
            if value is not None:
                parsed[name] = SETTINGS[name].parse(value)
        except ValueError as error:
            raise InputError(f"{SETTINGS[name].key}: {error}") from None
    return parsed


def brings_a_fleet(settings: Mapping[str, Any]) -> bool:
    """Whether these settings bring a fleet of their own."""
    return any(settings.get(name) is not None for name in ("orbits", "walker", "pairs", "aeossp", "regional"))


def _parse_plugin(plugin: object) -> str:
    return name_of(plugin) if callable(plugin) else v.text(plugin)


def _parse_protocol(protocol: object) -> str:
    name = _parse_plugin(protocol)
    if "." in name and not names_code(name):
        raise ValueError("an algorithm of your own is named as module:Class, with a colon")
    return name if names_code(name) else v.choice(*PROTOCOLS)(name)


def _parse_patience(value: object) -> float:
    if (seconds := v.duration(value)) < 0.1:
        raise ValueError("a busy machine cannot answer within less than 100ms")
    return seconds


def _parse_brokers(value: object) -> int | str:
    if isinstance(value, str) and value.strip().lower() == EACH:
        return EACH
    try:
        return v.integer(1, 2**31)(value)
    except ValueError as error:
        raise ValueError(f"{error}; give a number of brokers, or {EACH}") from None


def _parse_fleet(fleet: object) -> dict[str, dict[str, Any]]:
    if not isinstance(fleet, Mapping) or not all(isinstance(own, Mapping) for own in fleet.values()):
        raise ValueError('expected one table per satellite, such as [satellites."25544"]')
    parsed = {str(pattern): parse_settings(own) for pattern, own in fleet.items()}
    for pattern, own in parsed.items():
        if shared := [SETTINGS[name].key for name in own if not SETTINGS[name].per_satellite]:
            raise ValueError(f"{pattern}: {shared[0]} cannot differ between satellites")
    return parsed


PROTOCOLS: dict[str, tuple[str, ...]] = {"greedy": ("pacing", "arbiter"), "auction": (), "schedule": ()}
"""Each protocol, with the settings that only it has."""
BY_SEQUENCES = ("schedule",)
"""The protocols that bid whole sequences, in lockstep and by default over the whole horizon."""
EACH = "each"

INPUT, TIME, LIMITS, PROTOCOL, LINK, ENGINE, TABLE = (
    "Input", "Time", "Limits", "Protocol", "Link faults", "Engine", "Tables"
)  # fmt: skip


class Scenario:
    """What to plan and how. Keyword arguments are the flags' names, and take the same spellings.

    >>> Scenario(walker="53:24/4/1", altitude=550, locations="sites.csv", duration="6h").duration
    21600.0

    Durations are read back in seconds, and times as UTC datetimes.
    """

    # fmt: off
    orbits = Setting[tuple[str, ...]](INPUT, v.paths, (), "FILE", "TLE, OMM, Keplerian table, ephemeris, or celestrak:GROUP. May be repeated.")
    select = Setting[tuple[str, ...]](INPUT, v.texts, (), "PATTERN", "Keep satellites with this number, or name such as 'SKYSAT*'. May be repeated.")
    walker = Setting[str | None](INPUT, v.text, None, "I:T/P/F", "Generate a Walker constellation: inclination:total/planes/phasing. The inclination may be sso.")
    altitude = Setting[float](INPUT, v.number(100, 100_000), 550.0, "KM", "Altitude of the Walker constellation.")
    ltan = Setting[float | None](INPUT, v.local_time, None, "10:30", "Local time of the ascending node of its first plane, at the start.")
    locations = Setting[str | tuple[str, ...] | None](INPUT, v.path_or_paths, None, "FILE", "Places to observe: a table, a workbook or a map file. May be repeated.")
    weight = Setting[str | None](INPUT, v.text, None, "COLUMN", "Column of weights. Default: one named weight, else 1.")
    weight_map = Setting[str | None](INPUT, v.weight_map, None, "MAP", "Turns that column into weights: High=3,Low=1, or rank for 1/rank.")
    id = Setting[str | None](INPUT, v.text, None, "COLUMN", "Column of location ids. Default: the row number.")
    name = Setting[str | None](INPUT, v.text, None, "COLUMN", "Column of location names.")
    latitude = Setting[str | None](INPUT, v.text, None, "COLUMN", "Column of latitudes.")
    longitude = Setting[str | None](INPUT, v.text, None, "COLUMN", "Column of longitudes.")
    column = Setting[tuple[str, ...]](INPUT, v.column_roles, (), "ROLE=NAME", "Gives a column a role: dwell, sensor, height, from, until, duration, timezone, status, min-elevation, max-off-nadir, min-sun-elevation, max-cloud, satellite, every, stereo, half-life, deliver-by or radius. ROLE=none turns one off. May be repeated.")
    cell_km = Setting[float | None](INPUT, v.number(0.01, 10_000), None, "KM", "Cover the areas, or without --locations the globe, with cells this wide. With a swath, the default follows from that.")
    every = Setting[float | None](INPUT, v.positive_duration, None, "6h", "Each location is wanted anew in each such period, unless it has a period of its own.")
    half_life = Setting[float | None](INPUT, v.positive_duration, None, "2h", "Under --utility orders, an image's quality halves in this time, unless its location has its own.")
    after = Setting[str | None](INPUT, v.path, None, "RUN", "Carry on from where an earlier run ends: its stores, its pointing and the orders that it met.")
    failed = Setting[str | None](INPUT, v.path, None, "FILE", "With --after: rows of that run's plan whose images were no good, so that they are wanted again.")
    clouds = Setting[tuple[str, ...]](INPUT, v.paths, (), "FILE", "A forecast of cloud cover: GRIB, NetCDF, an Open-Meteo reply or a table. May be repeated.")
    sky = Setting[str | None](INPUT, v.path, None, "FILE|draw", "What the sky really does, or draw it from the forecast by the seed. The day is then flown.")
    pairs = Setting[str | None](INPUT, v.path, None, "FILE", "A table of satellite,location,value[,time,end,weight,size]. Replaces orbits and locations.")
    aeossp = Setting[str | None](INPUT, v.path, None, "FOLDER", "A case of the AEOSSP benchmark, as the whole scenario.")
    regional = Setting[str | None](INPUT, v.path, None, "FOLDER", "A case of the regional coverage benchmark, as the whole scenario.")
    stations = Setting[str | tuple[str, ...] | None](INPUT, v.path_or_paths, None, "FILE", "Ground stations, in any format of locations. May be repeated.")
    station_column = Setting[tuple[str, ...]](INPUT, v.station_roles, (), "ROLE=NAME", "The same as --column for stations: latitude, longitude, name, status, min-elevation, from, until, timezone or antennas. May be repeated.")
    antennas = Setting[int | None](INPUT, v.integer(1, 10**6), None, "N", "How many satellites a station serves at once, unless it has its own number. Default: any.")
    contacts = Setting[str | None](INPUT, v.path, None, "FILE", "A table of satellite,start,end, or a plan from STK, GMAT or ION, in place of the stations' passes. Implies --links contacts.")
    input_rules = Setting[int](INPUT, v.integer(1, LATEST_RULES), LATEST_RULES, "N", "1 or 2 reads files by the rules of that scenario format, to carry on an older journal.")
    utility = Setting[str](INPUT, _parse_plugin, "sqrt", "NAME", "sqrt, log, max, cap, detect, once or orders, with parameters as in cap,enough=3; or module:object.")

    start = Setting[v.Time | None](TIME, v.time, None, "TIME", "First slot, UTC unless it has an offset. Default: the orbits' median epoch.")
    duration = Setting[float | None](TIME, v.positive_duration, None, "24h", "Length of the horizon. Default: one slot.")
    step = Setting[float](TIME, v.positive_duration, 60.0, "60s", "Time between slots.")

    min_elevation = Setting[float](LIMITS, v.number(0, 90), 0.0, "DEG", "Lowest elevation of the satellite above the location's horizon.", True)
    max_off_nadir = Setting[float | None](LIMITS, v.number(0, 180), None, "DEG", "Widest pointing angle.", True)
    min_sun_elevation = Setting[float | None](LIMITS, v.number(-90, 90), None, "DEG", "Lowest elevation of the Sun at the location.", True)
    max_slew_rate = Setting[float | None](LIMITS, v.number(1e-6, 1e6), None, "DEG/S", "Fastest turn between a satellite's successive looks.", True)
    max_slew_acceleration = Setting[float | None](LIMITS, v.number(1e-9, 1e9), None, "DEG/S2", "How quickly a turn speeds up and slows down.", True)
    settle = Setting[float](LIMITS, v.duration, 0.0, "3s", "Time added to every turn.", True)
    slew_frame = Setting[str](LIMITS, v.choice("earth", "inertial"), "earth", "earth|inertial", "The frame in which a turn's angle is measured.", True)
    initial_pointing = Setting[str](LIMITS, v.choice("any", "nadir"), "any", "any|nadir", "With nadir, the first look needs a turn too.", True)
    dwell = Setting[float](LIMITS, v.duration, 0.0, "20s", "Length of a look, unless the location has its own.", True)
    sensor = Setting[tuple[str, ...]](LIMITS, v.texts, (), "NAME", "A sensor that the satellite carries. May be repeated.", True)
    all_weather = Setting[tuple[str, ...]](LIMITS, v.texts, (), "SENSOR", "A sensor that clouds do not affect, beside sar and radar. May be repeated.", True)
    field_of_view = Setting[float | None](LIMITS, v.number(1e-3, 170), None, "DEG", "The sensor's width across the track. The satellite then takes strips over areas.", True)
    swath_km = Setting[float | None](LIMITS, v.number(0.01, 10_000), None, "KM", "The same as a width on the ground, straight down.", True)
    min_off_nadir = Setting[float](LIMITS, v.number(0, 90), 0.0, "DEG", "The least angle of a strip's inner edge, for a sensor that looks to the side.", True)
    min_strip = Setting[float | None](LIMITS, v.positive_duration, None, "20s", "The shortest strip. Default: one step.", True)
    max_strip = Setting[float | None](LIMITS, v.positive_duration, None, "2m", "The longest strip. Default: 5 minutes.", True)
    duty = Setting[float | None](LIMITS, v.positive_duration, None, "15m", "The most imaging in any one orbit's time.", True)
    imaging_rate = Setting[float | None](LIMITS, v.amount(BITS_PER_S), None, "1Gbit/s", "How fast a strip fills the storage. Default: one look's size in each step.", True)
    max_looks = Setting[int | None](LIMITS, v.integer(1, 10**9), None, "N", "The most looks and strips of the whole fleet.")
    storage = Setting[float | None](LIMITS, v.amount(BYTES), None, "20GB", "Room for images on board.", True)
    look_size = Setting[float | None](LIMITS, v.amount(BYTES), None, "1GB", "The size of one look's image, unless its pair gives one.", True)
    downlink_rate = Setting[float | None](LIMITS, v.amount(BITS_PER_S), None, "800Mbit/s", "How fast images go down while a station is in view.", True)
    station_elevation = Setting[float](LIMITS, v.number(0, 90), 5.0, "DEG", "Lowest elevation at which a station is in view.", True)
    battery = Setting[float | None](LIMITS, v.amount(WATT_HOURS), None, "1300Wh", "The battery's capacity.", True)
    initial_charge = Setting[float | str](LIMITS, v.charge, "100%", "800Wh", "Its charge at the start, in Wh or %.", True)
    min_charge = Setting[float | str](LIMITS, v.charge, 0.0, "20%", "The charge that it must keep, in Wh or %.", True)
    idle_power = Setting[float](LIMITS, v.amount(WATTS, True), 0.0, "20W", "The load that runs always.", True)
    imaging_power = Setting[float](LIMITS, v.amount(WATTS, True), 0.0, "420W", "The further load during a look.", True)
    slew_power = Setting[float](LIMITS, v.amount(WATTS, True), 0.0, "360W", "The further load while turning and settling.", True)
    solar_power = Setting[float](LIMITS, v.amount(WATTS, True), 0.0, "85W", "Charging, outside the Earth's shadow.", True)

    protocol = Setting[str](PROTOCOL, _parse_protocol, "greedy", "|".join(PROTOCOLS), "The paper's algorithm; the auction, for instants; whole flyable sequences; or module:Class for your own. Default: greedy, or schedule where only that can plan the scenario.")
    pacing = Setting[str](PROTOCOL, v.choice("lockstep", "free"), "lockstep", "lockstep|free", "Whether greedy's rounds wait for every satellite. The auction is always free.")
    arbiter = Setting[str](PROTOCOL, v.choice("random", "best"), "random", "random|best", "Greedy's winner in each round.")
    bidder = Setting[str | None](PROTOCOL, _parse_plugin, None, "MODULE:OBJECT", "Your own bidding rule.")
    look_ahead = Setting[float | None](PROTOCOL, v.positive_duration, None, "90m", "Negotiate this much of the horizon at a time. Default: one slot, or with schedule all.")
    deadline = Setting[float | None](PROTOCOL, v.positive_duration, None, "10s", "End each window's negotiation after this long, with the plan so far.")
    speed = Setting[float | None](PROTOCOL, v.number(1e-3, 1e9), None, "X", "Pace slots against the wall clock; 1 is real time.")
    patience = Setting[float](PROTOCOL, _parse_patience, 20.0, "20s", "Give a node up after this much silence. Slow links extend it.")
    startup_patience = Setting[float | None](PROTOCOL, v.positive_duration, None, "10m", "The same for a node that was never heard. Default: fits the engine.")
    links = Setting[str](PROTOCOL, v.choice("always", "contacts"), "always", "always|contacts", "When a satellite can reach the brokers: at any time, or only in its contacts.")
    crosslink_km = Setting[float | None](PROTOCOL, v.number(1, 10**6), None, "KM", "Satellites this close talk to each other, and pass on what they have heard. Implies --links contacts.")
    planning = Setting[str | None](PROTOCOL, v.choice("beforehand", "in-flight"), None, "beforehand|in-flight", "Whether schedule plans before the horizon, or revises by the mission's clock as news comes. Default: in flight with contacts, or if locations change in mid-run.")
    missed_contacts = Setting[int](PROTOCOL, v.integer(1, 10**6), 2, "N", "Give a satellite up when it has missed this many contacts in a row. Default: 2.")
    seed = Setting[int](PROTOCOL, v.integer(0, 2**63 - 1), 0, "N", "Fixes every random draw.")

    loss = Setting[float](LINK, v.probability, 0.0, "P", "Share of messages lost.", True)
    burst = Setting[float](LINK, v.number(1, 1e6), 1.0, "N", "Mean number of messages lost in a row; 1 means independent losses.", True)
    duplicate = Setting[float](LINK, v.probability, 0.0, "P", "Share of messages delivered twice.", True)
    delay = Setting[float](LINK, v.duration, 0.0, "200ms", "One-way delay.", True)
    jitter = Setting[float](LINK, v.duration, 0.0, "50ms", "Further delay, uniform from 0 to this. It reorders messages.", True)
    bandwidth = Setting[float | None](LINK, v.number(1, 1e15), None, "BIT/S", "Capacity of each satellite's link in each direction.", True)

    engine = Setting[str](ENGINE, v.choice("processes", "sim"), "processes", "processes|sim", "One OS process per satellite, or the simulator.")
    brokers = Setting[int | str | None](ENGINE, _parse_brokers, None, "N", "Broker processes, or each: one for each location that anyone can see. Default: fits the machine.")

    satellites = Setting[Mapping[str, Mapping[str, Any]]](TABLE, _parse_fleet, MappingProxyType({}), "", "Limits and link faults of some satellites, by number or name pattern.")
    events = Setting[tuple[Event, ...]](TABLE, parse_events, (), "", "Failures and changes of the location list.")
    # fmt: on

    _snapshot: Snapshot | None = None
    """What the sources held, if this is a loaded world's scenario. Copies share it, and pickles drop it."""

    def __init__(self, **settings: Any) -> None:
        self._given: Mapping[str, Any] = parse_settings(settings)
        """The settings that were given, as opposed to left at their defaults."""

    @property
    def _algorithm(self) -> str | None:
        """The name of the user's own class, if that is the protocol."""
        return self.protocol if names_code(self.protocol) else None

    @property
    def _wire_protocol(self) -> str:
        """Brokers serve a user's algorithm as they serve `schedule` in flight."""
        return "schedule" if self._algorithm else self.protocol

    @property
    def _plugins(self) -> list[str]:
        """The names of the user's own code."""
        return [name for name in (self.utility, self.bidder, self.protocol) if name and names_code(name)]

    @property
    def _is_a_benchmark(self) -> bool:
        """Whether one source is the whole scenario."""
        return bool(self.aeossp or self.regional)

    @property
    def _needs_contacts(self) -> bool:
        return self.links == "contacts" or self.contacts is not None or self.crosslink_km is not None

    def replace(self, **settings: Any) -> Scenario:
        """A copy with these settings changed. None puts one back to its default."""
        return Scenario(**{**self._given, **settings})._reading_from(self._snapshot)

    def _reading_from(self, snapshot: Snapshot | None) -> Scenario:
        twin = copy(self)
        twin._snapshot = snapshot
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {"_given": self._given}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._given == other._given

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{name}={value!r}' for name, value in self._given.items())})"

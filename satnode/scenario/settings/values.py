"""Parsers for the values of settings.

Each takes what a command line, a TOML file or a Python caller would give, returns its own output unchanged,
and raises ValueError with the cause.
"""

import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, date, datetime, timedelta
from datetime import time as clock_time
from typing import TypeAlias

from satnode.inputs.memory import MemoryFile
from satnode.inputs.objects import as_sources
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.spelling import RANK, nearest_hint, parse_number, parse_weight_map
from satnode.inputs.text.times import as_utc, parse_duration, parse_local_time, parse_time
from satnode.inputs.text.units import WATT_HOURS, WATTS, Quantity, parse_amount

Time: TypeAlias = datetime

# With these, no sum of a time and a duration leaves the range of datetime.
YEARS = range(1900, 2200)
MAX_AMOUNT = 1e21
MAX_DURATION_S = 100 * 365.25 * 86_400

ROLES = (
    "dwell",
    "sensor",
    "height",
    "from",
    "until",
    "duration",
    "timezone",
    "status",
    "min-elevation",
    "max-off-nadir",
    "min-sun-elevation",
    "satellite",
    "max-cloud",
    "every",
    "stereo",
    "half-life",
    "deliver-by",
    "radius",
)
STATION_ROLES = (
    *("latitude", "longitude", "name", "status"),
    *("min-elevation", "from", "until", "timezone", "antennas"),
)


def text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise ValueError(f"expected text, not {quoted(value)}")
    if not (stripped := str(value).strip()):
        raise ValueError("is empty")
    return stripped


def texts(value: object) -> tuple[str, ...]:
    return tuple(map(text, _one_or_many(value)))


def path(value: object) -> str:
    """A file's name, or data such as a DataFrame, which becomes a `MemoryFile`."""
    sources = as_sources(value)
    return _file_name(sources[0] if len(sources) == 1 and isinstance(sources[0], MemoryFile) else value)


def _file_name(value: object) -> str:
    if isinstance(value, MemoryFile):
        return value
    name = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        is_rows = isinstance(value, Iterable) and not isinstance(value, str | bytes)
        hint = "; give a table as a DataFrame or a list of dicts" if is_rows else ""
        raise ValueError(f"expected a file name, not {quoted(value)}{hint}")
    return os.path.expanduser(name)  # noqa: PTH111 - Path would also rewrite the rest of the name


def paths(value: object) -> tuple[str, ...]:
    return tuple(map(_file_name, as_sources(value)))


def path_or_paths(value: object) -> str | tuple[str, ...]:
    """One file is its name alone."""
    if not (names := paths(value)):
        raise ValueError("expected a file name, not an empty list")
    return names[0] if len(names) == 1 else names


def station_roles(value: object) -> tuple[str, ...]:
    return column_roles(value, STATION_ROLES, "latitude=phi")


def column_roles(
    value: object, roles: tuple[str, ...] = ROLES, example: str = "height=altitude_m"
) -> tuple[str, ...]:
    """Each as ROLE=NAME. A table of them will do too."""
    names: dict[str, str] = {}
    for one in (
        [f"{role}={name}" for role, name in value.items()] if isinstance(value, Mapping) else texts(value)
    ):
        role, _, name = (part.strip() for part in one.partition("="))
        if not name:
            raise ValueError(f"expected ROLE=NAME, such as {example}, not {quoted(one)}")
        if roles == ROLES and role in ("weight", "id", "name", "latitude", "longitude"):
            raise ValueError(f"the {role} has a flag of its own: --{role} {quoted(name)}")
        if names.setdefault(choice(*roles)(role), name) != name:
            raise ValueError(f"two columns are given for {role}; keep one")
    return tuple(f"{role}={name}" for role, name in names.items())


def weight_map(value: object) -> str:
    pairs = (
        (f"{word}={weight}" for word, weight in value.items()) if isinstance(value, Mapping) else texts(value)
    )
    if (spelled := ",".join(pairs)).lower() == RANK:
        return RANK
    parse_weight_map(spelled)
    return spelled


def local_time(value: object) -> float:
    """Hours after midnight."""
    return parse_local_time(str(value))


def number(low: float, high: float) -> Callable[[object], float]:
    def parse(value: object) -> float:
        result = _real(value)
        if not low <= result <= high:
            raise ValueError(f"must be from {low:g} to {high:g}, not {result:g}")
        return result

    return parse


def amount(quantity: Quantity, may_be_zero: bool = False) -> Callable[[object], float]:
    """A number is in bytes, bit/s, Wh or W. As text, the first two need their unit, being easy to mistake."""

    def parse(value: object) -> float:
        is_bare_watts = quantity in (WATTS, WATT_HOURS) and str(value).strip()[-1:].isdigit()
        result = (
            parse_amount(value, quantity) if isinstance(value, str) and not is_bare_watts else _real(value)
        )
        if not 0 <= result <= MAX_AMOUNT or not (result or may_be_zero):
            raise ValueError(f"must be {'at least' if may_be_zero else 'above'} 0 and at most {MAX_AMOUNT:g}")
        return result

    return parse


def charge(value: object) -> float | str:
    """Wh, or a percentage of the battery, which stays text."""
    if isinstance(value, str) and value.strip().endswith("%"):
        if not 0 <= (percent := parse_number(value.strip()[:-1])) <= 100:
            raise ValueError(f"must be from 0% to 100%, or in Wh, not {quoted(value)}")
        return f"{percent:.12g}%"
    return amount(WATT_HOURS, may_be_zero=True)(value)


def integer(low: int, high: int) -> Callable[[object], int]:
    def parse(value: object) -> int:
        result = _whole(value)
        if not low <= result <= high:
            raise ValueError(f"must be from {low} to {high}, not {quoted(value)}")
        return result

    return parse


def choice(*names: str) -> Callable[[object], str]:
    def parse(value: object) -> str:
        name = text(value).lower().replace("_", "-")
        if name not in names:
            raise ValueError(f"{quoted(value)} is not one of {', '.join(names)}{nearest_hint(name, names)}")
        return name

    return parse


def probability(value: object) -> float:
    if isinstance(value, str) and value.strip().endswith("%"):
        share = parse_number(value.strip()[:-1]) / 100
    else:
        share = _real(value)
    if not 0 <= share <= 1:
        raise ValueError(f"must be from 0 to 1, or a percentage such as 20%, not {quoted(value)}")
    return share


def time(value: object) -> Time:
    """An aware UTC datetime. 'now' is the current second."""
    if type(value).__name__ == "datetime64":  # numpy's, which flags alone should not have to import
        value = str(value)
    if isinstance(value, str):
        now = value.strip().lower() == "now"
        value = datetime.now(UTC).replace(microsecond=0) if now else parse_time(value)
    if not isinstance(value, date):
        raise ValueError(f"expected a time such as 2026-08-22T12:00:00Z, not {quoted(value)}")
    if value.year not in YEARS:
        raise ValueError(f"the year must be from {YEARS[0]} to {YEARS[-1]}, not {value.year}")
    return as_utc(value)


def duration(value: object) -> float:
    """Seconds. A bare number is seconds too."""
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif isinstance(value, str | clock_time):  # TOML reads an unquoted 01:30:00 as a time of day
        seconds = parse_duration(str(value))
    else:
        seconds = _real(value)
    if not 0 <= seconds <= MAX_DURATION_S:
        raise ValueError(f"must be from 0 seconds to 100 years, not {quoted(value)}")
    return seconds


def positive_duration(value: object) -> float:
    if (seconds := duration(value)) == 0:
        raise ValueError("must be longer than 0 seconds")
    return seconds


def moment(value: object) -> Time | float:
    """A time, or seconds after the start."""
    try:
        return duration(value)
    except ValueError as no_duration:
        try:
            return time(value)
        except ValueError:
            if isinstance(value, date) or re.search(r"\d[-/.]\w+[-/.]\d", str(value)):
                raise
            raise ValueError(f"{no_duration}; a time such as 2026-08-22T12:00Z will do too") from None


def _one_or_many(value: object) -> Iterable[object]:
    return value if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping) else [value]


def _real(value: object) -> float:
    if isinstance(value, str):
        return parse_number(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"expected a number, not {quoted(value)}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise ValueError(f"expected a finite number, not {result}")
    return result


def _whole(value: object) -> int:
    """Integers stay clear of float, which would round a large seed."""
    real = _real(value)
    if isinstance(value, numbers.Integral) or (isinstance(value, str) and value.strip().isdecimal()):
        return int(value)
    if not real.is_integer():
        raise ValueError(f"expected a whole number, not {quoted(value)}")
    return int(real)

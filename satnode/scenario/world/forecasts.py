"""Reading the forecast and the sky that a scenario names."""

import hashlib
from collections.abc import Sequence

from satnode.errors import InputError
from satnode.inputs.sources.archives import is_workbook
from satnode.inputs.sources.files import read_content
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted
from satnode.scenario.examples import file_of
from satnode.scenario.settings import Scenario
from satnode.scenario.world.weather import DRAW, Sky, Weather
from satnode.words import counted, listing


def load_weather(
    scenario: Scenario, notes: list[str], ids: Sequence[str]
) -> tuple[Weather | None, Sky | None]:
    """`ids` are those of all locations, including any that events add."""
    if scenario.sky == DRAW and not scenario.clouds:
        raise InputError("--sky draw needs a forecast to draw from; give --clouds FILE, or --sky FILE")
    weather = _read("--clouds", scenario.clouds, notes, ids) if scenario.clouds else None
    if scenario.sky is None:
        return weather, None
    observed = None if scenario.sky == DRAW else _read("--sky", [scenario.sky], notes, ids)
    return weather, Sky(observed, weather, scenario.seed)


def _read(flag: str, sources: Sequence[str], notes: list[str], ids: Sequence[str]) -> Weather:
    from satnode.inputs.clouds.read import read_forecast

    paths = list(map(file_of, sources))
    forecast = read_forecast(paths, notes)
    _note_strangers(flag, forecast.ids, ids, notes)
    return Weather(forecast, hashlib.sha256(b"".join(map(_fingerprint, paths))).digest())


def _note_strangers(flag: str, named: frozenset[str], ids: Sequence[str], notes: list[str]) -> None:
    """A table may name a cell such as 7#3 by its area, 7, and may spell that as 7.0."""
    known = {*ids, *(one.rpartition("#")[0] for one in ids)} if named else set()
    if not (strangers := sorted(one for one in named if not {one, one.removesuffix(".0")} & known)):
        return
    examples = listing(list(map(quoted, strangers)), 3)
    if len(strangers) < len(named):
        notes.append(
            f"{flag} names {counted(len(strangers), 'location')} that the scenario lacks: {examples}"
        )
    else:
        notes.append(
            f"{flag} names none of the scenario's locations: it has {examples}, and their ids are"
            f" {listing(list(map(quoted, ids[:3])))} and so on; choose the ids with --id, or give coordinates"
        )


def _fingerprint(path: str) -> bytes:
    """It is the same however the file is packed or ends its lines, and for a workbook's plain form."""
    reading = Reading(path, [])
    if is_workbook(data := read_content(reading)):
        from satnode.inputs.tables.workbook import read_workbook

        data = read_workbook(reading, data).plain().encode()
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).digest()

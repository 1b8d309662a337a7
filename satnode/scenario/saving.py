"""Writing a scenario back, with its inputs."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

from satnode.inputs.sources.files import read_bytes
from satnode.scenario.examples import file_of
from satnode.scenario.files import FORMAT, with_sources
from satnode.scenario.settings import SETTINGS, Scenario
from satnode.scenario.settings.events import Event
from satnode.words import iso_time


def to_plain(scenario: Scenario) -> dict[str, Any]:
    """The given settings as JSON and TOML can hold them. `Scenario(**to_plain(s)) == s`."""
    return _plain_settings(scenario._given)


def bundle(scenario: Scenario, folder: Path) -> Path:
    """Write `folder/scenario.toml`, with a copy of each input beside it, and return its path."""
    import tomli_w

    def copy(role: str, source: str) -> str:
        # The prefix keeps the copies apart from a run's own locations.csv.
        name = f"input-{role}{Path(file_of(source)).suffix}"
        (folder / name).write_bytes(contents[source])
        return name

    sources = filter(None, (*scenario.orbits, scenario.locations, scenario.pairs, scenario.stations))
    contents = {source: read_bytes(file_of(source)) for source in sources}  # all, before one is overwritten
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "scenario.toml"
    path.write_text(
        tomli_w.dumps({"format": FORMAT, **to_plain(with_sources(scenario, copy))}), encoding="utf-8"
    )
    return path


def _plain_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    return {SETTINGS[name].key: _plain(value) for name, value in given.items()}


def _plain(value: object) -> object:
    match value:
        case datetime():
            return iso_time(value)
        case Event():
            return {key: _plain(field) for key, field in asdict(value).items() if field is not None}
        case tuple():
            return list(map(_plain, value))
        case Mapping():
            return {pattern: _plain_settings(own) for pattern, own in value.items()}
    return value

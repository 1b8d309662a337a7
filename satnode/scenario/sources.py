"""The sources that a scenario names, and the files that they consist of."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from satnode.inputs.memory import MemoryFile
from satnode.inputs.sources.files import Snapshot, parts_beside, read_bytes
from satnode.scenario.examples import file_of
from satnode.scenario.settings import Scenario
from satnode.scenario.world.handover import HANDOVER_FILE
from satnode.scenario.world.weather import DRAW

_SETTINGS = (
    "orbits",
    "locations",
    "pairs",
    "stations",
    "contacts",
    "aeossp",
    "regional",
    "clouds",
    "sky",
    "after",
    "failed",
)


class InputFile(NamedTuple):
    name: str
    copy: str
    """Its path within a saved scenario's folder."""
    content: bytes

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


def listed(sources: str | tuple[str, ...] | None) -> tuple[str, ...]:
    return (sources,) if isinstance(sources, str) else sources or ()


def _roles(scenario: Scenario, setting: str) -> dict[str, str]:
    if (given := getattr(scenario, setting)) == DRAW and setting == "sky":
        return {}
    if isinstance(given, str):
        return {setting: given}
    return {f"{setting}-{number}": source for number, source in enumerate(listed(given), 1)}


def sources_of(scenario: Scenario) -> dict[str, str]:
    """Each source by its role: orbits-1, orbits-2, locations and so on."""
    return {role: source for setting in _SETTINGS for role, source in _roles(scenario, setting).items()}


def with_sources(scenario: Scenario, rename: Callable[[str, str], str]) -> Scenario:
    """The scenario with `rename(role, source)` in place of each source."""
    renamed: dict[str, object] = {}
    for setting in _SETTINGS:
        names = [rename(role, source) for role, source in _roles(scenario, setting).items()]
        if names:
            renamed[setting] = names[0] if len(names) == 1 else names
    return scenario.replace(**renamed)


def snapshot_of(scenario: Scenario) -> Snapshot:
    """A new one, unless the scenario is a loaded world's or was made from one."""
    return scenario._snapshot or Snapshot()


def input_files(scenario: Scenario) -> list[InputFile]:
    """Every file of every source. Those of a loaded world's scenario are as they were when it was loaded."""
    with snapshot_of(scenario).in_use():
        return [
            InputFile(str(name), copy, read_bytes(file_of(name)))
            for role, source in sources_of(scenario).items()
            for name, copy in _parts(role, source).items()
        ]


def copy_name(role: str, source: str) -> str:
    """The prefix keeps the copies apart from a run's own locations.csv."""
    suffix = source.suffix if isinstance(source, MemoryFile) else Path(file_of(source)).suffix
    return f"input-{role}{suffix}"


def _parts(role: str, source: str) -> dict[str, str]:
    """The files of one source, each with the path of its copy."""
    copy = copy_name(role, source)
    if files := _files_of_folder(role):
        return {str(Path(source, name)): f"{copy}/{name}" for name in files}
    beside = parts_beside(file_of(source))
    return {source: copy} | {name: f"input-{role}{ending}" for ending, name in beside.items()}


def _files_of_folder(role: str) -> Iterable[str]:
    """What is read from a source that is a folder."""
    if role in ("aeossp", "regional"):
        from satnode.inputs import aeossp, regional

        return aeossp.FILES if role == "aeossp" else regional.FILES
    return (HANDOVER_FILE,) if role == "after" else ()

"""Scenario files: reading them, and laying flags over them."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from satnode.errors import InputError
from satnode.inputs.memory import MemoryFile
from satnode.inputs.order_words import is_shape_text
from satnode.inputs.sources.files import read_text
from satnode.inputs.text.reading import LATEST_RULES
from satnode.inputs.text.safe_text import printable, quoted
from satnode.inputs.text.spelling import nearest_hint
from satnode.scenario.checks import COLUMNS, FLEET_INPUTS, GROUND_INPUTS
from satnode.scenario.examples import BUILT_IN_CITIES, DEFAULT_EXAMPLE, EXAMPLES, FOLDER
from satnode.scenario.settings import Scenario, parse_settings
from satnode.scenario.sources import copy_name, sources_of, with_sources

FORMAT = 3
MAX_CHARACTERS = 10**7  # some hundred thousand events; anything longer is another kind of file

# The settings of a file or an example that give way when an input is given over it.
_REPLACES = {
    "orbits": ("walker", "altitude", "ltan", "pairs", "input_rules"),
    "walker": ("orbits", "pairs"),
    "locations": (*COLUMNS, "pairs", "input_rules"),
    "pairs": (*FLEET_INPUTS, *GROUND_INPUTS, "input_rules"),
    "stations": ("station_column", "input_rules"),
    "contacts": ("input_rules",),
    "aeossp": (*FLEET_INPUTS, *GROUND_INPUTS, "pairs", "start", "duration", "step"),
    "regional": (*FLEET_INPUTS, *GROUND_INPUTS, "pairs", "start", "duration", "step"),
    "after": ("start", "failed"),
}


def read_scenario(path: str | Path) -> Scenario:
    """A TOML file whose keys mirror the flags. Its paths come back absolute."""
    shown = printable(str(path))
    text = read_text(str(path), [])
    settings: dict[str, Any] = {}
    folder = Path(path).absolute().parent
    table = _parse_toml(text, shown)
    _anchor_areas(table.get("events"), folder)
    for key, value in sorted(table.items(), key=lambda item: item[0] != "format"):
        try:
            parsed = _check_format(value) if key == "format" else parse_settings({key: value})
            if parsed.keys() & settings.keys():
                raise InputError(f"{key} is given twice, in two spellings; keep one")
        except InputError as error:
            raise InputError(f"{shown}{_line_of(text, key, str(error))}: {printable(str(error))}") from None
        settings |= parsed
    scenario = Scenario(**settings)
    written_as = table.get("format", FORMAT)
    if written_as < LATEST_RULES and "input_rules" not in settings and _is_saved(scenario):
        scenario = scenario.replace(input_rules=written_as)
    return with_sources(scenario, lambda _, source: source if _is_named(source) else str(folder / source))


def _anchor_areas(events: object, folder: Path) -> None:
    """An event reads the file of its area as it is parsed, so the name must be made absolute before."""
    for event in events if isinstance(events, list) else ():
        area = event.get("area") if isinstance(event, dict) else None
        if isinstance(area, str) and area.strip() and not area.startswith("~") and not is_shape_text(area):
            event["area"] = str(folder / area)


def _is_saved(scenario: Scenario) -> bool:
    """Whether satnode wrote it, beside copies of its inputs. Those must be read as they were then."""
    sources = sources_of(scenario)
    return bool(sources) and all(source == copy_name(role, source) for role, source in sources.items())


def resolve(
    source: Scenario | str | Path | None = None, example: str | None = None, **overrides: Any
) -> Scenario:
    """A scenario, file or example with `overrides` laid over it; None means "not given".

    Without a file, inputs that are not given at all come from the default example, and satellites that are
    given nothing to observe get the built-in cities.
    """
    given = parse_settings(overrides)
    if source is not None and example is not None:
        raise InputError("give a scenario file or --example, not both")
    if isinstance(source, str | Path):
        return _overlay(read_scenario(source), given)
    if example is not None:
        return _over_example(example, given)
    scenario = _overlay(source or Scenario(), given)
    if scenario._is_a_benchmark:
        return scenario
    if not (scenario.orbits or scenario.walker or scenario.locations or scenario.pairs):
        return _over_example(DEFAULT_EXAMPLE, scenario._given)
    if scenario.locations and not (scenario.orbits or scenario.walker or scenario.pairs):
        raise InputError(
            "--locations needs satellites: add --orbits FILE, or generate some with --walker 53:24/4/1"
        )
    if not (scenario.locations or scenario.cell_km or scenario.pairs):
        return scenario.replace(locations=BUILT_IN_CITIES, weight=scenario.weight or "population")
    return scenario


def read_example(name: str) -> Scenario:
    if name not in EXAMPLES:
        raise InputError(
            f"there is no example {quoted(name)}, only {', '.join(EXAMPLES)}{nearest_hint(name, EXAMPLES)}"
        )
    return read_scenario(FOLDER / f"{name}.toml")


def _over_example(name: str, given: Mapping[str, Any]) -> Scenario:
    base = read_example(name)
    if "cell_km" in given and not base.swath_km:  # its cities have no area to cover, so the globe is meant
        base = base.replace(**dict.fromkeys(GROUND_INPUTS))
    return _overlay(base, given)


def _overlay(base: Scenario, given: Mapping[str, Any]) -> Scenario:
    replaced = [old for name, olds in _REPLACES.items() if given.get(name) for old in olds]
    replaced += ["links"] if given.get("contacts") else ["contacts"] if given.get("links") == "always" else []
    return base.replace(**{**dict.fromkeys(replaced), **given})


def _is_named(source: str) -> bool:
    """Whether it is no path, and so the same from any folder."""
    return (
        isinstance(source, MemoryFile) or source == BUILT_IN_CITIES or source.lower().startswith("celestrak:")
    )


def _parse_toml(text: str, shown: str) -> dict[str, Any]:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{shown}: a scenario file has at most {MAX_CHARACTERS:,} characters; is this one?")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{shown}: nested too deeply for a scenario file") from None
    except ValueError as error:
        raise InputError(f"{shown}{_explain_toml(text, str(error))}") from None


def _explain_toml(text: str, message: str) -> str:
    place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", message)
    if not place:
        return f": not valid TOML: {printable(message)}"
    line = text.split("\n")[int(place[2]) - 1].strip()
    if odd := re.search(r"[^\S \t\n]", text.split("\n")[int(place[2]) - 1]):
        kind = unicodedata.name(odd[0], "control character").lower()
        remedy = f"it has a {kind} (U+{ord(odd[0]):04X}); type a plain space"
    elif "=" not in line and not line.startswith("["):
        remedy = "a scenario file has lines of key = value, and data files go after --orbits or --locations"
    elif "\\" in line:
        remedy = "write paths with / or in single quotes"
    else:
        remedy = 'text and durations need straight quotes, as in duration = "24h"'
    return f", line {place[2]}: not valid TOML ({printable(place[1])}) in {quoted(line)}; {remedy}"


def _check_format(value: object) -> dict[str, Any]:
    if type(value) is not int or value < 1:
        raise InputError(f"format must be a number from 1 to {FORMAT}, not {quoted(value)}")
    if value > FORMAT:
        raise InputError(
            f"format {value} is from a later satnode; this one reads up to format {FORMAT}, so upgrade it"
        )
    return {}


def _line_of(text: str, key: str, message: str) -> str:
    """', line N' for the line that sets `key`, or that opens the event which `message` is about."""
    lines = text.split("\n")
    sets_key = re.compile(rf"""\s*\[*\s*["']?{re.escape(key)}["']?\s*[=.\]]""")
    found = [number for number, line in enumerate(lines, 1) if sets_key.match(line)]
    if event := re.match(r"events: event (\d+)", message):
        found = found[int(event[1]) - 1 :] or found
    return f", line {found[0]}" if found else ""

"""What `--vary` asks for. Each varied setting has some levels, and each combination of those is a variant."""

from __future__ import annotations

import csv
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Real
from pathlib import Path
from typing import Any

from satnode.errors import InputError
from satnode.inputs.sources.files import Snapshot
from satnode.inputs.text.safe_text import printable, quoted
from satnode.scenario.files import resolve
from satnode.scenario.load import load_world
from satnode.scenario.saving import to_plain
from satnode.scenario.settings import (
    ENGINE,
    LINK,
    PROTOCOL,
    SETTINGS,
    Scenario,
    name_of_setting,
    parse_settings,
)
from satnode.scenario.world import World

MAX_VARIANTS = 1000  # each is loaded before the work begins, and goes to every worker
NOT_SET = "none"

_SET_BY_METHODS = dict.fromkeys(
    ["protocol", "pacing", "arbiter"], "each method sets its own, so list them in --methods"
)
_CANNOT_VARY = {
    "seed": "the seeds are counted by --seeds",
    **_SET_BY_METHODS,
    **dict.fromkeys(["engine", "speed"], "every comparison is simulated"),
}


@dataclass(frozen=True)
class Level:
    """One value of a varied setting."""

    label: str
    """As the user wrote it."""
    value: Any
    """As the scenario holds it, or None for the setting's default."""

    @property
    def number(self) -> float | None:
        return float(self.value) if isinstance(self.value, int | float) else None


Levels = Mapping[str, Sequence[Level]]
"""By the name of the setting."""


@dataclass(frozen=True)
class Variant:
    levels: Mapping[str, Level]
    world: World
    problem: int
    """The place of the first variant that differs from this one only in how the plan is negotiated.

    Such variants have the same optimum, so they share their upper bound and their central solvers' plans.
    """


def split_flags(texts: Iterable[str]) -> list[tuple[str, str]]:
    """Each FLAG=A,B,C as the flag and the rest."""
    parts = [text.partition("=") for text in texts]
    for flag, _, rest in parts:
        if not rest.strip():
            raise InputError(f"vary: expected FLAG=A,B,C, such as loss=0,0.1,0.2, not {quoted(flag)}")
    return [(flag.strip().lstrip("-"), rest) for flag, _, rest in parts]


def parse_levels(vary: Iterable[tuple[str, object]]) -> Levels:
    levels: dict[str, list[Level]] = {}
    try:
        for key, values in vary:
            name = name_of_setting(key)
            if name in levels:
                raise InputError(f"{key} is varied twice; list all its values at once")
            if name in _CANNOT_VARY:
                raise InputError(f"{key} cannot be varied: {_CANNOT_VARY[name]}")
            levels[name] = _levels_of(name, values)
    except InputError as error:
        raise InputError(f"vary: {error}") from None
    if (count := math.prod(map(len, levels.values()))) > MAX_VARIANTS:
        raise InputError(f"vary: {count:,} combinations are more than the limit of {MAX_VARIANTS:,}")
    return levels


def _levels_of(name: str, values: object) -> list[Level]:
    key = SETTINGS[name].key
    if isinstance(values, str):  # a value that has a comma of its own stands in double quotes
        values = [one.strip() for one in next(csv.reader([printable(values)], skipinitialspace=True), [])]
    if not isinstance(values, Iterable) or not (levels := [_level(name, given) for given in values]):
        raise InputError(f"{key} needs a list of values")
    for place, level in enumerate(levels):
        if any(level.value == other.value or level.label == other.label for other in levels[:place]):
            raise InputError(f"{key} has the value {quoted(level.label)} twice")
    return levels


def _level(name: str, given: object) -> Level:
    if given is None or (isinstance(given, str) and given.lower() == NOT_SET):
        return Level(NOT_SET, None)
    scenario = Scenario(**{name: given})
    is_as_typed = isinstance(given, Real) or (isinstance(given, str) and "\n" not in given)
    shown = str(given) if is_as_typed else to_plain(scenario)[SETTINGS[name].key]
    if isinstance(shown, list) and len(shown) == 1:
        shown = shown[0]
    return Level(shown if isinstance(shown, str) else json.dumps(shown), getattr(scenario, name))


def load_variants(
    source: Scenario | str | Path | None, example: str | None, settings: Mapping[str, Any], levels: Levels
) -> list[Variant]:
    """In the order of nested loops, with the first setting outermost. Each file is read only once."""
    given, snapshot = parse_settings(settings), Snapshot()
    if ignored := [name for name in _SET_BY_METHODS if name in given]:
        raise InputError(f"{ignored[0]}: {_SET_BY_METHODS[ignored[0]]}")
    if both := [SETTINGS[name].key for name in levels if name in given]:
        raise InputError(f"vary: {both[0]} is also given by itself; leave that out")
    variants: list[Variant] = []
    first_with: dict[tuple[str, ...], int] = {}
    for place, combination in enumerate(product(*levels.values())):
        chosen = dict(zip(levels, combination, strict=True))
        values = {name: level.value for name, level in chosen.items()}
        try:
            with snapshot.in_use():
                scenario = resolve(source, example, **given, **values).replace(**values, engine="sim")
            world = load_world(scenario._reading_from(scenario._snapshot or snapshot))
        except InputError as error:
            raise blaming(chosen, error) from None
        problem = tuple(level.label for name, level in chosen.items() if shapes_the_problem(name))
        variants.append(Variant(chosen, world, first_with.setdefault(problem, place)))
    return variants


def shapes_the_problem(name: str) -> bool:
    return SETTINGS[name].group not in (PROTOCOL, LINK, ENGINE)


def in_words(levels: Mapping[str, Level]) -> str:
    return ", ".join(f"{SETTINGS[name].key} = {level.label}" for name, level in levels.items())


def blaming(levels: Mapping[str, Level], error: InputError) -> InputError:
    return InputError(f"with {printable(in_words(levels))}: {error}") if levels else error

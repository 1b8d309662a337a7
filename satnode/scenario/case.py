"""A world from a source that is the whole problem. Settings may repeat it, but not contradict it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from satnode.errors import InputError
from satnode.inputs.case import Case
from satnode.inputs.text.safe_text import printable
from satnode.scenario.checks import slots_of
from satnode.scenario.fleet import own_settings, selected
from satnode.scenario.settings import INPUT, LIMITS, SETTINGS, TIME, Scenario, parse_settings
from satnode.scenario.world import World


def world_of_case(scenario: Scenario, case: Case, setting: str) -> World:
    """`setting` is the one that names the case."""
    fixed = {name for name, known in SETTINGS.items() if known.group in (INPUT, TIME)} - {
        setting,
        "select",
        "contacts",
    }
    limits = {name for name, known in SETTINGS.items() if known.group == LIMITS}
    of_fleet = limits & set(case.settings)
    scenario = _ruled(scenario, case.settings, (fixed | of_fleet) - set(case.defaults), setting)
    scenario = scenario.replace(
        **{name: value for name, value in case.defaults.items() if name not in scenario._given}
    )
    ids, names = tuple(case.elements), tuple(elements.name for elements in case.elements.values())
    kept = selected(scenario.select, ids, names)
    world = World(
        scenario,
        satellites=tuple(ids[row] for row in kept),
        satellite_names=tuple(names[row] for row in kept),
        locations=case.locations,
        given_areas=case.areas,
        slots=slots_of(scenario),
        elements=tuple(case.elements[ids[row]] for row in kept),
    )
    given = own_settings(scenario, world.satellites, world.satellite_names)
    ruled = {
        row: _ruled(given.get(row, scenario), case.limits[satellite], limits - of_fleet, setting)
        for row, satellite in enumerate(world.satellites)
    }
    return replace(world, own_settings=ruled)


def _ruled(scenario: Scenario, rules: Mapping[str, Any], fixed: set[str], setting: str) -> Scenario:
    """With the case's settings. Those of `fixed` that it does not mention must keep their defaults."""
    try:
        rules = parse_settings(rules)
    except InputError as error:
        raise InputError(f"{printable(getattr(scenario, setting))}: {error}") from None
    for name, value in scenario._given.items():
        if name in fixed and value != rules.get(name, SETTINGS[name].default):
            raise InputError(
                f"--{SETTINGS[name].key} contradicts --{setting}, the whole scenario; leave it out"
            )
    return scenario.replace(**rules)

"""Read a scenario's files and check the whole, so that bad input is refused before any process starts."""

from dataclasses import replace

import numpy as np

from location_broker.protocol.utility import SetFunction
from satnode.errors import InputError
from satnode.geometry.crosslinks import crosslinks
from satnode.inputs.places.read import Columns, Places, read_places
from satnode.inputs.sources.files import read_bytes
from satnode.inputs.text.safe_text import printable, quoted
from satnode.model.problem import Locations, Pairs, Slots
from satnode.scenario.assumptions import check_assumptions
from satnode.scenario.checks import (
    check_crafts,
    check_image_sizes,
    check_inputs,
    check_size,
    note_idle_settings,
    note_long_step,
    slots_of,
)
from satnode.scenario.digest import digest_of
from satnode.scenario.examples import BUILT_IN_CITIES, file_of, is_example
from satnode.scenario.fleet import load_fleet, matching, own_settings, selected, with_satellite_lists
from satnode.scenario.settings import Scenario
from satnode.scenario.settings.events import Event
from satnode.scenario.sources import input_files, listed, snapshot_of
from satnode.scenario.tasks import task_of
from satnode.scenario.world import World
from satnode.scenario.world.after import end_of, fitted, read_handover
from satnode.scenario.world.fitness import beyond_slots, check_orders
from satnode.scenario.world.forecasts import load_weather
from satnode.scenario.world.sweeping import has_swath


def load_world(scenario: Scenario) -> World:
    """Each source is read once: the world's scenario, and any made from it, keeps to the same bytes."""
    snapshot = snapshot_of(scenario)
    with snapshot.in_use():
        return _load(scenario._reading_from(snapshot))


def _load(scenario: Scenario) -> World:
    notes: list[str] = []
    if handover := read_handover(scenario, notes):
        scenario = scenario.replace(start=end_of(handover))
    world = _with_events(_with_contacts(_read(scenario, notes), notes), notes)
    weather, sky = load_weather(scenario, notes, world.locations.ids)
    handover = handover and fitted(handover, world.satellites, world.locations, notes)
    world = _with_crosslinks(replace(world, weather=weather, sky=sky, handover=handover))
    function = _utility_function(world)
    check_orders(world, notes)
    if "protocol" not in scenario._given and (beyond_slots(world) or sky or world.crosslinks is not None):
        world = replace(world, scenario=world.scenario.replace(protocol="schedule"))
    if world.elements:
        check_crafts(world, notes)
        check_size(world)
        note_long_step(world, notes)
    else:
        check_image_sizes(world, notes)
    if function is not None:
        check_assumptions(world, function)
    note_idle_settings(scenario, notes)
    hashes = {file.name: file.sha256 for file in input_files(scenario)}
    return replace(world, notes=tuple(notes), inputs=hashes, digest=digest_of(world))


def _read(scenario: Scenario, notes: list[str]) -> World:
    if folder := scenario.aeossp or scenario.regional:
        from satnode.inputs import aeossp, regional
        from satnode.scenario.case import world_of_case

        name, reader = ("aeossp", aeossp) if scenario.aeossp else ("regional", regional)
        return world_of_case(scenario, reader.read_case(folder, notes), name)
    check_inputs(scenario)
    world = _from_pairs(scenario, scenario.pairs, notes) if scenario.pairs else _from_orbits(scenario, notes)
    return replace(world, own_settings=own_settings(world.scenario, world.satellites, world.satellite_names))


def _from_orbits(scenario: Scenario, notes: list[str]) -> World:
    offset_s = slots_of(scenario).offset_s
    fleet, start = load_fleet(scenario, float(offset_s[-1]), notes)
    places, stations = places_of(scenario, notes, takes_strips(scenario)), stations_of(scenario, notes)
    world = World(
        scenario.replace(start=start),
        satellites=tuple(str(elements.number) for elements in fleet),
        satellite_names=tuple(elements.name for elements in fleet),
        locations=places.locations,
        slots=Slots(start, offset_s),
        elements=tuple(fleet),
        stations=_with_antennas(stations.locations, scenario.antennas) if stations else None,
        columns=places.columns,
    )
    return with_satellite_lists(world, notes)


def takes_strips(scenario: Scenario) -> bool:
    """Whether any satellite is given a swath."""
    return any(map(has_swath, (scenario, *(Scenario(**own) for own in scenario.satellites.values()))))


def _with_antennas(stations: Locations, default: int | None) -> Locations:
    if default is None:
        return stations
    own = np.full(len(stations), np.nan) if stations.antennas is None else stations.antennas
    return replace(stations, antennas=np.nan_to_num(own, nan=default))


def places_of(scenario: Scenario, notes: list[str], as_areas: bool = False) -> Places:
    """With `as_areas`, each polygon, line or circle stays one location, which has an outline."""
    if scenario.locations is None:
        from satnode.inputs.places.cells import globe_cells

        assert scenario.cell_km is not None
        return Places(globe_cells(scenario.cell_km), {}, need_library=False)
    columns = Columns(
        *(scenario.weight, scenario.id, scenario.name, scenario.latitude, scenario.longitude),
        roles=dict(one.split("=", 1) for one in scenario.column),
        weight_map=scenario.weight_map,
        rules=scenario.input_rules,
    )
    paths = list(map(file_of, listed(scenario.locations)))
    built_in = [path for path in paths if is_example(read_bytes(path))]
    places = read_places(paths, columns, notes, scenario.cell_km, built_in, as_areas)
    if scenario.locations == BUILT_IN_CITIES:
        notes.append(
            f"no --locations given: observing {len(places.locations)} built-in cities, weighted by population"
        )
    return places


def stations_of(scenario: Scenario, notes: list[str]) -> Places | None:
    if not scenario.stations:
        return None
    roles = dict(one.split("=", 1) for one in scenario.station_column)
    columns = Columns(
        name=roles.get("name"),
        latitude=roles.get("latitude"),
        longitude=roles.get("longitude"),
        roles=roles,
        of_stations=True,
        rules=_rules_of_links(scenario),
    )
    return read_places(listed(scenario.stations), columns, notes)


def _rules_of_links(scenario: Scenario) -> int:
    """The first release read neither stations nor contacts, so their earliest rules are the second."""
    return max(scenario.input_rules, 2)


def _from_pairs(scenario: Scenario, path: str, notes: list[str]) -> World:
    from satnode.inputs.pairs import read_pairs

    table = read_pairs(path, notes, scenario.input_rules)
    start = table.slots.start or scenario.start
    if scenario.start not in (None, start):
        raise InputError(
            f"{printable(path)}: its times begin at {table.slots.label(0)}, so leave --start out"
        )
    world = World(
        scenario.replace(start=start),
        satellites=table.satellites,
        satellite_names=table.satellite_names,
        locations=table.locations,
        slots=Slots(start, table.slots.offset_s),
        ready_made=table.pairs,
    )
    if len(table.pairs):
        world = replace(world, utility_scale=float(np.median(table.pairs.value)))
    return _selected(world, table.pairs) if scenario.select else world


def _selected(world: World, pairs: Pairs) -> World:
    ids, names = world.satellites, world.satellite_names
    kept = selected(world.scenario.select, ids, names)
    pairs = pairs.take(np.isin(pairs.satellite, kept))
    return replace(
        world,
        satellites=tuple(ids[row] for row in kept),
        satellite_names=tuple(names[row] for row in kept),
        ready_made=replace(pairs, satellite=np.searchsorted(kept, pairs.satellite)),
    )


def _with_contacts(world: World, notes: list[str]) -> World:
    if (path := world.scenario.contacts) is None:
        return world
    from satnode.inputs.contacts.read import read_contact_plan

    if world.scenario._given.get("links") == "always":
        raise InputError("--contacts contradicts --links always; leave one out")
    if world.slots.start is None:
        raise InputError("--contacts has times, and these pairs have none; give --start")
    fleet = world.satellites, world.satellite_names
    plan = read_contact_plan(
        path, *fleet, world.slots.start, world.horizon_s, notes, _rules_of_links(world.scenario)
    )
    return replace(world, contact_table=plan.ground, crosslinks=plan.crosslinks or None)


def _with_crosslinks(world: World) -> World:
    """Those that a table of contacts gives take the place of those that are worked out."""
    if (reach_km := world.scenario.crosslink_km) is None or world.crosslinks is not None:
        return world
    if world.scenario._given.get("links") == "always":
        raise InputError("--crosslink-km contradicts --links always; leave one out")
    if not world.elements or world.slots.start is None:
        raise InputError("--crosslink-km needs orbits; with --pairs, give --contacts a column 'peer'")
    return replace(world, crosslinks=crosslinks(world.elements, world.slots.start, world.horizon_s, reach_km))


def _with_events(world: World, notes: list[str]) -> World:
    """Check every event, and apply those that change the locations, in order of time."""
    events = world.scenario.events
    timed = sorted((world.slot_at(event.at), number, event) for number, event in enumerate(events, 1))
    for slot, number, event in timed:
        try:
            _check_nodes(world, event)
            if event.location is not None:
                world = world.tasked(task_of(event, world.slots.start, str(number), slot))
        except InputError as error:
            raise InputError(f"event {number} ({event.action}): {error}") from None
    if late := [number for slot, number, _ in timed if slot == len(world.slots)]:
        notes.append(
            f"{len(late)} of {len(events)} events come after the last slot, beginning with event {late[0]};"
            " lengthen --duration to plan past them"
        )
    return world


def _check_nodes(world: World, event: Event) -> None:
    if event.satellite is not None and event.satellite not in world.satellites:
        meant = matching(event.satellite, world.satellites, world.satellite_names, "satellite")[0]
        raise InputError(
            f"give the satellite by its id, such as {quoted(world.satellites[meant])},"
            f" not {quoted(event.satellite)}"
        )
    if event.peer is not None and (event.peer not in world.satellites or event.broker):
        raise InputError(
            f"peer must be the id of a satellite, with no broker beside it; not {quoted(event.peer)}"
        )
    if isinstance(brokers := world.scenario.brokers, int) and (event.broker or 0) > brokers:
        raise InputError(f"there is no broker {event.broker}; --brokers is {brokers}")


def _utility_function(world: World) -> SetFunction | None:
    try:
        return world.utility.function
    except ValueError as error:
        raise InputError(printable(str(error))) from None

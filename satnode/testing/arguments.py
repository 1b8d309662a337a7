"""Reading what a test asks for, and refusing what cannot be meant."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import partial
from typing import TypeVar

from location_broker.protocol.wire import Task
from satnode.engines.orders import Node
from satnode.errors import InputError
from satnode.inputs.text.safe_text import quoted
from satnode.satellite.core.briefing import Briefing
from satnode.scenario.alone import index_of
from satnode.scenario.fleet import matching
from satnode.scenario.settings import values
from satnode.scenario.settings.events import parse_event
from satnode.scenario.tasks import task_of
from satnode.scenario.world import World
from satnode.scenario.world.lists import fitting, listed_names

Duration = str | float | timedelta
Moment = Duration | datetime
Id = str | int
T = TypeVar("T")


def parsed(name: str, parse: Callable[[object], T], value: object) -> T:
    try:
        return parse(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def satellite_node(briefing: Briefing, satellite: Id) -> Node:
    return Node.satellite(index_of(briefing.world, str(satellite)), briefing.world.satellites)


def broker_node(briefing: Briefing, broker: int) -> Node:
    return Node.broker(parsed("broker", values.integer(1, briefing.terms.brokers), broker))


def one_node(briefing: Briefing, satellite: Id | None, broker: int | None) -> Node:
    if satellite is not None and broker is None:
        return satellite_node(briefing, satellite)
    if broker is not None and satellite is None:
        return broker_node(briefing, broker)
    raise InputError("name one node, with either satellite= or broker=")


def nodes_without(briefing: Briefing, without: Id | Iterable[Id]) -> list[Node]:
    """The brokers, then the satellites."""
    names = without if isinstance(without, Iterable) and not isinstance(without, str) else [without]
    left_out, satellites = {satellite_node(briefing, name) for name in names}, briefing.world.satellites
    fleet = (Node.satellite(row, satellites) for row in range(len(satellites)))
    brokers = map(Node.broker, range(1, briefing.terms.brokers + 1))
    return [*brokers, *(node for node in fleet if node not in left_out)]


def window_at(briefing: Briefing, time: Moment) -> int:
    world, moment = briefing.world, parsed("reach", values.moment, time)
    window = briefing.window_at(moment)
    if isinstance(moment, datetime) and world.slots.start:
        moment = (moment - world.slots.start).total_seconds()
    if isinstance(moment, float) and not 0 <= moment <= world.horizon_s:
        raise InputError(f"reach: {quoted(str(time))} is outside the run, which lasts {world.horizon_s:g} s")
    return window


def task_for(world: World, action: str, location: Id, **keys: object) -> Task:
    """The keys are those of an event, with None for what is not given."""
    given = {key: value for key, value in keys.items() if value is not None}
    event = parsed(action, parse_event, {"at": 0, "action": action, "location": location, **given})
    ids, names = world.satellites, world.satellite_names
    for name in (
        listed_names(event.satellites, partial(fitting, ids=ids, names=names)) if event.satellites else ()
    ):
        matching(name, ids, names, "satellite")
    return task_of(event, world.slots.start, secrets.token_hex(8))

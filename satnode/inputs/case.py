"""What a reader returns if its source is a whole problem: fleet, limits, locations and horizon."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from satnode.geometry.elements import Elements
from satnode.model.areas import Area
from satnode.model.problem import Locations


class Case(NamedTuple):
    """Settings go by the names of `Scenario`'s keyword arguments."""

    settings: Mapping[str, Any]
    elements: Mapping[str, Elements]
    """By satellite id, as are the limits."""
    limits: Mapping[str, Mapping[str, Any]]
    locations: Locations
    areas: Mapping[str, Area] = MappingProxyType({})
    """By location id, if the source prescribes their cells."""
    defaults: Mapping[str, Any] = MappingProxyType({})
    """Settings that hold unless the user gives others."""

"""What a reader returns if its source is a whole problem: fleet, limits, locations and horizon."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from satnode.geometry.elements import Elements
from satnode.model.problem import Locations


class Case(NamedTuple):
    """Settings go by the names of `Scenario`'s keyword arguments."""

    settings: Mapping[str, Any]
    elements: Mapping[str, Elements]
    """By satellite id, as are the limits."""
    limits: Mapping[str, Mapping[str, Any]]
    locations: Locations

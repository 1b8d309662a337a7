"""Who hosts which location, who has to talk to whom, and when. It follows from the public orbits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from location_broker.protocol.placement import CAP_HOST, broker_of
from location_broker.protocol.wire import Span
from satnode.errors import InputError
from satnode.model.arrays import Ints
from satnode.model.problem import rows_by
from satnode.scenario.settings import EACH
from satnode.scenario.world import World


def brokers_asked(world: World) -> int | None:
    """The number of brokers that the scenario asks for, if it does."""
    asked = world.scenario.brokers
    return max(len(_seen(world)), 1) if isinstance(asked, str) else asked


def _seen(world: World) -> Ints:
    return np.flatnonzero(np.bincount(world.problem().pairs.location))


@dataclass(frozen=True, eq=False)
class Topology:
    """Each part is worked out when it is first needed, for most take the whole fleet's geometry."""

    world: World
    brokers: int

    def __post_init__(self) -> None:
        if self.is_each and self.brokers != (needed := brokers_asked(self.world)):
            raise InputError(f"brokers: {EACH} means {needed:,} brokers here, not {self.brokers:,}")
        if self.brokers > (locations := len(self.world.locations)):
            raise InputError(
                f"brokers: {self.brokers} is more than one for each of the {locations} locations"
            )

    @property
    def is_each(self) -> bool:
        return self.world.scenario.brokers == EACH

    @cached_property
    def hosts(self) -> Ints:
        """The broker of each location. With `each`, those that nobody sees are dealt out after the rest."""
        places = np.arange(len(self.world.locations))
        if self.is_each:
            is_unseen = ~np.isin(places, _seen(self.world))
            places = np.argsort(np.argsort(is_unseen, kind="stable"))
        return broker_of(places, self.brokers)

    @cached_property
    def visitors(self) -> dict[int, Ints]:
        """For each broker that has any, the satellites that ever have one of its locations in range."""
        pairs, fleet = self.world.problem().pairs, len(self.world.satellites)
        broker, satellite = np.divmod(np.unique(self.hosts[pairs.location] * fleet + pairs.satellite), fleet)
        visitors = {number: satellite[its] for number, its in rows_by(broker).items()}
        return (
            visitors | {CAP_HOST: np.unique(satellite)}
            if visitors and self.world.scenario.max_looks
            else visitors
        )

    @property
    def links(self) -> int:
        return sum(map(len, self.visitors.values())) + len(self.world.crosslinks or ())

    @property
    def unvisited(self) -> list[int]:
        return [broker for broker in range(1, self.brokers + 1) if broker not in self.visitors]

    def dialled_by(self, satellite: int) -> list[int]:
        """The later satellites with which this one ever has a crosslink."""
        return [other for one, other in self.world.crosslinks or () if one == satellite]

    @cached_property
    def contacts(self) -> dict[str, tuple[Span, ...]]:
        return {satellite: self.world.contacts(row) for row, satellite in enumerate(self.world.satellites)}

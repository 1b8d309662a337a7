"""A scenario with its files read: all that a satellite, a broker or a solver starts from.

Every satellite process imports this module, so it imports none of the readers.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np

from location_broker.protocol.utility import REFERENCE_VALUE, Curve, Utility, parse_utility
from location_broker.protocol.wire import Span, Task
from satnode.errors import InputError
from satnode.geometry.access import Limits
from satnode.geometry.contacts import PASS_STEP_S, passes
from satnode.geometry.earth import J2000, days_since_j2000
from satnode.geometry.elements import Elements
from satnode.geometry.orbits import mean_motion_rad_s, positions_km
from satnode.geometry.sun import in_shadow
from satnode.inputs.text.safe_text import quoted
from satnode.model.areas import Area, Strips
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.craft import Craft
from satnode.model.problem import Locations, Pairs, Problem, Slots
from satnode.scenario.crafts import agility_of, battery_of, has_sizes, look_bytes_of, storage_of
from satnode.scenario.settings import BY_SEQUENCES, Scenario
from satnode.scenario.world.demand import Demand, row_of, with_location
from satnode.scenario.world.handover import Handover, Leaving
from satnode.scenario.world.lists import with_list
from satnode.scenario.world.orders import Ordering, Sighting
from satnode.scenario.world.pairing import TIME_RESOLUTION_S, Pairing, limits_of
from satnode.scenario.world.stations import NO_STATION, Network
from satnode.scenario.world.sweeping import Atlas, Sweeping
from satnode.scenario.world.weather import Sky, Weather

__all__ = ["TIME_RESOLUTION_S", "World"]


@dataclass(frozen=True, eq=False, repr=False)
class World:
    """Satellites are given by row number, in the order of `satellites`. Caches are left out of a pickle."""

    scenario: Scenario
    satellites: tuple[str, ...]
    satellite_names: tuple[str, ...]
    locations: Locations
    slots: Slots
    elements: tuple[Elements, ...] = ()
    """One set per satellite, or none with ready-made pairs."""
    ready_made: Pairs | None = None
    stations: Locations | None = None
    contact_table: tuple[tuple[Span, ...], ...] | None = None
    """Each satellite's contacts, if they are not the stations' passes."""
    own_settings: Mapping[int, Scenario] = field(default_factory=dict)
    """The settings of the satellites that a [satellites."pattern"] table matches."""
    satellite_lists: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """For each list of satellites that a location gives, the rows of those that it means."""
    weight_changes: Mapping[tuple[int, int], float] = field(default_factory=dict)
    """The weight that a (location row, slot) sets, until that location's next change."""
    crosslinks: Mapping[tuple[int, int], tuple[Span, ...]] | None = None
    """When each two satellites, the lower row first, can talk to each other. None if they never do."""
    given_areas: Mapping[str, Area] = field(default_factory=dict)
    """By id, the areas whose source gives their cells."""
    weather: Weather | None = None
    sky: Sky | None = None
    handover: Handover | None = None
    """What the run left from which this one carries on."""
    strips: Strips = field(default_factory=dict)
    """Those that a finished plan has chosen, which give their pairs a length and a roll."""
    utility_scale: float = REFERENCE_VALUE
    notes: tuple[str, ...] = ()
    inputs: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each source."""
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each file of locations, the role of each column, or ''."""
    digest: str = ""
    """Identifies the problem as it was loaded, by content. `changed` keeps it."""

    def __getstate__(self) -> dict[str, Any]:
        return {attribute.name: getattr(self, attribute.name) for attribute in fields(self)}

    @cached_property
    def utility(self) -> Utility:
        """Each process loads a user's function by its name, so that the function need not be picklable."""
        places = self.locations
        has_periods = self.scenario.every or places.every_s is not None
        by_parts = (
            has_periods
            or (places.stereo is not None and (places.stereo > 0).any())
            or self.areas
            or self.weather
            or self.sky
        )
        return replace(parse_utility(self.scenario.utility, self.utility_scale), by_parts=bool(by_parts))

    @cached_property
    def curves(self) -> Mapping[str, Curve]:
        """Each location's utility function by its id, made when it is first asked for."""
        return _Curves(self.utility, self.locations)

    @property
    def epochs(self) -> tuple[datetime, ...]:
        return tuple(elements.epoch for elements in self.elements)

    @property
    def has_grid(self) -> bool:
        """Whether the slots are samples of a stretch of time. Ready-made pairs are all that there is."""
        return self.ready_made is None and len(self.slots) > 1

    def check_digest(self, served: str) -> None:
        if served != self.digest:
            raise InputError("the brokers serve another scenario; give the satellites' own, or none")

    def settings_of(self, satellite: int) -> Scenario:
        return self.own_settings.get(satellite, self.scenario)

    def limits_of(self, satellite: int) -> Limits:
        return limits_of(self.settings_of(satellite))

    def slot_at(self, at: datetime | float) -> int:
        """The first slot at or after a time, or seconds from the start; `len(slots)` if there is none."""
        if isinstance(at, datetime):
            if self.slots.start is None:
                raise InputError("these pairs have no times; give the seconds after the start, or --start")
            at = (at - self.slots.start).total_seconds()
        return int(np.searchsorted(self.slots.offset_s, at - TIME_RESOLUTION_S / 2))

    def positions(self, satellite: int, offset_s: Floats) -> Floats:
        """Earth-fixed km, of shape (n, 3). NaN once the satellite has decayed, and with ready-made pairs."""
        if not self.elements or self.slots.start is None:
            return np.full((len(offset_s), 3), np.nan)
        return positions_km([self.elements[satellite]], self.slots.start, offset_s)[:, 0].T

    @cached_property
    def horizon_s(self) -> float:
        """When the horizon ends, exclusively."""
        horizon_s = self.scenario.duration or float(self.slots.offset_s[-1]) + self.scenario.step
        if (windows := self.ready_made) is None or windows.dwell_s is None:
            return horizon_s
        last_end_s = float((self.slots.offset_s[windows.slot] + windows.dwell_s).max(initial=0.0))
        return max(horizon_s, last_end_s + TIME_RESOLUTION_S)

    def craft(self, satellite: int) -> Craft:
        own, start = self.settings_of(satellite), (self.slots.start or J2000).timestamp()
        left = self.handover.satellites[self.satellites[satellite]] if self.handover else Leaving()
        agility, storage, dwell_s = agility_of(own), None, self._pairing.longest_dwell_s(satellite)
        if has_sizes(own):
            can_send = self.network.serving(satellite, len(self.slots)) != NO_STATION
            held_bytes = sum(image.left_bytes for image in left.on_board)
            storage = storage_of(own, can_send, self.given_sizes_bytes(satellite), held_bytes)
        if self.areas and (swath := self.atlas.swaths.get(satellite)):
            dwell_s = max(dwell_s, swath.most_steps * swath.step_s)
        has_queue = storage and self.stations and np.isfinite(self.ordering.due_s).any()
        return Craft(
            self.slots.offset_s,
            agility,
            dwell_s,
            storage,
            battery_of(own, self.horizon_s, partial(self.in_shadow, satellite), left.charge_wh),
            math.tau / mean_motion_rad_s(self.elements[satellite]) if self.elements else math.inf,
            own.duty or math.inf,
            self.network.downlink(satellite) if has_queue else None,
            left.pointing.aim(start, agility) if left.pointing and own.max_slew_rate else None,
            left.earlier(start),
        )

    def given_sizes_bytes(self, satellite: int) -> Floats:
        """The image size that each of its ready-made pairs gives, or NaN. Other worlds have none."""
        if (pairs := self.ready_made) is None:
            return np.empty(0)
        is_its = pairs.satellite == satellite
        return np.full(is_its.sum(), np.nan) if pairs.size_bytes is None else pairs.size_bytes[is_its]

    def in_contact(self, satellite: int, offset_s: Floats | None = None) -> Mask:
        """At these times, or in each slot, whether an open ground station is in view."""
        offset_s = self.slots.offset_s if offset_s is None else offset_s
        seen = np.zeros(len(offset_s), np.bool_)
        for by_one in self.station_views(satellite, offset_s):
            seen |= by_one
        return seen

    def station_views(self, satellite: int, offset_s: Floats) -> Iterator[Mask]:
        """For each station, at which of these times it is open and has the satellite in view."""
        return self.network.views(satellite, offset_s)

    def passes(self, satellite: int) -> tuple[Span, ...]:
        """While a ground station is in view, in seconds after the start."""
        offset_s = np.append(np.arange(0.0, self.horizon_s, PASS_STEP_S), self.horizon_s)
        return passes(offset_s, self.in_contact(satellite, offset_s))

    def contacts(self, satellite: int) -> tuple[Span, ...]:
        """While messages can pass, if they need contacts."""
        return self.passes(satellite) if self.contact_table is None else self.contact_table[satellite]

    def in_shadow(self, satellite: int, offset_s: Floats) -> Mask:
        days = days_since_j2000(self.slots.start or J2000, offset_s)
        return in_shadow(self.positions(satellite, offset_s).T, days)

    def pairs(self, satellite: int, first_slot: int, end_slot: int) -> Pairs:
        """One satellite's rows of `problem().pairs` in these slots, worked out without the others."""
        span = range(len(self.slots))[first_slot:end_slot]
        return self._ordered(self._pairing.of_satellite(satellite, span), [satellite], span)

    def problem(self) -> Problem:
        return self._problem

    def changed(self, location: str, slot: int, weight: float) -> World:
        """A world in which the location has this weight from `slot` until its next change; 0 removes it."""
        change = {(row_of(self.locations, location), min(slot, len(self.slots))): weight}
        return self._successor(weight_changes={**self.weight_changes, **change})

    def with_strips(self, strips: Strips) -> World:
        """The world of a plan that has chosen these strips."""
        if not strips:
            return self
        world = self._successor(strips=strips)
        vars(world).update({name: getattr(self, name) for name in ("ordering", "sweeping", "_open_problem")})
        return world

    def _successor(self, **changes: Any) -> World:
        """With the same fleet, stations and slots, so that their geometry need not be worked out again."""
        world = replace(self, **changes)
        vars(world).update(network=self.network, atlas=self.atlas)
        return world

    def tasked(self, task: Task) -> World:
        """The same. An unknown id with coordinates becomes a new last row, with no pair before the slot."""
        world = self
        if task.latitude is not None and task.longitude is not None:
            if self.ready_made is not None:
                raise InputError(
                    f"location {quoted(task.location)} cannot be added to --pairs, which has no orbits"
                )
            lists = with_list(self.satellite_lists, task.satellites, self.satellites, self.satellite_names)
            world = self._successor(locations=with_location(self.locations, task), satellite_lists=lists)
            if task.location not in self.locations.index:
                world = world.changed(task.location, 0, 0.0)
        return world.changed(task.location, task.slot, task.weight)

    @cached_property
    def known_from(self) -> Ints:
        """For each location, the slot in which it first has any weight. It is 0 unless it is added later."""
        slots = np.zeros(len(self.locations), np.int64)
        is_known = self.locations.weight > 0
        for (row, slot), weight in sorted(self.weight_changes.items()):
            if not slot:
                is_known[row] = weight > 0
            elif weight and not is_known[row]:
                slots[row], is_known[row] = slot, True
        return slots

    @property
    def is_planned_in_flight(self) -> bool:
        """Whether satellites go by the mission's clock, and so act only on what they have heard."""
        scenario = self.scenario
        if scenario._needs_contacts or scenario.sky or scenario._algorithm or scenario.planning:
            return scenario._needs_contacts or scenario.planning != "beforehand"
        is_whole = scenario.protocol in BY_SEQUENCES and not (scenario.look_ahead or scenario.deadline)
        has_news = any(0 < slot < len(self.slots) for _, slot in self.weight_changes)
        is_as_released = scenario.input_rules < 3  # so that a run of an earlier release can be resumed
        return is_whole and has_news and not is_as_released and self.has_even_slots

    @property
    def has_even_slots(self) -> bool:
        gaps_s = np.diff(self.slots.offset_s)
        return bool(np.allclose(gaps_s, gaps_s.mean(), rtol=1e-9)) if len(gaps_s) else True

    def weights(self, location: Ints, slot: Ints, offset_s: Floats | None = None) -> Floats:
        return self._demand.weights(location, slot, offset_s)

    @cached_property
    def _demand(self) -> Demand:
        return Demand(self.locations, self.slots, self.weight_changes)

    @cached_property
    def _fleet(self) -> list[Scenario]:
        return list(map(self.settings_of, range(len(self.satellites))))

    @cached_property
    def _pairing(self) -> Pairing:
        return Pairing(
            self._fleet,
            self.elements,
            self.ready_made,
            self._demand,
            self.horizon_s,
            self.satellite_lists,
            self.areas,
        )

    @cached_property
    def network(self) -> Network:
        return Network(self.stations, self._fleet, self.elements, self.slots, self.scenario.step)

    @cached_property
    def atlas(self) -> Atlas:
        cell_km, given = self.scenario.cell_km, dict(self.given_areas)
        return Atlas(self._fleet, self.elements, self.slots, self.horizon_s, cell_km, given)

    @cached_property
    def areas(self) -> Mapping[int, Area]:
        """The cells of each location that is covered with strips, by its row."""
        return self.atlas.areas(self.locations)

    @cached_property
    def ordering(self) -> Ordering:
        demand = self._demand, self.known_from, self.utility
        return Ordering(
            self.scenario, self._fleet, *demand, self.network, self.weather, self.sky, self.handover
        )

    @cached_property
    def sweeping(self) -> Sweeping:
        return Sweeping(self.atlas, self.areas, self._pairing, self.ordering)

    def sighting(self, pairs: Pairs) -> Sighting:
        """These looks at points, as the orders judge them."""
        return self.ordering.of_points(pairs, self._look_bytes)

    def in_range(self) -> Pairs:
        """The pairs with points, before the orders' clouds and deadlines and an earlier run rule any out."""
        return self._pairing.of_all()

    @cached_property
    def _look_bytes(self) -> Floats:
        return np.array(list(map(look_bytes_of, self._fleet)))

    def _ordered(self, points: Pairs, satellites: Sequence[int], span: range) -> Pairs:
        return self.sweeping.added_to(self.ordering.apply(points, self._look_bytes), satellites, span)

    @cached_property
    def _open_problem(self) -> Problem:
        """Before any strip is chosen."""
        fleet = range(len(self.satellites))
        pairs = self._ordered(self.in_range(), fleet, range(len(self.slots)))
        return Problem(
            self.satellites,
            self.satellite_names,
            self.locations,
            self.slots,
            pairs,
            self.utility,
            tuple(map(self.craft, fleet)),
            self.areas,
            self.sweeping.true_sweep if self.areas else None,
            self.ordering.is_clear(self.sighting(pairs)) if self.sky else None,
            self.scenario.max_looks or math.inf,
        )

    @cached_property
    def _problem(self) -> Problem:
        problem = self._open_problem
        if not self.strips:
            return problem
        rows = problem.rows_of(
            (slot, self.satellites[who], self.locations.ids[where]) for slot, who, where in self.strips
        )
        strips = list(compress(self.strips.values(), rows >= 0))
        return replace(problem, pairs=self.sweeping.shaped(problem.pairs, rows[rows >= 0], strips))


class _Curves(dict[str, Curve]):
    def __init__(self, utility: Utility, locations: Locations) -> None:
        self._utility, self._locations = utility, locations

    def __missing__(self, location: str) -> Curve:
        weight = self._locations.weight.item(self._locations.index[location])
        return self.setdefault(location, self._utility.at(location, weight))

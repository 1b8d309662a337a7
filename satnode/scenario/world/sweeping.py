"""The areas of a world: their cells, the satellites' sweeps over them, and the pairs for strips."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from location_broker.protocol.utility import ANY_SKY
from satnode.errors import InputError
from satnode.geometry.areas.abeam import abeam
from satnode.geometry.areas.cells import area_of, rough_km2
from satnode.geometry.areas.footprints import ground_points, strip_sights
from satnode.geometry.earth import EQUATORIAL_RADIUS_KM, J2000
from satnode.geometry.elements import Elements
from satnode.geometry.orbits import semi_major_axis_km
from satnode.inputs.text.safe_text import quoted
from satnode.model.areas import Abeam, Area, Strip, Swath, Sweep
from satnode.model.arrays import Floats, Ints, Mask, as_floats
from satnode.model.problem import Locations, Pairs, Slots
from satnode.scenario.settings import Scenario
from satnode.scenario.world.orders import Ordering, Sighting
from satnode.scenario.world.pairing import NO_PAIRS, TIME_RESOLUTION_S, Pairing

LONGEST_STRIP_S = 300.0  # by default
# A plan can slip between the centres of cells, so they must be much narrower than a strip.
CELLS_ACROSS, LEAST_CELLS_ACROSS = 12, 3
LEAST_CELLS, MOST_CELLS = 400, 40_000  # that an area gets by default, as far as the above allow


def has_swath(own: Scenario) -> bool:
    return bool(own.field_of_view or own.swath_km)


def swath_of(own: Scenario, elements: Elements) -> Swath:
    """For a satellite that has one."""
    field_deg = own.field_of_view or 2 * math.degrees(
        math.atan((own.swath_km or 0.0) / 2 / _height_km(elements))
    )
    least = max(math.ceil((own.min_strip or 0.0) / own.step - 1e-9), 1)
    longest_s = min(own.max_strip or max(LONGEST_STRIP_S, least * own.step), own.duty or math.inf)
    bytes_per_s = own.imaging_rate / 8 if own.imaging_rate else (own.look_size or 0.0) / own.step
    if own.storage and bytes_per_s:
        longest_s = min(longest_s, own.storage / bytes_per_s)
    most, widest_deg = (
        math.floor(longest_s / own.step + 1e-9),
        90.0 if own.max_off_nadir is None else own.max_off_nadir,
    )
    return Swath(field_deg, own.min_off_nadir, min(widest_deg, 90.0), least, most, own.step, bytes_per_s)


def _height_km(elements: Elements) -> float:
    return semi_major_axis_km(elements) - EQUATORIAL_RADIUS_KM


@dataclass(frozen=True, eq=False)
class Atlas:
    """The geometry of areas. It is slow to work out and no task changes it, so later worlds share it."""

    fleet: Sequence[Scenario]
    elements: Sequence[Elements]
    slots: Slots
    horizon_s: float
    cell_km: float | None
    _areas: dict[str, Area]
    _passes: dict[tuple[int, Area], Abeam] = field(default_factory=dict)

    @cached_property
    def swaths(self) -> dict[int, Swath]:
        """By the row of each satellite that has one."""
        fleet = enumerate(zip(self.fleet, self.elements, strict=False))
        return {row: swath_of(own, elements) for row, (own, elements) in fleet if has_swath(own)}

    def areas(self, locations: Locations) -> dict[int, Area]:
        """By row. With no swath in the fleet there are none, and an outline stands for its centre."""
        outlines = enumerate(locations.outlines or ()) if self.swaths else ()
        return {row: self._area(locations.ids[row], outline) for row, outline in outlines if outline}

    def _area(self, location: str, outline: str) -> Area:
        if location not in self._areas:
            try:
                self._areas[location] = area_of(outline, self.cell_km or self._fitting_cell_km(outline))
            except InputError as error:
                raise InputError(f"location {quoted(location)}: {error}") from None
        return self._areas[location]

    def _fitting_cell_km(self, outline: str) -> float:
        narrowest_km = min(
            2 * _height_km(self.elements[row]) * math.tan(math.radians(swath.field_of_view_deg) / 2)
            for row, swath in self.swaths.items()
        )
        cell_km = narrowest_km / CELLS_ACROSS
        if area_km2 := rough_km2(outline):
            cell_km = min(max(cell_km, math.sqrt(area_km2 / MOST_CELLS)), math.sqrt(area_km2 / LEAST_CELLS))
        return max(float(f"{min(cell_km, narrowest_km / LEAST_CELLS_ACROSS):.1g}"), 0.01)

    def passes(self, satellite: int, area: Area) -> Abeam:
        if (satellite, area) not in self._passes:
            orbit, widest_deg = self.elements[satellite], self.swaths[satellite].max_off_nadir_deg
            self._passes[satellite, area] = abeam(
                orbit, self.slots.start or J2000, self.horizon_s, area, widest_deg
            )
        return self._passes[satellite, area]


@dataclass(frozen=True, eq=False)
class Sweeping:
    """What strips could do for the areas, as they are ordered in one world."""

    atlas: Atlas
    areas: Mapping[int, Area]
    pairing: Pairing
    ordering: Ordering
    _sweeps: dict[tuple[int, int, bool], Sweep] = field(default_factory=dict)

    def sweep(self, satellite: int, location: int) -> Sweep:
        """By the forecast."""
        if (key := (satellite, location, False)) not in self._sweeps:
            self._sweeps[key] = self._swept(satellite, location)
        return self._sweeps[key]

    def true_sweep(self, satellite: int, location: int) -> Sweep:
        """With outcomes in place of chances, if the sky is known."""
        sweep = self.sweep(satellite, location)
        if self.ordering.sky is None:
            return sweep
        if (key := (satellite, location, True)) not in self._sweeps:
            self._sweeps[key] = replace(
                sweep, chance=as_floats(self.is_clear(satellite, location, slice(None)))
            )
        return self._sweeps[key]

    def is_clear(self, satellite: int, location: int, entries: Ints | slice) -> Mask:
        return self.ordering.is_clear(self.sighting(satellite, location, entries))

    def sighting(self, satellite: int, location: int, entries: Ints | slice) -> Sighting:
        sweep = self.sweep(satellite, location)
        return _sighting(
            satellite,
            location,
            sweep.area,
            sweep.cell[entries],
            sweep.time_s[entries],
            sweep.roll_deg[entries],
        )

    def _swept(self, satellite: int, location: int) -> Sweep:
        area, swath, ordering = self.areas[location], self._band(satellite, location), self.ordering
        seen = self.atlas.passes(satellite, area)
        at, slot = (
            np.full(len(seen), location),
            self.atlas.slots.offset_s.searchsorted(seen.time_s, "right") - 1,
        )
        weight = ordering.demand.weights(at, slot, seen.time_s) * self._is_in_range(
            satellite, location, seen, swath
        )
        seen, weight = seen.take(weight > 0), weight[weight > 0]
        verdict = ordering.judge(_sighting(satellite, location, area, seen.cell, seen.time_s, seen.roll_deg))
        value, kept = ordering.value(weight / seen.range_km**2, seen.range_km, verdict), verdict.is_wanted
        sights = partial(strip_sights, self.atlas.elements[satellite], self.atlas.slots.start or J2000)
        seen, fate = seen.take(kept), (verdict.period[kept], verdict.chance[kept], verdict.sky[kept])
        return Sweep(area, swath, seen.cell, seen.time_s, seen.roll_deg, value[kept], *fate, sights)

    def _own(self, location: int, limit: str) -> float:
        column = getattr(self.ordering.demand.locations, limit)
        return math.nan if column is None else float(column[location])

    def _band(self, satellite: int, location: int) -> Swath:
        swath = self.atlas.swaths[satellite]
        return replace(
            swath,
            max_off_nadir_deg=float(
                np.fmin(swath.max_off_nadir_deg, self._own(location, "max_off_nadir_deg"))
            ),
        )

    def _is_in_range(self, satellite: int, location: int, seen: Abeam, swath: Swath) -> Mask:
        own, off_deg = self.atlas.fleet[satellite], np.abs(seen.roll_deg)
        lowest_sun_deg = -90.0 if own.min_sun_elevation is None else own.min_sun_elevation
        is_met: Mask = (swath.min_off_nadir_deg <= off_deg) & (off_deg <= swath.max_off_nadir_deg)
        is_met &= seen.elevation_deg >= np.fmax(own.min_elevation, self._own(location, "min_elevation_deg"))
        is_met &= seen.sun_elevation_deg >= np.fmax(
            lowest_sun_deg, self._own(location, "min_sun_elevation_deg")
        )
        return is_met & (swath.has_room and self.pairing.may_serve(satellite, location))

    def added_to(self, points: Pairs, satellites: Sequence[int], span: range) -> Pairs:
        """With a pair for each slot of the span at which a strip that fills a wanted cell could start."""
        if not self.areas:
            return points
        starts = [
            self._starts(one, area, span)
            for one in satellites
            if one in self.atlas.swaths
            for area in self.areas
        ]
        strips = Pairs.join([NO_PAIRS, *starts])
        none, due_s = np.zeros(len(strips), np.int64), self.ordering.due_s[strips.location]
        strips = replace(
            strips,
            dwell_s=np.zeros(len(none)),
            final_direction=strips.direction,
            size_bytes=np.zeros(len(none)),
            roll_deg=np.zeros(len(none)),
            period=none,
            chance=np.ones(len(none)),
            sky=none + ANY_SKY,
            due_s=None if points.due_s is None else due_s,
            cloud=None if points.cloud is None else np.full(len(none), np.nan),
        )
        points = replace(
            points,
            dwell_s=np.zeros(len(points)) if points.dwell_s is None else points.dwell_s,
            final_direction=points.direction if points.final_direction is None else points.final_direction,
            size_bytes=np.full(len(points), np.nan),
            roll_deg=np.full(len(points), np.nan),
        )
        return Pairs.join([points, strips]).sorted()

    def _starts(self, satellite: int, location: int, span: range) -> Pairs:
        sweep, slot = self.sweep(satellite, location), np.arange(span.start, span.stop)
        swath, start_s = sweep.swath, self.atlas.slots.offset_s[slot]
        first, end = sweep.time_s.searchsorted([start_s, start_s + swath.most_steps * swath.step_s])
        fits = start_s + swath.least_steps * swath.step_s <= self.atlas.horizon_s + TIME_RESOLUTION_S
        slot = slot[(first < end) & fits]
        weight = self.ordering.demand.weights(np.full(len(slot), location), slot)
        slot, weight = slot[weight > 0], weight[weight > 0]
        return Pairs.bare(slot, np.full(len(slot), satellite), np.full(len(slot), location), weight)

    def shaped(self, pairs: Pairs, rows: Ints, strips: Sequence[Strip]) -> Pairs:
        """The pairs, in which these rows have become these strips. Angles are of the centre line."""
        names = (
            "value range_km elevation_deg off_nadir_deg direction final_direction dwell_s size_bytes roll_deg"
        )
        columns = {
            name: getattr(pairs, name).copy()
            for name in [*names.split(), *["cloud"] * (pairs.cloud is not None)]
        }
        for row, strip in zip(rows.tolist(), strips, strict=True):
            satellite, location = pairs.satellite.item(row), pairs.location.item(row)
            for name, cell in self._figures(satellite, location, pairs.slot.item(row), strip).items():
                columns[name][row] = cell
        return replace(pairs, **columns)

    def _figures(self, satellite: int, location: int, slot: int, strip: Strip) -> dict[str, float | Floats]:
        sweep, start_s = self.sweep(satellite, location), self.atlas.slots.offset_s.item(slot)
        time_s, roll_deg = start_s + np.array([0.0, strip.duration_s]), np.full(2, strip.roll_deg)
        entries, (first, final) = sweep.under(start_s, strip), sweep.sights(time_s, roll_deg)
        orbit, start = self.atlas.elements[satellite], self.atlas.slots.start or J2000
        _, _, range_km, elevation_deg = ground_points(orbit, start, time_s, roll_deg)
        figures: dict[str, float | Floats] = {
            "value": float(sweep.value[entries] @ sweep.area.share[sweep.cell[entries]]),
            "range_km": range_km[0],
            "elevation_deg": elevation_deg[0],
            "off_nadir_deg": abs(strip.roll_deg),
            "direction": first,
            "final_direction": final,
            "dwell_s": strip.duration_s,
            "size_bytes": strip.duration_s * sweep.swath.bytes_per_s,
            "roll_deg": strip.roll_deg,
        }
        cloud = self.ordering.judge(self.sighting(satellite, location, entries)).cloud
        return figures if cloud is None or not len(cloud) else figures | {"cloud": float(cloud.mean())}


def _sighting(
    satellite: int, location: int, area: Area, cell: Ints, time_s: Floats, roll_deg: Floats
) -> Sighting:
    each = np.ones(len(cell), np.int64)
    return Sighting(
        satellite * each, location * each, time_s, time_s, roll_deg, np.zeros(len(cell)), area, cell
    )

"""One numbering of all the parts that are wanted within the horizon: by location, then period, then cell."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satnode.model.arrays import Floats, Ints
from satnode.model.images import Images
from satnode.scenario.world import TIME_RESOLUTION_S, World

NO_PART = -1


def wanted_spans_s(world: World) -> tuple[Floats, Floats]:
    """From when and until when each location is wanted, by its window and the events. Either may be beyond
    the horizon."""
    places, start = world.locations, world.slots.start.timestamp() if world.slots.start else 0.0
    from_s, until_s = places.wanted_from - start, places.wanted_until - start
    offset_s, added = np.append(world.slots.offset_s, np.inf), world.known_from
    removed_s = np.full(len(places), np.inf)
    for (row, slot), weight in sorted(world.weight_changes.items()):
        removed_s[row] = np.inf if weight else min(removed_s[row], offset_s[slot])
    return np.where(added > 0, np.maximum(from_s, offset_s[added]), from_s), np.minimum(until_s, removed_s)


@dataclass(frozen=True, eq=False)
class Parts:
    world: World

    @cached_property
    def weight(self) -> Floats:
        """The most that each location weighs at any time."""
        weight = self.world.locations.weight.copy()
        for (row, slot), changed_to in sorted(self.world.weight_changes.items()):
            weight[row] = max(weight[row], changed_to) if slot else changed_to
        return weight

    @cached_property
    def count(self) -> Ints:
        count: Ints = self._periods[1] * self._cells
        return count

    def number(self, location: Ints, period: Ints, cell: Ints | int = 0) -> Ints:
        """`NO_PART` for a period in which the location is not wanted."""
        first, periods = self._periods[:, location]
        number = self._first[location] + (period - first) * self._cells[location] + cell
        return np.where((first <= period) & (period < first + periods), number, NO_PART)

    def at(self, location: Ints, time_s: Floats, cell: Ints | int = 0) -> Ints:
        return self.number(location, np.maximum(self.world.ordering.period(location, time_s), 0), cell)

    def location(self, part: Ints) -> Ints:
        return self._first.searchsorted(part, "right") - 1

    def period(self, part: Ints) -> Ints:
        location = self.location(part)
        period: Ints = self._periods[0, location] + (part - self._first[location]) // self._cells[location]
        return period

    def shares(self, part: Ints, done: Floats) -> Floats:
        """Each location's share that is done, if these distinct parts are, each by so much."""
        location, size = self.location(part), np.ones(len(part))
        for row, area in self.world.areas.items():
            its = location == row
            size[its] = area.share[(part[its] - self._first[row]) % len(area)]
        shares: Floats = np.bincount(location, done * size, len(self.count)) / np.maximum(self._periods[1], 1)
        return shares

    def images(self, rows: Ints) -> tuple[Ints, Images]:
        """What these looks give, with this numbering of parts, and the place in `rows` of each one's look."""
        problem = self.world.problem()
        is_strip = problem.is_strip(rows)
        points = problem.as_flown(rows[~is_strip])
        images = points.images()
        looks, found = (
            [np.flatnonzero(~is_strip)],
            [images._replace(part=self.number(points.location, images.part))],
        )
        for at in np.flatnonzero(is_strip).tolist():
            sweep, entries = problem.strip_entries(rows.item(at))
            location = np.full(len(entries), problem.pairs.location[rows[at]])
            part = self.number(location, sweep.period[entries], sweep.cell[entries])
            looks.append(np.full(len(entries), at))
            found.append(sweep.images(entries)._replace(part=part))
        return np.concatenate(looks), Images.join(found)

    def met_earlier(self) -> Ints:
        found = [self.number(np.full(len(cells), row), 0 * cells, cells) for row, cells in self._met.items()]
        return np.concatenate([np.zeros(0, np.int64), *found])

    @cached_property
    def _met(self) -> dict[int, Ints]:
        """The cells that an earlier run met, for each location that has any."""
        cells = self._cells.tolist() if self.world.handover else []
        met = (self.world.ordering.met_cells(row, count) for row, count in enumerate(cells))
        return {row: its for row, its in enumerate(met) if len(its)}

    @cached_property
    def _cells(self) -> Ints:
        cells = np.ones(len(self.world.locations), np.int64)
        cells[list(self.world.areas)] = list(map(len, self.world.areas.values()))
        return cells

    @cached_property
    def _periods(self) -> Ints:
        """Each location's first period, and how many it has. One that an earlier run met counts, even if its
        window has closed since."""
        world = self.world
        from_s, until_s = (np.clip(one, 0.0, world.horizon_s) for one in wanted_spans_s(world))
        first, last = (
            np.maximum(world.ordering.period(np.arange(len(from_s)), time_s), 0)
            for time_s in (from_s, until_s - TIME_RESOLUTION_S)
        )
        count = np.where((from_s < until_s) & (self.weight > 0), last - first + 1, 0)
        count[list(self._met)] = np.maximum(count[list(self._met)], 1)
        return np.array([first, count])

    @cached_property
    def _first(self) -> Ints:
        first: Ints = self.count.cumsum() - self.count
        return first

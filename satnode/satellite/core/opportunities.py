"""A satellite's own geometry, worked out a little ahead: what is in range when, and at which broker."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import compress, repeat

import numpy as np

from location_broker.protocol.placement import CAP_HOST
from location_broker.protocol.utility import Curve, Look
from location_broker.protocol.wire import Task, Terms
from satnode.model.arrays import Ints
from satnode.model.craft import Aim, Craft
from satnode.model.problem import Pairs
from satnode.scenario.world import World
from satnode.sequencing.options import Prospect

CHUNK_SLOTS = 256  # geometry comes in chunks, so memory does not grow with the horizon


@dataclass
class View:
    """What is in range during one window."""

    satellite: str
    craft: Craft
    curves: Mapping[str, Curve]
    brokers: dict[str, int]
    ids: list[str]
    """The location of each pair."""
    known_from: Ints
    """By row of the list of locations: the slot in which it is added, or 0."""
    _chunk: Pairs
    _rows: slice
    world: World
    _row: int

    @cached_property
    def prospect(self) -> Prospect:
        world, cap = self.world, self.world.scenario.max_looks or math.inf
        sweep = partial(world.sweeping.sweep, self._row)
        return Prospect(
            self.satellite, self._row, self.pairs, world.locations, self.curves, self.craft, sweep, cap
        )

    @cached_property
    def pairs(self) -> Pairs:
        return self._chunk.take(self._rows)

    @cached_property
    def looks(self) -> dict[int, dict[str, Look]]:
        slots, first = self._chunk.slot[self._rows].tolist(), 0
        fills = repeat(None) if self._chunk.period is None else self.pairs.fills()
        looks = list(map(Look, repeat(self.satellite), slots, self._chunk.value[self._rows].tolist(), fills))
        by_slot = {}
        while first < len(slots):
            end = bisect_right(slots, slots[first])
            by_slot[slots[first]] = dict(zip(self.ids[first:end], looks[first:end], strict=True))
            first = end
        return by_slot

    @cached_property
    def aims(self) -> dict[int, dict[str, Aim]]:
        by_slot: dict[int, dict[str, Aim]] = {}
        for location, aim in zip(self.ids, self.pairs.aims(self.craft).each(), strict=True):
            by_slot.setdefault(aim.slot, {})[location] = aim
        return by_slot


class Opportunities:
    """One satellite's pairs, window by window. They are worked out anew after each task."""

    def __init__(self, world: World, satellite: int, terms: Terms, hosts: Ints, known: Pairs | None) -> None:
        """`hosts` has each location's broker, and `known` the fleet's pairs if they are at hand."""
        self._known = known
        self._world = world
        self._satellite = satellite
        self._terms = terms
        self.craft = world.craft(satellite)
        self._chunk_windows = -(-CHUNK_SLOTS // terms.window_slots)
        self._chunks: dict[int, _Chunk] = {}
        self._hosts = hosts
        self._last_windows: dict[int, int] | None = None

    def apply(self, broker: int, tasks: Iterable[Task]) -> None:
        for task in tasks:
            rows = len(self._world.locations)
            self._world = self._world.tasked(task)
            if task.dwell_s or task.outline or task.deliver_by:
                self.craft = self._world.craft(self._satellite)
            if len(self._world.locations) > rows:
                self._hosts = np.append(self._hosts, broker)
            self._chunks.clear()
            self._known = self._last_windows = None

    @property
    def last_windows(self) -> dict[int, int]:
        """The brokers that are ever needed, each with the last window in which it is."""
        if self._last_windows is None:
            self._last_windows = {}
            for number in reversed(range(-(-self._terms.windows // self._chunk_windows))):
                chunk = self._chunks.get(number) or self._work_out(number)
                for broker, windows in chunk.windows.items():
                    self._last_windows.setdefault(broker, windows[-1])
                if not number:
                    self._chunks[number] = chunk
                if len(self._last_windows) == self._terms.brokers:
                    break
        return self._last_windows

    def next_window(self, broker: int, first: int) -> int:
        """The first window from `first` on in which this broker is needed, or as far as may be announced."""
        if first > self.last_windows.get(broker, -1):
            return self._terms.windows
        limit = min(first + self._terms.reach - 1, self._terms.windows)
        for number in range(first // self._chunk_windows, -(-limit // self._chunk_windows)):
            windows = self._chunk(number).windows.get(broker, [])
            if (at := bisect_left(windows, first)) < len(windows):
                return min(windows[at], limit)
        return limit

    def watch(self, broker: int, window: int) -> list[str]:
        """The broker's locations that are in range at some time in the window."""
        if window >= self._terms.windows:
            return []
        chunk, rows = self._rows(window)
        return list(dict.fromkeys(compress(chunk.ids[rows], map(broker.__eq__, chunk.brokers[rows]))))

    def view(self, window: int) -> View:
        chunk, rows = self._rows(window)
        for number in [number for number in self._chunks if number < window // self._chunk_windows]:
            del self._chunks[number]
        world, satellite = self._world, self._world.satellites[self._satellite]
        ids = chunk.ids[rows]
        brokers = dict(zip(ids, chunk.brokers[rows], strict=True))
        return View(
            satellite,
            self.craft,
            world.curves,
            brokers,
            ids,
            world.known_from,
            chunk.pairs,
            rows,
            world,
            self._satellite,
        )

    def aim(self, slot: int, location: str) -> Aim | None:
        """For a look of an earlier life. None for a strip, or after a task that this life has missed."""
        chunk, rows = self._rows(slot // self._terms.window_slots)
        for row in range(
            bisect_left(chunk.slots, slot, rows.start), bisect_right(chunk.slots, slot, rows.start)
        ):
            if chunk.ids[row] == location and chunk.pairs.location[row] not in self._world.areas:
                return chunk.pairs.take(slice(row, row + 1)).aims(self.craft).each()[0]
        return None

    def _rows(self, window: int) -> tuple[_Chunk, slice]:
        chunk, slots = self._chunk(window // self._chunk_windows), self._terms.slots_of(window)
        return chunk, slice(bisect_left(chunk.slots, slots.start), bisect_left(chunk.slots, slots.stop))

    def _chunk(self, number: int) -> _Chunk:
        if number not in self._chunks:
            self._chunks[number] = self._work_out(number)
        return self._chunks[number]

    def _work_out(self, number: int) -> _Chunk:
        terms, length = self._terms, self._chunk_windows * self._terms.window_slots
        source = self._world.pairs if self._known is None else self._known.of_satellite
        pairs = source(self._satellite, number * length, min((number + 1) * length, terms.slots))
        return _Chunk(pairs, self._world.locations.ids, terms, self._hosts[pairs.location])


class _Chunk:
    """The pairs of several whole windows, with each one's location and broker."""

    def __init__(self, pairs: Pairs, ids: Sequence[str], terms: Terms, brokers: Ints) -> None:
        self.pairs = pairs
        self.slots: list[int] = pairs.slot.tolist()
        self.ids = list(map(ids.__getitem__, pairs.location.tolist()))
        self.brokers: list[int] = brokers.tolist()
        self.windows: dict[int, list[int]] = {}
        """For each broker, the windows in which it is needed, in order."""
        windows = pairs.slot // terms.window_slots
        for key in dict.fromkeys((windows * (terms.brokers + 1) + brokers).tolist()):
            window, broker = divmod(key, terms.brokers + 1)
            self.windows.setdefault(broker, []).append(window)
        if terms.max_looks and not terms.is_in_flight and len(pairs):
            self.windows[CAP_HOST] = list(dict.fromkeys(windows.tolist()))

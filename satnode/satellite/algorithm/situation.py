"""What an algorithm is shown of its satellite. All but the news is worked out only when it is asked for."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from random import Random
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from location_broker.protocol.utility import Fill, Look, Parted, Total, of_one_part
from location_broker.protocol.wire import Bid
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.craft import FlightState
from satnode.satellite.core.algorithm import Message, Others, OwnPairs, Rows
from satnode.satellite.flight_plan import FlightPlan, Revision
from satnode.sequencing.options import Prospect
from satnode.sequencing.search.sequence_search import NO_ROWS, SequenceSearch
from satnode.sequencing.search.workspace import BEST, CAP, Objective, Weights
from satnode.sequencing.workbench import Workbench

ANNEALING_WORK = 10  # steps for each pair of any weight, in `best_sequence`

Looks = dict[str, tuple[Look, ...]]
"""By location."""
_Description = tuple[str, list[tuple[str, int, float, Fill | None]]]
"""A satellite's id, and the location, slot, value and fill of each of its looks."""
_read_description = msgspec.msgpack.Decoder(_Description).decode
_WHAT_OTHERS_IS = "others is True, False, or a list of what `describe` has returned"


class Table:
    """One satellite's pairs over the whole horizon, for as long as no task changes them."""

    def __init__(self, prospect: Prospect) -> None:
        self.prospect, self._told = prospect, dict[str, Total]()
        self._described: dict[bytes, Looks] = {}
        self._together: Looks = {}
        self._bench = Workbench(prospect, range(0), FlightState())
        self.options, self.at = self._bench.options, self._bench.stakes.at
        images, aims = self.options.images, self.options.aims
        locations, worth = np.array(self.options.ids, object), self._bench.stakes.alone
        columns = aims.start_s, aims.end_s, locations, images.part, worth, images.chance, images.sky
        self.pairs = OwnPairs(*map(_read_only, columns))
        self.rows = {
            pair: row
            for row, pair in enumerate(zip(self.options.slot.tolist(), self.options.ids, strict=True))
        }

    def gains(self, totals: dict[str, Total]) -> Floats:
        """On top of exactly these totals."""
        changed = {where: total for where, total in totals.items() if total != self._told.get(where)}
        self._bench.hear(dict.fromkeys(self._told.keys() - totals.keys(), ()) | changed, NO_ROWS)
        self._told = totals
        return self._bench.stakes.weights(NO_ROWS, 0).weight.copy()

    def looks_in(self, descriptions: Iterable[bytes]) -> Looks:
        """Most descriptions are the same from step to step, so the last ones are kept as they were read."""
        descriptions = list(descriptions)
        if not all(isinstance(one, bytes) for one in descriptions):
            raise ValueError(_WHAT_OTHERS_IS)
        described = {one: self._described.get(one) or _looks_in(one) for one in descriptions}
        if described.keys() != self._described.keys():
            self._described, self._together = described, {}
            for looks in described.values():
                for location, its in looks.items():
                    self._together[location] = self._together.get(location, ()) + its
        return self._together


def _looks_in(description: bytes) -> Looks:
    try:
        satellite, listed = _read_description(description)
    except msgspec.DecodeError:
        raise ValueError(_WHAT_OTHERS_IS) from None
    looks: Looks = {}
    for location, *look in listed:
        looks[location] = (*looks.get(location, ()), Look(satellite, *look))  # type: ignore[arg-type]
    return looks


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A copy to show to an algorithm. The checks of its plan rely on it, so it must not be changed."""
    array = array.copy()
    array.flags.writeable = False
    return array


class ImprovedPlan(Sequence[int]):
    """A revision by the built-in planner. It stands for its rows, which are looked up only on demand."""

    def __init__(self, revision: Revision, situation: Situation) -> None:
        self._revision, self._situation = revision, situation
        self._later = [look for slot, look in situation._plan.looks.items() if slot >= revision.slots.stop]

    @cached_property
    def _rows(self) -> list[int]:
        revised = map(self._revision.options.bid, self._revision.rows.tolist())
        return list(
            self._situation._flyable_part(self._situation._rows_of([*revised, *self._later])).tolist()
        )

    def __getitem__(self, place: Any) -> Any:
        return self._rows[place]

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return repr(self._rows)


@dataclass(eq=False, frozen=True)
class Situation:
    """What `satnode.Situation` describes. It has the same name, because Python's own errors show that."""

    satellite: str
    fleet: Sequence[str]
    random: Random = field(repr=False)
    time_s: float
    is_flying: bool
    neighbours: Sequence[str]
    messages: Sequence[Message]
    changed_locations: Sequence[str]
    _plan: FlightPlan = field(repr=False)
    _first_slot: int = field(repr=False)
    """The first whose look can still be chosen."""
    _table_now: Callable[[], Table] = field(repr=False)
    _counted: Sequence[Bid] = field(repr=False)
    """Its own looks that the totals include."""

    @cached_property
    def _table(self) -> Table:
        return self._table_now()

    @property
    def pairs(self) -> OwnPairs:
        return self._table.pairs

    @cached_property
    def _first_row(self) -> int:
        return int(self._table.options.slot.searchsorted(self._first_slot))

    @cached_property
    def is_open(self) -> Mask:
        return _read_only(np.arange(len(self.pairs)) >= self._first_row)

    def _rows_of(self, looks: Sequence[Bid]) -> Ints:
        rows = (self._table.rows.get((look.slot, look.location)) for look in looks)
        return np.array(sorted(row for row in rows if row is not None), np.int64)

    @cached_property
    def plan(self) -> Ints:
        rows = self._rows_of([look for slot, look in self._plan.looks.items() if slot >= self._first_slot])
        return _read_only(self._flyable_part(rows) if self.changed_locations else rows)

    @cached_property
    def _flown(self) -> list[Bid]:
        return [look for slot, look in self._plan.looks.items() if slot < self._first_slot]

    @cached_property
    def flown(self) -> Ints:
        return _read_only(self._rows_of(self._flown))

    @cached_property
    def outcomes(self) -> dict[int, bool]:
        known = (look for look in self._flown if look.fill and look.fill.is_known)
        rows = ((self._table.rows.get((look.slot, look.location)), look.fill) for look in known)
        return {row: bool(fill and fill.chance) for row, fill in rows if row is not None}

    def _checked(self, rows: Rows) -> Ints:
        if not isinstance(rows, Iterable):
            raise TypeError(f"rows are a list of row numbers, not {rows!r}")
        given = rows if isinstance(rows, np.ndarray) else np.array(list(rows))
        if len(given) and given.dtype.kind == "b":
            raise ValueError(
                "rows are row numbers, not True and False; numpy.flatnonzero gives those of a mask"
            )
        if len(given) and (given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= len(self.pairs)):
            raise ValueError(
                f"rows are whole numbers from 0 to {len(self.pairs) - 1}, not {given[:5].tolist()}"
            )
        return given.astype(np.int64)

    def _open_rows(self, rows: Rows) -> Ints:
        """Without those that are flown already."""
        return np.setdiff1d(np.unique(self._checked(rows)), self.flown, assume_unique=True)

    def _own_bids(self, rows: Rows) -> list[Bid]:
        return [*self._flown, *map(self._table.options.bid, self._open_rows(rows).tolist())]

    def _own_looks(self, rows: Rows) -> Looks:
        looks: Looks = {}
        for bid in self._own_bids(rows):
            looks[bid.location] = (*looks.get(bid.location, ()), bid.look_of(self.satellite))
        return looks

    def _totals_of(self, others: Others) -> dict[str, Total]:
        if isinstance(others, bool):
            return dict(self._plan.totals) if others else {}
        if not isinstance(others, Iterable):
            raise ValueError(_WHAT_OTHERS_IS)
        return dict(self._table.looks_in(others))

    def describe(self, rows: Rows) -> bytes:
        bids = sorted(self._own_bids(rows), key=lambda bid: bid.slot)
        return msgspec.msgpack.encode(
            (self.satellite, [(bid.location, bid.slot, bid.value, bid.fill) for bid in bids])
        )

    def utility(self, rows: Rows, others: Others = True) -> float:
        curves, totals, gains = self._table.prospect.curves, self._totals_of(others), []
        for location, looks in self._own_looks(rows).items():
            worth, theirs = Parted(of_one_part(curves[location])).worth, totals.get(location, ())
            gains.append(worth((*theirs, *looks)) - worth(theirs))
        return math.fsum(gains)

    def gains(self, rows: Rows = (), others: Others = True) -> Floats:
        totals = self._totals_of(others)
        for location, looks in self._own_looks(rows).items():
            totals[location] = (*totals.get(location, ()), *looks)
        return self._table.gains(totals)

    def _search_among(self, rows: Ints) -> SequenceSearch:
        """It numbers these ascending, open rows from 0. Its cost grows with their number."""
        table = self._table
        search = SequenceSearch(
            table.prospect.craft, self._plan.state, table.options.aims.take(rows), table.at[rows]
        )
        search.most_looks = max(self._plan.most_looks - len(self._flown), 0)
        return search

    def _flyable_part(self, rows: Ints) -> Ints:
        if not len(rows := rows[rows >= self._first_row]):
            return rows
        return rows[self._search_among(rows).flyable_part(np.arange(len(rows)), self.pairs.worth[rows])]

    def can_fly(self, rows: Rows) -> bool:
        return len(wanted := self._open_rows(rows)) == len(self._flyable_part(wanted))

    def _fits(self, held: Ints, asked: Ints) -> Mask:
        """For each pair, whether it is among the open rows `asked` and can be added to the flyable `held`."""
        fits = np.zeros(len(self.pairs), np.bool_)
        if len(asked := np.unique(asked)):
            both = np.union1d(held, asked)
            fits[asked] = self._search_among(both).fitting(both.searchsorted(held), both.searchsorted(asked))
        return fits

    def additions(self, rows: Rows, order: Rows) -> Ints:
        from satnode.sequencing.search.adding import added

        table, held, left, found = self._table, self._open_rows(rows), self._checked(order), NO_ROWS
        left = left[left >= self._first_row] if self.can_fly(held) else NO_ROWS
        while len(left):
            more = added(table.prospect.craft, self._plan.state, table.options.aims, table.at, held, left)
            if self.can_fly(np.append(held, more)):
                return np.append(found, more)
            # A deadline, the duty limit or the cap has been broken, which the compiled code does not follow.
            count = self._flyable_count(held, more)
            found, held = np.append(found, more[:count]), np.union1d(held, more[:count])
            left = left[np.flatnonzero(left == more[count])[0] + 1 :]
            left = left[~np.isin(table.at[left], table.at[found])]
            left = left[self._fits(held, left)[left]]
        return found

    def _flyable_count(self, held: Ints, more: Ints) -> int:
        """How many of the first of `more` can be added."""
        return bisect_left(
            range(len(more)), True, key=lambda last: not self.can_fly(np.append(held, more[: last + 1]))
        )

    def best_sequence(self, weights: Floats, repeats: bool = False) -> Ints:
        weights = np.asarray(weights, np.float64)
        if weights.shape != (len(self.pairs),) or not np.isfinite(weights).all():
            raise ValueError(f"best_sequence takes a finite weight for each of the {len(self.pairs):,} pairs")
        if not len(rows := np.flatnonzero(self.is_open & (weights > 0))):
            return NO_ROWS
        weights, search = weights[rows], self._search_among(rows)
        none = np.zeros(len(np.unique(self._table.at[rows])))
        objective = Objective(
            CAP if repeats else BEST, math.inf, weights, none + 1, none, none, none, weights.max()
        )
        path = search.propose(Weights(weights, objective.shape, math.inf, weights))
        best = search.merge(np.flatnonzero(np.isin(rows, self.plan)), path, objective)
        work, heat = (
            ANNEALING_WORK * len(rows),
            0.1 * best.weight / max(len(best.rows), 1),
        )
        annealed = search.anneal(best.rows, objective, work, heat, self.random.getrandbits(31))
        return rows[search.merge(best.rows, annealed, objective).rows]

    def improved_plan(self) -> Sequence[int]:
        return ImprovedPlan(self._plan.revision(self._counted), self)

    def _revision(self, rows: Rows) -> Revision:
        """Raise ValueError, with the first look that is at fault, unless the plan can be flown."""
        if isinstance(rows, ImprovedPlan) and rows._situation is self:
            return rows._revision
        wanted = self._open_rows(rows)
        if not np.array_equal(wanted, self.plan) and not self.can_fly(wanted):
            count = next(count for count in range(1, len(wanted) + 1) if not self.can_fly(wanted[:count]))
            raise ValueError(self._why_not(wanted[:count]))
        slots = range(self._first_slot, len(self._table.prospect.craft.offset_s))
        return Revision(slots, self._table.options, wanted)

    def _why_not(self, rows: Ints) -> str:
        row, (*before, aim) = rows.item(-1), self._table.options.aims.take(rows[-2:]).each()
        craft, last = self._table.prospect.craft, before[0] if before else self._plan.state.last
        cause = (
            "it exceeds the storage, the battery, the duty limit or the cap on looks, or makes an image late"
        )
        if row < self._first_row:
            cause = "its time has passed, or a slew that has begun leaves no room for it"
        elif last and last.slot == aim.slot:
            cause = "the plan has another look in that slot"
        elif (
            not craft.may_follow(last, aim)
            or aim.start_s - craft.slew_s(last, aim) < self._plan.state.free_from_s
        ):
            cause = f"there is no time for the slew of {craft.slew_s(last, aim):.1f} s before it"
        look = f"the look at location {self.pairs.location[row]!r} at {aim.start_s:g} s"
        return f"row {row}, {look}, cannot be flown: {cause}"

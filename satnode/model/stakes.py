"""What its pairs are worth to one satellite, given what the channels have told it.

Locations are numbered here among those in its range, and `plan` is always the rows that it holds.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from location_broker.protocol.utility import Curve, Look, Summed, Total
from satnode.model.arrays import Floats, Ints
from satnode.model.concave import Concave, max_by, sum_by

ShiftsAt = Mapping[int, tuple[float, float]]
"""By location: how far others who go first may lower its total, and how far they may raise it."""

GIVEN_UP = (
    1.0,
    0.5,
    2.0,
)  # how many of its own looks at a location a satellite supposes that a new one replaces
FIRST_STEP, LAST_STEP = 0.15, 0.002  # of a price, as a share of its location's worth
MOMENTUM = 0.5
MAX_EXCESS = 2  # a price rises no faster when still more looks want the location
LOYALTY = 0.01  # the share added for a location that is held, so that rivals do not all turn away at once


class Weights(NamedTuple):
    weight: Floats
    repeat_loss: Floats
    """How much less a look weighs straight after one at the same location."""


class Stakes(ABC):
    price_rounds: int
    """How many rounds its prices take to come near their level."""

    def __init__(self, curves: Sequence[Curve], at: Ints) -> None:
        self.curves, self.at = curves, at
        self._places: list[int] = at.tolist()

    @abstractmethod
    def hear(self, totals: Mapping[int, Total], plan: Ints) -> None:
        """These totals have changed, and all count the plan as it is."""

    @abstractmethod
    def reprice(self, progress: float) -> None:
        """Move the prices by what was last heard, and less so as progress nears 1."""

    @abstractmethod
    def priced(self, plan: Ints) -> Weights: ...

    @abstractmethod
    def weights(self, plan: Ints, trial: int) -> Weights:
        """The utility made linear about the plan."""

    def narrowed(self, weights: Weights, path: Ints, plan: Ints) -> Weights | None:
        """Other weights, if these have made the path count on what it cannot have."""
        return None

    @abstractmethod
    def account(self, plan: Ints) -> Account: ...


class Account(ABC):
    """The true utility of a plan, as changes are made to it one after another."""

    @abstractmethod
    def shifts(self, drop: Ints, add: Ints) -> dict[int, float]:
        """How the change moves each total that it moves."""

    @abstractmethod
    def gain(self, shifts: Mapping[int, float], ahead: ShiftsAt) -> float:
        """The least that it gains, whichever of the changes ahead of it stand."""

    @abstractmethod
    def make(self, drop: Ints, add: Ints) -> None: ...


class SummedStakes(Stakes):
    """For a concave function of a sum. A price is the slope at a running mean of the totals."""

    price_rounds = 10

    def __init__(self, curves: Sequence[Summed], at: Ints, values: Floats, concave: Concave) -> None:
        super().__init__(curves, at)
        self._concave = concave
        self._each = [
            curves[place].amount(value) for place, value in zip(self._places, values.tolist(), strict=True)
        ]
        self._amounts = np.array(self._each)
        self._totals = np.zeros(len(curves))
        self._others = np.zeros(len(curves))
        self._mean, self._heard = np.zeros(len(curves)), 0

    def _own(self, plan: Ints) -> Floats:
        return sum_by(self.at[plan], self._amounts[plan], len(self.curves))

    def hear(self, totals: Mapping[int, Total], plan: Ints) -> None:
        self._totals[list(totals)] = list(totals.values())
        self._others = np.maximum(self._totals - self._own(plan), 0.0)

    def reprice(self, progress: float) -> None:
        share, self._heard = min(2 / (self._heard + 1), 1.0), self._heard + 1
        self._mean += share * (self._totals - self._mean)

    def priced(self, plan: Ints) -> Weights:
        return self._secants(np.maximum(self._mean[self.at] - self._amounts / 2, 0.0))

    def weights(self, plan: Ints, trial: int) -> Weights:
        own = self._own(plan)[self.at]
        given_up = np.minimum(own, self._amounts * GIVEN_UP[trial % len(GIVEN_UP)])
        return self._secants(self._others[self.at] + own - given_up)

    def _secants(self, base: Floats) -> Weights:
        first, second = (
            self._concave.gain(start, self._amounts, self.at) for start in (base, base + self._amounts)
        )
        return Weights(first, np.maximum(first - second, 0.0))

    def account(self, plan: Ints) -> Account:
        return _SummedAccount(
            self.curves, self._places, self._each, (self._others + self._own(plan)).tolist()
        )


class _SummedAccount(Account):
    def __init__(
        self, curves: Sequence[Curve], at: list[int], amounts: list[float], totals: list[float]
    ) -> None:
        self._curves, self._at, self._amounts, self._totals = curves, at, amounts, totals

    def shifts(self, drop: Ints, add: Ints) -> dict[int, float]:
        shifts: defaultdict[int, float] = defaultdict(float)
        for sign, rows in ((-1, drop), (1, add)):
            for row in rows.tolist():
                shifts[self._at[row]] += sign * self._amounts[row]
        return shifts

    def gain(self, shifts: Mapping[int, float], ahead: ShiftsAt) -> float:
        gain = 0.0
        for place, shift in shifts.items():
            less, more = ahead.get(place, (0.0, 0.0))
            worth, total = (
                self._curves[place].worth,
                max(self._totals[place] + (more if shift > 0 else -less), -shift),
            )
            gain += worth(total + shift) - worth(total)
        return gain

    def make(self, drop: Ints, add: Ints) -> None:
        for place, shift in self.shifts(drop, add).items():
            self._totals[place] = max(self._totals[place] + shift, 0.0)


class BestStakes(Stakes):
    """For a utility in which only the best look counts. A price rises while several looks want it."""

    price_rounds = 200

    def __init__(
        self, curves: Sequence[Curve], at: Ints, values: Floats, satellite: str, slots: range
    ) -> None:
        super().__init__(curves, at)
        self._satellite, self._slots = satellite, slots
        looks = (Look(satellite, 0, value) for value in values.tolist())
        self._each = [curves[place].gain(0.0, look) for place, look in zip(self._places, looks, strict=True)]
        self._alone = np.array(self._each)
        self._others, self._before, self._wanted, self._scale, self._prices, self._push = np.zeros(
            (6, len(curves))
        )

    def hear(self, totals: Mapping[int, Total], plan: Ints) -> None:
        for place, looks in totals.items():
            worth, now = self.curves[place].total, [look for look in looks if look.slot in self._slots]
            self._before[place] = worth(look for look in looks if look.slot not in self._slots)
            self._others[place] = max(
                self._before[place], worth(k for k in now if k.satellite != self._satellite)
            )
            self._wanted[place], self._scale[place] = len(now), max(self._scale[place], worth(now))

    def reprice(self, progress: float) -> None:
        step = FIRST_STEP * math.pow(LAST_STEP / FIRST_STEP, progress) * self._scale
        self._push = MOMENTUM * self._push + (1 - MOMENTUM) * np.minimum(self._wanted - 1, MAX_EXCESS)
        self._prices = np.maximum(np.minimum(self._prices + step * self._push, self._scale), self._before)

    def priced(self, plan: Ints) -> Weights:
        held = max_by(self.at[plan], self._alone[plan], len(self.curves)) - self._before
        weight = np.maximum(self._alone - (self._prices - LOYALTY * np.maximum(held, 0.0))[self.at], 0.0)
        return Weights(weight, weight)

    def weights(self, plan: Ints, trial: int) -> Weights:
        weight = np.maximum(self._alone - self._others[self.at], 0.0)
        return Weights(weight, weight)

    def narrowed(self, weights: Weights, path: Ints, plan: Ints) -> Weights | None:
        """Where the path comes to a location twice, only the best of those looks keeps its weight."""
        is_repeated = np.bincount(self.at[path], minlength=len(self.curves)) > 1
        if not is_repeated.any():
            return None
        best_first = path[
            np.lexsort((np.bincount(plan, minlength=len(self.at))[path] == 0, -weights.weight[path]))
        ]
        is_kept = ~is_repeated[self.at]
        is_kept[best_first[np.unique(self.at[best_first], return_index=True)[1]]] = True
        return Weights(weights.weight * is_kept, weights.repeat_loss)

    def account(self, plan: Ints) -> Account:
        return _BestAccount(self._places, self._each, self._others.tolist(), plan)


class _BestAccount(Account):
    def __init__(self, at: list[int], alone: list[float], others: list[float], plan: Ints) -> None:
        self._at, self._alone, self._others = at, alone, others
        self._held: defaultdict[int, set[int]] = defaultdict(set)
        self.make(plan[:0], plan)

    def _best(self, rows: set[int]) -> float:
        return max((self._alone[row] for row in rows), default=0.0)

    def shifts(self, drop: Ints, add: Ints) -> dict[int, float]:
        after = {self._at[row]: set(self._held[self._at[row]]) for row in (*drop.tolist(), *add.tolist())}
        for row in (*drop.tolist(), *add.tolist()):
            after[self._at[row]] ^= {row}
        shifts = ((place, self._best(rows) - self._best(self._held[place])) for place, rows in after.items())
        return {place: shift for place, shift in shifts if shift}

    def gain(self, shifts: Mapping[int, float], ahead: ShiftsAt) -> float:
        gain = 0.0
        for place, shift in shifts.items():
            less, more = ahead.get(place, (0.0, 0.0))
            # A rival that goes first may bring any look, or take the best away.
            others = (
                (math.inf if more else self._others[place])
                if shift > 0
                else (0.0 if less else self._others[place])
            )
            own = self._best(self._held[place])
            gain += 0.0 if others == math.inf else max(others, own + shift) - max(others, own)
        return gain

    def make(self, drop: Ints, add: Ints) -> None:
        for row in (*drop.tolist(), *add.tolist()):
            self._held[self._at[row]] ^= {row}


def stakes_of(curves: Sequence[Curve], at: Ints, values: Floats, satellite: str, slots: range) -> Stakes:
    if concave := Concave.among(curves, at, values):
        return SummedStakes([curve for curve in curves if isinstance(curve, Summed)], at, values, concave)
    return BestStakes(curves, at, values, satellite, slots)

"""What its pairs are worth to one satellite, given what the channels have told it.

A channel's total includes the satellite's own looks. Taking those away leaves `others`, on top of which any
sequence can be valued. That is right only if the totals and the plan are from the same moment, so `plan` is
always the rows that the totals count. The parts of the points in the satellite's range are numbered here:
such a number is a *place*, and `at` gives the place of each pair.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from location_broker.protocol.utility import ANY_SKY, PLAIN, Curve, Look, Once, Orders, Parted, Summed, Total
from satnode.model.arrays import Floats, Ints, Mask, as_floats
from satnode.model.concave import TINY, Concave, max_by, sum_by
from satnode.model.images import NEARLY_SURE, NO_IMAGES, Images
from satnode.sequencing.search.workspace import BEST, DETECT, Objective, Weights, shape_and_level

# How many of its own looks at a location a satellite supposes that a new one replaces, in turn.
GIVEN_UP = (1.0, 0.5, 2.0)
SURELY_MET = 40.0  # an amount on top of which nothing gains under the shape `DETECT`


class Stakes(ABC):
    """One satellite's view of the utility, given the others' looks."""

    fates: Ints | None = None
    """A number for each pair, if several looks at a place can count but only the best with each number."""

    def __init__(
        self, at: Ints, amounts: Floats, alone: Floats, weight: Floats, shape: int, enough: float
    ) -> None:
        self.at, self.amounts = at, amounts
        self.alone = alone
        """What each pair is worth with no other look."""
        self.others = none = np.zeros(len(weight))
        """The total of each location without this satellite's looks."""
        self._objective = Objective(shape, enough, amounts, weight, none, none, none, alone.max(initial=0.0))

    def own(self, plan: Ints) -> Floats:
        return sum_by(self.at[plan], self.amounts[plan], len(self.others))

    def objective(self, base: Floats) -> Objective:
        return self._objective._replace(base_up=base, base_down=base)

    @abstractmethod
    def hear(self, totals: Mapping[int, Total], plan: Ints) -> None:
        """These totals have changed, and all count the plan as it is."""

    def remember_earlier(self) -> int:
        """Keep the looks of earlier windows as they were heard, if it can. Return the slot after them."""
        return 0

    @abstractmethod
    def share(self, plan: Ints) -> float:
        """Its part of the worth of its locations. The parts of all satellites add up to the utility."""

    @abstractmethod
    def weights(self, plan: Ints, trial: int) -> Weights:
        """The utility made linear about the plan."""

    def narrowed(self, weights: Weights, path: Ints, plan: Ints) -> Weights | None:
        """Other weights, if these have made the path count on what it cannot have."""
        return None

    def shifts(self, rows: Ints, is_new: Mask, stretch: Ints) -> tuple[Floats, Floats]:
        """How far any mix of these stretches of changes may lower each place's total, and raise it."""
        count = len(self.others)
        keys, key = np.unique(stretch * count + self.at[rows], return_inverse=True)
        shift = sum_by(key, np.where(is_new, 1.0, -1.0) * self.amounts[rows], len(keys))
        return sum_by(keys % count, np.maximum(-shift, 0.0), count), sum_by(
            keys % count, np.maximum(shift, 0.0), count
        )

    def wary(self, plan: Ints, offered: tuple[Floats, Floats], ahead: Floats) -> Objective:
        """The gain over the plan if the shifts ahead turn out worst. It keeps within its offer."""
        own, (less, more) = self.own(plan), offered
        slack = 1e-9 * (own + more)
        return self.objective(self.others)._replace(
            base_up=self.others + ahead[:, 1],
            base_down=np.maximum(self.others - ahead[:, 0], 0.0),
            start=own,
            least=own - less - slack,
            most=own + more + slack,
        )


def _narrowed(at: Ints, weights: Weights, path: Ints, plan: Ints) -> Weights | None:
    """Where the path comes twice to pairs with one number, only the best of those looks keeps its weight."""
    is_repeated = np.bincount(at[path], minlength=int(at.max(initial=0)) + 1) > 1
    if not is_repeated.any():
        return None
    best_first = path[np.lexsort((np.bincount(plan, minlength=len(at))[path] == 0, -weights.weight[path]))]
    is_kept = ~is_repeated[at]
    is_kept[best_first[np.unique(at[best_first], return_index=True)[1]]] = True
    return Weights.of_best(weights.weight * is_kept)


def _expected_value(look: Look) -> float:
    return look.value * (look.fill or PLAIN).chance


class SummedStakes(Stakes):
    """For a concave function of a sum."""

    def __init__(
        self,
        curves: Sequence[Summed],
        at: Ints,
        values: Floats,
        concave: Concave,
        satellite: str,
        slots: range,
    ) -> None:
        pairs = zip(at.tolist(), values.tolist(), strict=True)
        amounts = np.array([curves[place].amount(value) for place, value in pairs])  # just as a channel does
        super().__init__(
            at, amounts, concave.worth(amounts, at), concave.weights, *shape_and_level(curves[0])
        )
        self.concave = concave
        self.totals = np.zeros(len(curves))
        self._curves, self._satellite, self._slots = curves, satellite, slots
        self._listed: dict[int, float] = {}  # the others' total, where the channel lists the looks

    def hear(self, totals: Mapping[int, Total], plan: Ints) -> None:
        own = self.own(plan)
        for place, total in totals.items():
            if isinstance(total, float | int):
                self.totals[place] = total
                self._listed.pop(place, None)
            else:
                fixed = (
                    one for one in total if one.satellite != self._satellite or one.slot not in self._slots
                )
                self._listed[place] = math.fsum(map(self._curves[place].amount, map(_expected_value, fixed)))
        if listed := list(self._listed):
            self.totals[listed] = own[listed] + list(self._listed.values())
        others = self.totals - own
        self.others = np.where(others > 1e-12 * self.totals, others, 0.0)  # or it is only rounding

    def share(self, plan: Ints) -> float:
        return float(self.concave.worth(self.totals) @ (self.own(plan) / np.maximum(self.totals, TINY)))

    def weights(self, plan: Ints, trial: int) -> Weights:
        own = self.own(plan)[self.at]
        given_up = np.minimum(own, self.amounts * GIVEN_UP[trial % len(GIVEN_UP)])
        return self.secants(self.others[self.at] + own - given_up)

    def secants(self, base: Floats) -> Weights:
        """What each pair gains on top of its base."""
        shape, enough, scale = self._objective.shape, self._objective.enough, self.concave.weights[self.at]
        return Weights(
            self.concave.gain(base, self.amounts, self.at), shape, enough, self.amounts, scale, base
        )


class BestStakes(Stakes):
    """For a utility in which only the best look counts."""

    def __init__(
        self, curves: Sequence[Curve], at: Ints, alone: Floats, satellite: str, slots: range
    ) -> None:
        super().__init__(at, alone, alone, np.ones(len(curves)), BEST, math.inf)
        self._curves, self._satellite, self._slots = curves, satellite, slots
        self.before = np.zeros(len(curves))
        """The worth of the best look in earlier windows."""
        self.looks, self.dearest = np.zeros((2, len(curves)))
        """How many looks are held in this window, and the worth of the best that ever was."""

    def own(self, plan: Ints) -> Floats:
        return max_by(self.at[plan], self.alone[plan], len(self.others))

    def hear(self, totals: Mapping[int, Total], plan: Ints) -> None:
        self.others = self.others.copy()
        for place, looks in totals.items():
            add, before, others, best, count = self._curves[place].add, 0.0, 0.0, 0.0, 0
            for look in looks:
                worth = add(0.0, look) * (look.fill or PLAIN).chance
                if look.slot not in self._slots:
                    before = max(before, worth)
                elif worth:
                    best, count = max(best, worth), count + 1
                    others = others if look.satellite == self._satellite else max(others, worth)
            self.before[place], self.others[place] = before, max(before, others)
            self.looks[place], self.dearest[place] = count, max(self.dearest[place], best)

    def share(self, plan: Ints) -> float:
        at = self.at[plan]
        return float((np.maximum(self.own(plan), self.others)[at] / np.maximum(self.looks[at], 1)).sum())

    def weights(self, plan: Ints, trial: int) -> Weights:
        weight = np.maximum(self.alone - self.others[self.at], 0.0)
        return Weights.of_best(weight)

    def narrowed(self, weights: Weights, path: Ints, plan: Ints) -> Weights | None:
        return _narrowed(self.at, weights, path, plan)


class ChanceStakes(Stakes):
    """For the expected worth of the best clear image, where clouds may spoil a look.

    What each pair would add to the others' looks is worked out exactly. A place can gain at most its *stake*,
    and each own look is taken to win that by some chance, so several combine as they do under `detect`. That
    is exact under `once`, and under `orders` for one own look at a place.
    """

    def __init__(self, curves: Sequence[Curve], images: Images, satellite: str, slots: range) -> None:
        """The images' values are their worths if clear."""
        alone = images.value * images.chance
        super().__init__(images.part, alone, alone, np.ones(len(curves)), DETECT, math.inf)
        self._curves, self._images, self._satellite, self._slots = curves, images, satellite, slots
        self.fates = np.unique(images.part * 2**32 + images.sky - ANY_SKY, return_inverse=True)[1]
        self._others_images, self._others_slots, self._from_slot = NO_IMAGES, NO_IMAGES.value, 0
        self._where_held: dict[int, Sequence[Look]] = {}  # all the looks at the places of its own
        self._work_out()

    def hear(self, totals: Mapping[int, Total], plan: Ints) -> None:
        if not totals:
            return
        known = self._where_held
        self._where_held = {
            place: totals.get(place, known.get(place, ())) for place in self.at[plan].tolist()
        }
        satellite, slots, curves, from_slot = self._satellite, self._slots, self._curves, self._from_slot
        heard = (
            (place, curves[place].add(0.0, look), fill.chance, fill.sky, look.slot)
            for place, looks in totals.items()
            for look in looks
            if look.slot >= from_slot
            and (look.satellite != satellite or look.slot not in slots)
            and ((fill := look.fill or PLAIN).chance or fill.is_known)
        )
        part, value, chance, sky, slot = np.fromiter(chain.from_iterable(heard), np.float64).reshape(-1, 5).T
        is_unchanged = np.ones(len(self.others), np.bool_)
        is_unchanged[list(totals)] = False
        is_kept = is_unchanged[self._others_images.part] | (self._others_slots < from_slot)
        new = Images(part.astype(np.int64), value, chance, sky.astype(np.int64))
        images = Images.join([self._others_images.take(is_kept), new])
        order = np.argsort(-images.value, kind="stable")
        self._others_images = images.take(order)
        self._others_slots = np.append(self._others_slots[is_kept], slot)[order]
        self._work_out()

    def remember_earlier(self) -> int:
        self._from_slot = self._slots.start
        return self._from_slot

    def _work_out(self) -> None:
        from satnode.sequencing.chances import expected_gains

        held, asked, count = self._others_images, self._images, len(self.others)
        self.gains = expected_gains(held, asked, count)
        if_clear = np.maximum(
            self.gains, expected_gains(held, asked._replace(chance=np.ones(len(self.at))), count)
        )
        self.others = max_by(self.at, if_clear, count)  # here the stakes, which stand for all that others do
        self._objective = self.gaining(self.gains, self.others)
        self.amounts = self._objective.amounts

    def gaining(self, gains: Floats, stakes: Floats) -> Objective:
        """The objective in which each pair by itself has this gain."""
        chances = np.minimum(gains / np.maximum(stakes[self.at], TINY), NEARLY_SURE)
        return self._objective._replace(amounts=-np.log1p(-chances), weight=stakes)

    def objective(self, base: Floats) -> Objective:
        return self._objective

    def share(self, plan: Ints) -> float:
        heard = [(self._curves[place], self._where_held.get(place, ())) for place in self.at[plan].tolist()]
        return sum(
            Parted(curve).worth(tuple(looks)) / max(sum(map(bool, map(_expected_value, looks))), 1)
            for curve, looks in heard
        )

    def weights(self, plan: Ints, trial: int) -> Weights:
        return Weights.of_best(self.gains)

    def narrowed(self, weights: Weights, path: Ints, plan: Ints) -> Weights | None:
        return _narrowed(self.at, weights, path, plan)

    def shifts(self, rows: Ints, is_new: Mask, stretch: Ints) -> tuple[Floats, Floats]:
        """Amounts mean nothing to others here, so these only count the looks that may go and come."""
        return sum_by(self.at[rows], as_floats(~is_new), len(self.others)), sum_by(
            self.at[rows], as_floats(is_new), len(self.others)
        )

    def wary(self, plan: Ints, offered: tuple[Floats, Floats], ahead: Floats) -> Objective:
        """Nothing is gained where another look may come first, and nothing given up where one may go."""
        own = self.own(plan)
        least = np.where(ahead[:, 0] > 0, own * (1 - 1e-9), -np.inf)
        return self._objective._replace(
            base_up=np.where(ahead[:, 1] > 0, SURELY_MET, 0.0), start=own, least=least
        )


def stakes_of(
    curves: Sequence[Curve], images: Images, has_forecast: bool, satellite: str, slots: range
) -> Stakes:
    """There is a curve for each place, and an image of a place for each pair."""
    at, expected = images.part, images.value * images.chance
    if concave := Concave.among(curves, at, expected):
        sums = [curve for curve in curves if isinstance(curve, Summed)]
        return SummedStakes(sums, at, expected, concave, satellite, slots)
    if curves and isinstance(curves[0], Once):
        weights = np.array([curve.weight for curve in curves if isinstance(curve, Once)])
        images = images._replace(value=weights[at] * (images.value > 0))
    if curves and isinstance(curves[0], Orders) and (has_forecast or (images.sky != ANY_SKY).any()):
        return ChanceStakes(curves, images, satellite, slots)
    return BestStakes(curves, at, images.value * images.chance, satellite, slots)

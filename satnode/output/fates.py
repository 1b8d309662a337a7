"""What became of each order: how much of it is done, and when its first image is on the ground.

An order has a *part* for each period in which it is wanted, and an area has one for each cell in each period.
A part is done by a *good* image: one that is in time, is not spoiled by cloud, and is a whole stereo pair
where that was ordered. Times are seconds from the first slot.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from location_broker.protocol.utility import ANY_SKY
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.images import Images
from satnode.model.problem import Problem
from satnode.output.delivery import deliveries
from satnode.output.parts import Parts
from satnode.output.reasons import MAY_BE_CLOUDY, reasons_for
from satnode.scenario.world import World
from satnode.scenario.world.orders import MET_EARLIER

SHARE_DECIMALS = 9  # so that the shares of all cells add up to exactly 1


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The fate of each location under one plan. Each array has an entry for each location."""

    world: World
    rows: Ints

    @property
    def parts(self) -> Ints:
        """It is 0 for an order that is not wanted within the horizon."""
        return self._parts.count

    @cached_property
    def share_done(self) -> Floats:
        """From 0 to 1. With a forecast and no sky, it is the share that is expected."""
        part, _, chance, sky = self._good[1]
        order = np.lexsort((-chance, sky, part))
        part, chance, sky = part[order], chance[order], sky[order]
        is_new = (np.diff(part, prepend=-1) != 0) | (np.diff(sky, prepend=0) != 0)  # one sky, one fate
        filled, at = np.unique(part[is_new], return_inverse=True)
        all_spoiled = np.ones(len(filled))
        np.multiply.at(all_spoiled, at, 1 - chance[is_new])
        return self._parts.shares(filled, 1 - all_spoiled).round(SHARE_DECIMALS)

    @cached_property
    def is_done(self) -> Mask:
        """Whether every part has a good image, or under a forecast one that may be."""
        filled = np.bincount(self._parts.location(self._filled), minlength=len(self.parts))
        done: Mask = (self.parts > 0) & (filled == self.parts)
        return done

    @cached_property
    def has_image(self) -> Mask:
        """Whether this run gives it a good image."""
        return self._has_any(self.good_looks)

    @cached_property
    def is_delivered(self) -> Mask:
        """Whether none of its good images is still on board at the end."""
        return ~self._has_any(self.good_looks[self._landed_s[self.good_looks] > self.world.horizon_s])

    @property
    def delivered_s(self) -> Floats:
        """When the first good image of this run is or will be on the ground, or else NaN."""
        return self._first_images[0]

    @property
    def to_delivery_s(self) -> Floats:
        """The time from when the part of that image was first wanted, or else NaN."""
        return self._first_images[1]

    @cached_property
    def is_late(self) -> Mask:
        """Whether it is not done, and its deadline passes within the horizon or before an image lands."""
        due_s, location = self.world.ordering.due_s, self._problem.pairs.location[self.rows]
        is_missed = due_s <= self.world.horizon_s
        is_missed[location[self._landed_s > due_s[location]]] = True
        late: Mask = is_missed & (self.parts > 0) & ~self.is_done
        return late

    @cached_property
    def reason(self) -> NDArray[np.object_]:
        """Why it is not done, in a few words. This takes some geometry, so it is found only on demand."""
        is_landed = self._landed_s <= self.world.ordering.due_s[self._problem.pairs.location[self.rows]]
        reason = reasons_for(self._parts, self.rows, is_landed, self._filled, ~self.is_done)
        reason[self.is_done & (self.share_done < 1)] = MAY_BE_CLOUDY
        reason[self.is_done & ~self.has_image] = MET_EARLIER
        return reason

    def figures(self) -> dict[str, Any]:
        """For summary.json. They are of the orders that are wanted within the horizon."""
        is_wanted, waits_s = self.parts > 0, self.to_delivery_s[~np.isnan(self.to_delivery_s)]
        weight, is_begun = self._parts.weight * is_wanted, self.share_done > 0
        return {
            "share_done": float(weight @ self.share_done / weight.sum()) if weight.any() else 0.0,
            "is_expected": bool(self.world.weather and not self.world.sky),
            "done": int(self.is_done.sum()),
            "partly_done": int((is_begun & ~self.is_done).sum()),
            "not_done": int((is_wanted & ~is_begun & ~self.is_done).sum()),
            "not_wanted": int((~is_wanted).sum()),
            "late": int(self.is_late.sum()),
            "median_to_delivery_s": float(np.median(waits_s)) if len(waits_s) else None,
        }

    @cached_property
    def good_looks(self) -> Ints:
        """The places in `rows` of the looks that complete a good image."""
        return np.unique(self._good[0][self._good[0] >= 0])

    def _has_any(self, looks: Ints) -> Mask:
        return np.bincount(self._problem.pairs.location[self.rows[looks]], minlength=len(self.parts)) > 0

    @property
    def _problem(self) -> Problem:
        return self.world.problem()

    @cached_property
    def _parts(self) -> Parts:
        return Parts(self.world)

    @cached_property
    def _filled(self) -> Ints:
        return np.unique(self._good[1].part)

    @cached_property
    def _landed_s(self) -> Floats:
        return deliveries(self.world, self.rows).delivered_s

    @cached_property
    def _good(self) -> tuple[Ints, Images]:
        """The good images, and the place in `rows` of the look of each, or -1 for one of an earlier run."""
        counted, met = self._problem.counted(self.rows).rows, self._parts.met_earlier()
        at, images = self._parts.images(counted)
        sure = np.ones(len(met))
        images = Images.join([images, Images(met, sure, sure, np.full(len(met), ANY_SKY))])
        look = np.append(self.rows.searchsorted(counted[at]), np.full(len(met), -1))
        is_good = (images.chance > 0) & (images.part >= 0)
        return look[is_good], images.take(is_good)

    @cached_property
    def _first_images(self) -> tuple[Floats, Floats]:
        look, images = self._good
        part, look = images.part[look >= 0], look[look >= 0]
        # A stereo pair has the later look's row. Both have one deadline, so that look also lands last.
        order = np.argsort(self._landed_s[look], kind="stable")
        order = order[np.isfinite(self._landed_s[look[order]])]
        location, first = np.unique(self._parts.location(part[order]), return_index=True)
        landed_s, period = self._landed_s[look[order[first]]], self._parts.period(part[order[first]])
        found = np.full((2, len(self.parts)), np.nan)
        found[:, location] = landed_s, landed_s - self.world.ordering.wanted_since_s(location, period)
        return found[0], found[1]


def order_outcomes(world: World, rows: Ints) -> Outcomes:
    """`rows` is a plan, and `world` has its strips."""
    return Outcomes(world, rows)


def has_orders(world: World) -> bool:
    """Whether locations are jobs that get done. Under the paper's utility, more looks are always better."""
    return world.ordering.has_rules or world.utility.name == "once"

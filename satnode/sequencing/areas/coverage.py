"""One area as one satellite sees it: whose strips fill which parts, and what another strip would add."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from location_broker.protocol.utility import Curve, Look, Orders
from satnode.model.areas import Sweep, part_scales, unpack_cells
from satnode.model.arrays import Floats, as_floats
from satnode.model.concave import max_by, sum_by
from satnode.model.images import Images, concave_for, worth_if_clear

GROWTH = 0.5  # of a part's reward, each time that it is found unmet
# Others' strips are known by their mean value, so a small gain over one of them may be no gain at all.
LEAST_GAIN = 0.02


class Coverage:
    """The others' strips over an area, and a *reward* for each part, by which its gains are multiplied."""

    def __init__(self, sweep: Sweep, curve: Curve) -> None:
        self.sweep, self._curve = sweep, curve
        self._parts = (int(sweep.period.max(initial=0)) + 1) * len(sweep.area)
        self._scales = part_scales(sweep.area, curve, np.arange(self._parts))
        self._rewards = np.ones(self._parts)
        self._heard: dict[Look, Images] = {}

    def hear(self, looks: Iterable[Look]) -> bool:
        """These are now all the strips that it cannot change. Return whether they differ from before."""
        before = self._heard
        self._heard = {look: before[look] if look in before else self._images_of(look) for look in looks}
        return before.keys() != self._heard.keys()

    def _images_of(self, look: Look) -> Images:
        assert look.fill and look.fill.strip
        fill, strip, count = look.fill, look.fill.strip, len(self.sweep.area)
        cells = unpack_cells(strip.cells, count)[: None if fill.period * count < self._parts else 0]
        chance = (
            as_floats(~np.isin(cells, unpack_cells(strip.spoiled, count)))
            if fill.is_known
            else np.full(len(cells), fill.chance)
        )
        return Images(
            fill.period * count + cells,
            np.full(len(cells), look.value),
            chance,
            np.full(len(cells), fill.sky),
        )

    def _held(self, own: Sequence[Images]) -> Images:
        """With the best strips first. All cells of a strip count at one value."""
        strips = [one for one in (*self._heard.values(), *own) if len(one.part)]
        return Images.join(sorted(strips, key=lambda one: -one.value.item(0)))

    def gains(self, own: Sequence[Images], asked: Images, is_rewarded: bool) -> Floats:
        """What each asked image would add to the others' strips and these."""
        curve, held = self._curve, self._held(own)
        if (concave := concave_for(curve, held)) and (new := concave_for(curve, asked)):
            totals = sum_by(held.part, concave.amounts, self._parts)[asked.part]
            gains = concave.gain(totals, new.amounts, new.locations)
        else:
            gains, alone = self._over_the_best(held, asked)
            gains = np.where(gains > LEAST_GAIN * alone, gains, 0.0)
        gains = gains * self._scales[asked.part]
        return (
            gains * self._rewards[asked.part] / (self._rewards @ self._scales / self._scales.sum())
            if is_rewarded
            else gains
        )

    def _over_the_best(self, held: Images, asked: Images) -> tuple[Floats, Floats]:
        """The gains where only the best image counts, and what they would be with no other."""
        from satnode.sequencing.chances import expected_gains

        if not isinstance(curve := self._curve, Orders):
            alone = asked.value * asked.chance
            return alone - max_by(held.part, held.value * held.chance, self._parts)[asked.part], alone
        held, asked = (one._replace(value=worth_if_clear(curve, one.value)) for one in (held, asked))
        return expected_gains(held, asked, self._parts), asked.value * asked.chance

    def _best(self, own: Sequence[Images]) -> Floats:
        best = np.zeros(self._parts)
        for strip in sorted(
            (one for one in (*self._heard.values(), *own) if len(one.part)), key=lambda one: one.value.item(0)
        ):
            best[strip.part] = worth_if_clear(self._curve, strip.value[:1])
        return best

    def score(self, own: Sequence[Images]) -> float:
        """The area's worth, where only the best image counts and all are clear."""
        return float(self._best(own) @ self._scales)

    def raise_rewards(self, own: Sequence[Images]) -> None:
        """A part that nobody meets asks for more, until some satellite gives up another part for it."""
        self._rewards += GROWTH * (self._best(own) == 0)

"""How a satellite's images reach the ground: by earliest deadline, and then oldest first.

A slot that begins with a station at the satellite's service first sends, and then stores its look. An image
is *delivered* when the slot that sends its last byte ends.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from satnode.model.arrays import Floats, Ints

ROUNDING = 1e-9  # of an image, so that ten slots of a tenth send it
NEVER = -1


class Sent(NamedTuple):
    """What becomes of some images. Slots are counted among those in which the satellite can send."""

    last_slot: Ints
    """For each image, the slot that sends its last byte, or `NEVER`."""
    slot_bytes: Floats
    """How much each slot sends."""
    left_bytes: Floats
    """How much of each image is still on board afterwards."""


@dataclass(frozen=True, eq=False)
class Downlink:
    """The slots in which one satellite can send. They go on beyond the horizon, for what is on board then."""

    start_s: Floats
    station: Ints
    step_s: float
    slot_bytes: float

    def until(self, end_s: float) -> Downlink:
        end = self.start_s.searchsorted(end_s)
        return Downlink(self.start_s[:end], self.station[:end], self.step_s, self.slot_bytes)

    def delivered_s(self, last_slot: Ints) -> Floats:
        """Infinite for `NEVER`."""
        return np.append(self.start_s + self.step_s, np.inf)[last_slot]

    def soonest(self, taken_s: Floats, size_bytes: Floats | float = 0.0) -> Ints:
        """The slot that would send each image's last byte, if it had the downlink to itself."""
        with np.errstate(divide="ignore", invalid="ignore"):
            slots = np.ceil(np.nan_to_num(np.divide(size_bytes, self.slot_bytes)) * (1 - ROUNDING))
        last = self.start_s.searchsorted(taken_s, "right") + np.clip(slots - 1, 0, len(self.start_s))
        return np.where(last < len(self.start_s), last, NEVER).astype(np.int64)

    def send(self, taken_s: Floats, size_bytes: Floats, due_s: Floats) -> Sent:
        """The images are in order of time."""
        ready, sizes, dues = (
            self.start_s.searchsorted(taken_s, "right").tolist(),
            size_bytes.tolist(),
            due_s.tolist(),
        )
        last_slot, slot_bytes, left = np.full(len(ready), NEVER), np.zeros(len(self.start_s)), list(sizes)
        queue: list[tuple[float, int]] = []
        slot = waiting = 0
        ready.append(math.inf)
        while (slot := slot if queue else ready[waiting]) < len(slot_bytes):
            while ready[waiting] <= slot:
                heappush(queue, (dues[waiting], waiting))
                waiting += 1
            sent = 0.0
            while queue:
                image = queue[0][1]
                part = min(left[image], self.slot_bytes - sent)
                sent, left[image] = sent + part, left[image] - part
                if left[image] > ROUNDING * sizes[image]:
                    break
                last_slot[heappop(queue)[1]], left[image] = slot, 0.0
            slot_bytes[slot], slot = sent, slot + 1
        return Sent(last_slot, slot_bytes, np.array(left, np.float64))

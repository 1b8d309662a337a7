"""How large a world's problem is, judged by a sample, so that nothing large has to be worked out."""

import random
from typing import NamedTuple

import numpy as np

from satnode.scenario.world import World

ROUGH_SAMPLES = 64  # enough to tell the order of magnitude
FINE_SAMPLES = 1024  # within about a fifth, even where the locations are clustered
MAX_SAMPLED_PAIRS = 2_000_000  # about a second's work


class Size(NamedTuple):
    pairs: int
    bidders: int
    """A bidder is one satellite in one slot, with any pair. No plan has more looks than this."""


def largest_size(world: World) -> Size:
    """If every location were always in range."""
    if world.ready_made is not None:
        return size_of(world)
    bidders = len(world.satellites) * len(world.slots)
    return Size(bidders * len(world.locations), bidders)


def size_of(world: World, samples: int = FINE_SAMPLES) -> Size:
    slots = len(world.slots)
    if (pairs := world.ready_made) is not None:
        return Size(len(pairs), len(np.unique(pairs.satellite * slots + pairs.slot)))
    possible = len(world.satellites) * slots
    counts: list[int] = []
    for drawn in random.Random(0).sample(range(possible), min(samples, possible)):
        satellite, slot = divmod(drawn, slots)
        counts.append(len(world.pairs(satellite, slot, slot + 1)))
        if len(counts) >= ROUGH_SAMPLES and sum(counts) > MAX_SAMPLED_PAIRS:
            break
    return Size(*(round(found * possible / len(counts)) for found in (sum(counts), sum(map(bool, counts)))))

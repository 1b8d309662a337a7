"""What one more image would add to the expected worth of its part's best clear image. This code is compiled.

Think of the worth as layers, from 0 up to the new image's own. In each layer, the new image adds something if
it is clear and none of the held images that reach so high is. Images under one sky share their fate, so only
the best of them counts, and one whose outcome is known gives that of the others.
"""

from __future__ import annotations

import numpy as np

from satnode.model.arrays import Floats, Ints
from satnode.model.images import Images
from satnode.sequencing.search.compiled import compiled, inlined

END = -1


@compiled
def expected_gains(held: Images, asked: Images, parts: int) -> Floats:
    """The gain of each asked image by itself. The held ones of each part come in order of falling value."""
    first, following = np.full(parts, END), np.empty(len(held.part), np.int64)
    for image in range(len(held.part) - 1, -1, -1):
        following[image], first[held.part[image]] = first[held.part[image]], image
    misses = np.ones(
        len(held.part)
    )  # the chance that each is spoiled, or 1 where a better one shares its fate
    for image in range(len(misses)):
        if _is_best_under_its_sky(held, following, first[held.part[image]], image):
            misses[image] = 1 - _chance(held, following, image, held.sky[image], held.chance[image])
    gains = np.empty(len(asked.part))
    for at in range(len(gains)):
        best, sky, level = first[asked.part[at]], asked.sky[at], asked.value[at]
        image, none_clear, gain = best, 1.0, 0.0
        while image != END and none_clear:
            gain += none_clear * max(level - held.value[image], 0.0)
            level = min(level, held.value[image])
            none_clear = 0.0 if held.sky[image] == sky else none_clear * misses[image]
            image = following[image]
        gains[at] = (gain + none_clear * level) * _chance(held, following, best, sky, asked.chance[at])
    return gains


@inlined
def _is_best_under_its_sky(held: Images, following: Ints, better: int, image: int) -> bool:
    while better != image and held.sky[better] != held.sky[image]:
        better = following[better]
    return better == image


@inlined
def _chance(held: Images, following: Ints, image: int, sky: int, forecast: float) -> float:
    """The outcome under this sky, if this image or one after it knows that."""
    while image != END:
        if held.sky[image] == sky and (held.chance[image] == 0 or held.chance[image] == 1):
            return float(held.chance[image])
        image = following[image]
    return forecast

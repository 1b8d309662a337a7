"""What a plan's images add up to over time: utility, the share of each area covered, and retakes.

A look at a point gives one image, and a strip gives one for each cell that it fills. Each counts from the
slot in which its look begins.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from location_broker.protocol.utility import Curve, Look, Once, Total, of_one_part
from satnode.model.areas import part_scales
from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.images import Images, part_worths
from satnode.model.problem import Problem, rows_by
from satnode.output.plan import Plan

NO_RETAKE = -1


def utility_by_slot(plan: Plan) -> Floats:
    """The utility of the looks up to and including each slot."""
    problem = plan._world.problem()
    pairs, gains = problem.pairs, np.zeros(len(problem.slots))
    rows, first_rows = problem.counted(plan._rows)
    values = np.minimum(pairs.value[rows], pairs.value[first_rows]).tolist()
    totals: dict[int, Total] = {}
    for location, seen, value in zip(pairs.location[rows].tolist(), problem.looks(rows), values, strict=True):
        if location not in problem.areas:
            curve, look = problem.curves[location], Look(seen.satellite, seen.slot, value, seen.fill)
            total = totals.get(location, curve.empty)
            gains[look.slot] += curve.gain(total, look)
            totals[location] = curve.add(total, look)
    for location, row, images in _area_images(problem, rows):
        curve = of_one_part(problem.curves[location])
        scales = part_scales(problem.areas[location], curve, images.part)
        np.add.at(gains, pairs.slot[row], _gains(curve, images) * scales)
    return gains.cumsum()


def ground_gained(plan: Plan) -> Floats:
    """For each look, the share of its area of which it gives the first clear image.

    Each period in which the area is wanted counts alike. Under a forecast alone it is the expected share.
    """
    problem, gained = plan._world.problem(), np.zeros(len(plan))
    for location, row, images in _area_images(problem, problem.counted(plan._rows).rows):
        area = problem.areas[location]
        shares = _gains(Once(1.0), images) * area.share[images.part % len(area)]
        periods = max(plan._outcomes.parts[location] // len(area), 1)
        np.add.at(gained, plan._rows.searchsorted(row), shares / periods)
    return gained


def retakes(plan: Plan) -> Ints:
    """For each look, the next that tries again what clouds hid from it, or `NO_RETAKE`."""
    problem, rows = plan._world.problem(), plan._rows
    found = np.full(len(rows), len(rows))
    points = rows[~problem.is_strip(rows)]
    groups = [
        (points[its], problem.as_flown(points[its]).images())
        for its in rows_by(problem.pairs.location[points]).values()
    ]
    for row, images in (*groups, *(own[1:] for own in _area_images(problem, rows))):
        is_retaken, following = _next_tries(images)
        np.minimum.at(
            found, rows.searchsorted(row[is_retaken]), rows.searchsorted(row[following[is_retaken]])
        )
    return np.where(found < len(rows), found, NO_RETAKE)


def _next_tries(images: Images) -> tuple[Mask, Ints]:
    """Which images are spoiled and have a later one of their part under another sky, and that one."""
    key = images.part + 1j * images.sky  # complex numbers sort by their real part first
    order = np.argsort(key, kind="stable")
    after = key[order].searchsorted(key, "right")
    following = order[np.minimum(after, len(order) - 1)]
    return (images.chance == 0) & (after < len(order)) & (images.part[following] == images.part), following


def _area_images(problem: Problem, rows: Ints) -> Iterator[tuple[int, Ints, Images]]:
    """For each area that has strips among these rows: the row behind each of its images, and the images."""
    strips = rows[problem.is_strip(rows)]
    for location, its in rows_by(problem.pairs.location[strips]).items():
        each = [sweep.images(entries) for sweep, entries in map(problem.strip_entries, strips[its].tolist())]
        yield location, np.repeat(strips[its], [len(one.part) for one in each]), Images.join(each)


def _gains(curve: Curve, images: Images) -> Floats:
    """What each image adds to those of its part that come before it. All the parts' n-th are done at once."""
    order = np.argsort(images.part, kind="stable")
    images = images.take(order)
    first = images.part.searchsorted(images.part)
    rank, count = np.arange(len(order)) - first, images.part.searchsorted(images.part, "right") - first
    worths = np.zeros(len(order))
    for each in range(count.max(initial=0)):
        worths[rank == each] = part_worths(curve, images.take((rank <= each) & (each < count)))[1]
    gains: Floats = np.where(rank > 0, np.diff(worths, prepend=0.0), worths)[order.argsort()]
    return gains

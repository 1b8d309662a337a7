"""Positions between those that an ephemeris lists."""

import numpy as np

from satnode.geometry.elements import Arc, Ephemeris
from satnode.model.arrays import Floats

POINTS = 8  # Lagrange of degree 7: within metres in low orbit with points five minutes apart
SLACK_S = 1e-3  # files round their times


def teme_km(ephemeris: Ephemeris, time_s: Floats) -> Floats:
    """NaN outside every arc. Where arcs overlap, the later one in the files holds."""
    positions = np.full((3, len(time_s)), np.nan)
    for arc in ephemeris.arcs:
        inside = (arc.usable_s[0] - SLACK_S <= time_s) & (time_s <= arc.usable_s[1] + SLACK_S)
        if inside.any():
            positions[:, inside] = interpolated(arc, time_s[inside])
    return positions


def interpolated(arc: Arc, time_s: Floats) -> Floats:
    """Written out term by term, so that a position is the same to the last bit in any batch."""
    count = min(POINTS, len(arc.time_s))
    first = (np.searchsorted(arc.time_s, time_s) - count // 2).clip(0, len(arc.time_s) - count)
    nodes = [arc.time_s[first + step] for step in range(count)]
    total = np.zeros((3, len(time_s)))
    for step, own in enumerate(nodes):
        weight = np.ones(len(time_s))
        for other in nodes[:step] + nodes[step + 1 :]:
            weight *= (time_s - other) / (own - other)
        total += weight * arc.teme_km[:, first + step]
    return total


def first_gap_s(ephemeris: Ephemeris, from_s: float, until_s: float) -> float | None:
    """The first time in this span at which the position is not known."""
    covered = False
    for begins, ends in sorted(arc.usable_s for arc in ephemeris.arcs):
        if begins - SLACK_S <= from_s <= ends + SLACK_S:
            from_s, covered = ends, True
    return None if covered and until_s <= from_s + SLACK_S else from_s

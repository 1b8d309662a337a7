"""The statistics of one measure over the seeds."""

from __future__ import annotations

import math
import statistics
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

STATISTICS = ("mean", "sd", "min", "max")
CONFIDENCE = 0.95


def statistics_of(values: Sequence[float | None]) -> dict[str, float | None] | None:
    """One run has no standard deviation.

    A measure that some run lacks has no statistics. It may be the wait for a task that was never answered,
    and the mean of the other runs would flatter the method.
    """
    known = [value for value in values if value is not None]
    if not known or len(known) < len(values):
        return None
    sd = statistics.stdev(known) if len(known) > 1 else None
    return {"mean": float(statistics.mean(known)), "sd": sd, "min": min(known), "max": max(known)}


def margin(row: Mapping[str, Any], measure: str) -> float:
    """Half the width of the mean's confidence interval in a method's row, or NaN if it has none."""
    sd: float | None = (row[measure] or {}).get("sd")
    return math.nan if sd is None else student_t(row["runs"] - 1) * sd / math.sqrt(row["runs"])


def greatest_possible(variant: Mapping[str, Any], measure: str) -> float:
    """No run of this variant can measure more, and none can measure less than 0."""
    limits = {"share": 1.0, "utility": variant["upper_bound"], "locations_observed": variant["locations"]}
    return float(limits.get(measure, math.inf))


def interval(row: Mapping[str, Any], measure: str, greatest: float) -> tuple[float, float, float]:
    """The low end, the mean and the high end, each NaN if there is none.

    With few seeds Student's interval reaches values that cannot occur. The true mean is not among those, so
    cutting them off costs no confidence.
    """
    mean = row[measure]["mean"] if row[measure] else math.nan
    if math.isnan(half := margin(row, measure)):
        return math.nan, mean, math.nan
    return max(mean - half, 0.0), mean, min(mean + half, max(greatest, mean))


@cache
def student_t(degrees_of_freedom: int) -> float:
    """The t within which, on both sides of 0, Student's distribution has the share `CONFIDENCE`.

    With t = √n tan θ, the density of θ is proportional to cosⁿ⁻¹ θ, which is easy to integrate.
    """
    angles = np.linspace(0.0, math.pi / 2, 100_001)
    density = np.cos((angles[:-1] + angles[1:]) / 2) ** (degrees_of_freedom - 1)
    area = np.append(0.0, density.cumsum())
    return math.sqrt(degrees_of_freedom) * math.tan(np.interp(CONFIDENCE * area[-1], area, angles))

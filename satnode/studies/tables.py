"""The studies' figures as rows of text for the terminal, and as columns for CSV."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from satnode.output.plan import Columns
from satnode.studies.compare import MEASURES, STATISTICS
from satnode.studies.paper import LABELS

Figures = Mapping[str, Any]
Rows = Iterator[list[str]]
"""The first is the header."""

_SHOWN = {
    "utility": ("utility", ".6g"),
    "share": ("of bound", ".2%"),
    "rounds": ("rounds", ",.1f"),
    "bids": ("bids", ",.0f"),
    "messages": ("messages", ",.0f"),
    "bytes": ("bytes", ",.0f"),
    "decided_s": ("decided s", ",.3f"),
    "simulated_s": ("simulated s", ",.3f"),
    "wall_s": ("wall s", ",.3f"),
}


def comparison_rows(comparison: Figures) -> Rows:
    """Each method's means, and under them its standard deviations if it ran more than once."""
    yield ["method", *(title for title, _ in _SHOWN.values())]
    for row in comparison["methods"]:
        if not row["runs"]:
            yield [row["method"], "refused", *[""] * (len(_SHOWN) - 1)]
            continue
        yield [row["method"], *(format(row[m]["mean"], _SHOWN[m][1]) if row[m] else "-" for m in _SHOWN)]
        if row["runs"] > 1:
            specs = {**{measure: spec for measure, (_, spec) in _SHOWN.items()}, "utility": ".3g"}
            yield ["", *(f"±{row[m]['sd']:{spec}}" if row[m] else "" for m, spec in specs.items())]


def comparison_columns(comparison: Figures) -> Columns:
    rows = comparison["methods"]

    def numbers(measure: str, statistic: str) -> list[float]:
        found = ((row[measure] or {}).get(statistic) for row in rows)
        return [math.nan if number is None else float(number) for number in found]

    return {
        "method": np.array([row["method"] for row in rows]),
        "runs": np.array([row["runs"] for row in rows]),
        **{f"{m}_{statistic}": np.array(numbers(m, statistic)) for m in MEASURES for statistic in STATISTICS},
        "note": np.array([row["note"] for row in rows]),
    }


def small_rows(figures: Figures) -> Rows:
    yield ["algorithm", "mean", "worst", "the paper's worst"]
    for name, label in LABELS.items():
        if ours := figures["small"].get(name):
            published = figures["paper"]["small"].get(name, {}).get("min", "-")
            yield [label, f"{ours['mean']:.5f}", f"{ours['min']:.4f}", str(published)]


def large_rows(figures: Figures) -> Rows:
    yield ["algorithm", "mean", "worst", "best", "the paper"]
    large = figures["large"]
    for name, ours, published in (("distributed", large, "about 1"), ("auction", large.get("auction"), "-")):
        if ours:
            yield [LABELS[name], *(f"{ours[key]:.4f}" for key in ("mean", "min", "max")), published]


def tight_rows(figures: Figures) -> Rows:
    yield ["ε = δ", "the paper", "highest gain wins", "random draw: worst", "seeds at the optimum"]
    for row in figures["tight"]["margins"]:
        ratios = row["paper"], row["best"], row["random"]["min"]
        yield [f"{row['margin']:g}", *(f"{r:.4f}" for r in ratios), f"{row['random']['share_optimal']:.0%}"]

"""The paper's Figures 1 and 2, drawn from our own ratios."""

from __future__ import annotations

import math
from io import BytesIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from satnode.studies.cases import LARGE, SMALL, Case
from satnode.studies.paper import LABELS, PUBLISHED_MINIMA, Ratios

COLOURS = {"global": "#E69F00", "distributed": "#0072B2", "auction": "#009E73"}  # safe for the colour-blind


def small_histogram(ratios: Ratios) -> bytes:
    """A PNG. Nearly all draws fall in the last bin, so only a logarithmic axis shows the worst."""
    figure, axes = _histogram(SMALL, ratios, "utility / optimum", bin_width=0.01)
    axes.set_yscale("log")
    axes.set_ylim(bottom=0.7)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    published = PUBLISHED_MINIMA["distributed"]
    axes.axvline(published, color="0.4", linestyle=":", label=f"the paper's worst distributed: {published}")
    return _png(figure, axes)


def large_histogram(ratios: Ratios) -> bytes:
    figure, axes = _histogram(LARGE, ratios, "utility / utility of global greedy", bin_width=0.002)
    axes.axvline(1, color="0.4", linestyle=":", label="equal to global greedy")
    return _png(figure, axes)


def _histogram(case: Case, ratios: Ratios, quantity: str, bin_width: float) -> tuple[Figure, Axes]:
    # Rounded, so that an optimum that was summed in another order does not get a bin of its own above 1.
    columns = [ratio.round(9) for ratio in ratios.values()]
    first, last = math.ceil(np.min(columns) / bin_width) - 1, math.ceil(np.max(columns) / bin_width)
    figure = Figure(figsize=(6.4, 3.8), dpi=110, layout="constrained")
    axes = figure.subplots()
    axes.hist(
        columns,
        bins=(np.arange(first, last + 1) * bin_width).tolist(),
        rwidth=0.9,
        color=[COLOURS[name] for name in ratios],
        label=[f"{LABELS[name]}: mean {r.mean():.4f}, worst {r.min():.4f}" for name, r in ratios.items()],
    )
    title = f"{case.satellites} satellites, {case.locations} locations, {len(columns[0]):,} draws"
    axes.set(title=title, xlabel=quantity, ylabel="draws")
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _png(figure: Figure, axes: Axes) -> bytes:
    axes.margins(y=0.3)  # room for the legend
    axes.legend(loc="upper left", fontsize="small", edgecolor="none", framealpha=1)
    picture = BytesIO()
    figure.savefig(picture, format="png", metadata={"Software": None})
    return picture.getvalue()

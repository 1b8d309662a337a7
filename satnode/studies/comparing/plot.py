"""A comparison as a figure for a paper: means with their confidence intervals, at the width of a page.

The first varied setting runs along the x axis, and each method is a line. Each measure has a panel, and each
combination of the other varied settings has a row of panels. If nothing is varied, the methods are listed
down the side instead. Methods differ in marker and dashes as well as in colour, so grey print will do.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from io import BytesIO
from itertools import product
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator, NullLocator

from satnode.model.arrays import Floats
from satnode.scenario.settings import SETTINGS
from satnode.studies.comparing.estimates import CONFIDENCE, greatest_possible, interval
from satnode.studies.comparing.labels import level_label, setting_title, without_modules
from satnode.studies.comparing.tables import Figures, label_of
from satnode.studies.comparing.variants import Level, Levels
from satnode.studies.methods import COUNTS, MEASURES
from satnode.words import counted

WIDTH_INCHES, PANEL_INCHES = 7.0, 2.0  # the text of a two-column paper, and the height of a row of panels
MAX_ROWS = 12  # of combinations; more would fit no page
TICK_ROOM = 0.14  # the least distance between two labelled levels, as a share of the axis
NUDGE = 0.012  # methods stand this share of the axis apart, so that no interval hides another
# Okabe and Ito's colours, which the colour-blind can tell apart, less the yellow that is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS, DASHES = "os^DvP", ("-", "--", "-.", ":")
TITLE_CHARACTERS = 24  # a longer line is higher than its panel
STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "0.9",
    "text.parse_math": False,  # a label is the user's text, and may hold a dollar sign
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}


def draw(levels: Levels, variants: Sequence[Figures], measures: Sequence[str], seeds: int) -> Figure:
    with matplotlib.rc_context(STYLE):
        figure = Figure(layout=ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06))
        caption = f"Means of {counted(seeds, 'seed')}, with {CONFIDENCE:.0%} confidence intervals."
        caption = caption if seeds > 1 else "One seed."
        if levels:
            caption += _draw_sweep(figure, levels, variants, measures)
        else:
            _draw_methods(figure, variants[0], measures)
        figure.supxlabel(caption, fontsize=7, color="0.35")
    return figure


def picture(figure: Figure, image_format: str) -> bytes:
    """The same figure gives the same bytes, for they hold no date."""
    content = BytesIO()
    metadata = {"CreationDate": None} if image_format == "pdf" else {"Software": None}
    with matplotlib.rc_context(STYLE):
        figure.savefig(content, format=image_format, dpi=300, metadata=metadata)
    return content.getvalue()


def _draw_methods(figure: Figure, variant: Figures, measures: Sequence[str]) -> None:
    rows = variant["methods"]
    labels = without_modules([label_of(row) + " (refused)" * (not row["runs"]) for row in rows])
    panels = _panels(figure, len(measures), 0.6 + 0.22 * len(rows), sharey=True)
    for axes, measure in zip(panels, measures, strict=True):
        means, margins = _estimates([(variant, row) for row in rows], measure)
        axes.errorbar(means, range(len(rows)), xerr=margins, **_style(0, is_joined=False))
        axes.set_yticks(range(len(rows)), labels)
        axes.set_ylim(len(rows) - 0.5, -0.5)
        _label_measure(axes.xaxis, measure, most_ticks=4)


def _draw_sweep(figure: Figure, levels: Levels, variants: Sequence[Figures], measures: Sequence[str]) -> str:
    """Return what the caption has to add."""
    name, *others = levels
    combinations = list(product(*(levels[other] for other in others)))
    shown = combinations[:MAX_ROWS]
    if len(shown) == 1:
        grid = [_panels(figure, len(measures), PANEL_INCHES)]
    else:
        figure.set_size_inches(WIDTH_INCHES, 0.6 + PANEL_INCHES * len(shown))
        grid = figure.subplots(len(shown), len(measures), sharey="col", squeeze=False).tolist()
    for place, (combination, panels) in enumerate(zip(shown, grid, strict=True)):
        its = variants[place :: len(combinations)]
        titles = (
            f"{SETTINGS[one].key} = {level_label(one, level)}"
            for one, level in zip(others, combination, strict=True)
        )
        title = "\n".join(titles)
        for axes, measure in zip(panels, measures, strict=True):
            _draw_panel(axes, name, levels[name], its, measure)
            axes.set_title(title)
    _draw_legend(figure, variants, _are_numbers(levels[name]))
    if len(shown) < len(combinations):
        return f" These are the first {len(shown)} of {len(combinations):,} combinations."
    return ""


def _panels(figure: Figure, count: int, height_inches: float, sharey: bool = False) -> list[Axes]:
    rows = math.ceil(count / 3)
    figure.set_size_inches(WIDTH_INCHES, 0.6 + height_inches * rows)
    panels = list(figure.subplots(rows, math.ceil(count / rows), sharey=sharey, squeeze=False).flat)
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def _draw_panel(
    axes: Axes, name: str, levels: Sequence[Level], variants: Sequence[Figures], measure: str
) -> None:
    """Levels that are no numbers have nothing between them, so their points are not joined."""
    is_numeric, methods = _are_numbers(levels), len(variants[0]["methods"])
    x = np.array([level.number if is_numeric else at for at, level in enumerate(levels)], np.float64)
    order, labels = np.argsort(x), [level_label(name, level) for level in levels]
    if is_numeric:
        _lay_out_numbers(axes, x[order], [labels[at] for at in order])
    else:
        slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(x, labels, **(slant if len(labels) * max(map(len, labels)) > 26 else {}))
        axes.set_xlim(-0.5, len(levels) - 0.5)
    scale = axes.xaxis.get_transform()
    along = scale.transform(x[order])
    spacing = min(NUDGE, 0.06 / methods) * np.ptp(along) if is_numeric else 0.6 / methods
    for method in range(methods):
        means, margins = _estimates(
            [(variants[at], variants[at]["methods"][method]) for at in order], measure
        )
        apart = scale.inverted().transform(along + spacing * (method + 0.5 - methods / 2))
        axes.errorbar(apart, means, margins, **_style(method, is_numeric))
    axes.set_xlabel(setting_title(name, levels))
    _label_measure(axes.yaxis, measure, most_ticks=6)


def _are_numbers(levels: Sequence[Level]) -> bool:
    return all(level.number is not None for level in levels)


def _lay_out_numbers(axes: Axes, x: Floats, labels: Sequence[str]) -> None:
    """The axis is logarithmic if that spaces these ascending levels much more evenly. A 0 may lead them."""
    positive = x[x > 0]
    is_wide = len(x) > 2 and x[0] >= 0 and positive[-1] >= 8 * positive[0]
    if is_wide and _unevenness(np.log(positive)) < _unevenness(x) / 2:
        axes.set_xscale("symlog", linthresh=positive[0], linscale=0.5)
    along = axes.xaxis.get_transform().transform(x)
    ticks = [0]
    for at in range(1, len(x)):
        if along[at] - along[ticks[-1]] >= TICK_ROOM * np.ptp(along):
            ticks.append(at)
    axes.set_xticks(x[ticks], [labels[at] for at in ticks])
    axes.xaxis.set_minor_locator(NullLocator())


def _unevenness(ascending: Floats) -> float:
    gaps = np.diff(ascending)
    return float(gaps.max() / gaps.min())


class _PossibleTicks(MaxNLocator):
    """Round numbers that the measure can take. The axis itself reaches a little further, for the markers."""

    def __init__(self, measure: str, most_ticks: int) -> None:
        super().__init__(most_ticks, steps=[1, 2, 5, 10], integer=measure in COUNTS)
        self._greatest = 1 + 1e-12 if measure == "share" else math.inf

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        return [tick for tick in super().tick_values(vmin, vmax) if 0 <= tick <= self._greatest]


def _label_measure(axis: Axis, measure: str, most_ticks: int) -> None:
    axis.set_label_text(textwrap.fill(MEASURES[measure], TITLE_CHARACTERS))
    axis.grid(True)
    axis.set_major_locator(_PossibleTicks(measure, most_ticks))
    if measure == "share":
        axis.set_major_formatter(lambda share, _: f"{100 * share:.7g}%")
    elif axis.get_data_interval()[1] >= 10_000:
        axis.set_major_formatter(EngFormatter(sep=""))


def _draw_legend(figure: Figure, variants: Sequence[Figures], is_joined: bool) -> None:
    """Where the bidder itself is varied, the axis or the titles name it, and the legend only the method."""
    labels, handles = [], []
    for rows in zip(*(variant["methods"] for variant in variants), strict=True):
        its = {label_of(row) for row in rows}
        label = its.pop() if len(its) == 1 else rows[0]["method"]
        labels.append(label if any(row["runs"] for row in rows) else f"{label} (refused)")
    for method, label in enumerate(without_modules(labels)):
        style = {key: value for key, value in _style(method, is_joined).items() if key != "capsize"}
        handles.append(Line2D([], [], label=label, **style))
    columns = max(1, min(len(handles), 110 // (8 + max(len(str(one.get_label())) for one in handles))))
    figure.legend(handles=handles, loc="outside upper center", ncols=columns, frameon=False, handlelength=3)


def _estimates(points: Sequence[tuple[Figures, Mapping[str, Any]]], measure: str) -> tuple[Floats, Floats]:
    """For each variant and method's row: the mean, and how far its interval reaches down and up.

    A NaN is not drawn.
    """
    found = [interval(row, measure, greatest_possible(variant, measure)) for variant, row in points]
    low, mean, high = np.array(found).T
    return mean, np.array([mean - low, high - mean])


def _style(method: int, is_joined: bool = True) -> dict[str, Any]:
    """Markers are hollow, so that methods with the same result do not hide each other."""
    return {
        "color": COLOURS[method % len(COLOURS)],
        "marker": MARKERS[method % len(MARKERS)],
        "linestyle": DASHES[method % len(DASHES)] if is_joined else "",
        "linewidth": 1.0,
        "markersize": 4,
        "markerfacecolor": "none",
        "capsize": 2,
    }

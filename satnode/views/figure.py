"""The static map, for papers."""

from __future__ import annotations

import io
from collections.abc import Collection, Iterable
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Polygon, Rectangle
from matplotlib.path import Path

from satnode.errors import InputError
from satnode.geometry.areas.outlines import Outline
from satnode.inputs.text.safe_text import printable
from satnode.model.arrays import Floats, Ints
from satnode.output.plan import Plan
from satnode.scenario.world import World
from satnode.views.scene import (
    area_outlines,
    flights_km,
    footprints,
    has_places,
    land_rings,
    look_lines,
    looks_of,
    paths_of,
    places,
    station_places,
    under,
    under_way,
)
from satnode.views.sphere import equal_earth, flat_parts
from satnode.views.wording import certified_percent, headline, moment, on_the_grid, percent, period
from satnode.words import counted

SIZE_INCHES = (10, 5.75)
DPI = 180
TRAIL_S = np.linspace(-480, 0, 9)
MAX_NAMES, MAX_NAME_LENGTH = 12, 30
NAME_ROOM = (0.45, 0.16)  # either way from a name, in Earth radii on the whole world's map
EQUATOR = np.array([[-180.0, 0.0], [180.0, 0.0]])
MAX_TRAILS = 300  # more would hide the land
SEA, LAND, GRID, EDGE, INK, MUTED = "#f3f7fb", "#dde3e6", "#e4ebf2", "#b9c4cf", "#16202c", "#5b6878"
LOOK, OBSERVED, UNOBSERVED, TRACK = "#e8590c", "#0b8f86", "#8793a3", "#8fa6cf"
STATION, SPOILED = "#a1348f", "#d1264b"
# In Earth radii. An area that fits in SMALL is too small to make out on the whole world's map.
SMALL, LEAST_VIEW = 0.7, 0.002

# Text stays text in an SVG, and the same plan gives the same bytes.
_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "satnode", "font.size": 9}
_NAME_STYLE: dict[str, Any] = {
    "size": 7,
    "color": INK,
    "ha": "center",
    "zorder": 6,
    "parse_math": False,  # a name may hold dollar signs
    "bbox": {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.7, "linewidth": 0},
}
_METADATA: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def draw_map(plan: Plan, image_format: str, slot: int | None = None) -> bytes:
    """One slot with its satellites, or else every look of the plan."""
    world = plan._world
    if not has_places(world):
        raise InputError("these pairs have no coordinates to put on a map; add latitude and longitude")
    slot = 0 if len(world.slots) == 1 else slot
    looks, areas = looks_of(plan), area_outlines(world)
    strips = _strips_by_kind(plan, slot)
    looks = looks if slot is None else under_way(world, looks, slot)
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=SIZE_INCHES, dpi=DPI)
        axes = figure.add_axes((0.01, 0.055, 0.98, 0.85))
        _draw_earth(axes)
        _draw_areas(axes, areas.values(), strips)
        _draw_locations(axes, world, slot, looks.location)
        aimed = looks.take(~np.isin(looks.location, list(areas))) if slot is None else looks
        thin = _thinning(len(aimed))
        _draw_lines(
            axes,
            look_lines(world, aimed),
            "look",
            color=LOOK,
            linewidth=1.2 * thin,
            alpha=thin**0.3,
            zorder=3,
        )
        if slot is not None and world.elements:
            _draw_satellites(axes, world, slot)
        stations = equal_earth(station_places(world))
        _draw_marks(axes, stations, "station", s=30, marker="^", color=STATION, linewidth=0, zorder=5)
        is_close = bool(areas) and _zoom(axes, np.vstack([places(world), _corners(areas.values())]))
        _draw_names(axes, world, looks.location)
        _draw_captions(figure, plan, slot, len(looks))
        if areas and not is_close:
            _draw_inset(axes, areas[max(areas, key=world.locations.weight.item)], strips)
        figure.savefig(image := io.BytesIO(), format=image_format, metadata=_METADATA.get(image_format))
    return image.getvalue()


def _thinning(marks: int) -> float:
    """The more marks there are, the finer they are drawn."""
    return float(np.clip((150 / max(marks, 1)) ** 0.35, 0.12, 1))


def _draw_earth(axes: Axes) -> None:
    def meridian(longitude: float) -> Floats:
        return equal_earth(np.linspace([longitude, -90], [longitude, 90], 91))

    parallels = [
        equal_earth(np.array([[-180, latitude], [180, latitude]])) for latitude in range(-60, 90, 30)
    ]
    outline = np.vstack([meridian(-180), meridian(180)[::-1]])
    land = Path.make_compound_path(*(Path(equal_earth(np.array(ring)), closed=True) for ring in land_rings()))
    axes.add_patch(Polygon(outline, facecolor=SEA, zorder=0))
    grid = [*map(meridian, range(-150, 180, 30)), *parallels]
    axes.add_collection(LineCollection(grid, color=GRID, linewidth=0.5, zorder=0))
    axes.add_patch(PathPatch(land, facecolor=LAND, edgecolor=EDGE, linewidth=0.3, zorder=1))
    axes.add_patch(Polygon(outline, fill=False, edgecolor=EDGE, linewidth=0.7, zorder=1))
    right, top = outline.max(axis=0) * 1.01
    axes.set(xlim=(-right, right), ylim=(-top, top), aspect="equal")
    axes.set_axis_off()


def _strips_by_kind(plan: Plan, slot: int | None) -> dict[str, list[Outline]]:
    """The footprints that have been begun by a slot, under their names in the key."""
    looks, kinds = looks_of(plan), dict[str, list[Outline]]()
    shapes = footprints(plan._world, looks)
    is_clear = plan.columns().get("clear") if shapes else None
    for look, shape in shapes.items():
        if slot is None or looks.slot[look] <= slot:
            kinds.setdefault("strip" if is_clear is None or is_clear[look] else "spoiled strip", []).append(
                shape
            )
    return kinds


def _draw_areas(axes: Axes, areas: Collection[Outline], strips: dict[str, list[Outline]]) -> None:
    for label, shapes in strips.items():
        colour = OBSERVED if label == "strip" else SPOILED
        rings = [Path(equal_earth(ring), closed=True) for shape in shapes for ring in paths_of(shape)]
        style: dict[str, Any] = {"facecolor": (colour, 0.3), "edgecolor": colour, "linewidth": 0.3}
        axes.add_patch(PathPatch(Path.make_compound_path(*rings), label=label, zorder=2, **style))
    if borders := [equal_earth(path) for area in areas for path in paths_of(area)]:
        axes.add_collection(LineCollection(borders, label="area", color=INK, linewidth=0.7, zorder=3))


def _corners(areas: Iterable[Outline]) -> Floats:
    return np.vstack([np.empty((0, 2)), *(path for area in areas for path in paths_of(area))])


def _zoom(axes: Axes, shown: Floats, aspect: float = 2.0) -> bool:
    """Closes in on these places if they lie in a small part of the world, and tells whether they do."""
    if not len(shown):
        return False
    points = equal_earth(shown)
    (x, y), size = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)
    if size.max() > SMALL:
        return False
    half = 0.65 * max(size[0] / aspect, size[1], LEAST_VIEW)
    axes.set(xlim=(x - aspect * half, x + aspect * half), ylim=(y - half, y + half))
    for marks in axes.collections:
        marks.set_clip_on(True)
    return True


def _draw_inset(axes: Axes, area: Outline, strips: dict[str, list[Outline]]) -> None:
    """A closer view in the corner, where there is least land, and a frame around what it shows."""
    inset = axes.inset_axes((0.0, 0.0, 0.2, 0.33), zorder=7)
    _draw_earth(inset)
    _draw_areas(inset, [area], strips)
    inset.set_axis_on()
    inset.set(xticks=[], yticks=[])
    inset.spines[:].set_color(MUTED)
    if _zoom(inset, _corners([area]), aspect=1.25):
        (left, right), (bottom, top) = inset.get_xlim(), inset.get_ylim()
        axes.add_patch(
            Rectangle((left, bottom), right - left, top - bottom, fill=False, edgecolor=MUTED, zorder=6)
        )
    else:
        inset.remove()


def _draw_locations(axes: Axes, world: World, slot: int | None, looked_at: Ints) -> None:
    """A map of one slot leaves out the locations that are not wanted in it."""
    rows = np.arange(len(world.locations))
    is_point = ~np.isin(rows, list(world.areas))
    observed = is_point & np.isin(rows, looked_at)
    missed = is_point & ~observed & (slot is None or world.weights(rows, np.full_like(rows, slot)) > 0)
    weight, points = world.locations.weight, equal_earth(places(world))
    share = weight / weight.max() if np.ptp(weight) else np.full(len(weight), 0.2)
    area = (5 + 90 * share) * _thinning(len(weight))
    seen = {"color": OBSERVED, "edgecolor": "white", "linewidth": 0.3, "zorder": 4}
    unseen = {"color": UNOBSERVED, "linewidth": 0, "alpha": 0.55, "zorder": 2}
    _draw_marks(
        axes,
        points[observed],
        "observed",
        s=np.maximum(area[observed], 14 * _thinning(int(observed.sum())) ** 1.5),
        **seen,
    )
    _draw_marks(axes, points[missed], "not observed", s=area[missed], **unseen)


def _draw_names(axes: Axes, world: World, looked_at: Ints) -> None:
    """Of the heaviest observed locations, as far as there is room and the font has their letters."""
    letters = get_font(findfont(FontProperties())).get_charmap().keys()
    points, rows = equal_earth(places(world)), np.unique(looked_at)
    named: list[int] = []
    room = np.multiply(NAME_ROOM, np.ptp(axes.get_xlim()) / np.ptp(equal_earth(EQUATOR)[:, 0]))
    for row in rows[np.argsort(-world.locations.weight[rows], kind="stable")].tolist():
        name = printable(world.locations.names[row])
        name = name if len(name) <= MAX_NAME_LENGTH else f"{name[: MAX_NAME_LENGTH - 1]}…"
        is_crowded = (np.abs(points[named] - points[row]) < room).all(axis=1).any()
        if name and len(named) < MAX_NAMES and not is_crowded and set(map(ord, name)) <= letters:
            named.append(row)
            axes.annotate(name, points[row], (0, 7), textcoords="offset points", **_NAME_STYLE)


def _draw_satellites(axes: Axes, world: World, slot: int) -> None:
    offset_s = world.slots.offset_s[slot] + TRAIL_S
    trails = np.array([under(flight_km) for flight_km in flights_km(world, offset_s)])
    if len(trails) <= MAX_TRAILS:
        _draw_lines(axes, trails, "ground track, last 8 min", color=TRACK, linewidth=0.6, zorder=2)
    points, area = equal_earth(trails[:, -1]), 11 * _thinning(len(trails)) ** 1.5
    _draw_marks(axes, points, "satellite", s=area, marker="D", color=INK, linewidth=0, zorder=5)


def _draw_marks(axes: Axes, points: Floats, label: str, **style: Any) -> None:
    if len(points):
        axes.scatter(points[:, 0], points[:, 1], label=label, clip_on=False, **style)


def _draw_lines(axes: Axes, lines: Iterable[Floats], label: str, **style: Any) -> None:
    """As one path with gaps, which keeps an SVG of many lines small."""
    gap = [np.nan, np.nan]
    if points := [point for line in lines for part in flat_parts(line) for point in (*part, gap)]:
        axes.plot(*equal_earth(np.array(points)).T, label=label, solid_capstyle="round", **style)


def _draw_captions(figure: Figure, plan: Plan, slot: int | None, looks: int) -> None:
    world, summary = plan._world, plan.summary
    quality = f"utility {plan.utility:.6g}, at least {certified_percent(summary):g}% of the optimum"
    quality += on_the_grid(world)
    title, facts = (
        headline(summary),
        [counted(len(world.satellites), "satellite"), period(world.slots), quality],
    )
    if world.areas:
        rows = list(world.areas)
        share = np.average(plan._outcomes.share_done[rows], weights=world.locations.weight[rows].clip(1e-300))
        covered = "expected to be covered" if world.weather and not world.sky else "covered"
        title += f"; {percent(float(share))} of {counted(len(rows), 'area')} {covered}"
    if slot is not None and len(world.slots) > 1:
        title = f"{counted(looks, 'look')} at {moment(world.slots, slot)}"
        facts = [facts[0], f"slot {slot + 1:,} of {len(world.slots):,}", f"whole plan: {quality}"]
    figure.text(0.02, 0.955, title, size=13, weight="bold", color=INK)
    figure.text(0.02, 0.92, "  ·  ".join(filter(None, facts)), color=MUTED)
    sizes = "Larger circles weigh more.  " if np.ptp(world.locations.weight) else ""
    figure.text(0.98, 0.982, f"{sizes}Land: Natural Earth", size=7.5, color=MUTED, ha="right")
    legend = figure.legend(
        loc="lower left", ncols=9, frameon=False, labelcolor=MUTED, columnspacing=1.1, handletextpad=0.5
    )
    for handle in legend.legend_handles:  # the key stays legible however fine the marks are
        if isinstance(handle, PathCollection):
            handle.set_sizes([24])
        elif isinstance(handle, Line2D):
            handle.set(linewidth=1.4, alpha=1)

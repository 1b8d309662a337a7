"""`satnode report`, `map` and `export`: ways to show a finished run."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import click

from satnode.cli.common import terminal
from satnode.cli.common.help import Command
from satnode.errors import InputError
from satnode.inputs.text.safe_text import printable

if TYPE_CHECKING:
    from satnode.output.plan import Plan
    from satnode.scenario.world import World

T = TypeVar("T")

IMAGE_FORMATS = ("png", "svg", "pdf")

_run_argument = click.argument("run", metavar="DIR", type=click.Path(path_type=Path))


@click.command(cls=Command)
@_run_argument
@click.option("--out", type=click.Path(path_type=Path), metavar="FILE", help="Default: DIR/report.html.")
@click.option("--open", "opens", is_flag=True, help="Show it in the browser.")
def report(run: Path, out: Path | None, opens: bool) -> None:
    """Write a run's report: one HTML file that works offline.

    \b
    Example:
      satnode report runs/today --open
    """
    from satnode.views.report import render_report

    out = out or run / "report.html"
    _save(out, _make(run, "writing the report", render_report).encode())
    if opens:
        click.launch(str(out))


@click.command("map", cls=Command)
@_run_argument
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A .png, .svg or .pdf. Default: DIR/map.png.",
)
@click.option("--at", metavar="TIME", help="Draw only this slot: a time, or 90m for so long after the start.")
def static_map(run: Path, out: Path | None, at: str | None) -> None:
    """Draw a run's plan on a world map, for a paper or a slide.

    \b
    Example:
      satnode map runs/today --out map.svg --at 2h
    """
    out = out or run / "map.png"
    if (image_format := out.suffix.lower().removeprefix(".")) not in IMAGE_FORMATS:
        raise InputError(f"{out}: --out must end in .png, .svg or .pdf")
    from satnode.views.figure import draw_map

    def draw(plan: Plan) -> bytes:
        return draw_map(plan, image_format, None if at is None else _slot_at(plan._world, at))

    _save(out, _make(run, "drawing the map", draw))


@click.command(cls=Command)
@_run_argument
@click.option(
    "--format",
    "format_name",
    type=click.Choice(["geojson", "czml", "aeossp", "regional", "stapi"]),
    default="geojson",
)
@click.option("--no-tracks", is_flag=True, help="Leave out the satellites' tracks.")
def export(run: Path, format_name: str, no_tracks: bool) -> None:
    """Print a run's plan for a GIS (geojson, the default), Cesium (czml) or a benchmark (aeossp, regional).

    The format stapi gives each order's status in the codes of the Sensor Tasking API.

    \b
    Example:
      satnode export runs/today --format geojson > plan.geojson
    """
    from satnode.views.export import write_export

    write_export(sys.stdout, _make(run, "exporting", lambda plan: plan), format_name, not no_tracks)


def _make(run: Path, doing: str, make: Callable[[Plan], T]) -> T:
    """Something of a run's plan, with progress: a large run takes seconds to read."""
    from satnode.output.folder import RunFolder
    from satnode.output.reading import read_plan

    with terminal.progress() as tell:
        tell("reading the run", 0, 2)
        plan = read_plan(RunFolder(run))
        tell(doing, 1, 2)
        return make(plan)


def _save(file: Path, content: bytes) -> None:
    from satnode.output.writing import atomic

    try:
        with atomic(file) as draft:
            draft.write(content)
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}; choose another --out") from None
    click.echo(printable(str(file)))


def _slot_at(world: World, at: str) -> int:
    """The first slot at or after a time."""
    from satnode.scenario.settings import values

    try:
        slot = world.slot_at(values.moment(at))
    except ValueError as error:
        raise InputError(f"at: {error}") from None
    if slot == len(world.slots):
        raise InputError(f"at: {at} is after the last slot {world.slots.label(slot - 1)}".rstrip())
    return slot

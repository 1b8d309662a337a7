"""Phrases that several views share."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from satnode.inputs.text.safe_text import printable
from satnode.model.problem import Slots
from satnode.output.response import Response, median_s
from satnode.scenario.world import World
from satnode.words import counted


def title_of(kind: str, identifier: str, name: str) -> str:
    """What to call a satellite or a location. A bare number says too little."""
    return printable(name or (f"{kind} {identifier}" if identifier.isdecimal() else identifier))


def headline(summary: Mapping[str, Any]) -> str:
    observed = f"{summary['locations_observed']:,} of {counted(summary['locations'], 'location')}"
    return f"{counted(summary['looks'], 'look')} at {observed}"


def planner(summary: Mapping[str, Any]) -> str:
    """Who made a plan that was not negotiated."""
    return "a plan made elsewhere" if "scored" in summary else f"central solver {summary['solver']}"


def certified_percent(summary: Mapping[str, Any]) -> float:
    """Rounded down, for it is a guarantee."""
    return math.floor(float(summary["certified_share"]) * 1000 + 1e-9) / 10


def percent(share: float) -> str:
    """Rounded down, so that only the whole is 100%."""
    return f"{math.floor(share * 1000 + 1e-6) / 10:g}%"


def on_the_grid(world: World) -> str:
    """What follows a claim about the optimum, since a plan with a finer step may be better than that."""
    return f" on this grid of {world.scenario.step:g} s slots" if world.has_grid else ""


def duration(seconds: float) -> str:
    """As in page.js, which rounds halves up."""
    if seconds < 120:
        return f"{seconds:.4g} s"
    return f"{int(seconds / 60 + 0.5)} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def response(tasks: list[Response], key: str) -> str:
    return "never" if (seconds := median_s(tasks, key)) is None else duration(seconds)


def moment(slots: Slots, slot: int) -> str:
    """A slot's time for people to read, or nothing if it has none."""
    return slots.label(slot).replace("T", " ").replace(":00Z", "Z").replace("Z", " UTC")


def period(slots: Slots) -> str:
    first, last = moment(slots, 0), moment(slots, len(slots) - 1)
    day = first.partition(" ")[0]
    return first if first == last else f"{first.removesuffix(' UTC')} to {last.removeprefix(f'{day} ')}"

"""handover.json: what a run leaves to the one that carries on from it. Times are Unix seconds."""

from __future__ import annotations

import math

import numpy as np
from msgspec import Struct

from satnode.model.craft import Agility, Aim

HANDOVER_FILE = "handover.json"
FORMAT = 1


class Pointing(Struct, omit_defaults=True):
    """A satellite's line of sight when its last look ended."""

    time: float
    sight: tuple[float, float, float]
    """An Earth-fixed unit vector."""
    roll_deg: float | None = None

    def aim(self, start: float, agility: Agility) -> Aim:
        """As a look that ends when a horizon starts, since no slew begins before its plan does."""
        sight = agility.in_frame(np.array([self.sight]), np.array([self.time - start]))[0].tolist()
        roll_rad = math.nan if self.roll_deg is None else math.radians(self.roll_deg)
        return Aim(-1, -1.0, 0.0, sight, sight, 0.0, roll_rad=roll_rad)


class Image(Struct, omit_defaults=True):
    """An image on board."""

    taken: float
    left_bytes: float
    deliver_by: float | None = None


class Leaving(Struct, omit_defaults=True):
    """One satellite's state at the end of the horizon."""

    pointing: Pointing | None = None
    charge_wh: float | None = None
    on_board: list[Image] = []
    imaging: list[tuple[float, float]] = []
    """The start and end of each look in its last orbit, where it has a duty limit."""

    def earlier(self, start: float) -> tuple[Aim, ...]:
        """As `Craft.earlier` takes them, for a horizon that starts then."""
        looks = [Aim(-1, begin - start, end - start, None, None, 0.0) for begin, end in self.imaging]
        for image in self.on_board:
            taken_s, due_s = image.taken - start, (image.deliver_by or math.inf) - start
            looks.append(Aim(-1, taken_s, taken_s, None, None, 0.0, image.left_bytes, due_s))
        return tuple(sorted(looks, key=lambda aim: aim.start_s))


class Taken(Struct, omit_defaults=True):
    """An image that was taken. A stereo pair is one image with two times."""

    satellite: str
    times: list[float]
    """When its looks started."""
    met: float | None = None
    """A time in the period that it met, unless it was spoiled or late."""
    cells: bytes = b""
    """Of an area, the cells that it met, as `pack_cells` writes them."""


class Place(Struct, omit_defaults=True):
    """A location, with all that has been taken of it so far."""

    name: str
    latitude: float | None
    longitude: float | None
    since: float
    """The start of the first run that had it."""
    cells: int = 0
    taken: list[Taken] = []


class Handover(Struct):
    format: int
    end: float
    satellites: dict[str, Leaving]
    locations: dict[str, Place]

"""The terms of a run, and the windows and times that follow from them.

Every node works these out for itself from the same terms, so none of them has to be sent.
"""

from __future__ import annotations

import hashlib
import math
from typing import Annotated, Literal

import msgspec
from msgspec import UNSET, Meta, Struct, UnsetType

from location_broker.protocol.fields import Count, Name, Positive, Seconds

LEAST_TICK_S = 0.001  # no run keeps up with shorter windows, so it is not really paced
LEAST_OUTAGE_S = 60.0  # a node that has lost touch with all the others waits at least this long


class Terms(Struct, frozen=True):
    """What every node of a run must agree on. A new field is unset by default, which keeps old digests."""

    scenario: Name
    """A digest of the inputs."""
    satellites: Count
    brokers: Positive
    slots: Positive
    window_slots: Positive = 1
    reach: Positive = 64
    """How many windows ahead a satellite may announce. A new task holds only beyond that."""
    seed: Annotated[int, Meta(ge=0)] = 0
    protocol: Literal["greedy", "auction", "schedule"] = "greedy"
    pacing: Literal["lockstep", "free"] = "lockstep"
    arbiter: Literal["random", "best"] = "random"
    utility: Name = "sqrt"
    window_s: Seconds = 0.0
    """Wall-clock time between the openings of two windows; 0 for as soon as possible."""
    deadline_s: Seconds | None = None
    can_add_locations: bool = True
    start: Name | None = None
    step_s: Seconds = 60.0
    each: bool | UnsetType = UNSET
    """Whether there is a broker for each location that anyone can see."""
    missed_contacts: Positive | UnsetType = UNSET
    """Set if links exist only during contacts: how many a satellite may miss in a row."""
    in_flight: bool | UnsetType = UNSET
    """Set if satellites plan in flight although their links are permanent."""
    by_parts: bool | UnsetType = UNSET
    """Set if the scenario has periods, stereo, areas or clouds, so that looks have a `fill`."""
    max_looks: Positive | UnsetType = UNSET
    """Set if the whole fleet may take only so many."""
    relays: bool | UnsetType = UNSET
    """Set if plans travel as statements, which any node may pass on."""
    algorithm: Name | UnsetType = UNSET
    """The user's own class, if the satellites plan by one."""
    steps_before: Positive | UnsetType = UNSET
    """How many steps that takes before the first slot."""

    @property
    def needs_contacts(self) -> bool:
        return bool(self.missed_contacts)

    @property
    def is_in_flight(self) -> bool:
        """Whether satellites revise their plans by the mission's clock, and not in rounds."""
        return bool(self.in_flight) or self.needs_contacts

    @property
    def windows(self) -> int:
        return -(-self.slots // self.window_slots)

    @property
    def is_paced(self) -> bool:
        return self.window_s >= LEAST_TICK_S

    @property
    def open_s(self) -> float:
        """For how long an operator can send tasks, so that a node with nothing to do stays for them."""
        has_time = self.is_paced and self.windows > 2 * self.reach + 1
        return (self.windows - self.reach) * self.window_s if has_time else 0.0

    def slots_of(self, window: int) -> range:
        return range(window * self.window_slots, min((window + 1) * self.window_slots, self.slots))

    @property
    def horizon_s(self) -> float:
        """In flight, a window is a slot, and mission time runs from 0 to this."""
        return self.slots * self.step_s

    @property
    def speed(self) -> float:
        """How many mission seconds pass in one second of the wall clock, in flight."""
        return self.step_s / self.window_s

    def mission_s(self, origin: float | None, now: float) -> float:
        """`origin` is the wall's time at the first slot. Until that is known, the mission has not begun."""
        return -math.inf if origin is None else (now - origin) * self.speed

    def time_at(self, origin: float | None, mission_s: float) -> float:
        return math.inf if origin is None else origin + mission_s / self.speed

    def is_flying(self, mission_s: float) -> bool:
        return 0 <= mission_s < self.horizon_s

    def slot_after(self, mission_s: float) -> int:
        """The first slot whose time has not come."""
        return min(max(math.floor(mission_s / self.step_s) + 1, 0), self.slots)

    def outage_s(self, window: int, patience_s: float, startup_patience_s: float) -> float:
        """How long a node that is left alone in this window waits for the others to come back."""
        return max(
            3 * patience_s, startup_patience_s, LEAST_OUTAGE_S, (self.windows - window) * self.window_s
        )

    def digest(self) -> str:
        return hashlib.sha256(msgspec.msgpack.encode(self)).hexdigest()[:16]

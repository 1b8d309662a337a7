"""From a satellite's settings and orbit to what it can fly, and the limits that make no sense together."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection

import numpy as np

from satnode.errors import InputError
from satnode.geometry.earth import ROTATION_RAD_S
from satnode.model.arrays import Floats, Mask
from satnode.model.craft import Agility
from satnode.model.flight import CELL_S
from satnode.model.stores import Battery, Storage
from satnode.scenario.settings import SETTINGS, Scenario

J_PER_WH = 3600.0
MAX_BATTERY_CELLS = 10**6  # 115 days

# Each limit, with the settings that mean nothing without it.
_PARTS = {
    "max_slew_rate": ("max_slew_acceleration", "settle", "slew_frame", "initial_pointing"),
    "look_size": ("storage", "downlink_rate"),
    "battery": ("initial_charge", "min_charge", "idle_power", "imaging_power", "slew_power", "solar_power"),
}
FLIGHT_LIMITS = (
    *(name for limit, parts in _PARTS.items() for name in (limit, *parts) if name != "max_slew_rate"),
    *("dwell", "sensor", "station_elevation"),
)
STRIP_LIMITS = (
    "field_of_view",
    "swath_km",
    "min_off_nadir",
    "min_strip",
    "max_strip",
    "duty",
    "imaging_rate",
)


def is_set(settings: Scenario, name: str) -> bool:
    return bool(getattr(settings, name) != SETTINGS[name].default)


def has_sizes(own: Scenario) -> bool:
    """Whether a satellite keeps an account of its images."""
    return bool(own.look_size or own.storage or own.imaging_rate)


def look_bytes_of(own: Scenario) -> float:
    """Without --look-size, a look at a point is as large as a strip of its dwell, or of one step."""
    return own.look_size or (own.imaging_rate or 0.0) / 8 * (own.dwell or own.step)


def carries(own: Scenario, needed: str, sensors: Collection[str] | None = None) -> bool:
    """Whether a satellite has the sensor that a location needs, or any of a list such as 'optical; sar'.

    Only the given `sensors` count, or by default all that it has.
    """
    names = re.split(r"\s*[;,|/]\s*| or ", needed.casefold()) if own.input_rules > 2 else []
    return not needed or not {needed.casefold(), *names}.isdisjoint(map(str.casefold, sensors or own.sensor))


def idle_parts(own: Scenario) -> list[str]:
    """The settings that mean nothing to this satellite, which lacks the limit that they belong to."""
    return [part for limit, parts in _PARTS.items() if not _has(own, limit) for part in parts]


def _has(own: Scenario, limit: str) -> bool:
    return is_set(own, limit) or (limit == "look_size" and is_set(own, "imaging_rate"))


def check_limits(fleet: Collection[Scenario]) -> None:
    """A part may be given for all and its limit for only some, but it must apply to someone."""
    for limit, parts in _PARTS.items():
        for part in parts:
            given = [own for own in fleet if is_set(own, part)]
            needs_all = part == "storage"  # which would otherwise be ignored
            if given and not (all if needs_all else any)(_has(own, limit) for own in given):
                raise InputError(
                    f"--{SETTINGS[part].key} needs --{SETTINGS[limit].key}; give both, or neither"
                )
    for own in fleet:
        check_amounts(own)


def check_amounts(own: Scenario) -> None:
    if own.storage and own.look_size and own.look_size > own.storage:
        raise InputError(
            f"a look of {own.look_size / 1e9:g} GB does not fit in --storage {own.storage / 1e9:g}GB"
        )
    if own.storage and own.stations and not own.downlink_rate:
        raise InputError("--storage with --stations needs --downlink-rate, such as 800Mbit/s")
    if (
        own.battery
        and not charge_wh(own, own.min_charge) <= charge_wh(own, own.initial_charge) <= own.battery
    ):
        raise InputError(
            f"--initial-charge must lie between --min-charge and the {own.battery:g} Wh of --battery"
        )


def charge_wh(own: Scenario, charge: float | str) -> float:
    return float(charge[:-1]) / 100 * (own.battery or 0.0) if isinstance(charge, str) else charge


def agility_of(own: Scenario) -> Agility:
    if own.max_slew_rate is None:
        return Agility()
    return Agility(
        math.radians(own.max_slew_rate),
        math.radians(own.max_slew_acceleration or math.inf),
        own.settle,
        ROTATION_RAD_S if own.slew_frame == "inertial" else 0.0,
        own.initial_pointing == "nadir",
    )


def storage_of(
    own: Scenario, in_contact: Mask, given_sizes_bytes: Floats, held_bytes: float = 0.0
) -> Storage:
    """With a look size and no --storage there is room for every look, and images still queue to go down.

    Ready-made pairs may give sizes of their own. Without --look-size, the least of them stands in for it.
    """
    sizes = given_sizes_bytes[~np.isnan(given_sizes_bytes)]
    look_bytes = look_bytes_of(own) or float(sizes.min(initial=own.storage or 0.0))
    slot_bytes = max(float(sizes.max(initial=look_bytes)), (own.imaging_rate or 0.0) / 8 * own.step)
    capacity = own.storage or held_bytes + slot_bytes * len(in_contact)
    return Storage.of(
        capacity, look_bytes, in_contact * (own.downlink_rate or 0.0) / 8 * own.step, held_bytes
    )


def battery_of(
    own: Scenario, horizon_s: float, in_shadow: Callable[[Floats], Mask], left_wh: float | None = None
) -> Battery | None:
    """A cell counts as sunlit only if both its ends are, so a finer integration never finds less charge.

    `left_wh` is the charge that an earlier run left, which takes the place of --initial-charge.
    """
    if own.battery is None:
        return None
    if (cells := math.ceil(horizon_s / CELL_S)) > MAX_BATTERY_CELLS:
        raise InputError(f"--battery is followed for at most {MAX_BATTERY_CELLS * CELL_S / 86_400:.0f} days")
    edges_s = np.minimum(np.arange(cells + 1) * CELL_S, horizon_s)
    is_lit = ~in_shadow(edges_s)
    net_w = (own.solar_power * (is_lit[:-1] & is_lit[1:]) - own.idle_power) * np.diff(edges_s) / CELL_S
    least_wh = charge_wh(own, own.min_charge)
    initial_wh = charge_wh(own, own.initial_charge) if left_wh is None else min(left_wh, own.battery)
    usable_j, initial_j = ((wh - least_wh) * J_PER_WH for wh in (own.battery, initial_wh))
    charge_j = initial_j + np.append(0.0, net_w.cumsum() * CELL_S)
    missed_j = np.append(0.0, (own.solar_power * (is_lit[:-1] != is_lit[1:])).cumsum() * CELL_S)
    return Battery(usable_j, charge_j, charge_j, missed_j, own.imaging_power, own.slew_power, horizon_s)

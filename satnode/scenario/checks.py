"""Settings that are each valid but make no sense together, or ask for too much."""

import math
from statistics import median

import numpy as np

from satnode.errors import InputError
from satnode.geometry.earth import ROTATION_RAD_S
from satnode.geometry.orbits import mean_motion_rad_s, semi_major_axis_km
from satnode.model.flight import CELL_S
from satnode.model.problem import Slots
from satnode.scenario.crafts import FLIGHT_LIMITS, STRIP_LIMITS, carries, check_amounts, check_limits, is_set
from satnode.scenario.settings import PROTOCOLS, SETTINGS, Scenario
from satnode.scenario.world import TIME_RESOLUTION_S, World
from satnode.scenario.world.size import ROUGH_SAMPLES, largest_size, size_of
from satnode.words import counted, listing

MAX_SLOTS = 1_000_000  # nearly two years at the default step
MAX_POSITIONS = 10**9  # satellites × slots: about half an hour of geometry
MAX_PAIRS = 10**8  # 8 GB as a table; a hundred times the largest constellation over every city

COLUMNS = ("weight", "id", "name", "latitude", "longitude", "column", "weight_map")
FLEET_INPUTS = ("orbits", "walker", "altitude", "ltan", "select")
GROUND_INPUTS = ("locations", "cell_km", *COLUMNS)
GEOMETRIC_LIMITS = ("min_elevation", "max_off_nadir", "min_sun_elevation", "max_slew_rate")
_NEED_GEOMETRY = (
    *GEOMETRIC_LIMITS,
    *(name for name in FLIGHT_LIMITS if name not in ("storage", "look_size")),
    "stations",
    *STRIP_LIMITS,
)

_SMALLER = "shorten --duration, lengthen --step, or --select fewer satellites"
FEWER_PAIRS = f"tighten --max-off-nadir, use fewer locations, {_SMALLER}"


def check_inputs(scenario: Scenario) -> None:
    """Refuse missing and contradictory inputs, before any file is read."""
    if not scenario.stations:
        _refuse(scenario, ("station_column",), "names a column of --stations, which is not given")
    if scenario.pairs:
        _refuse(
            scenario,
            ("orbits", "walker", "altitude", "ltan", *GROUND_INPUTS),
            "cannot go with --pairs, which replaces orbits and locations",
        )
        _refuse(scenario, ("duration",), "cannot go with --pairs, whose time column gives the slots")
        for settings in (scenario, *(Scenario(**own) for own in scenario.satellites.values())):
            _refuse(
                settings, ("dwell",), "cannot go with --pairs, where a column 'end' gives a look's length"
            )
            _refuse(settings, _NEED_GEOMETRY, "needs geometry, which --pairs does not have")
        return
    if not scenario.orbits and not scenario.walker:
        raise InputError(
            "there are no satellites; give --orbits FILE, or generate some with --walker 53:24/4/1"
        )
    if not scenario.locations and not scenario.cell_km:
        raise InputError(
            "there is nothing to observe; give --locations FILE, or --cell-km KM for the whole globe"
        )
    if not scenario.walker:
        _refuse(scenario, ("altitude", "ltan"), "applies only to --walker")
    if not scenario.locations:
        _refuse(scenario, COLUMNS, "names a column of --locations, which is not given")


def _refuse(scenario: Scenario, names: tuple[str, ...], cause: str) -> None:
    for name in names:
        if is_set(scenario, name):
            raise InputError(f"--{SETTINGS[name].key} {cause}; leave it out")


def slots_of(scenario: Scenario) -> Slots:
    return Slots(scenario.start, np.arange(slot_count(scenario), dtype=np.float64) * scenario.step)


def slot_count(scenario: Scenario) -> int:
    """The number of whole k with k × step < duration."""
    if scenario.duration is None:
        return 1
    steps = (scenario.duration - TIME_RESOLUTION_S / 2) / scenario.step
    if steps > MAX_SLOTS:
        raise InputError(
            f"{scenario.duration:,.0f} s in steps of {scenario.step:g} s is more than the limit of"
            f" {MAX_SLOTS:,} slots; shorten --duration or lengthen --step"
        )
    if steps > 1 and scenario.step < TIME_RESOLUTION_S:
        raise InputError("--step must be at least a microsecond, or slots would share a time")
    return max(1, math.ceil(steps))


def check_size(world: World) -> None:
    """Refuse geometry that would not fit, judging by a sample of it."""
    satellites, slots = len(world.satellites), len(world.slots)
    if satellites * slots > MAX_POSITIONS:
        raise InputError(
            f"{satellites:,} satellites in {slots:,} slots is more than the limit of"
            f" {MAX_POSITIONS:,} positions; {_SMALLER}"
        )
    if largest_size(world).pairs > MAX_PAIRS and (pairs := size_of(world, ROUGH_SAMPLES).pairs) > MAX_PAIRS:
        raise InputError(
            f"about {pairs / 1e6:,.0f} million pairs are in range, and the limit is {MAX_PAIRS // 10**6}"
            f" million; {FEWER_PAIRS}"
        )


def check_crafts(world: World, notes: list[str]) -> None:
    fleet = [world.settings_of(satellite) for satellite in range(len(world.satellites))]
    kinds = list({id(own): own for own in fleet}.values())
    check_limits(kinds)
    if world.stations is None and any(own.storage for own in kinds):
        notes.append(
            "there are no --stations, so nothing goes down and each satellite's storage fills only once"
        )
    needs = {need.casefold(): need for need in world.locations.sensors or ()}.values()
    if lacking := sorted(need for need in needs if not any(carries(own, need) for own in kinds)):
        notes.append(
            f"some locations need a sensor that no satellite carries: {listing(lacking)}; see --sensor"
        )
    for satellite, own in enumerate(fleet):
        if own.battery and (battery := world.craft(satellite).battery) and battery.overdrawn.any():
            cause = (
                f"the idle load alone takes the battery of satellite {world.satellites[satellite]} below its"
                f" minimum after {battery.overdrawn.argmax() * CELL_S / 60:,.0f} minutes"
            )
            if not world.handover:
                raise InputError(f"{cause}; raise --solar-power or --initial-charge, or lower --idle-power")
            notes.append(
                f"{cause}, so it takes no look until it has recovered; a higher --min-charge in the"
                " earlier run would have kept a reserve"
            )


def check_image_sizes(world: World, notes: list[str]) -> None:
    """With ready-made pairs, a storage needs the size of every image, and sizes need a storage to matter."""
    fleet = [world.settings_of(satellite) for satellite in range(len(world.satellites))]
    too_large = 0
    for satellite, own in enumerate(fleet):
        if not own.storage:
            continue
        check_amounts(own)
        sizes = world.given_sizes_bytes(satellite)
        if not own.look_size and np.isnan(sizes).any():
            raise InputError(
                "--storage needs the size of every image, and a pair of satellite"
                f" {world.satellites[satellite]} has none; give it in a column 'size', or give --look-size"
            )
        too_large += int((sizes > own.storage).sum())
    if too_large:
        notes.append(f"{counted(too_large, 'pair')} cannot be taken, as the image alone exceeds --storage")
    has_sizes = world.ready_made is not None and world.ready_made.size_bytes is not None
    if has_sizes and not any(own.storage for own in fleet):
        notes.append("the pairs give the sizes of their images, which limit nothing without --storage")


def note_idle_settings(scenario: Scenario, notes: list[str]) -> None:
    """Not refused, because a flag may choose the auction over a file that was written for greedy."""
    for name, value in (("pacing", "lockstep"), ("arbiter", "best")):
        if name not in PROTOCOLS[scenario._wire_protocol] and scenario._given.get(name) == value:
            notes.append(f"--{name} applies only to greedy, and is ignored")
    if scenario.duration and scenario.duration < scenario.step:
        notes.append(
            f"--duration is {scenario.duration:g} s, less than one step, so there is one slot;"
            f" for hours, write {scenario.duration:g}h"
        )


def note_long_step(world: World, notes: list[str]) -> None:
    """Warn when even an overhead pass is shorter than the step: over a fifth of passes are then missed."""
    if len(world.slots) == 1:
        return
    step_s = world.scenario.step
    passes_s = (_overhead_pass_s(world, satellite) for satellite in range(len(world.satellites)))
    if short := [pass_s for pass_s in passes_s if pass_s < step_s]:
        typical_s = median(short)
        missed = 1 - math.pi / 4 * typical_s / step_s  # the mean chord of a disc is π/4 of its diameter
        notes.append(
            f"for {len(short):,} of {len(world.satellites):,} satellites a pass over a location lasts at most"
            f" about {typical_s:,.0f} s, so some {missed:.0%} of passes fall between slots {step_s:g} s"
            f" apart; use --step {max(1, int(typical_s / 2))}s or less"
        )


def _overhead_pass_s(world: World, satellite: int) -> float:
    elements = world.elements[satellite]
    reach_rad = float(world.limits_of(satellite).reach_rad(np.array(semi_major_axis_km(elements))))
    inclination = math.radians(elements.inclination_deg)
    along = mean_motion_rad_s(elements) - ROTATION_RAD_S * math.cos(inclination)
    return 2 * reach_rad / (math.hypot(along, ROTATION_RAD_S * math.sin(inclination)) or math.ulp(1))

"""The promise "One look" as rules, each of which marks the looks that break it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from satnode.checking.flight import ROUNDING_DEG, ROUNDING_SHARE, Flight, in_wh, left_by_earlier_run
from satnode.checking.orders import Harvest
from satnode.checking.spreading import earliest_news_s
from satnode.checking.strips import field_of_view_deg
from satnode.checking.survey import Sightings, Survey, contacts_of, own_limit, own_setting
from satnode.inputs.text.safe_text import quoted
from satnode.model.arrays import Floats, Ints, Mask
from satnode.scenario.crafts import carries
from satnode.scenario.world import TIME_RESOLUTION_S, World
from satnode.scenario.world.sweeping import LONGEST_STRIP_S

ONE_LOOK = "One look"
END_ROUNDING_S = 1e-8  # of slot × step + dwell
DUTY_ROUNDING_S = 1e-5  # of a sum of such times, some of them carried over as Unix times


class Rule(NamedTuple):
    name: str
    """A word for it, on which users' scripts may depend."""
    broken: Mask
    explain: Callable[[int], str]
    """What is wrong with the look at this place."""
    promise: str = ONE_LOOK


def limit_rules(harvest: Harvest) -> Iterator[Rule]:
    """What holds for every plan, whoever made it."""
    world, looks, flight = harvest.world, harvest.looks, harvest.flight
    yield Rule(
        "one-look",
        (flight.earlier >= 0) & (looks.slot[flight.earlier] == looks.slot),
        lambda at: "the satellite has two looks in this slot",
    )
    yield from _in_range_and_wanted(world, looks, looks.start)
    if looks.is_strip.any():
        yield from (rule._replace(broken=rule.broken & looks.is_strip) for rule in _strip_rules(world, looks))
    yield Rule(
        "horizon",
        looks.end.time_s >= world.horizon_s + TIME_RESOLUTION_S * looks.is_strip,  # a strip may end with it
        lambda at: "it does not end before the horizon does",
    )
    for later in (looks.between, looks.end):
        yield from (_during(looks, later, rule) for rule in _in_range_and_wanted(world, looks, later))
    if world.locations.sensors:
        yield _sensor(world, looks, world.locations.sensors)
    if world.locations.satellites:
        yield _satellite_list(world, looks, world.locations.satellites)
    overlaps = flight.free_s < -END_ROUNDING_S
    yield Rule(
        "dwell",
        overlaps,
        lambda at: f"the satellite's last look dwells for another {-flight.free_s[at]:g} s",
    )
    yield Rule(
        "slew",
        ~overlaps & (flight.slew_s > flight.free_s + END_ROUNDING_S),
        lambda at: _why_too_slow(world, looks, flight, at),
    )
    yield _storage(world, looks, flight)
    yield _battery(world, looks, flight)
    yield _duty(world, looks, flight)
    if most := world.scenario.max_looks:
        rank = np.lexsort((looks.location, looks.satellite, looks.slot)).argsort()
        yield Rule(
            "max-looks", rank >= most, lambda at: f"it is look {rank[at] + 1:,}, and max-looks is {most:,}"
        )
    yield from (rule._replace(broken=rule.broken & ~looks.is_strip) for rule in _order_rules(harvest))


def look_in_words(satellite: str, location: str, time: str) -> str:
    return f"satellite {satellite} looks at location {location}{time and f' at {time}'}"


def outage_rule(world: World, looks: Survey) -> Rule:
    """A satellite takes no look from its `fail` event up to its `return`."""
    is_down = np.zeros(len(looks.slot), np.bool_)
    for event in sorted(world.scenario.events, key=lambda event: world.slot_at(event.at)):
        if event.satellite is not None and event.action in ("fail", "return"):
            is_its = looks.satellite == world.satellites.index(event.satellite)
            is_down[is_its & (looks.slot >= world.slot_at(event.at))] = event.action == "fail"
    return Rule("outage", is_down, lambda at: "the satellite is in an outage that the scenario scripts")


def news_rule(world: World, looks: Survey, flight: Flight, is_complete: bool) -> Rule:
    """In flight, no slew towards an added location begins before the satellite can have heard of it.

    If looks may be missing from the plan, the slews between the rest seem longer than they were. Then only
    the settling, which every slew has, is counted.
    """
    added = world.known_from[looks.location]
    heard_s, step_s = world.slots.offset_s[added], float(np.diff(world.slots.offset_s).max(initial=0.0))
    needs_contacts = world.scenario._needs_contacts and added.any()
    ground = [contacts_of(world, row) for row in range(len(world.satellites) if needs_contacts else 0)]
    earliest_s = cache(partial(earliest_news_s, world, ground))
    # A task that is sent before the flight holds from slot 1, and until then every satellite has a link.
    for at in np.flatnonzero(added > 1).tolist() if needs_contacts else ():
        # An operator's task can be heard a little before the slot from which it holds.
        heard_s[at] = earliest_s(heard_s.item(at), step_s)[looks.satellite[at]]
    is_exact = is_complete and all(weight or not slot for (_, slot), weight in world.weight_changes.items())
    slew_s = (
        flight.slew_s
        if is_exact
        else np.minimum(flight.slew_s, own_setting(world, looks.satellite, "settle"))
    )
    begins_s = looks.start.time_s - slew_s

    def explain(at: int) -> str:
        heard = "in no contact" if heard_s[at] == np.inf else f"only at {heard_s[at]:g} s"
        return f"its slew begins at {begins_s[at]:g} s, and word of that location can have come {heard}"

    return Rule("news", (added > 0) & (begins_s < heard_s - TIME_RESOLUTION_S), explain, "Causal")


def _in_range_and_wanted(world: World, looks: Survey, seen: Sightings) -> Iterator[Rule]:
    """These rules mark sightings. Under a strip, a cell that is beyond a limit just does not count."""
    satellite, location = looks.satellite[seen.look], looks.location[seen.look]
    unknown = "the satellite has decayed" if world.elements else "it is not among the given pairs"
    yield Rule("range", np.isnan(seen.value), lambda at: f"out of range: {unknown}")
    yield Rule("wanted", seen.weight == 0, lambda at: _why_unwanted(world, location[at], seen.time_s[at]))
    if world.elements:
        limit = partial(_limit, world, satellite, location, ~looks.is_strip[seen.look])
        yield limit("min_elevation", "out of range: the elevation", seen.elevation_deg)
        yield limit("max_off_nadir", "out of range: the off-nadir angle", seen.off_nadir_deg)
        yield limit("min_sun_elevation", "the Sun's elevation", seen.sun_elevation_deg)


def _during(looks: Survey, seen: Sightings, rule: Rule) -> Rule:
    """A look at a point breaks a rule if any of its sightings does."""

    def explain(at: int) -> str:
        first = int((rule.broken & (seen.look == at)).argmax())
        return f"{seen.time_s[first] - looks.start.time_s[at]:g} s into its dwell, {rule.explain(first)}"

    return Rule(
        rule.name, np.isin(np.arange(len(looks.slot)), seen.look[rule.broken]) & ~looks.is_strip, explain
    )


def _limit(
    world: World,
    satellite: Ints,
    location: Ints,
    applies: Mask,
    setting: str,
    quantity: str,
    measured_deg: Floats,
) -> Rule:
    """The stricter of the satellite's limit and the location's own holds."""
    usual_deg, limit_deg = (
        own_setting(world, satellite, setting),
        own_limit(world, satellite, location, setting),
    )
    is_lower, flag = setting.startswith("min"), setting.replace("_", "-")
    excess_deg = limit_deg - measured_deg if is_lower else measured_deg - limit_deg

    def explain(at: int) -> str:
        whose = "" if limit_deg[at] == usual_deg[at] else "the location's own "
        return f"{quantity} is {measured_deg[at]:.3f}°, and {whose}{flag} is {limit_deg[at]:g}°"

    return Rule(flag, applies & (excess_deg > ROUNDING_DEG), explain)


def _strip_rules(world: World, looks: Survey) -> Iterator[Rule]:
    fields_deg = np.array([field_of_view_deg(world, row) for row in range(len(world.satellites))])
    half_deg, roll_deg = fields_deg[looks.satellite] / 2, np.abs(looks.roll_deg)
    has_shape = ~np.isnan(roll_deg)
    yield Rule(
        "strip", ~has_shape, lambda at: "the location is an area, so its look needs an end and a roll_deg"
    )
    yield Rule(
        "swath", np.isnan(half_deg), lambda at: "the location is an area, and the satellite has no swath"
    )
    yield from (rule._replace(broken=rule.broken & has_shape) for rule in _length_rules(world, looks))
    widest_deg = np.fmin(own_limit(world, looks.satellite, looks.location, "max_off_nadir"), 90.0)
    least_deg = own_setting(world, looks.satellite, "min_off_nadir")
    outer_deg, inner_deg = roll_deg + half_deg, np.maximum(roll_deg - half_deg, 0.0)
    yield Rule(
        "max-off-nadir",
        outer_deg > widest_deg + ROUNDING_DEG,
        lambda at: (
            f"its outer edge is {outer_deg[at]:.3f}° off nadir, and max-off-nadir is {widest_deg[at]:g}°"
        ),
    )
    yield Rule(
        "min-off-nadir",
        inner_deg < least_deg - ROUNDING_DEG,
        lambda at: (
            f"its inner edge is {inner_deg[at]:.3f}° off nadir, and min-off-nadir is {least_deg[at]:g}°"
        ),
    )


def _length_rules(world: World, looks: Survey) -> Iterator[Rule]:
    length_s, step_s = looks.dwell_s, world.scenario.step
    least_s = np.fmax(own_setting(world, looks.satellite, "min_strip"), step_s)
    most_s = own_setting(world, looks.satellite, "max_strip")
    by_default_s = np.maximum(np.ceil((least_s - END_ROUNDING_S) / step_s) * step_s, LONGEST_STRIP_S)
    most_s = np.where(most_s > 0, most_s, by_default_s)

    def lasts(at: int) -> str:
        return f"the strip lasts {length_s[at]:.12g} s"

    yield Rule(
        "strip-steps",
        np.abs(length_s - (length_s / step_s).round() * step_s) > END_ROUNDING_S,
        lambda at: f"{lasts(at)}, which is no whole number of steps of {step_s:g} s",
    )
    yield Rule(
        "min-strip",
        length_s < least_s - END_ROUNDING_S,
        lambda at: f"{lasts(at)}, and the shortest may last {least_s[at]:g} s",
    )
    yield Rule(
        "max-strip",
        length_s > most_s + END_ROUNDING_S,
        lambda at: f"{lasts(at)}, and max-strip is {most_s[at]:g} s",
    )


def _order_rules(harvest: Harvest) -> Iterator[Rule]:
    """A look that is late only because it waits behind others breaks no rule, but counts for nothing."""
    images, location, most_cloud = harvest.points, harvest.looks.location, harvest.world.locations.max_cloud
    yield Rule("met", images.was_met, lambda at: "an earlier run has met that order already")
    if most_cloud is not None:
        yield Rule(
            "max-cloud",
            images.is_too_cloudy,
            lambda at: (
                f"the forecast cover is {images.cloud[at]:.1%},"
                f" and max-cloud is {most_cloud[location[at]]:.1%}"
            ),
        )
    yield Rule(
        "deliver-by",
        images.is_too_late,
        lambda at: "its image cannot be on the ground by the deadline, even with nothing else on board",
    )


def _duty(world: World, looks: Survey, flight: Flight) -> Rule:
    most_s = own_setting(world, looks.satellite, "duty")
    return Rule(
        "duty",
        flight.duty_s > most_s + DUTY_ROUNDING_S,
        lambda at: (
            f"the satellite then has imaged for {flight.duty_s[at]:g} s in one orbit's time,"
            f" and duty is {most_s[at]:g} s"
        ),
    )


def _satellite_list(world: World, looks: Survey, lists: tuple[str, ...]) -> Rule:
    asked = [lists[location] for location in looks.location.tolist()]
    is_other = [
        bool(text) and satellite not in world.satellite_lists[text]
        for text, satellite in zip(asked, looks.satellite.tolist(), strict=True)
    ]
    return Rule(
        "satellite-list",
        np.array(is_other, np.bool_),
        lambda at: f"the location may be observed only by {quoted(asked[at])}",
    )


def _sensor(world: World, looks: Survey, sensors: tuple[str, ...]) -> Rule:
    needed = [sensors[location] for location in looks.location.tolist()]
    fleet = map(world.settings_of, looks.satellite.tolist())
    lacks = [not carries(own, one) for one, own in zip(needed, fleet, strict=True)]
    return Rule(
        "sensor",
        np.array(lacks, np.bool_),
        lambda at: f"the satellite carries no sensor {quoted(needed[at])}",
    )


def _storage(world: World, looks: Survey, flight: Flight) -> Rule:
    room_bytes = own_setting(world, looks.satellite, "storage")
    return Rule(
        "storage",
        flight.stored_bytes > room_bytes * (1 + ROUNDING_SHARE),
        lambda at: (
            f"the satellite then holds {flight.stored_bytes[at] / 1e9:g} GB,"
            f" and its storage is {room_bytes[at] / 1e9:g} GB"
        ),
    )


def _battery(world: World, looks: Survey, flight: Flight) -> Rule:
    fleet = map(world.settings_of, range(len(world.satellites)))
    floor_wh = np.array([in_wh(own, own.min_charge) for own in fleet])[looks.satellite]
    return Rule(
        "battery",
        flight.least_charge_wh < floor_wh - ROUNDING_SHARE * own_setting(world, looks.satellite, "battery"),
        lambda at: (
            f"the satellite's battery then falls to {flight.least_charge_wh[at]:g} Wh,"
            f" and min-charge is {floor_wh[at]:g} Wh"
        ),
    )


def _why_too_slow(world: World, looks: Survey, flight: Flight, at: int) -> str:
    carried = left_by_earlier_run(world, looks.satellite[at]).pointing
    first = f"the first slot, from {'where the earlier run left it' if carried else 'nadir'}"
    since = "its last look" if flight.earlier[at] >= 0 else first
    return (
        f"the satellite slews {flight.slew_deg[at]:.3f}° in the {flight.free_s[at]:g} s since {since},"
        f" and max-slew-rate is {world.settings_of(looks.satellite[at]).max_slew_rate:g}°/s,"
        f" with which the turn takes {flight.slew_s[at]:.3f} s in all"
    )


def _why_unwanted(world: World, location: int, time_s: float) -> str:
    start, locations = world.slots.start, world.locations
    if (
        start
        and not locations.wanted_from[location]
        <= start.timestamp() + time_s
        < locations.wanted_until[location]
    ):
        return "that is outside the location's time window"
    return "the location has weight 0 then, or is not on the list"

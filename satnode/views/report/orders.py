"""Each order's terms and fate, for the report's table and panel."""

from __future__ import annotations

from typing import Any

import numpy as np

from satnode.inputs.text.safe_text import printable
from satnode.model.arrays import Floats
from satnode.output import reasons
from satnode.output.fates import has_orders
from satnode.output.parts import wanted_spans_s
from satnode.output.plan import Plan
from satnode.scenario.world import World
from satnode.scenario.world.orders import MET_EARLIER, TOO_CLOUDY, TOO_LATE

_MEANINGS = {
    reasons.NO_WEIGHT: "No satellite considers an order that is worth nothing.",
    reasons.EXPIRED: "Its window had closed before this plan begins.",
    reasons.NOT_YET: "It is first wanted after this plan ends.",
    reasons.WITHDRAWN: "It was removed before it was wanted.",
    reasons.NO_SENSOR: "No satellite that may serve it carries the sensor that it asks for.",
    reasons.NO_SATELLITE: "None of the satellites that it names is in the fleet.",
    reasons.NO_SWATH: "No satellite that may serve it can take strips.",
    reasons.SPOILED: "A look was taken, but clouds hid the ground.",
    reasons.LANDS_LATE: "A look was taken, but its image lands after the deadline.",
    reasons.OUTBID: "A look was possible, but the plan spends that satellite's time or storage otherwise.",
    reasons.NO_STEREO: "No pass offers two looks whose angles make a stereo pair.",
    reasons.TOO_BRIEF: "No satellite has it in range for the whole length of a look.",
    reasons.DARK: "The Sun is too low whenever a satellite has it in range.",
    reasons.OFF_NADIR: "Satellites pass, but too far to the side for the off-nadir limit.",
    reasons.NEAR_NADIR: "Satellites pass too nearly overhead for the least off-nadir angle.",
    reasons.TOO_LOW: "Satellites pass, but too low over its horizon.",
    reasons.NEVER_IN_VIEW: "No satellite rises over its horizon while it is wanted.",
    TOO_CLOUDY: "At each chance, the forecast has more cloud than the order allows.",
    TOO_LATE: "No possible look would be on the ground by the deadline.",
    MET_EARLIER: "It needs no look in this plan.",
}

Json = dict[str, Any]


def orders_of(plan: Plan) -> Json | None:
    """Times are seconds after the first slot. One that is infinite or NaN reaches the script as null."""
    world, outcomes = plan._world, plan._outcomes
    if not has_orders(world):
        return None
    share, is_expected = outcomes.share_done, bool(world.weather and not world.sky)
    fates = {
        "not wanted": outcomes.parts == 0,
        "planned": outcomes.is_done & is_expected & (outcomes.reason != MET_EARLIER),
        "done": outcomes.is_done,
        "late": outcomes.is_late,
        "partly done": share > 0,
    }
    return {
        "fate": np.select(list(fates.values()), list(fates), "not done").tolist(),
        "reason": outcomes.reason.tolist(),
        "share": share.round(6).tolist(),
        "delivered": outcomes.delivered_s.round(1).tolist(),
        "toDelivery": outcomes.to_delivery_s.round(1).tolist(),
        "terms": _terms(world),
        "meanings": {reason: _MEANINGS[reason] for reason in sorted(_MEANINGS.keys() & set(outcomes.reason))},
        "isExpected": is_expected,
        "hasStations": bool(world.stations),
    }


def _terms(world: World) -> Json:
    """Only the columns that some order fills."""
    places, ordering = world.locations, world.ordering
    from_s, until_s = wanted_spans_s(world)
    numbers: dict[str, Floats | None] = {
        "from": from_s,
        "until": until_s,
        "due": ordering.due_s,
        "every": ordering.every_s,
        "halfLife": ordering.half_life_s,
        "stereo": places.stereo,
        "offNadir": places.max_off_nadir_deg,
        "elevation": places.min_elevation_deg,
        "sun": places.min_sun_elevation_deg,
        "cloud": places.max_cloud,
    }
    texts = {"sensor": places.sensors, "satellites": places.satellites}
    return {
        **{
            name: own.round(3).tolist()
            for name, own in numbers.items()
            if own is not None and np.isfinite(own).any()
        },
        **{name: list(map(printable, own)) for name, own in texts.items() if own},
    }

"""Each order's status in the codes of STAPI, the Sensor Tasking API.

A plan speaks for the start of its horizon, when its looks are only scheduled. A run that was flown under a
known sky speaks for its end, when they have been taken.
"""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np

from satnode.errors import InputError
from satnode.output import reasons
from satnode.output.fates import Outcomes
from satnode.output.parts import wanted_spans_s
from satnode.output.plan import Plan
from satnode.scenario.world.orders import MET_EARLIER, TOO_CLOUDY
from satnode.words import iso_time

_SETTLED_BY = {
    reasons.EXPIRED: "expired",
    reasons.WITHDRAWN: "user_cancelled",
    **dict.fromkeys(
        [reasons.NO_WEIGHT, reasons.NO_SENSOR, reasons.NO_SATELLITE, reasons.NO_SWATH], "rejected"
    ),
}
_REASON_CODES = {reasons.OUTBID: "competition", reasons.SPOILED: "cloud_cover", TOO_CLOUDY: "cloud_cover"}


def statuses(plan: Plan, with_tracks: bool) -> Iterator[dict[str, Any]]:
    world, outcomes = plan._world, plan._outcomes
    if world.slots.start is None:
        raise InputError("a status needs a time, and these pairs have none; make the run with --start")
    timestamp = iso_time(world.slots.start + timedelta(seconds=world.horizon_s if world.sky else 0.0))
    is_closing = np.minimum(wanted_spans_s(world)[1], world.ordering.due_s) <= world.horizon_s
    for row, (order, reason) in enumerate(zip(world.locations.ids, outcomes.reason.tolist(), strict=True)):
        code = _SETTLED_BY.get(reason) or _code(outcomes, row, bool(is_closing[row]))
        is_partial = code in ("completed", "processing") and not outcomes.is_done[row]
        reason_code = "partial_delivery" if is_partial else _REASON_CODES.get(reason)
        yield {
            "order_id": order,
            "timestamp": timestamp,
            "status_code": code,
            **({"reason_code": reason_code} if reason_code else {}),
            **({"reason_text": reason} if reason else {}),
            "links": [],
        }


def _code(outcomes: Outcomes, row: int, is_closing: bool) -> str:
    """`is_closing` says that the order's window or deadline ends within the horizon."""
    world, reason = outcomes.world, outcomes.reason[row]
    is_one_off = np.isinf(world.ordering.every_s[row])
    is_over = is_closing or (outcomes.is_done[row] and is_one_off)
    if reason == MET_EARLIER and is_over:
        return "completed"
    if not world.sky:
        return "scheduled" if outcomes.has_image[row] else "rejected" if is_over else "accepted"
    if not is_over:
        return "accepted"
    if outcomes.share_done[row] > 0:
        return "completed" if outcomes.is_delivered[row] else "processing"
    return {reasons.SPOILED: "cancelled", reasons.LANDS_LATE: "failed"}.get(reason, "expired")

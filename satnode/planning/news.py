"""How fresh the satellites' news of each other was in flight, and what that cost on each kind of link."""

from __future__ import annotations

from statistics import fmean
from typing import Any

import numpy as np

from location_broker.protocol.wire import Diary
from satnode.engines.outcome import Outcome
from satnode.model.arrays import Floats
from satnode.scenario.world import World

SAMPLES = 500  # times at which the age over stations is taken


def news_figures(world: World, outcome: Outcome) -> dict[str, Any]:
    """For a summary. A satellite that died handed in no diary, and is not counted."""
    diaries, ground = outcome.entries(Diary), outcome.figures()
    traffic = {"ground": {name: ground[name] for name in ("messages", "bytes")}}
    if world.crosslinks is not None:
        traffic["crosslinks"] = _sum([diary.crosslinks for diary in diaries])
    figures: dict[str, Any] = {
        name: sum(kind[name] for kind in traffic.values()) for name in ("messages", "bytes")
    }
    if world.scenario._algorithm:
        figures |= own_traffic(outcome)
    if world.crosslinks is not None and diaries and not world.scenario._algorithm:
        figures["news_age_s"] = round(fmean(diary.age_s for diary in diaries), 1)
    elif world.scenario._needs_contacts and world.crosslinks is None and len(world.satellites) > 1:
        figures["news_age_s"] = round(_age_over_stations_s(world), 1)
    return figures | {"traffic": traffic}


def own_traffic(outcome: Outcome) -> dict[str, int]:
    """The messages and bytes that a user's algorithm wrote, once each."""
    counts = _sum([diary.letters for diary in outcome.entries(Diary)])
    return {f"own_{name}": count for name, count in counts.items()}


def _sum(counts: list[tuple[int, int]]) -> dict[str, int]:
    return {"messages": sum(one[0] for one in counts), "bytes": sum(one[1] for one in counts)}


def _age_over_stations_s(world: World) -> float:
    """Totals carry no times, so this goes by the contacts: since another's last, as of one's own last."""
    spans = [np.array([(0.0, 0.0), *world.contacts(row)]) for row in range(len(world.satellites))]
    time_s = (np.arange(SAMPLES) + 0.5) * world.horizon_s / SAMPLES

    def last_in_contact_s(satellite: int, until_s: Floats) -> Floats:
        starts_s, ends_s = spans[satellite].T
        last_s: Floats = np.minimum(ends_s[starts_s.searchsorted(until_s, "right") - 1], until_s)
        return last_s

    own_s = np.array([last_in_contact_s(row, time_s) for row in range(len(spans))])
    others = (np.delete(own_s, row, axis=0) for row in range(len(spans)))
    return fmean(
        float((time_s - last_in_contact_s(row, until_s)).mean()) for row, until_s in enumerate(others)
    )

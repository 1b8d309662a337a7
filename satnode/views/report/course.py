"""How a run went: its messages over time, its outages, its news and its first negotiation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import numpy as np

from location_broker.core.holdings import MAX_REPLAY_BIDS
from location_broker.protocol.utility import Look
from location_broker.protocol.wire import Diary, Draw, Fault, Tally, Task
from satnode.model.problem import Problem
from satnode.output.plan import Plan
from satnode.scenario.world import World


class Bid(NamedTuple):
    """What became of one satellite at one location in one round."""

    satellite: int
    location: int
    outcome: str


class Change(NamedTuple):
    """The beginning or the end of an outage."""

    slot: int
    node: str
    cause: str
    begins: bool


def messages_by_slot(plan: Plan) -> list[float] | None:
    """A window's messages are spread evenly over its slots, so a single window has nothing to show."""
    slots, window_slots = len(plan._world.slots), plan.summary.get("window_slots", 1)
    if not plan._logs or 1 < slots <= window_slots:
        return None
    window_of = np.arange(slots) // window_slots
    by_window = np.zeros(window_of[-1] + 1)
    for log in plan._logs:
        tallies = [entry for entry in log if isinstance(entry, Tally)]
        windows = np.minimum([tally.window for tally in tallies], window_of[-1]).astype(np.int64)
        np.add.at(by_window, windows, np.diff([0, *(tally.messages for tally in tallies)]))
    spread: list[float] = (by_window / np.bincount(window_of))[window_of].round(2).tolist()
    return spread


def outages(plan: Plan) -> list[tuple[int, int, int]]:
    """(satellite, first slot, end slot) for each time that one had failed, was cut off or was given up."""
    rows = {satellite: row for row, satellite in enumerate(plan._world.satellites)}
    changes = [*_scripted_changes(plan._world), *_noticed_changes(plan)]
    spans, since = set(), dict[tuple[str, str], int]()
    for slot, satellite, cause, begins in sorted(changes, key=attrgetter("slot")):
        if begins:
            since.setdefault((satellite, cause), slot)
        elif (satellite, cause) in since:
            spans.add((satellite, since.pop((satellite, cause)), slot))
    spans |= {(satellite, first, len(plan._world.slots)) for (satellite, _), first in since.items()}
    return sorted((rows[node], first, end) for node, first, end in spans if node in rows and first < end)


def _scripted_changes(world: World) -> Iterator[Change]:
    for event in world.scenario.events:
        if event.satellite and not (event.action == "cut" and event.broker):  # which leaves it the others
            cause = "fail" if event.action in ("fail", "return") else "cut"
            yield Change(world.slot_at(event.at), event.satellite, cause, begins=event.action == cause)


def _noticed_changes(plan: Plan) -> list[Change]:
    faults = [entry for log in plan._logs for entry in log if isinstance(entry, Fault)]
    window_slots = plan.summary["window_slots"] if faults else 1
    return [Change(f.window * window_slots, f.other, f.node, begins=f.event == "gave up") for f in faults]


def news(plan: Plan) -> list[dict[str, Any]]:
    """For the first task of each location: who heard of it when and from whom, in order of time.

    The teller is None for the ground. A satellite that restarted counts by the first time that it heard.
    """
    world, entries = plan._world, [entry for log in plan._logs for entry in log]
    rows = {satellite: row for row, satellite in enumerate(world.satellites)}
    diaries = (entry for entry in entries if isinstance(entry, Diary) and entry.satellite in rows)
    heard = ((*one, rows[diary.satellite]) for diary in diaries for one in diary.heard)
    hops: defaultdict[str, dict[int, tuple[int, float, int | None]]] = defaultdict(dict)
    for token, time_s, teller, who in sorted(heard, key=itemgetter(1)):
        hops[token].setdefault(who, (who, round(time_s, 1), rows.get(teller)))
    firsts: dict[str, Task] = {}
    for task in sorted((entry for entry in entries if isinstance(entry, Task)), key=attrgetter("slot")):
        if task.token in hops and task.location in world.locations.index and task.slot < len(world.slots):
            firsts.setdefault(task.location, task)
    return [
        {
            "location": world.locations.index[task.location],
            "since": world.slots.offset_s.item(task.slot),
            "hops": list(hops[task.token].values()),
        }
        for task in firsts.values()
    ]


def replay(plan: Plan) -> dict[str, Any] | None:
    """The first slot that anyone bid for, round by round. Brokers log no later one."""
    logs = [[entry for entry in log if isinstance(entry, Draw)] for log in plan._logs]
    draws = sorted((draw for log in logs for draw in log), key=attrgetter("round"))
    if not draws:
        return None
    problem = plan._world.problem()
    slot = min(bid_slot for draw in draws for _, bid_slot, _ in draw.bidders)
    satellites = {satellite: row for row, satellite in enumerate(problem.satellites)}
    rounds = [
        bids
        for _, of_round in groupby(draws, attrgetter("round"))
        if (bids := list(_bids(of_round, slot, satellites, problem.locations.index)))
    ]
    return {
        "slot": slot,
        "rounds": rounds,
        "utility": list(_utility_by_round(problem, slot, rounds)),
        "isCutShort": any(sum(len(draw.bidders) for draw in log) >= MAX_REPLAY_BIDS for log in logs),
    }


def _bids(
    draws: Iterable[Draw], slot: int, satellites: dict[str, int], locations: dict[str, int]
) -> Iterator[Bid]:
    for draw in draws:
        outcomes = {(satellite, its_slot): "lost" for satellite, its_slot, _ in draw.bidders}
        outcomes |= dict.fromkeys(draw.evicted, "evicted") | dict.fromkeys(draw.winners, "won")
        for (satellite, its_slot), outcome in outcomes.items():
            if its_slot == slot and satellite in satellites and draw.location in locations:
                yield Bid(satellites[satellite], locations[draw.location], outcome)


def _utility_by_round(problem: Problem, slot: int, rounds: list[list[Bid]]) -> Iterator[float]:
    """Of the grants that are held at the end of each round."""
    looks = _won_looks(problem, slot, rounds)
    holders: defaultdict[int, dict[int, Look]] = defaultdict(dict)
    worth: dict[int, float] = {}
    for bids in rounds:
        for satellite, location, outcome in bids:
            if outcome == "won" and (satellite, location) in looks:
                holders[location][satellite] = looks[satellite, location]
            else:
                holders[location].pop(satellite, None)
        for location in {bid.location for bid in bids}:
            curve = problem.curves[location]
            worth[location] = curve.worth(curve.total(holders[location].values()))
        yield sum(worth.values())


def _won_looks(problem: Problem, slot: int, rounds: list[list[Bid]]) -> dict[tuple[int, int], Look]:
    won = sorted({(bid.satellite, bid.location) for bids in rounds for bid in bids if bid.outcome == "won"})
    rows = problem.rows_of(
        (slot, problem.satellites[who], problem.locations.ids[where]) for who, where in won
    )
    looks = problem.looks(rows)
    return {pair: look for pair, look, row in zip(won, looks, rows.tolist(), strict=True) if row >= 0}

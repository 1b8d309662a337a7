"""The rounds of `schedule` in memory: the protocol's own planners and channels, with no messages in between.

The central solver plays them for a whole fleet, and a satellite for itself alone before it takes off.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from location_broker.channels.schedule import ScheduleChannel, draw_order, relay, share_out
from location_broker.protocol.utility import Total
from location_broker.protocol.wire import Grant, Shares, Shifts
from location_broker.storage.records import Standing
from satnode.model.arrays import Ints
from satnode.sequencing.cores import on_all_cores
from satnode.sequencing.planner import Move, News, Planner
from satnode.sequencing.rota import Allowance

Play = tuple[Planner, int, Ints, News]
Reporter = Callable[[str, int, int], None]


def play_out(
    fleet: Sequence[Planner],
    seed: int,
    progress: Reporter | None = None,
    cap: float = math.inf,
) -> int:
    """Play until every planner is done, and return the number of rounds.

    Planners share nothing, so those of one round play side by side, and the plan stays the same.
    """
    planners = {planner.satellite: planner for planner in fleet}
    watches = {name: set(planner.bench.locations) for name, planner in planners.items()}
    channels: dict[str, ScheduleChannel] = {}
    grants = {name: dict[int, Grant]() for name in planners}
    standings = {name: Standing(name) for name in planners}
    totals: dict[str, Total] = {}
    ahead: dict[str, Shifts] = {name: {} for name in planners}
    shares: dict[str, Shares] = {name: {} for name in planners}
    round_, pairs = 0, sum(len(planner.options) for planner in fleet) * (len(fleet) > 1)
    while ahead:
        round_ += 1
        if progress:
            progress(f"Planning, round {round_}", round_, max(planners[name].last_round for name in ahead))
        moves, moved, wanted = {}, set(), sum(standing.wanted for standing in standings.values())
        plays = []
        for name, before_it in ahead.items():
            heard = {location: totals[location] for location in watches[name] & totals.keys()}
            news = News(heard, before_it, shares[name], Allowance(standings[name].allowed, wanted))
            plays.append((planners[name], round_, planners[name].plan, news))
        for (planner, _, held, _), move in zip(plays, on_all_cores(_play, plays, pairs), strict=True):
            name = planner.satellite
            if move is not None:
                moves[name], standings[name].wanted = move, move.looks
            if planner.plan is not held:
                moved |= _tell(channels, planner, grants[name])
        totals = {location: channels[location].total for location in moved}
        ahead = draw_order({name: move.offers for name, move in moves.items()}, seed, 0, round_)
        shares = relay(
            {name: move.shares for name, move in moves.items()}, {name: watches[name] for name in moves}
        )
        if cap < math.inf:
            kept = sum(standing.allowed for name, standing in standings.items() if name not in moves)
            share_out(int(cap) - kept, [standings[name] for name in ahead])
    return round_


def _play(play: Play) -> Move | None:
    planner, round_, held, news = play
    return planner.play(round_, held, news)


def _tell(channels: dict[str, ScheduleChannel], planner: Planner, held: dict[int, Grant]) -> set[str]:
    """Change what the channels hold to the planner's sequence. Return the locations whose totals moved.

    `held` has the grant of each row. The row of a strip may have been given another shape since.
    """
    options, wanted, moved = planner.options, set(planner.plan.tolist()), set()
    reshaped = {
        row
        for row in wanted & held.keys() & options.strips.keys()
        if options.bid(row).look_of(planner.satellite) != held[row].look
    }
    for grant in map(held.pop, held.keys() - wanted | reshaped):
        channels[grant.location].withdraw(grant)
        moved.add(grant.location)
    for row in wanted - held.keys():
        bid = options.bid(row)
        if bid.location not in channels:
            channels[bid.location] = ScheduleChannel(options.curve(row))
        held[row] = Grant(bid.look_of(planner.satellite), bid.location, 0.0)
        channels[bid.location].hold(held[row])
        moved.add(bid.location)
    return moved

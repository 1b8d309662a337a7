"""The rounds of `schedule` in memory: the protocol's own planners and channels, with no messages in between.

The central solver plays them for a whole fleet, and a satellite for itself alone before it takes off.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

from location_broker.channels.schedule import ScheduleChannel, draw_order, relay, share_out
from location_broker.protocol.utility import Total
from location_broker.protocol.wire import Bid, Grant, Shares, Shifts
from location_broker.storage.records import Standing
from satnode.model.arrays import Ints
from satnode.sequencing.planner import Move, News, Planner
from satnode.sequencing.rota import Allowance

Play = tuple[Planner, int, Ints, News]
Mapper = Callable[[Callable[[Play], Move | None], Iterable[Play]], Iterable[Move | None]]
Reporter = Callable[[str, int, int], None]


def play_out(
    fleet: Sequence[Planner],
    seed: int,
    progress: Reporter | None = None,
    cap: float = math.inf,
    each: Mapper = map,
) -> int:
    """Play until every planner is done, and return the number of rounds.

    Planners share nothing, so `each` may play those of one round side by side, and the plan stays the same.
    """
    planners = {planner.satellite: planner for planner in fleet}
    watches = {name: set(planner.bench.locations) for name, planner in planners.items()}
    channels: dict[str, ScheduleChannel] = {}
    bids = {name: set[Bid]() for name in planners}
    standings = {name: Standing(name) for name in planners}
    totals: dict[str, Total] = {}
    ahead: dict[str, Shifts] = {name: {} for name in planners}
    shares: dict[str, Shares] = {name: {} for name in planners}
    round_ = 0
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
        for (planner, _, held, _), move in zip(plays, each(_play, plays), strict=True):
            name = planner.satellite
            if move is not None:
                moves[name], standings[name].wanted = move, move.looks
            if planner.plan is not held:
                moved |= _tell(channels, planner, bids[name])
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


def _tell(channels: dict[str, ScheduleChannel], planner: Planner, held: set[Bid]) -> set[str]:
    """Change what the channels hold to the planner's sequence. Return the locations whose totals moved."""
    moved, wanted = set(), {planner.options.bid(row): row for row in planner.plan.tolist()}
    for bid in held - wanted.keys():
        channels[bid.location].withdraw(Grant(bid.look_of(planner.satellite), bid.location, 0.0))
        moved.add(bid.location)
    for bid in wanted.keys() - held:
        if bid.location not in channels:
            channels[bid.location] = ScheduleChannel(planner.options.curve(wanted[bid]))
        channels[bid.location].hold(Grant(bid.look_of(planner.satellite), bid.location, 0.0))
        moved.add(bid.location)
    held.clear()
    held.update(wanted)
    return moved

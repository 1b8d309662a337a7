"""How a task's news travels: never sooner than a chain of contacts allows, and never much later.

The promise *Spreads* is checked hop by hop, from the diaries that satellites hand in. If it holds for every
hop, it holds for every chain. A hop is excused where its receiver noted that nothing at all came over that
link, as when the sender is dead or the link is cut.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence

from location_broker.protocol.contacts import QUIET_S
from location_broker.protocol.wire import Diary, Span, Terms
from satnode.checking.survey import contacts_of
from satnode.errors import Violation
from satnode.scenario.world import World

BUSY_S = 5.0  # of the wall clock, for which a frame may wait for a process that is planning


def earliest_news_s(
    world: World, ground: Sequence[Sequence[Span]], from_s: float, margin_s: float
) -> list[float]:
    """When each satellite can first have what the ground has from this time on.

    `ground` has each satellite's contacts. One counts even if it ends up to `margin_s` before that.
    """
    starts = (next((start for start, end in spans if end > from_s - margin_s), math.inf) for spans in ground)
    queue, earliest = (
        sorted((max(start, from_s - margin_s), row) for row, start in enumerate(starts)),
        dict[int, float](),
    )
    while queue:
        at_s, row = heapq.heappop(queue)
        if row not in earliest:
            earliest[row] = at_s
            for other, spans in _peers(world, row):
                heapq.heappush(
                    queue, (next((max(start, at_s) for start, end in spans if end > at_s), math.inf), other)
                )
    return [max(earliest[row], from_s) for row in range(len(world.satellites))]


def _peers(world: World, row: int) -> Iterator[tuple[int, Sequence[Span]]]:
    return ((ends[ends[0] == row], spans) for ends, spans in (world.crosslinks or {}).items() if row in ends)


def check_spreading(
    world: World,
    terms: Terms,
    diaries: Sequence[Diary],
    tasks: Mapping[str, tuple[str, int]],
    restarted: set[str],
) -> bool:
    """`tasks` gives each token's broker and slot. Return whether any hop was tested."""
    own = {diary.satellite: diary for diary in diaries if diary.satellite not in restarted}
    heard = {name: {token: at_s for token, at_s, _ in diary.heard} for name, diary in own.items()}
    is_tested = False
    for name, diary in own.items():
        row = world.satellites.index(name)
        peers = {world.satellites[other]: spans for other, spans in _peers(world, row)}
        _check_sources(diary, peers, heard)
        hops = [
            (peer, token, at_s, peers[peer])
            for peer in peers.keys() & heard.keys()
            for token, at_s in heard[peer].items()
        ]
        ground = contacts_of(world, row) if terms.needs_contacts else [(0.0, terms.horizon_s)]
        hops += [(broker, token, slot * terms.step_s, ground) for token, (broker, slot) in tasks.items()]
        for sender, token, known_s, spans in hops:
            if (due_s := _due_s(diary, sender, known_s, spans, _lag_s(world, terms))) < math.inf:
                is_tested = True
                if heard[name].get(token, math.inf) > due_s:
                    detail = (
                        f"{sender} knew of task {token!r} at {known_s:g} s, and {name} did not by {due_s:g} s"
                    )
                    raise Violation("Spreads", f"{detail}, although they were linked")
    return is_tested


def _lag_s(world: World, terms: Terms) -> float:
    """The longest that a frame can take, in seconds of the mission. A narrow link sets no bound."""
    fleet = list(map(world.settings_of, range(len(world.satellites))))
    if any(own.bandwidth for own in fleet):
        return math.inf
    return 2 * max(own.delay + own.jitter for own in fleet) + BUSY_S * terms.speed


def _due_s(diary: Diary, sender: str, known_s: float, spans: Sequence[Span], lag_s: float) -> float:
    """The end of the first stretch of a contact that is long enough for a frame, and has no silence."""
    silences = [(start, end) for name, start, end in diary.silences if name == sender]
    for start, end in spans:
        from_s = max(start, known_s)
        for quiet_from_s, quiet_until_s in silences:
            if quiet_from_s < from_s + QUIET_S and quiet_until_s > from_s:
                from_s = quiet_until_s
        if from_s + QUIET_S + lag_s < end:
            return from_s + QUIET_S + lag_s
    return math.inf


def _check_sources(
    diary: Diary, peers: Mapping[str, Sequence[Span]], heard: Mapping[str, Mapping[str, float]]
) -> None:
    for token, at_s, source in diary.heard:
        is_linked = any(start <= at_s < end for start, end in peers.get(source, ()))
        if source and not (
            is_linked and (source not in heard or heard[source].get(token, math.inf) <= at_s + 1e-3)
        ):
            detail = f"{diary.satellite} had task {token!r} from {source} at {at_s:g} s"
            raise Violation("Causal", f"{detail}, which could not tell it then")

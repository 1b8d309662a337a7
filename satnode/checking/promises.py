"""The one checker of the promises, for histories from the simulator, processes and containers alike."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import msgspec

from location_broker.protocol.utility import Look
from location_broker.protocol.wire import PeerError, broker_name
from location_broker.storage.durable import Happening
from location_broker.storage.history import UnknownHistoryError, read_history
from satnode.checking.causal import check_causal
from satnode.checking.replay import Replay, SatelliteSlot
from satnode.checking.spreading import check_spreading
from satnode.checking.verify import Shapes, Triple, verify_looks, verify_news
from satnode.errors import InputError, Violation
from satnode.model.areas import Strip
from satnode.output.folder import RunFolder
from satnode.scenario.load import load_world
from satnode.scenario.world import World

TOLERANCE = 1e-6  # relative, for gains that were summed in another order


def check_promises(
    world: World, histories: Sequence[Iterable[Happening]], lost: Collection[str]
) -> list[str]:
    """Raise the first `Violation`, or return the promises that were checked. `lost` is the summary's."""
    replays = [Replay(broker_name(number), history) for number, history in enumerate(histories, 1)]
    for task in (task for replay in replays if replay.name in lost for task in replay.tasks):
        world = world.tasked(task)  # the collector may never have read it
    looks = [
        (slot, satellite, grant.location) for r in replays for (satellite, slot), grant in r.taken.items()
    ]
    is_in_flight = any(replay.terms.is_in_flight for replay in replays if replay.terms)
    looks = sorted(_still_wanted(world, looks) if is_in_flight else looks)
    verify_looks(world, looks, shapes := _shapes(replays))
    if is_in_flight:
        verify_news(world, looks, is_complete=not lost, shapes=shapes)
    _check_finishes(replays, lost)
    checked = ["One look", "One winner", "Durable", "Idempotent", "Finishes"]
    checked += ["Causal"] if is_in_flight and check_causal(world, replays) else []
    checked += ["Spreads"] if _check_spreading(world, replays) else []
    scenario = world.scenario
    if scenario.protocol == "greedy" and not (
        world.problem().is_limited or scenario.deadline or scenario.bidder
    ):
        checked += ["Half"] if _check_half(world, replays, lost) else []
    return checked


def _check_spreading(world: World, replays: Sequence[Replay]) -> bool:
    tasks = {task.token: (replay.name, task.slot) for replay in replays for task in replay.tasks}
    restarted = {fault.node for replay in replays for fault in replay.faults if fault.event == "restarted"}
    terms, diaries = replays[0].terms, replays[0].diaries
    return bool(terms and check_spreading(world, terms, diaries, tasks, restarted))


def check_histories(folder: RunFolder) -> list[str]:
    """The same, for a run that was made with --history."""
    summary = folder.summary()
    stems = [folder.histories / broker_name(number) for number in range(1, summary["brokers"] + 1)]
    try:
        return check_promises(load_world(folder.scenario()), list(map(read_history, stems)), summary["lost"])
    except (OSError, PeerError, msgspec.DecodeError, UnknownHistoryError) as error:
        raise InputError(f"{folder.histories}: {error}") from None


def _shapes(replays: Sequence[Replay]) -> Shapes:
    return {
        (slot, satellite, grant.location): Strip(strip.duration_s, strip.roll_deg)
        for replay in replays
        for (satellite, slot), grant in replay.taken.items()
        if (strip := grant.look.fill and grant.look.fill.strip)
    }


def _still_wanted(world: World, looks: list[Triple]) -> list[Triple]:
    """Between contacts, a satellite may fly a look at a location that has been removed. It is in no plan."""
    removed = {
        world.locations.ids[row]
        for (row, slot), weight in world.weight_changes.items()
        if slot and not weight
    }
    rows = world.problem().rows_of(looks).tolist()
    return [look for look, row in zip(looks, rows, strict=True) if row >= 0 or look[2] not in removed]


def _check_finishes(replays: Sequence[Replay], lost: Collection[str]) -> None:
    for replay in replays:
        if replay.name in lost:
            continue
        for satellite, slot in replay.held:
            raise Violation(
                "Finishes", f"{replay.name} ended with a grant to {satellite} in slot {slot} unsettled"
            )
        for fault in replay.faults:
            if fault.event == "gave up" and fault.other not in lost:
                raise Violation("Finishes", f"{fault.node} gave up {fault.other}, which is not named as lost")


def _check_half(world: World, replays: Sequence[Replay], lost: Collection[str]) -> int:
    """Inequalities 7 and 8 of the paper, from which ½ follows: no bidder could add more than it gained.

    It covers the satellites and channels that stayed reachable. A channel did not if its broker was given up,
    or if it lost touch with one of its winners. Nor was a task's location in reach of a satellite that had
    finished with its broker, or had no link to it yet. Return the number of pairs that were tested.
    """
    problem = world.problem()
    hosts = {location: replay for replay in replays for location in replay.hosted}
    tasked = {task.location for replay in replays for task in replay.tasks}
    away = {*lost, *(event.satellite for event in world.scenario.events)}
    away |= {fault.node for replay in replays for fault in replay.faults if fault.event == "gave up"}
    away |= {satellite for replay in replays if replay.name in lost for satellite, _ in replay.held}
    shaken = {location for replay in replays for location in replay.withdrawn_at}
    final: defaultdict[str, list[Look]] = defaultdict(list)
    gained: dict[SatelliteSlot, float] = {}
    for replay in replays:
        for bidder, grant in replay.taken.items():
            curve = problem.curves[problem.locations.index[grant.location]]
            gained[bidder] = curve.gain(curve.total(replay.earlier[bidder]), grant.look)
            final[grant.location].append(grant.look)
    totals = [
        curve.total(final[where]) for where, curve in zip(problem.locations.ids, problem.curves, strict=True)
    ]
    chosen = {(*bidder, grant.location) for replay in replays for bidder, grant in replay.taken.items()}
    tested = 0
    for look, row in zip(problem.looks(), problem.pairs.location.tolist(), strict=True):
        location, bidder = problem.locations.ids[row], (look.satellite, look.slot)
        host = hosts.get(location)
        is_cut_off = look.satellite in away or location in shaken or host is None or host.name in lost
        if host and host.terms and location in tasked:
            is_cut_off |= (look.satellite, look.slot // host.terms.window_slots) not in host.admitted
        if is_cut_off or (*bidder, location) in chosen:
            continue
        curve, tested = problem.curves[row], tested + 1
        could_add, got = curve.gain(totals[row], look), gained.get(bidder, 0.0)
        if could_add > got * (1 + TOLERANCE) + 1e-12 * curve.worth(totals[row]):
            raise Violation(
                "Half",
                f"{look.satellite} gained {got:g} in slot {look.slot}, but {location} offers {could_add:g}",
            )
    return tested

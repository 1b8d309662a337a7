"""The promise Causal, from the times that a broker's history gives and the scenario's own contacts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cache

from location_broker.core.holdings import LIFE_SHIFT
from location_broker.protocol.wire import Bid, Span, Statement, Turn
from satnode.checking.replay import Replay
from satnode.checking.survey import contacts_of
from satnode.errors import Violation
from satnode.scenario.world import World


def check_causal(world: World, replays: Sequence[Replay]) -> bool:
    """Return whether any message fell within the horizon, and so could be tested."""
    contacts = cache(lambda satellite: contacts_of(world, world.satellites.index(satellite)))
    is_tested = False
    for replay in replays:
        turns: dict[tuple[str, int], dict[int, Turn]] = {}  # by satellite and life
        for satellite, message in replay.dated:
            assert replay.terms and message.at_s is not None
            if 0 <= message.at_s < replay.terms.horizon_s:
                if replay.terms.needs_contacts:
                    _check_in_contact(replay.name, satellite, message.at_s, contacts(satellite))
                is_tested = True
            if isinstance(message, Turn):
                _check_outcomes(world, message.satellite, message.at_s, message.bids)
                turns.setdefault((satellite, message.seq >> LIFE_SHIFT), {})[message.seq] = message
        for its in turns.values():
            _check_past(world, replay.name, (its[seq] for seq in sorted(its)))
        _check_statements(world, replay.statements)
    return is_tested


def _check_outcomes(world: World, satellite: str, at_s: float, looks: Iterable[Bid]) -> None:
    """Nobody knows the sky of a look before that has ended. Until then it can only tell the forecast."""
    own = world.settings_of(world.satellites.index(satellite))
    for look in looks:
        if look.fill and look.fill.is_known and (row := world.locations.index.get(look.location)) is not None:
            asked_s = math.nan if world.locations.dwell_s is None else world.locations.dwell_s[row]
            dwell_s = (
                look.fill.strip.duration_s
                if look.fill.strip
                else own.dwell
                if math.isnan(asked_s)
                else asked_s
            )
            if at_s < world.slots.offset_s[look.slot] + dwell_s - 1e-6:
                detail = f"{satellite} knew the outcome of its look in slot {look.slot} at {at_s:g} s"
                raise Violation("Causal", f"{detail}, before it had ended")


def _check_statements(world: World, statements: Sequence[Statement]) -> None:
    """Whoever passes them on, no change is to a slot that an earlier version had called flown."""
    final: dict[tuple[str, int], dict[int, int]] = {}  # by origin and life, and then by version
    for told in (told for told in statements if told.at_s >= 0):
        _check_outcomes(world, told.origin, told.at_s, (look for _, _, look in told.changes if look))
        until = final.setdefault((told.origin, told.life), {})
        until[told.version] = max(until.get(told.version, 0), told.final_until)
    for told in statements:
        for number, slot, _ in told.changes:
            if any(
                version < number and slot < until
                for version, until in final.get((told.origin, told.life), {}).items()
            ):
                raise Violation("Causal", f"{told.origin} changed its look in slot {slot}, after its time")


def _check_in_contact(broker: str, satellite: str, at_s: float, contacts: Sequence[Span]) -> None:
    if not any(start <= at_s < end for start, end in contacts):
        detail = f"{broker} and {satellite} talked {at_s:g} s after the start, outside any contact"
        raise Violation("Causal", detail)


def _check_past(world: World, broker: str, turns: Iterable[Turn]) -> None:
    """A satellite tells of a revision at once, so a turn changes no look before the time of the last.

    If none went missing in between, it changes none before its own.
    """
    plan: dict[int, str] = {}
    last: Turn | None = None
    for turn in turns:
        changes = {bid.slot: bid.location for bid in turn.bids} | dict.fromkeys(turn.drops, "")
        if last and last.at_s is not None and last.at_s >= 0 and turn.at_s is not None:
            settled_s = turn.at_s if turn.seq == last.seq + 1 else last.at_s
            for slot, location in changes.items():
                if world.slots.offset_s[slot] <= settled_s and plan.get(slot, "") != location:
                    detail = f"{turn.satellite} told {broker} of another look in slot {slot}, after its time"
                    raise Violation("Causal", detail)
        plan, last = plan | changes, turn

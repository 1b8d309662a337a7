"""A satellite's plan for the whole horizon, which it flies while it revises the rest.

Most revisions cover only the next few hours, so their cost does not grow with the horizon. What lies beyond
stays as it was, for others to go by, but may no longer fit with what comes before it. The invariant is that
the plan can be flown from the flight state up to the slot `_sound_until`, and no look beyond that is flown
before a revision has reached it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import msgspec

from location_broker.protocol.utility import Look, Summed, Total, of_one_part
from location_broker.protocol.wire import Bid, Task
from satnode.model.arrays import Ints
from satnode.model.craft import Aim, FlightState
from satnode.satellite.camera import awaits_outcome, with_outcome
from satnode.satellite.core.briefing import Briefing
from satnode.satellite.core.opportunities import Opportunities, View
from satnode.sequencing.attempts import Effort
from satnode.sequencing.in_memory import play_out
from satnode.sequencing.options import Options, Prospect
from satnode.sequencing.planner import Planner
from satnode.sequencing.search.workspace import NOBODY

REVISED_S = 6 * 3600.0  # a few orbits, and several contacts
# These revisions cover the whole horizon. Otherwise the far part of every plan would stay as it was made
# alone, and mislead the others.
WHOLE_REVISIONS = (1, 2, 4, 8, 16, 24)
RETAKE_S = 1800.0  # it revises this soon after a spoiled look, which is well before it can pass there again


class Revision(NamedTuple):
    """The looks that are to replace those in some slots."""

    slots: range
    options: Options
    rows: Ints


class FlightPlan:
    """The looks that a satellite has flown and means to fly, and which of them brokers have yet to hear."""

    def __init__(self, briefing: Briefing, index: int) -> None:
        world, hosts, terms = briefing.world, briefing.topology.hosts, briefing.terms
        self._slots, self._step_s = terms.slots, terms.step_s
        self._effort = Effort.alone(terms.seed, terms.satellites)
        whole = msgspec.structs.replace(terms, window_slots=self._slots)
        self._opportunities = Opportunities(world, index, whole, hosts, briefing.known_pairs)
        self.brokers = set(self._opportunities.last_windows)
        """Those that it will need, if all goes as the scenario says."""
        at_first = {change: weight for change, weight in world.weight_changes.items() if not change[1]}
        if at_first != world.weight_changes:  # it is to hear of the rest when their time has come
            self._opportunities = Opportunities(
                replace(world, weight_changes=at_first), index, whole, hosts, None
            )
        self.totals: dict[str, Total] = {}
        """As the channels last told them."""
        self.looks: dict[int, Bid] = {}
        self._aims: dict[int, Aim] = {}  # of the looks that are not in the flight state yet
        self._changed = defaultdict[int, set[int]](set)  # slots, by broker
        self._hosts: dict[str, int] = {}
        self._last_slots: dict[int, int] = {}
        self.state, self._state_until = FlightState(), 0  # the state after the looks before that slot
        self._flown, self._sound_until, self._revisions = 0, self._slots, -1
        self._trails: dict[int, int] = {}  # the slot of each stereo pair's second look, by that of its first
        self._ends_s: dict[int, float] = {}
        self._under_way: set[int] = (
            set()
        )  # the slots of the looks that have begun, and whose outcome is to come
        self._row, self._spoiled_s = index, math.inf
        # Satellites that are seldom in touch cannot trade looks, so each has an equal share of a cap.
        self.most_looks = (terms.max_looks + index) // terms.satellites if terms.max_looks else math.inf
        self._survey()

    def _survey(self) -> None:
        self._view: View = self._opportunities.view(0)
        pairs = list(zip(self._view.pairs.slot.tolist(), self._view.ids, strict=True))
        self._hosts |= self._view.brokers
        for broker, slot in {self._hosts[location]: slot for slot, location in pairs}.items():
            self._last_slots[broker] = max(self._last_slots.get(broker, -1), slot)

    @property
    def prospect(self) -> Prospect:
        return self._view.prospect

    def has_in_range(self, location: str) -> bool:
        return location in self._view.brokers

    def last_slot(self, broker: int) -> int:
        """The last slot in which it could have a look at that broker."""
        return self._last_slots.get(broker, -1)

    def has_changed(self, broker: int) -> bool:
        return bool(self._changed[broker])

    def take_changes(self, broker: int, until: float = math.inf) -> dict[int, Bid | None]:
        """Its look at that broker, or None, in each slot that has changed since this was last asked."""
        slots = sorted(slot for slot in self._changed[broker] if slot < until)
        self._changed[broker].difference_update(slots)
        looks = ((slot, self.looks.get(slot)) for slot in slots)
        return {slot: look if look and self._hosts[look.location] == broker else None for slot, look in looks}

    def apply(self, broker: int, tasks: Iterable[Task]) -> None:
        """Take in new tasks. The plan stays as it is until the next revision."""
        self._opportunities.apply(broker, tasks)
        self._survey()

    def forget_before(self, slot: int) -> None:
        """After a restart: drop the whole plan, and assume the worst of what was flown before this slot."""
        for planned in list(self.looks):
            self._set(planned, None)
        self._trails, self.most_looks = {}, 0 if self.most_looks < math.inf else math.inf
        self.state, self._state_until, self._flown = self._view.craft.after_anything(slot - 1), slot, slot

    def fly_until(self, end_slot: int) -> list[Bid]:
        """Return the looks whose time has come since this was last called."""
        first, self._flown = self._flown, max(self._flown, end_slot)
        for slot in range(max(first, self._sound_until), self._flown):  # no revision reached these in time
            self._set(slot, None)
        looks = [self.looks[slot] for slot in range(first, self._flown) if slot in self.looks]
        self._under_way |= {look.slot for look in looks if awaits_outcome(self._view.world, look)}
        return looks

    def learn_outcomes(self, at_s: float) -> list[Bid]:
        """Return the looks that have ended since this was last called, where the sky decides them."""
        ended = sorted(slot for slot in self._under_way if self._ends_s[slot] <= at_s)
        for slot in ended:
            self._set(slot, look := with_outcome(self._view.world, self._row, self.looks[slot]))
            self._under_way.remove(slot)
            if look.fill and look.fill.chance < 1:
                self._spoiled_s = min(self._spoiled_s, self._ends_s[slot])
        return [self.looks[slot] for slot in ended]

    @property
    def final_until(self) -> int:
        """Nothing about the looks before this slot will change, not even an outcome."""
        return min(self._under_way, default=self._flown)

    @property
    def next_outcome_s(self) -> float:
        """When it may next learn one."""
        if not self._view.world.sky:
            return math.inf
        coming = self._under_way or [slot for slot in self.looks if slot >= self._flown]
        return self._ends_s[min(coming)] if coming else math.inf

    @property
    def revise_by_s(self) -> float:
        """When it must revise on board, to keep well short of the unsound part or to retake a look."""
        sound_s = self._sound_until * self._step_s if self._sound_until < self._slots else math.inf
        return min(sound_s - max(REVISED_S / 4, self._step_s), self._spoiled_s + RETAKE_S)

    def revision(self, counted: Iterable[Bid]) -> Revision:
        """What is still open, improved. `counted` are its own looks that the totals include.

        The first is the best plan that it can make alone.
        """
        first, self._revisions = self.commit(), self._revisions + 1
        slots = (
            self._slots
            if self._revisions in (0, *WHOLE_REVISIONS)
            else math.ceil(REVISED_S / self._step_s) + 1
        )
        planner = self._planner(first, end := min(first + slots, self._slots))
        if not (self._revisions or self.totals or first):
            play_out([planner], self._effort.seed, cap=self.most_looks)
        elif first < end:
            planner.plan = planner.options.rows_of(
                look for slot, look in self.looks.items() if first <= slot < end
            )
            planner.revise(
                self._with_past(self._without(look for look in counted if first <= look.slot < end), first)
            )
        return Revision(range(first, end), planner.options, planner.plan)

    def commit(self) -> int:
        """Put into the flight state the looks that can no longer change. Return the first open slot.

        News counts from the next slot's time, so no new slew begins before that. One that begins earlier is
        under way by then, and its look stands. So does the second look of a stereo pair whose first does.
        """
        self._spoiled_s = math.inf
        craft, first = self._view.craft, max(self._flown, self._state_until)
        free_from_s = craft.offset_s.item(min(self._flown, self._slots - 1))
        reach = min(first + math.ceil(craft.agility.longest_slew_s / self._step_s) + 1, self._sound_until)
        for slot, aim in sorted(self._aims.items()):
            if slot >= first and (
                slot >= reach or aim.start_s - craft.slew_s(self.state.last, aim) >= free_from_s
            ):
                break
            self.state = craft.after(self.state, self._aims.pop(slot))
            first = max(first, slot + 1, self._trails.pop(slot, -1) + 1)
        self.state, self._state_until = self.state._replace(free_from_s=free_from_s), first
        return first

    def _without(self, own: Iterable[Bid]) -> dict[str, Total]:
        """The totals less these looks, at the values that were told, which a task may since have changed."""
        totals, amounts = dict(self.totals), defaultdict[str, list[float]](list)
        for look in own:
            curve = of_one_part(self._view.curves[look.location])
            if isinstance(curve, Summed) and not isinstance(totals.get(look.location), tuple):
                amounts[look.location].append(curve.amount(look.value))
        for location, its in amounts.items():
            rest = (total := totals.get(location, 0.0)) - math.fsum(its)
            totals[location] = rest if rest > 1e-12 * total else 0.0  # or it is only rounding
        return totals

    def _with_past(self, totals: dict[str, Total], first_slot: int) -> dict[str, Total]:
        """Where totals list the looks, its own before this slot count as it knows them, told or not."""
        past = defaultdict[str, dict[int, Look]](dict)
        for slot, look in self.looks.items():
            if slot < first_slot and (
                look.fill or not isinstance(of_one_part(self._view.curves[look.location]), Summed)
            ):
                past[look.location][slot] = look.look_of(self._view.satellite)
        for location, own in past.items():
            if isinstance(told := totals.get(location) or (), tuple):
                others = (
                    look for look in told if look.satellite != self._view.satellite or look.slot not in own
                )
                totals[location] = (*others, *own.values())
        return totals

    def _planner(self, first_slot: int, end_slot: int) -> Planner:
        prospect, slots = self._view.prospect, range(first_slot, end_slot)
        pairs = prospect.pairs.take(slice(*prospect.pairs.slot.searchsorted([first_slot, end_slot])))
        planner = Planner(replace(prospect, pairs=pairs), slots, self.state, self._effort)
        if self.most_looks < math.inf:
            planner.bench.limit_looks(self.most_looks - sum(slot not in slots for slot in self.looks))
        return planner

    def adopt(self, revision: Revision) -> None:
        (slots, options, rows), self._sound_until = revision, revision.slots.stop
        end_slot = slots.stop
        new = {
            aim.slot: (options.bid(row), aim)
            for row, aim in zip(rows.tolist(), options.aims.take(rows).each(), strict=True)
        }
        for slot in [slot for slot in self._aims if slot in slots and slot not in new]:
            if (trail := self._trails.get(slot, -1)) >= end_slot:
                self._set(trail, None)
            self._set(slot, None)
        for slot, (look, aim) in new.items():
            self._set(slot, look)
            self._aims[slot], self._ends_s[slot] = aim, aim.end_s
        self._trails = {lead: trail for lead, trail in self._trails.items() if lead >= end_slot}
        leads = rows[options.trail[rows] != NOBODY]
        self._trails |= zip(
            options.slot[leads].tolist(), options.slot[options.trail[leads]].tolist(), strict=True
        )

    def _set(self, slot: int, look: Bid | None) -> None:
        if look == (old := self.looks.get(slot)):
            return
        for one in filter(None, (old, look)):
            self._changed[self._hosts[one.location]].add(slot)
        if look:
            self.looks[slot] = look
        else:
            del self.looks[slot], self._aims[slot]

"""The satellite whose links come and go, as a pure state machine. Time is the mission's.

The rules:
1. Before the horizon it makes the best plan that it can alone, greets its brokers and learns the clock.
2. Outside its contacts it sends nothing and hears nothing. It flies its plan.
3. In a contact it first tells each broker what has changed and what it took, and hears the totals and tasks.
   Then it revises what is still to come, and tells that too. A look whose time has come never changes.
4. After the horizon it hands in what it has not reported.
5. After a restart it knows neither its plan nor the time, so it looks at nothing until its next contact.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from random import Random

from location_broker.protocol.contacts import ROUNDING_S, TIMEKEEPER, Contacts
from location_broker.protocol.machine import Step
from location_broker.protocol.wire import Bid
from satnode.satellite.core.contract import Contract
from satnode.satellite.core.links import Links, Note
from satnode.satellite.core.session import Session
from satnode.satellite.itinerary import Itinerary

# In seconds of the mission, during a contact:
POLL_S = 60.0  # it asks for news this often
REVISE_S = 600.0  # and revises about this often, if the contact is that long
LONGEST_RETRY_S = 30.0  # copies of a long message must not fill a narrow link


@dataclass
class _Told:
    """What one broker has been told of the plan. Looks are by slot."""

    known: dict[int, Bid] = field(default_factory=dict)
    """As of the last turn that it answered."""
    sent: dict[int, Bid] = field(default_factory=dict)
    in_doubt: set[int] = field(default_factory=set)
    """Slots that unanswered turns have spoken of."""
    heard: int = 0


class Orbiter:
    def __init__(self, contract: Contract, index: int, now: float, restarted: bool = False) -> None:
        self._contract, self._terms = contract, contract.terms
        self._itinerary = Itinerary(contract, index)
        self._contacts = Contacts(contract.world.contacts(index), self._terms.horizon_s)
        self.links = Links(contract, index, {TIMEKEEPER, *self._itinerary.brokers}, now)
        self._told: dict[int, _Told] = {}
        self._restarted = restarted
        self._ready_by = now + contract.startup_patience_s
        self._contact: int | None = None
        self._poll_s = self._revise_s = math.inf
        # Satellites that are in contact all the time must not all revise at the same moments.
        self._revise_every_s = REVISE_S * Random(f"{self._terms.seed} {index}").uniform(0.5, 1.5)
        self._flown = 0  # slots
        self.origin: float | None = None
        self.gave_up: set[int] = set()

    def mission_s(self, now: float) -> float:
        return self._terms.mission_s(self.origin, now)

    def time_at(self, mission_s: float) -> float:
        return self._terms.time_at(self.origin, mission_s) + ROUNDING_S

    def step(self, inbox: Sequence[tuple[int, bytes]], now: float) -> Step[int]:
        step: Step[int] = Step()
        if self._contacts.current(self.mission_s(now)) is not None:
            for broker, frame in inbox:
                self._receive(broker, frame, step, now)
        if self.origin is None:
            self._get_ready(step, now)
            return step
        at_s = self.mission_s(now)
        self._fly(step, at_s)
        if (contact := self._contacts.current(at_s)) != self._contact:
            self._contact = contact
            self._begin_contact(step, at_s, now)
        if contact is None:
            step.wake_at = self.time_at(self._contacts.next_start_s(at_s))
        elif at_s >= self._terms.horizon_s:
            self._hand_in(step, now)
        else:
            self._converse(step, at_s, now)
        return step

    def _receive(self, broker: int, frame: bytes, step: Step[int], now: float) -> None:
        if not (session := self.links.get(broker)):
            return
        tasks, brokers = self.links.receive(session, frame, step, now)
        if self.origin is None and (dated := session.answer or session.welcome) and dated.origin is not None:
            self._learn_the_clock(dated.origin, now)
        if tasks:
            self._itinerary.apply(broker, tasks)
            self._revise_s = -math.inf
        if session.answer and session.has_news:
            session.has_news, told = False, self._told.setdefault(broker, _Told())
            told.known, told.in_doubt, told.heard = told.sent, set(), session.answer.version
            self._itinerary.totals.update(session.answer.totals)
        for other in brokers:
            if other not in self.links and self.origin is not None:
                self._tell(self.links.link(other, now), self.mission_s(now))
            self.links.link(other, now)

    def _learn_the_clock(self, origin: float, now: float) -> None:
        self.origin = origin
        has_run = self._restarted or any(one.welcome.seq for one in self.links.values() if one.welcome)
        if has_run and (at_s := self.mission_s(now)) >= 0:
            self._flown = self._terms.slot_after(at_s)
            self._itinerary.forget_before(self._flown)

    def _get_ready(self, step: Step[int], now: float) -> None:
        """It tells the timekeeper when the others have greeted it back, or have had long enough to."""
        timekeeper = self.links[TIMEKEEPER]
        if not timekeeper.turn and (not self.links.unheard or now >= self._ready_by):
            timekeeper.enter(0, [], [], [])
        for session in self.links.values():
            self.links.send(session, step, now)
            step.wake_at = min(step.wake_at, session.send_at)
        lasts_s = self._terms.horizon_s / self._terms.speed + self._contract.patience_s
        if now >= self._ready_by + self._contract.startup_patience_s + lasts_s:
            self.gave_up.add(TIMEKEEPER)
            step.finished = True

    def _fly(self, step: Step[int], at_s: float) -> None:
        first, self._flown = self._flown, max(self._flown, self._terms.slot_after(at_s))
        if first < self._flown and (looks := self._itinerary.between(first, self._flown)):
            step.notes.append(Note("takes", 0, bids=looks))

    def _begin_contact(self, step: Step[int], at_s: float, now: float) -> None:
        if self._terms.is_flying(at_s):
            step.notes.append(Note("loses contact" if self._contact is None else "is in contact", 0))
        if self._contact is None:
            return
        self._poll_s, self._revise_s = (at_s + POLL_S, at_s) if at_s >= 0 else (math.inf, math.inf)
        retry_s = LONGEST_RETRY_S / self._terms.speed if self._terms.is_flying(at_s) else None
        for session in self.links.values():
            session.retry(now)
            session.wait_at_most(retry_s, now)
            self._tell(session, at_s)

    def _converse(self, step: Step[int], at_s: float, now: float) -> None:
        answered = [session for session in self.links.values() if session.answer]
        is_time_to_ask = at_s >= self._poll_s
        # A broker that is silent is waited for only until the next poll.
        if (
            at_s >= max(self._revise_s, 0)
            and answered
            and (len(answered) == len(self.links) or is_time_to_ask)
        ):
            self._revise(at_s)
        if is_time_to_ask:
            self._poll_s = at_s + POLL_S
            for session in (one for one in answered if one.answer):
                self._tell(session, at_s)
        step.wake_at = self.time_at(min(self._poll_s, self._contacts.end_s(at_s)))
        for session in (one for one in self.links.values() if not one.answer):
            self.links.send(session, step, now)
            step.wake_at = min(step.wake_at, session.send_at)

    def _revise(self, at_s: float) -> None:
        counted = [look for told in self._told.values() for look in told.known.values()]
        self._itinerary.revise(self._terms.slot_after(at_s), counted)
        self._revise_s = at_s + self._revise_every_s
        for broker, session in self.links.items():
            if self._itinerary.at(broker) != self._told.setdefault(broker, _Told()).sent:
                self._tell(session, at_s)

    def _tell(self, session: Session, at_s: float) -> None:
        """A new turn, with every difference from what the broker may believe."""
        broker, told = session.broker, self._told.setdefault(session.broker, _Told())
        window, plan = self._terms.slot_after(at_s), self._itinerary.at(broker) if at_s >= 0 else {}
        if at_s >= 0 and window > self._itinerary.last_slot(broker):
            window = self._terms.slots
        if plan is not told.sent:
            slots = plan.keys() | told.known.keys()
            told.in_doubt.update(slot for slot in slots if plan.get(slot) != told.known.get(slot))
        turn, told.sent = session.enter(window, [], [], sorted(self.gave_up)), plan
        turn.bids = [plan[slot] for slot in sorted(told.in_doubt) if slot in plan]
        turn.drops = sorted(told.in_doubt - plan.keys())
        turn.heard, turn.origin, turn.at_s = told.heard, self.origin, at_s

    def _hand_in(self, step: Step[int], now: float) -> None:
        for broker, session in self.links.items():
            if session.answer or session.lost:
                continue
            if not session.gives_up(now):
                self.links.send(session, step, now)
                step.wake_at = min(step.wake_at, session.wake_at)
            elif self._told[broker].in_doubt or self._told[broker].sent:
                self.gave_up.add(broker)
                step.notes.append(Note("gives up", broker))
        step.finished = step.wake_at == math.inf

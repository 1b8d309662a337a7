"""A satellite's conduct when it plans in flight: it flies its plan, and revises the rest as it hears news.

The rules:
1. Before the horizon it makes the best plan that it can alone, greets its brokers and learns the clock.
2. Outside its contacts it sends nothing and hears nothing. A permanent link is one long contact.
3. In a contact it first tells each broker what has changed and what it took, and hears the totals and tasks.
   Then it revises what is still to come, and tells that too. A look whose slew has begun never changes.
4. After the horizon it hands in what it has not reported.
5. After a restart it knows neither its plan nor the time, so it looks at nothing until its next contact.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from random import Random

from location_broker.protocol.contacts import TIMEKEEPER
from location_broker.protocol.machine import Step
from location_broker.protocol.wire import Bid, Task
from satnode.satellite.core.briefing import Briefing
from satnode.satellite.core.conduct import Conduct
from satnode.satellite.core.links import Links, Note
from satnode.satellite.core.session import Session
from satnode.satellite.flight_plan import FlightPlan

# In seconds of the mission, during a contact:
POLL_S = 60.0  # it asks for news this often
REVISE_S = 600.0  # and revises about this often, if the contact is that long
LONGEST_RETRY_S = 30.0  # copies of a long message must not fill a narrow link


@dataclass
class _Told:
    """What one broker has been told of the plan. Looks are by slot."""

    known: dict[int, Bid] = field(default_factory=dict)
    """As of the last turn that it answered."""
    in_doubt: dict[int, Bid | None] = field(default_factory=dict)
    """What the turns that are not answered yet have said last of each slot."""
    heard: int = 0


class InFlight(Conduct):
    """The conduct that keeps the brokers told of a `FlightPlan`, and decides when to revise it."""

    def __init__(self, briefing: Briefing, index: int, now: float, restarted: bool) -> None:
        self._briefing, self._terms = briefing, briefing.terms
        self._plan = FlightPlan(briefing, index)
        self.brokers = {TIMEKEEPER, *self._plan.brokers}
        self._told = defaultdict[int, _Told](_Told)
        self._restarted = restarted
        self._ready_by = now + briefing.startup_patience_s
        self._contact: int | None = None
        self._poll_s = self._revise_s = math.inf
        self._has_fresh_news = False
        # Satellites that are in contact together must not all revise at the same moments.
        random = Random(f"{self._terms.seed} {index}")
        self._longest_pause_s, self._phase = REVISE_S * random.uniform(0.5, 1.5), random.random()
        self._pause_s = self._longest_pause_s
        self._speaking: list[Session] = []

    def begin(self, links: Links) -> None:
        self.links = links

    def has_reached(self, window: int) -> None:
        return None

    def hear(self, session: Session, tasks: list[Task], now: float) -> None:
        dated = session.answer or session.welcome
        if self.links.origin is None and dated and dated.origin is not None:
            self._learn_the_clock(dated.origin, now)
        if tasks:
            self._plan.apply(session.broker, tasks)
            self._revise_s = -math.inf
        if (answer := session.answer) and session.has_news:
            session.has_news, self._has_fresh_news, told = False, True, self._told[session.broker]
            for slot, look in told.in_doubt.items():
                if look:
                    told.known[slot] = look
                else:
                    told.known.pop(slot, None)
            told.in_doubt, told.heard = {}, answer.heard or answer.version
            self._plan.totals.update(answer.totals)
            if answer.heard and self._terms.is_flying(at_s := self.links.mission_s(now)):
                self._tell(session, at_s)  # for the totals that did not fit

    def refer(self, broker: int, now: float) -> None:
        if broker not in self.links:
            session = self.links.link(broker, now)
            if self.links.origin is not None:
                self._tell(session, self.links.mission_s(now))

    def _learn_the_clock(self, origin: float, now: float) -> None:
        self.links.origin = origin
        has_run = self._restarted or any(one.welcome.seq for one in self.links.values() if one.welcome)
        if has_run and (at_s := self.links.mission_s(now)) >= 0:
            self._plan.forget_before(self._terms.slot_after(at_s))

    def awaited(self, now: float) -> Iterable[Session]:
        """Silence counts only after the horizon, since until then there may always be another contact."""
        is_handing_in = self._contact is not None and self._poll_s == math.inf
        return self._unanswered() if is_handing_in and self._is_over(now) else ()

    def _is_over(self, now: float) -> bool:
        return self.links.mission_s(now) >= self._terms.horizon_s

    def _unanswered(self) -> list[Session]:
        return [session for session in self.links.values() if not (session.answer or session.lost)]

    def lose(self, session: Session, now: float) -> bool:
        told = self._told[session.broker]
        return bool(told.in_doubt or told.known)

    def act(self, step: Step[int], now: float) -> Iterable[Session]:
        if self.links.origin is None:
            self._get_ready(step, now)
            self._speaking = list(self.links.values())
            return self._speaking
        at_s = self.links.mission_s(now)
        if looks := self._plan.fly_until(self._terms.slot_after(at_s)):
            step.notes.append(Note("takes", 0, bids=looks))
        if spoiled := [
            look for look in self._plan.learn_outcomes(at_s) if look.fill and not look.fill.chance
        ]:
            step.notes.append(Note("finds clouds in", 0, bids=spoiled))
        if (contact := self.links.contact(now)) != self._contact:
            self._contact = contact
            self._begin_contact(step, at_s, now)
        if self._terms.is_flying(at_s) and at_s >= self._plan.revise_by_s:
            self._revise(at_s)
        if contact is not None and not self._is_over(now):
            self._converse(at_s)
        self._speaking = [] if contact is None else self._unanswered()
        return self._speaking

    def conclude(self, step: Step[int], now: float) -> None:
        at_s, contacts = self.links.mission_s(now), self.links.contacts
        if self._is_over(now):
            step.wake_at = min((session.wake_at for session in self._speaking), default=math.inf)
            step.finished = not self._speaking
            return
        next_s = (
            contacts.next_start_s(at_s) if self._contact is None else min(self._poll_s, contacts.end_s(at_s))
        )
        next_at = self.links.time_at(min(next_s, self._plan.revise_by_s, self._plan.next_outcome_s))
        step.wake_at = min([next_at, *(session.send_at for session in self._speaking)])

    def _get_ready(self, step: Step[int], now: float) -> None:
        """Tell the timekeeper that it is ready, once the brokers have replied or had long enough to."""
        timekeeper = self.links[TIMEKEEPER]
        if not timekeeper.turn and (not self.links.unheard or now >= self._ready_by):
            timekeeper.enter(0, [], [], [])
        lasts_s = self._terms.horizon_s / self._terms.speed + self._briefing.patience_s
        if now >= self._ready_by + self._briefing.startup_patience_s + lasts_s:
            self.links.gave_up.add(TIMEKEEPER)
            step.finished = True

    def _begin_contact(self, step: Step[int], at_s: float, now: float) -> None:
        is_flying = self._terms.is_flying(at_s)
        if is_flying and self._terms.needs_contacts:
            step.notes.append(Note("loses contact" if self._contact is None else "is in contact", 0))
        if self._contact is None:
            return
        self._poll_s, self._revise_s = (at_s + POLL_S, at_s) if is_flying else (math.inf, math.inf)
        if is_flying and not self._terms.needs_contacts:
            # The whole fleet's contact begins now, with the plans that each made alone. So they revise
            # one after another, and often, until those plans have settled.
            self._poll_s = self._revise_s = at_s + POLL_S * self._phase
            self._pause_s = POLL_S / 2
        for session in self.links.values():
            session.retry(now)
            session.wait_at_most(LONGEST_RETRY_S / self._terms.speed if is_flying else None, now)
            self._tell(session, at_s)

    def _converse(self, at_s: float) -> None:
        """It revises on fresh news only. A broker that is silent is waited for until the next poll."""
        answered = [session for session in self.links.values() if session.answer]
        is_time_to_ask = at_s >= self._poll_s
        if self._has_fresh_news and (len(answered) == len(self.links) or is_time_to_ask):
            self._has_fresh_news = False
            if at_s >= max(self._revise_s, 0):
                self._revise(at_s)
        if is_time_to_ask:
            self._poll_s = at_s + POLL_S
            for session in (one for one in answered if one.answer):
                self._tell(session, at_s)

    def _revise(self, at_s: float) -> None:
        self._plan.revise([told.known for told in self._told.values()])
        self._revise_s, self._pause_s = at_s + self._pause_s, min(2 * self._pause_s, self._longest_pause_s)
        for broker, session in self.links.items() if self._contact is not None else ():
            if self._plan.has_changed(broker):
                self._tell(session, at_s)

    def _tell(self, session: Session, at_s: float) -> None:
        """A new turn, with every difference from what the broker may believe."""
        broker, told, window = session.broker, self._told[session.broker], self._terms.slot_after(at_s)
        if at_s >= 0:
            changes = self._plan.take_changes(broker).items()
            told.in_doubt |= {
                slot: look for slot, look in changes if slot in told.in_doubt or look != told.known.get(slot)
            }
            window = min(window, self._plan.final_until)
            if window > self._plan.last_slot(broker):
                window = self._terms.slots
        turn, in_doubt = (
            session.enter(window, [], [], sorted(self.links.gave_up)),
            sorted(told.in_doubt.items()),
        )
        turn.bids = [look for _, look in in_doubt if look]
        turn.drops = [slot for slot, look in in_doubt if not look]
        turn.heard, turn.origin, turn.at_s = told.heard, self.links.origin, at_s

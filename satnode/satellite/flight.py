"""A satellite's conduct when it plans in flight: it flies its plan, and revises the rest as it hears news.

The rules:
1. Before the horizon it makes the best plan that it can alone, greets its brokers and learns the clock.
2. Outside its contacts it sends nothing and hears nothing. A permanent link is one long contact.
3. In a contact it first tells each broker what has changed and what it took, and hears the totals and tasks.
   Then it revises what is still to come, and tells that too. A look whose slew has begun never changes.
4. After the horizon it hands in what it has not reported.
5. After a restart it knows neither its plan nor the time, so it looks at nothing until its next contact.
   A neighbour can tell it the time as well as a broker can.
6. With crosslinks or a user's algorithm, its plan travels as statements, which others pass on. It then works
   the totals out itself, and also revises between contacts.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from random import Random

from location_broker.protocol.contacts import TIMEKEEPER
from location_broker.protocol.machine import Step
from location_broker.protocol.wire import Answer, Bid, PeerError, Task
from satnode.satellite.algorithm.pilot import Pilot
from satnode.satellite.core.briefing import Briefing
from satnode.satellite.core.conduct import Conduct
from satnode.satellite.core.links import Links, Note, life_at
from satnode.satellite.core.session import Session
from satnode.satellite.flight_plan import FlightPlan
from satnode.satellite.relay import Relay
from satnode.sequencing.compiling import compile_now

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
        terms, algorithm = briefing.terms, briefing.algorithm
        shares_plans = not algorithm or algorithm.shares_plans
        self._relay = Relay(briefing, index, life_at(now), self._plan, shares_plans) if terms.relays else None
        compile_now(for_algorithm=bool(algorithm))
        self._pilot = Pilot(briefing, index, self._plan, self._relay)
        self._pilot.step(-math.inf, is_in_touch=False)
        self.brokers = range(1, terms.brokers + 1) if terms.relays else {TIMEKEEPER, *self._plan.brokers}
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
        self._interval_s = algorithm.interval_s if algorithm else None
        self._interval_before_s: float | None = None  # between a user's steps before the first slot
        self._has_taken_off, self._gossip_s = False, math.inf

    def begin(self, links: Links) -> None:
        self.links = links

    def has_reached(self, window: int) -> None:
        return None

    def hear(self, session: Session, tasks: list[Task], now: float) -> None:
        dated = session.answer or session.welcome
        if self.links.origin is None and dated and dated.origin is not None:
            self._learn_the_clock(dated.origin, now)
        at_s = self.links.mission_s(now)
        self._apply(
            session.broker, self._relay.new_tasks(session.broker, tasks, "", at_s) if self._relay else tasks
        )
        if (answer := session.answer) and session.has_news:
            session.has_news, self._has_fresh_news = False, True
            if self._take_in(session.broker, answer, at_s):
                self._tell(session, at_s)

    def _take_in(self, broker: int, answer: Answer, at_s: float) -> bool:
        """Return whether another turn must follow at once, for what did not fit or did not arrive."""
        if self._relay:
            sent_s = at_s if answer.at_s is None else answer.at_s
            return (
                bool(answer.news and self._relay.hear_broker(broker, answer.news, sent_s, at_s)) and at_s >= 0
            )
        told = self._told[broker]
        for slot, look in told.in_doubt.items():
            if look:
                told.known[slot] = look
            else:
                told.known.pop(slot, None)
        told.in_doubt, told.heard = {}, answer.heard or answer.version
        self._plan.totals.update(answer.totals)
        return bool(answer.heard) and self._terms.is_flying(at_s)

    def overhear(self, peer: int, frame: bytes, step: Step[int], now: float) -> None:
        if not self._relay:
            return
        try:
            if self.links.origin is None and (origin := self._relay.origin_in(frame)) is not None:
                self._learn_the_clock(origin, now)
            for broker, tasks in self._relay.overhear(peer, frame, self.links.mission_s(now)):
                self._apply(broker, tasks)
                step.notes += (
                    Note(f"hears of location {task.location} from a neighbour", 0) for task in tasks
                )
        except PeerError as error:
            step.notes.append(Note(f"drops a frame ({error}) from a neighbour", 0))

    def _apply(self, broker: int, tasks: list[Task]) -> None:
        if tasks:
            self._plan.apply(broker, tasks)
            self._pilot.tasks += (task.location for task in tasks)
            self._revise_s = -math.inf

    def refer(self, broker: int, now: float) -> None:
        if broker not in self.links:
            session = self.links.link(broker, now)
            if self.links.origin is not None:
                self._tell(session, self.links.mission_s(now))

    def _learn_the_clock(self, origin: float, now: float) -> None:
        self.links.origin = origin
        welcomes = [one.welcome for one in self.links.values() if one.welcome]
        may_have_run = self._restarted or not welcomes or any(welcome.seq for welcome in welcomes)
        if may_have_run and (at_s := self.links.mission_s(now)) >= 0:
            self._plan.forget_before(self._terms.slot_after(at_s))
        if steps := self._terms.steps_before:
            self._interval_before_s = max(-self.links.mission_s(now) / (steps + 1), 1e-3)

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
        return bool(told.in_doubt or told.known or self._relay)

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
        contact = self.links.contact(now)
        if contact != self._contact or (self._terms.is_flying(at_s) and not self._has_taken_off):
            self._contact = contact
            self._begin_contact(step, at_s, now)
        if self._terms.is_flying(at_s) and at_s >= self._on_board_s(at_s):
            self._revise(at_s)
        if contact is not None and not self._is_over(now):
            self._converse(at_s)
        if self._relay:
            self._relay.relink(at_s)
            is_open = at_s < self._terms.horizon_s
            self._gossip_s = self._relay.gossip(step, at_s, self.links.origin) if is_open else math.inf
        self._speaking = [] if contact is None else self._unanswered()
        return self._speaking

    def _on_board_s(self, at_s: float) -> float:
        """When it is to revise without word from the ground."""
        if not self._relay or self._contact is not None or at_s < 0:
            return self._plan.revise_by_s
        has_cause = self._interval_s or self._relay.has_news or self._pilot.tasks
        return min(self._plan.revise_by_s, self._revise_s if has_cause else math.inf)

    def conclude(self, step: Step[int], now: float) -> None:
        at_s, contacts = self.links.mission_s(now), self.links.contacts
        if self._is_over(now):
            step.wake_at = min((session.wake_at for session in self._speaking), default=math.inf)
            step.finished = not self._speaking
            return
        next_s = (
            contacts.next_start_s(at_s) if self._contact is None else min(self._poll_s, contacts.end_s(at_s))
        )
        next_at = self.links.time_at(
            min(next_s, self._on_board_s(at_s), self._plan.next_outcome_s, self._gossip_s)
        )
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
        if self._relay:
            self._relay.note_contact(is_flying and self._contact is not None, at_s)
        if self._contact is not None:
            is_active = is_flying or (at_s < 0 and self._interval_before_s is not None)
            self._poll_s, self._revise_s = (
                (at_s + self._polling_s(at_s), at_s) if is_active else (math.inf, math.inf)
            )
            self._poll_s -= self._phase * self._polling_s(at_s) * (at_s < 0)
        if is_flying and not self._has_taken_off and (self._relay or not self._terms.needs_contacts):
            # The whole fleet's links come up now, with the plans that each made alone. So they revise
            # one after another, and often, until those plans have settled.
            self._poll_s = self._revise_s = at_s + self._polling_s(at_s) * self._phase
            self._pause_s = POLL_S / 2
        self._has_taken_off |= is_flying
        if self._contact is None:
            return
        for session in self.links.values():
            session.retry(now)
            session.wait_at_most(LONGEST_RETRY_S / self._terms.speed if is_flying else None, now)
            self._tell(session, at_s)

    def _polling_s(self, at_s: float) -> float:
        return (at_s < 0 and self._interval_before_s) or min(self._interval_s or POLL_S, POLL_S)

    def _converse(self, at_s: float) -> None:
        """It revises on fresh news only. A broker that is silent is waited for until the next poll."""
        answered = [session for session in self.links.values() if session.answer]
        is_time_to_ask = at_s >= self._poll_s
        if self._has_fresh_news and (len(answered) == len(self.links) or is_time_to_ask):
            self._has_fresh_news = False
            if at_s >= self._revise_s and (at_s >= 0 or self._interval_before_s):
                self._revise(at_s)
        if is_time_to_ask:
            self._poll_s = at_s + self._polling_s(at_s)
            for session in (one for one in answered if one.answer):
                self._tell(session, at_s)

    def _revise(self, at_s: float) -> None:
        is_in_touch = self._contact is not None
        self._pilot.step(
            at_s, is_in_touch, [look for told in self._told.values() for look in told.known.values()]
        )
        self._revise_s, self._pause_s = at_s + self._pause_s, min(2 * self._pause_s, self._longest_pause_s)
        if self._interval_s:  # in a contact, the step follows the first poll that is about due
            interval_s = self._interval_s if at_s >= 0 else self._polling_s(at_s)
            self._revise_s = at_s + interval_s - is_in_touch * self._polling_s(at_s) / 2
        for broker, session in self.links.items() if is_in_touch else ():
            if self._relay.has_post_for(broker) if self._relay else self._plan.has_changed(broker):
                self._tell(session, at_s)

    def _tell(self, session: Session, at_s: float) -> None:
        """A new turn, with every difference from what the broker may believe."""
        broker, told, window = session.broker, self._told[session.broker], self._terms.slot_after(at_s)
        if at_s >= 0:
            changes = () if self._relay else self._plan.take_changes(broker).items()
            told.in_doubt |= {
                slot: look for slot, look in changes if slot in told.in_doubt or look != told.known.get(slot)
            }
            window = min(window, self._plan.final_until)
            if window > self._plan.last_slot(broker) and not self._relay:
                window = self._terms.slots
        turn, in_doubt = (
            session.enter(window, [], [], sorted(self.links.gave_up)),
            sorted(told.in_doubt.items()),
        )
        turn.bids = [look for _, look in in_doubt if look]
        turn.drops = [slot for slot, look in in_doubt if not look]
        turn.heard, turn.origin, turn.at_s = told.heard, self.links.origin, at_s
        if self._relay and (at_s >= 0 or self._interval_before_s):
            turn.news = self._relay.news_for(broker, at_s)
            turn.diary = (
                self._relay.diary() if broker == TIMEKEEPER and at_s >= self._terms.horizon_s else None
            )

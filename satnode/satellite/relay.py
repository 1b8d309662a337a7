"""A satellite's ledger and letters, and what it tells of them to its neighbours and to the ground.

Over a crosslink nobody asks and nobody answers. A satellite speaks when the link comes up, when it knows
something that the other lacks or the other way round, and otherwise once a minute. Tasks and letters are in
every message until the other end says that it has them. Changes of plans are sent once, and again only if the
other end's versions show that they were lost.
"""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import accumulate

from location_broker.protocol import codec
from location_broker.protocol.contacts import QUIET_S, TIMEKEEPER, peer_address
from location_broker.protocol.ledger import (
    MAX_NEWS_BYTES,
    NEVER_S,
    Key,
    Ledger,
    Mailbox,
    Versions,
    versions_in,
)
from location_broker.protocol.machine import RefusedError, Step
from location_broker.protocol.utility import Look, Total
from location_broker.protocol.wire import Diary, Gossip, Letter, News, Task, broker_name
from satnode.satellite.core.briefing import Briefing
from satnode.satellite.flight_plan import FlightPlan

# In seconds of the mission:
HEARTBEAT_S = 60.0
PLANS_EVERY_S = 15.0  # changes of plans wait this long for each other, so that they share a message
RETRY_S = 15.0  # while the other end has yet to speak, or to acknowledge
STALE_S = 4 * 3600.0  # it no longer counts on the unconfirmed looks of a satellite unheard of for this long

MAX_SILENCES = 20_000  # in a diary, which must fit in a frame


@dataclass
class Partner:
    """What a satellite knows of the other end of one link."""

    name: str
    versions: Versions | None = None
    read: dict[str, int] = field(default_factory=dict)
    known_tasks: list[int] = field(default_factory=list)
    heard_s: float = math.inf
    """When it last spoke in this contact, or else when the contact began."""
    speak_s: float = -math.inf
    plans_s: float = -math.inf
    """No changes of plans are sent before this."""


class Relay:
    def __init__(
        self, briefing: Briefing, index: int, life: int, plan: FlightPlan, shares_plans: bool
    ) -> None:
        world, self._run = briefing.world, briefing.run
        self._me, self._fleet, self._plan, self._shares_plans = (
            world.satellites[index],
            world.satellites,
            plan,
            shares_plans,
        )
        self._horizon_s, self._brokers = briefing.terms.horizon_s, range(1, briefing.terms.brokers + 1)
        self._ledger, self._outbox, self._inbox = Ledger(), Mailbox(), Mailbox()
        self._looks = defaultdict[str, dict[tuple[str, int], Look]](dict)  # the others', by location
        self._stirred, self._stale = set[str](), set[str]()
        self._tasks: dict[int, list[Task]] = {broker: [] for broker in self._brokers}
        self._read: dict[str, int] = {}
        self._letters: list[Letter] = []
        self._written = self._life = life
        self._ground = {broker: Partner(broker_name(broker), {}) for broker in self._brokers}
        self._linked: dict[int, Partner] = {}
        spans = (
            (ends[ends[0] == index], span)
            for ends, its in (world.crosslinks or {}).items()
            if index in ends
            for span in its
        )
        self._edges = deque(
            sorted(
                (time_s, is_up, row)
                for row, span in spans
                for time_s, is_up in zip(span, (True, False), strict=True)
            )
        )
        self._diary = Diary(self._me, life)
        self._aged_s = self._age_s2 = self._latest_s = 0.0
        self.has_news = False
        """Whether another's plan has changed since the totals were last asked for."""

    # What it knows

    @property
    def neighbours(self) -> list[str]:
        return [partner.name for partner in self._linked.values()]

    def totals(self, at_s: float) -> dict[str, Total]:
        """Those that have changed since this was last asked, as the others' looks."""
        stale = {
            origin for (origin, _), stream in self._ledger.items() if at_s - max(stream.at_s, 0) > STALE_S
        }
        streams = (stream for (origin, _), stream in self._ledger.items() if origin in stale ^ self._stale)
        stirred = self._stirred | {look.location for stream in streams for look in stream.looks()}
        self._stirred, self._stale, self.has_news = set(), stale, False
        final = {
            origin: min(self._ledger[key].final_until for key in self._ledger if key[0] == origin)
            for origin in stale
        }
        return {
            location: tuple(
                look
                for look in self._looks[location].values()
                if look.slot < final.get(look.satellite, math.inf)
            )
            for location in stirred
        }

    def take_letters(self) -> list[Letter]:
        letters, self._letters = self._letters, []
        return letters

    def post(self, to: str, channel: str, body: bytes) -> None:
        self._written += 1
        self._outbox.put([Letter(self._me, to, channel, self._written, body)])
        self._diary.letters = self._diary.letters[0] + 1, self._diary.letters[1] + len(body)
        self._hurry(partner for partner in self._linked.values() if to in ("", partner.name))

    def new_tasks(self, broker: int, tasks: Iterable[Task], source: str, at_s: float) -> list[Task]:
        """Of these, which come in their broker's order, the ones that it had not heard."""
        known = {task.token for task in self._tasks[broker]}
        new = [task for task in tasks if task.token not in known]
        self._tasks[broker] += new
        self._diary.heard += [(task.token, max(at_s, NEVER_S), source) for task in new]
        self._hurry(self._linked.values() if new else ())
        return new

    @staticmethod
    def _hurry(partners: Iterable[Partner]) -> None:
        for partner in partners:
            partner.speak_s = -math.inf

    def _keys(self, broker: int | None = None) -> list[Key]:
        return [
            key
            for key in self._ledger
            if broker in (None, key[1]) and (self._shares_plans or key[0] == self._me)
        ]

    def _state(self, at_s: float) -> None:
        """Bring its own streams up to date. Unless plans are shared, they have only what it has flown."""
        final_until = self._plan.final_until
        for broker in self._brokers:
            changes = self._plan.take_changes(broker, math.inf if self._shares_plans else final_until)
            self._ledger.state((self._me, broker), self._life, changes, at_s, final_until)

    def _hear(self, partner: Partner, news: News, sent_s: float, at_s: float) -> bool:
        """Return whether the other end is waiting for a word from this one."""
        self._note_silence(partner, sent_s)
        partner.versions, partner.read = versions_in(news.statements), news.read
        others = [told for told in news.statements if told.origin != self._me and told.broker in self._ground]
        self._age(at_s)
        for origin, before, after in self._ledger.merge(others if self._shares_plans else ()):
            if before:
                self._looks[before.location].pop((origin, before.slot), None)
            if after:
                self._looks[after.location][origin, after.slot] = after.look_of(origin)
            self._stirred.update(look.location for look in (before, after) if look)
            self.has_news = True
        latest = {origin: 0.0 for origin, _ in self._ledger if origin != self._me}
        for (origin, _), stream in self._ledger.items():
            if origin != self._me and stream.at_s > latest[origin]:
                latest[origin] = stream.at_s
        self._latest_s = sum(latest.values())
        self._letters += self._inbox.put(news.letters)
        for letter in news.letters:
            self._read[letter.sender] = max(self._read.get(letter.sender, 0), letter.number)
        return bool(news.letters) or (self._shares_plans and self._ledger.is_behind(versions_in(others)))

    # The diary

    def _note_silence(self, partner: Partner, until_s: float) -> None:
        if until_s - partner.heard_s > QUIET_S:
            self._diary.silences.append((partner.name, partner.heard_s, until_s))
        if partner.heard_s < math.inf:
            partner.heard_s = max(partner.heard_s, until_s)

    def _age(self, at_s: float) -> None:
        """Add up the ages of its news of the others, which count from the first slot until any comes."""
        until_s, others = min(max(at_s, self._aged_s), self._horizon_s), len(self._fleet) - 1
        self._age_s2 += (until_s - self._aged_s) * (others * (until_s + self._aged_s) / 2 - self._latest_s)
        self._aged_s = until_s

    def diary(self) -> Diary:
        self._age(self._horizon_s)
        self._diary.age_s = max(self._age_s2, 0.0) / self._horizon_s / max(len(self._fleet) - 1, 1)
        self._diary.silences = self._diary.silences[:MAX_SILENCES]
        return self._diary

    # With the ground

    def note_contact(self, is_up: bool, at_s: float) -> None:
        for partner in self._ground.values():
            self._note_silence(partner, min(at_s, self._horizon_s))
            partner.heard_s = at_s if is_up else math.inf

    def news_for(self, broker: int, at_s: float) -> News:
        self._state(at_s)
        partner = self._ground[broker]
        news = News(
            self._ledger.statements(partner.versions, self._keys(broker)), wants_plans=self._shares_plans
        )
        if broker == TIMEKEEPER:
            news.letters, news.read = self._outbox.unread(None, partner.read), dict(self._read)
        return news

    def hear_broker(self, broker: int, news: News, sent_s: float, at_s: float) -> bool:
        """Return whether the broker still lacks something that it was to be told."""
        partner = self._ground[broker]
        self._hear(partner, news, sent_s, at_s)
        own = [key for key in self._keys(broker) if key[0] == self._me]
        return self._ledger.is_ahead_of(partner.versions or {}, own)

    def has_post_for(self, broker: int) -> bool:
        """Whether a revision has left anything to tell it."""
        has_letters = broker == TIMEKEEPER and self._outbox.unread(None, self._ground[broker].read)
        return bool(has_letters) or (self._shares_plans and self._plan.has_changed(broker))

    # With its neighbours

    def relink(self, at_s: float) -> None:
        while self._edges and self._edges[0][0] <= at_s:
            time_s, is_up, row = self._edges.popleft()
            if is_up:
                self._linked[peer_address(row)] = Partner(self._fleet[row], heard_s=time_s)
            else:
                self._note_silence(self._linked.pop(peer_address(row)), time_s)

    def origin_in(self, frame: bytes) -> float | None:
        """The wall's time at the first slot, if a neighbour in this run gives it in this frame."""
        gossip = codec.decode_gossip(frame)
        return gossip.origin if gossip.run == self._run else None

    def overhear(self, address: int, frame: bytes, at_s: float) -> list[tuple[int, list[Task]]]:
        """Take in a neighbour's frame, and return the new tasks by broker. Out of contact it is deaf."""
        self.relink(at_s)
        if (partner := self._linked.get(address)) is None:
            return []
        gossip, is_first = codec.decode_gossip(frame), partner.versions is None
        if (gossip.run, gossip.satellite) != (self._run, partner.name):
            raise RefusedError(
                f"satellite {gossip.satellite} is in another run, or is not at the address of {partner.name}"
            )
        partner.known_tasks = gossip.known_tasks
        if self._hear(partner, gossip.news, gossip.at_s, at_s) or gossip.tasks or is_first:
            partner.speak_s = -math.inf
        new = []
        for broker, place, task in gossip.tasks:
            if broker in self._tasks and place == len(self._tasks[broker]):
                new.append((broker, self.new_tasks(broker, [task], partner.name, at_s)))
        return new

    def gossip(self, step: Step[int], at_s: float, origin: float) -> float:
        """Send what is due. Return when something next may be."""
        self.relink(at_s)
        next_s = self._edges[0][0] if self._edges else math.inf
        if self._linked:
            self._state(at_s)
        keys = self._keys() if self._shares_plans else []
        for address, partner in self._linked.items():
            has_plans = partner.versions is not None and self._ledger.is_ahead_of(partner.versions, keys)
            if at_s >= partner.speak_s or (has_plans and at_s >= partner.plans_s):
                step.sends.append((address, self._speak(partner, keys, at_s, origin)))
            elif has_plans:
                next_s = min(next_s, partner.plans_s)
            next_s = min(next_s, partner.speak_s)
        return next_s

    def _speak(self, partner: Partner, keys: list[Key], at_s: float, origin: float) -> bytes:
        statements = self._ledger.statements(partner.versions, keys)
        known = [*partner.known_tasks, *[0] * len(self._brokers)]
        tasks = [
            (broker, place, task)
            for broker, its in self._tasks.items()
            for place, task in enumerate(its)
            if place >= known[broker - 1]
        ]
        letters = self._outbox.unread(partner.name, partner.read)
        news = News(
            statements,
            letters,
            {partner.name: self._read[partner.name]} if partner.name in self._read else {},
        )
        gossip = Gossip(self._run, self._me, at_s, news, list(map(len, self._tasks.values())), _first(tasks))
        gossip.origin = origin if partner.versions is None else None
        frame = codec.encode(gossip)
        if any(told.changes for told in statements):
            partner.plans_s = at_s + PLANS_EVERY_S
        if partner.versions is not None:
            partner.versions |= {
                key: max(known, partner.versions.get(key, known))
                for key, known in versions_in(statements).items()
            }
        partner.speak_s = at_s + (RETRY_S if tasks or letters or partner.versions is None else HEARTBEAT_S)
        self._diary.crosslinks = self._diary.crosslinks[0] + 1, self._diary.crosslinks[1] + len(frame)
        return frame


def _first(tasks: list[tuple[int, int, Task]]) -> list[tuple[int, int, Task]]:
    """As many as fit in a message. The rest follow when these are acknowledged."""
    sizes = accumulate(300 + len(task.outline) + 4 * len(task.name + task.satellites) for _, _, task in tasks)
    return tasks[: max(sum(size <= MAX_NEWS_BYTES for size in sizes), 1)]

"""A broker whose satellites pass by now and then. Time is the mission's, and nobody waits for anybody.

1. Broker 1 sets the mission's clock once the fleet is ready. The others learn it from the satellites.
2. Outside a satellite's contacts the broker is deaf to it.
3. A turn changes what the satellite holds, and is answered at once. What it holds in slots before the turn's
   window, it has taken.
4. A satellite that misses too many contacts in a row is given up, and its grants count again if it returns.
5. After the horizon the broker waits, within its patience, for each satellite to hand in its last looks.
"""

from __future__ import annotations

import math

from location_broker.core.roster import Peer
from location_broker.core.rounds import Arbitration
from location_broker.core.turns import TurnServer
from location_broker.protocol.contacts import ROUNDING_S, TIMEKEEPER, Contacts
from location_broker.protocol.machine import Sender
from location_broker.protocol.wire import Answer, Hello, Message, PeerError, Tally, Turn, Welcome

LEAD_S, LEAD_TRIES = 2.0, 4  # from the setting of the clock to the first slot, so that word of it gets round
TALLY_EVERY_S = 60.0  # of the mission


class PassServer(TurnServer):
    def _begin(self, arbitration: Arbitration, now: float) -> None:
        self._began_at = self._check_at = self._now = now
        self._known: dict[str, Contacts] = {}
        told = {task.token for task in self.holdings.tasks}
        self._untold = [task for task in self.charter.tasks or () if task.token not in told]
        self._tallied, self._bids = self._progress.window, self._progress.counts.bids

    def _contacts(self, satellite: str) -> Contacts:
        if satellite not in self._known:
            spans = (self.charter.contacts or {}).get(satellite, ())
            self._known[satellite] = Contacts(spans, self._terms.horizon_s)
        return self._known[satellite]

    def _mission_s(self, now: float) -> float:
        return self._terms.mission_s(self._progress.origin, now)

    def _at(self, mission_s: float) -> float:
        return self._terms.time_at(self._progress.origin, mission_s)

    def in_contact(self, now: float) -> list[str]:
        at_s, peers = self._mission_s(now), self.roster.peers
        if not self._terms.is_flying(at_s):
            return []
        return [one for one in peers if not peers[one].standing.lost and self._hears(one, at_s)]

    def _hears(self, satellite: str, at_s: float) -> bool:
        return self._contacts(satellite).current(at_s) is not None

    def _listen(self, satellite: str, now: float) -> None:
        self.roster.peer(satellite, now)
        self._keep_time(now)
        if not self._hears(satellite, self._mission_s(now)):
            raise PeerError("out of contact")

    def _keep_time(self, now: float) -> None:
        at_s, terms = self._mission_s(now), self._terms
        if at_s >= 0:
            self._progress.window = max(self._progress.window, min(int(at_s / terms.step_s), terms.slots))
        while self._untold and self._untold[0].slot * terms.step_s <= at_s:
            self.holdings.write(self._untold.pop(0))

    def task_slot(self, now: float) -> int:
        is_over = self.finished or self._progress.window >= self._terms.slots
        return self._terms.slots if is_over else self._terms.slot_after(max(self._mission_s(now), 0.0))

    def hello(self, sender: Sender, hello: Hello, now: float) -> Welcome:
        self._listen(hello.satellite, now)
        welcome = super().hello(sender, hello, now)
        self._watch(self.roster.peers[hello.satellite])
        self._date(welcome, now)
        return welcome

    def _date(self, reply: Welcome | Answer, now: float) -> None:
        if self._progress.origin is not None:
            reply.origin, reply.at_s = self._progress.origin, self._mission_s(now)

    def _forget_life(self, peer: Peer, now: float) -> None:
        """What the last life announced and never reported is not in the plan."""
        self.holdings.settle(peer.standing.satellite, self._terms.slots, ())
        peer.turn = None

    def _biddable(self, turn: Turn) -> range:
        """A satellite may have flown a look of which no broker had heard."""
        return range(self._terms.slots)

    def turn(self, sender: Sender, turn: Turn, now: float) -> Answer | None:
        if self._progress.origin is None and turn.origin is not None:
            self._progress.origin, self._check_at = turn.origin, now
        self._listen(turn.satellite, now)
        peer, is_new = self._receive(sender, turn, now)
        self.holdings.restore(turn.satellite)
        if is_new:
            peer.turn = turn
            if not peer.decided:
                self._apply(peer, turn, now)
        if (
            turn.tasks < len(self.holdings.tasks)
            and peer.position[0] >= self._terms.slots > self._progress.window
        ):
            self._expect(peer, self._progress.window)  # the news may give it more to do
        self._watch(peer)
        return None if self._progress.origin is None else self._answer(peer, turn, now)

    def _apply(self, peer: Peer, turn: Turn, now: float) -> None:
        holdings, counts, satellite = self.holdings, self._progress.counts, turn.satellite
        for slot in turn.drops:
            holdings.discard(satellite, slot)
        for bid in turn.bids:
            holdings.grant(satellite, bid, max(now - self._at(0.0), 0.0))
        holdings.settle(satellite, turn.window, holdings.unsettled(satellite))
        self._note_lost_brokers(turn)
        counts.bids, counts.last_turn_at = counts.bids + len(turn.bids), now
        if turn.bids and counts.first_bid_at is None:
            counts.first_bid_at = now
        peer.standing.seq = turn.seq
        self._expect(peer, turn.window)
        if (self._progress.window - self._tallied) * self._terms.step_s >= TALLY_EVERY_S:
            self._tally()

    def _expect(self, peer: Peer, slot: int) -> None:
        """It may have looks from this slot on."""
        peer.standing.window = slot
        self.roster.move(peer, (slot, 0))
        self.roster.keep(peer)

    def _tally(self) -> None:
        """A round, here, is a minute in which anyone changed its plan."""
        progress, counts = self._progress, self._progress.counts
        window = min(progress.window, self._terms.slots - 1)
        self.holdings.write(Tally(window, int(counts.bids > self._bids), counts.messages, counts.bytes))
        self._tallied, self._bids = progress.window, counts.bids

    def _answer(self, peer: Peer, turn: Turn, now: float) -> Answer:
        answer = super()._answer(peer, turn, now)
        answer.totals = self.holdings.totals(None, turn.heard) | self.holdings.totals_after_restart(
            turn.heard
        )
        self._date(answer, now)
        return answer

    def advance(self, now: float) -> list[tuple[Sender, Message]]:
        self._now = now
        self._keep_time(now)
        answers = self._set_the_clock(now) if self._is_to_set_the_clock else []
        if now >= self._check_at:
            self._check_at = math.inf
            for peer in list(self.roster.active()):
                if now >= self._give_up_at(peer):
                    self._give_up(peer)
            for peer in self.roster.peers.values():
                self._check_at = min(
                    self._check_at, at if (at := self._next_check_at(peer)) > now else math.inf
                )
        was_finished, self.finished = self.finished, self._has_finished(now)
        if self.finished:
            self._progress.window = self._terms.slots
            if not was_finished:
                self._tally()
        return answers

    @property
    def _is_to_set_the_clock(self) -> bool:
        return self._progress.origin is None and self.charter.broker == TIMEKEEPER

    def _set_the_clock(self, now: float) -> list[tuple[Sender, Message]]:
        for peer in self.roster.silent(now):
            self._give_up(peer)
        if not all(peer.turn for peer in self.roster.active()):
            return []
        ready = [(peer, peer.sender, peer.turn) for peer in self.roster.active() if peer.sender and peer.turn]
        slowest_s = max((turn.retry_s for _, _, turn in ready), default=0.0)
        self._progress.origin, self._check_at = now + LEAD_S + LEAD_TRIES * slowest_s, now
        return [(sender, self._answer(peer, turn, now)) for peer, sender, turn in ready]

    def _watch(self, peer: Peer) -> None:
        self._check_at = min(self._check_at, self._next_check_at(peer))

    def _next_check_at(self, peer: Peer) -> float:
        if peer.position[0] >= self._terms.slots:
            return math.inf
        return self._hand_in_by(peer) if peer.standing.lost else self._give_up_at(peer)

    def _give_up_at(self, peer: Peer) -> float:
        contacts, heard_s = self._contacts(peer.standing.satellite), self._mission_s(peer.heard_at)
        missed_by_s = contacts.missed_by_s(heard_s, self._terms.missed_contacts or 1)
        return min(self._at(missed_by_s), self._hand_in_by(peer))

    def _hand_in_by(self, peer: Peer) -> float:
        return max(self._ends_at, peer.heard_at) + max(self.charter.patience_s, peer.standing.patience_s)

    @property
    def _ends_at(self) -> float:
        """A broker that has yet to learn the clock allows for the latest start."""
        latest_start = self._began_at + 2 * self.charter.startup_patience_s + LEAD_S
        origin = latest_start if self._progress.origin is None else self._progress.origin
        return self._terms.time_at(origin, self._terms.horizon_s)

    def _has_finished(self, now: float) -> bool:
        peers = self.roster.peers.values()
        if peers and now < self._ends_at:
            return False
        return all(peer.position[0] >= self._terms.slots or now >= self._hand_in_by(peer) for peer in peers)

    @property
    def wake_at(self) -> float:
        if self._is_to_set_the_clock:
            return self.roster.wake_at
        task_at = self._at(self._untold[0].slot * self._terms.step_s) if self._untold else math.inf
        ends_at = math.inf if self.finished or self._now >= self._ends_at else self._ends_at
        return min(self._check_at, task_at + ROUNDING_S, ends_at + ROUNDING_S)

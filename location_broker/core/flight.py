"""A broker's pace while its satellites plan in flight. Time is the mission's, and nobody waits for anybody.

1. Broker 1 sets the mission's clock once the fleet is ready. The others learn it from the satellites.
2. A turn changes what the satellite holds, and is answered at once. What it holds in slots before the turn's
   window, it has taken.
3. A satellite that stays silent through too much of its contacts is given up, and its grants count again if
   it returns.
4. After the horizon the broker waits, within its patience, for each satellite to hand in its last looks.
"""

from __future__ import annotations

import math

from location_broker.core.holdings import Holdings
from location_broker.core.pace import Pace
from location_broker.core.relaying import Relaying
from location_broker.core.roster import Peer, Roster
from location_broker.protocol.contacts import CLOCK_MARGIN_S, TIMEKEEPER
from location_broker.protocol.wire import Answer, Charter, Hello, Tally, Turn
from location_broker.storage.records import Progress

LEAD_S, LEAD_TRIES = 2.0, 4  # from the setting of the clock to the first slot, so that word of it gets round
STEP_S, STEP_TRIES = 0.1, 2  # for each step that a user's algorithm takes before the first slot
TALLY_EVERY_S = 60.0  # of the mission


class FlightPace(Pace):
    """Decides each turn as it comes, and keeps the mission's clock."""

    def __init__(
        self, charter: Charter, progress: Progress, roster: Roster, holdings: Holdings, now: float
    ) -> None:
        super().__init__(charter.terms, progress, roster, holdings)
        self._charter = charter
        self._began_at = self._check_at = self.wake_at = now
        told = {task.token for task in holdings.tasks}
        self._untold = [task for task in charter.tasks or () if task.token not in told]
        self._tallied, self._bids = progress.window, progress.counts.bids
        self._was_finished = self.has_finished(now)
        self._relaying = Relaying(charter, holdings) if charter.terms.relays else None

    def _mission_s(self, now: float) -> float:
        return self._terms.mission_s(self._progress.origin, now)

    def _at(self, mission_s: float) -> float:
        return self._terms.time_at(self._progress.origin, mission_s)

    def keep_time(self, message: Hello | Turn | None, now: float) -> None:
        if self._progress.origin is None and isinstance(message, Turn) and message.origin is not None:
            self._progress.origin, self._check_at = message.origin, now
        at_s, terms = self._mission_s(now), self._terms
        if at_s >= 0:
            self._progress.window = max(self._progress.window, min(int(at_s / terms.step_s), terms.slots))
        while self._untold and self._untold[0].slot * terms.step_s <= at_s:
            self._holdings.write(self._untold.pop(0))

    @property
    def answers_at_once(self) -> bool:
        return self._progress.origin is not None

    def task_slot(self, now: float) -> int:
        is_over = self._progress.window >= self._terms.slots
        return self._terms.slots if is_over else self._terms.slot_after(max(self._mission_s(now), 0.0))

    def forget_life(self, peer: Peer) -> None:
        """What the last life announced and never reported is not in the plan."""
        self._holdings.settle(peer.standing.satellite, self._terms.slots, ())
        peer.turn = None

    def biddable(self, turn: Turn) -> range:
        """A satellite may have flown a look of which no broker had heard."""
        return range(self._terms.slots)

    def receive(self, peer: Peer, turn: Turn, is_new: bool, now: float) -> None:
        self._holdings.restore(turn.satellite)
        if is_new:
            peer.turn = turn
            if not peer.decided:
                self._apply(peer, turn, now)
        has_news = turn.tasks < len(self._holdings.tasks)
        if has_news and peer.position[0] >= self._terms.slots > self._progress.window:
            self._expect(peer, self._progress.window)  # the news may give it more to do

    def _apply(self, peer: Peer, turn: Turn, now: float) -> None:
        holdings, counts, satellite = self._holdings, self._progress.counts, turn.satellite
        for slot in turn.drops:
            holdings.discard(satellite, slot)
        for bid in turn.bids:
            holdings.grant(satellite, bid, max(now - self._at(0.0), 0.0))
        holdings.take_before(satellite, 0 if self._relaying else turn.window)
        bids, window = len(turn.bids), turn.window
        if self._relaying:
            bids += self._relaying.hear(turn, max(now - self._at(0.0), 0.0))
            window = window if self._relaying.has_all_of(turn) else min(window, self._terms.slots - 1)
        counts.bids += bids
        if bids and counts.first_bid_at is None:
            counts.first_bid_at = now
        peer.standing.seq = turn.seq
        self._expect(peer, window)
        if (self._progress.window - self._tallied) * self._terms.step_s >= TALLY_EVERY_S:
            self._tally()

    def _expect(self, peer: Peer, slot: int) -> None:
        """It may have looks from this slot on."""
        peer.standing.window = slot
        self._roster.move(peer, (slot, 0))
        self._roster.keep(peer)

    def _tally(self) -> None:
        """A round, here, is a minute in which anyone changed its plan."""
        progress, counts = self._progress, self._progress.counts
        window = min(progress.window, self._terms.slots - 1)
        self._holdings.write(Tally(window, int(counts.bids > self._bids), counts.messages, counts.bytes))
        self._tallied, self._bids = progress.window, counts.bids

    def explain(self, answer: Answer, peer: Peer, turn: Turn, now: float) -> None:
        holdings = self._holdings
        if self._relaying:
            answer.news = self._relaying.news_for(turn)
        else:
            answer.totals = holdings.totals(None, turn.heard) | holdings.totals_after_restart(turn.heard)

    def silent(self, now: float) -> list[Peer]:
        if self._is_to_set_the_clock:
            return self._roster.silent(now)
        self.keep_time(None, now)
        if self._roster.is_deserted:
            return list(self._roster.active())
        peers = self._roster.active() if now >= self._check_at else ()
        return [peer for peer in peers if now >= self._give_up_at(peer)]

    def advance(self, now: float) -> None:
        if self._is_to_set_the_clock:
            self._set_the_clock(now)
        if self._progress.origin is None:
            self.due.clear()  # an answer would have no time to tell
        if now >= self._check_at:
            times = map(self._next_check_at, self._roster.peers.values())
            self._check_at = min((at for at in times if at > now), default=math.inf)
        is_finished = self.has_finished(now)
        if is_finished:
            self._progress.window = self._terms.slots
            if not self._was_finished:
                self._tally()
        self._was_finished = is_finished
        task_at = self._at(self._untold[0].slot * self._terms.step_s) if self._untold else math.inf
        ends_at = math.inf if is_finished or now >= self._ends_at else self._ends_at
        self.wake_at = min(self._check_at, task_at + CLOCK_MARGIN_S, ends_at + CLOCK_MARGIN_S)
        if self._is_to_set_the_clock:
            self.wake_at = self._roster.wake_at

    @property
    def _is_to_set_the_clock(self) -> bool:
        return self._progress.origin is None and self._charter.broker == TIMEKEEPER

    def _set_the_clock(self, now: float) -> None:
        ready = {peer: peer.turn for peer in self._roster.active()}
        if all(ready.values()):
            slowest_s = max((turn.retry_s for turn in ready.values() if turn), default=0.0)
            steps_s = (self._terms.steps_before or 0) * (STEP_S + STEP_TRIES * slowest_s)
            self._progress.origin, self._check_at = now + LEAD_S + LEAD_TRIES * slowest_s + steps_s, now
            self.due = dict.fromkeys(ready)

    def heard(self, peer: Peer) -> None:
        self._check_at = min(self._check_at, self._next_check_at(peer))

    def _next_check_at(self, peer: Peer) -> float:
        if peer.position[0] >= self._terms.slots:
            return math.inf
        return self._hand_in_by(peer) if peer.standing.lost else self._give_up_at(peer)

    def _give_up_at(self, peer: Peer) -> float:
        missed_by_s = peer.contacts.missed_by_s(self._mission_s(peer.heard_at), self._terms)
        at_least = 0.0 if self._terms.needs_contacts else self._patience_s(peer)
        return min(max(self._at(missed_by_s), peer.heard_at + at_least), self._hand_in_by(peer))

    def _hand_in_by(self, peer: Peer) -> float:
        return max(self._ends_at, peer.heard_at) + self._patience_s(peer)

    def _patience_s(self, peer: Peer) -> float:
        return max(self._charter.patience_s, peer.standing.patience_s)

    @property
    def _ends_at(self) -> float:
        """A broker that has yet to learn the clock allows for the latest start."""
        latest_start = self._began_at + 2 * self._charter.startup_patience_s + LEAD_S
        origin = latest_start if self._progress.origin is None else self._progress.origin
        return self._terms.time_at(origin, self._terms.horizon_s)

    def has_finished(self, now: float) -> bool:
        peers = self._roster.peers.values()
        if self._roster.is_deserted:
            return True
        if peers and now < self._ends_at:
            return False
        return all(peer.position[0] >= self._terms.slots or now >= self._hand_in_by(peer) for peer in peers)

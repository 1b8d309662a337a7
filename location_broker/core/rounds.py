"""A broker's pace while its satellites negotiate in rounds, window by window.

In every protocol:
1. A window opens once the clock allows, and closes once every satellite has left it or its deadline has
   passed. Bids for a closed window win nothing.
2. A window that closed with no bid in it or after it opens again for a satellite that was not waited for.
3. Under a deadline, whoever would cost the others their window is passed by: for that window, or if its link
   is too slow for any, until it has caught up. No deadline runs while satellites are still joining.
4. In a paced run that nobody needs any more, the clock alone closes the windows, for a task may yet come.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import ClassVar, NamedTuple

from location_broker.core.channel import Channel
from location_broker.core.holdings import LIFE_SHIFT, Holdings
from location_broker.core.pace import Pace
from location_broker.core.roster import Peer, Position, Roster
from location_broker.protocol.utility import Curve, Look
from location_broker.protocol.wire import LEAST_TICK_S, OPENING, Answer, Hello, Tally, Terms, Turn
from location_broker.storage.records import Progress

ROUNDS_LEFT = 3  # a straggler is passed by while the others still have time for this many rounds


class Rounds(Pace):
    """What the protocols' rounds have in common. Each says for itself when a round closes."""

    windows_overlap: ClassVar[bool] = False
    """Whether satellites go through the windows at their own pace."""

    def __init__(self, terms: Terms, progress: Progress, roster: Roster, holdings: Holdings) -> None:
        super().__init__(terms, progress, roster, holdings)
        self._waiting: defaultdict[Position, dict[Peer, Turn]] = defaultdict(dict)
        if progress.final is None:
            progress.final = progress.window
        self._deadline_at = math.inf
        self._held_up: tuple[Position, float] | None = None  # the position that waits, and since when
        self._held_up_s = 0.0  # before this window's first bid
        self._furthest_bid = -1
        self.wake_at = math.inf

    @property
    def first_open(self) -> int:
        """The first window that a satellite could still bid in."""
        return min(self._progress.final or 0, self._progress.window)

    def receive(self, peer: Peer, turn: Turn, is_new: bool, now: float) -> None:
        if not is_new:
            return
        self._cancel(peer)
        peer.turn = turn
        furthest = peer.standing.furthest  # a task can bring a satellite back from the end
        peer.standing.furthest = max(furthest if furthest < self._terms.windows else 0, turn.window)
        self._roster.move(peer, (turn.window, turn.round))
        if turn.round == OPENING:
            peer.watch = turn.watch
        self._admit(peer, turn)
        if peer.decided:  # before this broker restarted, or gave the satellite up
            return
        if turn.round == OPENING:
            self._holdings.settle(turn.satellite, turn.window, turn.taken)
        self.accept(peer, turn)

    def biddable(self, turn: Turn) -> range:
        return self._terms.slots_of(turn.window)

    def silent(self, now: float) -> list[Peer]:
        return self._roster.silent(now)

    def is_overdue(self, peer: Peer, now: float) -> bool:
        return self._roster.is_overdue(peer, now)

    def regained_in(self, message: Hello | Turn) -> int:
        return max(message.window if isinstance(message, Turn) else 0, self.first_open)

    def has_finished(self, now: float) -> bool:
        return self._progress.window >= self._terms.windows and self._roster.has_finished(now)

    def spread_news(self) -> None:
        self.due.update(dict.fromkeys(self._roster.listeners()))

    def forget_life(self, peer: Peer) -> None:
        self.forget(peer)

    def _admit(self, peer: Peer, turn: Turn) -> None:
        """Wait for the satellite from this turn on, unless it is too late for its window."""
        if turn.window >= self.first_open:
            self._roster.set_late(peer, False)
            if turn.window < self._progress.window:
                self._closing()
                self._progress.window, self._deadline_at = turn.window, math.inf

    def accept(self, peer: Peer, turn: Turn) -> None:
        self._waiting[turn.window, turn.round][peer] = turn
        if turn.bids:
            self._furthest_bid = max(self._furthest_bid, turn.window)

    def _cancel(self, peer: Peer) -> None:
        """Drop the satellite's undecided turn, if it has one."""
        if peer.position in self._waiting:
            self._waiting[peer.position].pop(peer, None)
            if not self._waiting[peer.position]:
                del self._waiting[peer.position]

    def forget(self, peer: Peer) -> None:
        """The satellite was given up or has restarted, so expect nothing more of its last turn."""
        self._cancel(peer)
        self.due.pop(peer, None)
        peer.turn = None
        self._roster.move(peer, (peer.standing.window, peer.standing.round))

    def is_closed(self, peer: Peer) -> bool:
        return peer.position[0] < self._progress.window

    def explain(self, answer: Answer, peer: Peer, turn: Turn, now: float) -> None:
        answer.held, answer.closed = self._holdings.held(turn.satellite), self.is_closed(peer)
        if answer.tasks and peer.watch is not None:  # it chose what to watch before it knew of these
            peer.watch = list(dict.fromkeys([*peer.watch, *(task.location for task in answer.tasks)]))
        if answer.closed and self.first_open > turn.window + 1:
            answer.resume = self.first_open
        if turn.window >= self._terms.windows:
            answer.open_s = self._open_s(now)
        self._tell_outcome(answer, peer, turn)
        if turn.round == OPENING:
            answer.round, answer.spent = self._progress.round, peer.standing.spent
            if turn.seq >> LIFE_SHIFT:
                answer.recalled = self._holdings.recall(turn.satellite, turn.window)

    def _tell_outcome(self, answer: Answer, peer: Peer, turn: Turn) -> None:
        """Add the part of an answer that differs between the protocols."""
        answer.totals = self._holdings.totals(peer.watch, turn.heard, turn.from_slot)

    def advance(self, now: float) -> None:
        self.wake_at = math.inf
        if now >= self._deadline_at:
            self._finalise(self._progress.window)
            self._close_before(self._progress.window + 1)
        deadline_s = None if self._terms.deadline_s is None or self._is_joining() else self._terms.deadline_s
        self._close_before(self._needed_from(now))
        if deadline_s is not None:
            self._pass_by_stragglers(deadline_s, now)
        lowest = self._roster.lowest()
        bidding: list[Position] = []
        end = self._terms.windows
        last = end if self.windows_overlap else max(lowest[0], self._progress.window)  # later ones must wait
        for position in sorted([at for at in self._waiting if at[0] <= last or at[0] >= end]):
            window, round_ = position
            if not self._progress.window <= window < end:
                self._decided(self._waiting.pop(position))
            elif round_ != OPENING:
                bidding.append(position)
            elif self._may_open(position, lowest) and self._reached(self._opens_at(window, now), now):
                self._decided(self._waiting.pop(position))
        self._close_rounds(bidding, lowest, now)
        if deadline_s is not None and self._furthest_bid >= self._progress.window:
            self._deadline_at = min(self._deadline_at, now + deadline_s - self._held_up_s)
        self.wake_at = min(self.wake_at, self._deadline_at)
        if not self.has_finished(now):
            self.wake_at = min(self.wake_at, self._roster.wake_at)

    def _needed_from(self, now: float) -> int:
        terms, lowest = self._terms, self._roster.lowest()[0]
        if lowest < terms.windows or not terms.open_s or self._roster.is_deserted:
            return min(lowest, terms.windows)
        window = int((now - self._opens_at(0, now)) / terms.window_s) + terms.reach
        if max(window, self._progress.window) + terms.reach + 1 >= terms.windows:
            return terms.windows
        self.wake_at = min(self.wake_at, max(self._opens_at(window, now), now + LEAST_TICK_S))
        return window

    def _open_s(self, now: float) -> float:
        """For how long a task may still be taken, by the clock."""
        origin = self._progress.origin
        return max(self._terms.open_s - (0.0 if origin is None else now - origin), 0.0)

    def task_slot(self, now: float) -> int:
        """Every satellite hears of a task before it can have announced that window, so all agree on it."""
        announced = (peer.standing.furthest for peer in self._roster.peers.values())
        ahead = (window for window in announced if window < self._terms.windows)
        window = max(self._progress.window, self._furthest_bid, *ahead) + self._terms.reach + 1
        return window * self._terms.window_slots

    def _is_joining(self) -> bool:
        return any(not (peer.turn or peer.standing.seq) for peer in self._roster.active())

    def _pass_by_stragglers(self, deadline_s: float, now: float) -> None:
        lowest = self._roster.lowest()
        held = (at for at in self._waiting if at[0] < self._terms.windows and not self._may_open(at, lowest))
        front = min((at for at in held if self._reached(self._opens_at(at[0], now), now)), default=None)
        if front is None:
            self._held_up = None
            return
        if not self._held_up or self._held_up[0] != front:
            self._held_up = (front, now)
        if front[1] == OPENING:
            # One that is yet to bid in a later window may have those before it to see to elsewhere.
            allowed_s = deadline_s / 2 + deadline_s * max(lowest[0] - (self._progress.final or 0), 0)
        else:
            trip_s = max(turn.retry_s for turn in self._waiting[front].values())
            allowed_s = max(deadline_s - ROUNDS_LEFT * trip_s, deadline_s / 2)
        if self._reached(min(self._held_up[1] + allowed_s, self._deadline_at - deadline_s / 10), now):
            for peer in [peer for peer in self._roster.active() if peer.position < front]:
                self._roster.set_late(peer, peer not in self._waiting.get(peer.position, ()))
            self._close_before(self._needed_from(now), forgiving=False)
            self._held_up, self._held_up_s = None, deadline_s / 2 if front[1] == OPENING else self._held_up_s

    def _forgive(self, deadline_s: float) -> None:
        """A window is over. Whoever could answer within the next is waited for again."""
        self._held_up_s = 0.0
        for peer in self._roster.active():
            if peer.late and peer.turn and peer.turn.retry_s < deadline_s:
                self._roster.set_late(peer, False)

    def _finalise(self, window: int) -> None:
        self._progress.final = max(self._progress.final or 0, window + 1)

    def _may_open(self, position: Position, lowest: Position) -> bool:
        return self.windows_overlap or position <= lowest

    @abstractmethod
    def _close_rounds(self, positions: list[Position], lowest: Position, now: float) -> None:
        """Decide those of the waiting bids whose time has come."""

    def _opens_at(self, window: int, now: float) -> float:
        if self._progress.origin is None:
            self._progress.origin = now
        return self._progress.origin + window * self._terms.window_s if self._terms.window_s else now

    def _reached(self, time: float, now: float) -> bool:
        if time > now:
            self.wake_at = min(self.wake_at, time)
        return time <= now

    def _pop(self, positions: Iterable[Position]) -> dict[Peer, Turn]:
        return {peer: turn for position in positions for peer, turn in self._waiting.pop(position).items()}

    def _draw(self, turns: dict[Peer, Turn], round_: int, now: float) -> list[tuple[Look, float]]:
        counts = self._progress.counts
        bids = [(turn.satellite, bid) for turn in turns.values() for bid in turn.bids]
        if not bids:
            return []
        counts.bids += len(bids)
        if counts.first_bid_at is None:
            counts.first_bid_at = now
        self._progress.round = max(self._progress.round, round_)
        origin = now if self._progress.origin is None else self._progress.origin
        return self._holdings.close_round(bids, round_, now - origin)

    def _decided(self, turns: dict[Peer, Turn]) -> None:
        for peer, turn in turns.items():
            standing = peer.standing
            if turn.bids or turn.window != standing.window:
                standing.spent = turn.round if turn.bids else 0
            standing.seq, standing.window, standing.round = turn.seq, turn.window, turn.round
            self._roster.keep(peer)
            self.due[peer] = None
            if turn.round != OPENING and turn.window == self._progress.window and not self.windows_overlap:
                self._finalise(turn.window)

    def _close_before(self, window: int, forgiving: bool = True) -> None:
        progress = self._progress
        if window > progress.window:
            self._holdings.write(
                Tally(progress.window, self._rounds(), progress.counts.messages, progress.counts.bytes)
            )
            self._closing()
            if forgiving and self._terms.deadline_s is not None and self._furthest_bid >= progress.window:
                self._forgive(self._terms.deadline_s)
            progress.window = window
            self._deadline_at = math.inf

    def _rounds(self) -> int:
        return self._progress.round

    def _closing(self) -> None:
        self._progress.round = 0


class Arbitration(NamedTuple):
    """A protocol, as a broker runs it."""

    channel: Callable[[Curve, Terms], Channel]
    rounds: Callable[[Terms, Progress, Roster, Holdings], Rounds]

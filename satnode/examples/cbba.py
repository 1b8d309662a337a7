"""The consensus-based bundle algorithm. Run it with `--protocol satnode.examples.cbba:CBBA`.

It follows H.-L. Choi, L. Brunet and J. P. How, "Consensus-based decentralized auctions for robust task
allocation", IEEE Transactions on Robotics 25(4), 2009. Each satellite keeps a table with the winner and the
winning bid of every task. In turn it builds a bundle of the tasks that it can win, and merges its neighbours'
tables into its own.

A task is one period of one location, and gets one look. Its score is the best discounted worth among its
pairs that fit beside the bundle's looks. A longer bundle leaves fewer pairs that fit, so scores have the
diminishing marginal gain on which the paper's proof of convergence rests.
"""

from __future__ import annotations

from collections import defaultdict
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satnode import Algorithm, Decision, Message, Situation

Array = NDArray[Any]

NOBODY = -1
DONE = np.inf  # the bid for a task whose look was flown, which nobody can beat


class Table(NamedTuple):
    """What one satellite believes. Satellites go by their places in the fleet."""

    winners: Array
    """For each task: the paper's z."""
    bids: Array
    """For each task: the paper's y."""
    stamps: Array
    """For each satellite, the round of the latest news from it: the paper's s."""

    def agrees_with(self, other: Table) -> bool:
        return np.array_equal(self.winners, other.winners) and np.array_equal(self.bids, other.bids)


def outbids(bids: Array, bidders: Array | int, table: Table, tasks: Array | slice = slice(None)) -> Array:
    """A tie goes to the satellite that comes first in the fleet."""
    held = table.bids[tasks]
    beats: Array = (bids > held) | ((bids == held) & (bidders < table.winners[tasks]))
    return beats


def merged(i: int, mine: Table, k: int, theirs: Table) -> Table:
    """Phase 2, by the paper's table I: receiver i updates, resets or leaves each task on hearing sender k."""
    said, held = theirs.winners, mine.winners
    is_higher = outbids(theirs.bids, said, mine)
    is_newer, is_older = theirs.stamps > mine.stamps, theirs.stamps < mine.stamps
    said_newer, held_newer = is_newer[said], is_newer[held]
    says_k, says_i, says_none = said == k, said == i, said == NOBODY
    holds_k, holds_i, holds_none = held == k, held == i, held == NOBODY
    says_third, holds_third = ~(says_k | says_i | says_none), ~(holds_k | holds_i | holds_none)
    holds_same, holds_fourth = holds_third & (held == said), holds_third & (held != said)

    update = says_k & (holds_k | holds_none | (holds_i & is_higher))
    update |= says_k & holds_third & (held_newer | is_higher)
    update |= says_third & said_newer & (holds_k | holds_none | holds_same | (holds_i & is_higher))
    update |= says_third & said_newer & holds_fourth & (held_newer | is_higher)
    update |= says_none & (holds_k | (holds_third & held_newer))

    reset = says_i & (holds_k | (holds_third & held_newer))
    reset |= says_third & holds_k & ~said_newer
    reset |= says_third & holds_fourth & held_newer & is_older[said]

    return Table(
        np.where(update, said, np.where(reset, NOBODY, held)),
        np.where(update, theirs.bids, np.where(reset, 0, mine.bids)),
        np.maximum(mine.stamps, theirs.stamps),
    )


class CBBA(Algorithm):
    """It departs from the paper where a mission needs that.

    - The bundle is built afresh at each step. That releases all that came after a lost task, as in the
      paper, and also takes up a task that has come free, such as one whose look was spoiled.
    - Time stamps count rounds, and a new round begins only while some satellite sees a change or a
      disagreement. So a fleet that agrees falls silent.
    """

    shares_plans = False
    interval_s = 300.0
    half_life_s = 86_400.0
    """The paper's discount: a look that is this much later scores half as much."""

    def __init__(self) -> None:
        self._numbers = defaultdict[Any, int](count().__next__)  # of all tasks heard of, in range or not
        self._table = Table(np.zeros(0, np.int16), np.zeros(0, np.float32), np.zeros(0, np.int32))
        self._outcomes = 0

    def step(self, now: Situation) -> Decision | None:
        is_first = not len(self._table.stamps)
        if is_first:
            self._me = now.fleet.index(now.satellite)
            self._table = self._table._replace(stamps=np.zeros(len(now.fleet), np.int32))
        if is_first or now.changed_locations:
            self._score_pairs(now)
        elif not now.messages and len(now.outcomes) == self._outcomes:
            return None
        self._outcomes = len(now.outcomes)

        heard = self._read(now)
        before = table = self._table
        for sender, theirs in heard:
            if theirs.stamps[sender] >= table.stamps[sender]:  # or later news of it came by another way
                table = merged(self._me, table, sender, theirs)
        bundle, table = self._build_bundle(now, table)

        is_settled = table.agrees_with(before) and all(table.agrees_with(theirs) for _, theirs in heard)
        table.stamps[self._me] = table.stamps.max() + (not is_settled)
        self._table = table
        return Decision(bundle, [] if np.array_equal(table.stamps, before.stamps) else [self._message()])

    def _score_pairs(self, now: Situation) -> None:
        pairs = now.pairs
        periods = zip(pairs.location.tolist(), pairs.period.tolist(), strict=True)
        self._task = self._number([(where, period) if period else where for where, period in periods])
        self._score = (pairs.worth * 0.5 ** (pairs.time_s / self.half_life_s)).astype(np.float32)
        self._best_first = np.argsort(-self._score, kind="stable")

    def _build_bundle(self, now: Situation, table: Table) -> tuple[Array, Table]:
        """Phase 1, the paper's algorithm 3: add the best task that it can win, until none fits."""
        task, score, hour = self._task, self._score, now.pairs.cloud_hour
        was_mine = table.winners == self._me
        new = Table(
            np.where(was_mine, NOBODY, table.winners), np.where(was_mine, 0, table.bids), table.stamps.copy()
        )
        spoiled = [row for row, is_clear in now.outcomes.items() if not is_clear]
        flown = np.setdiff1d(now.flown, spoiled).astype(int)
        fate = task * 2**32 + hour  # a second look in the hour of a spoiled one would be spoiled too
        may_bid = now.is_open & ~np.isin(task, task[flown]) & ~np.isin(fate, fate[spoiled])
        may_bid &= outbids(score, self._me, new, task)
        bundle = now.additions((), self._best_first[may_bid[self._best_first]])
        new.winners[task[bundle]], new.bids[task[bundle]] = self._me, score[bundle]

        # With no sky, a look that is flown as agreed is no news. It is declared done along with other news.
        is_as_agreed = np.array_equal(np.sort(bundle), now.plan) and was_mine[task[flown]].all()
        flown = flown[outbids(np.full(len(flown), DONE), self._me, new, task[flown])]
        new.winners[task[flown]] = self._me
        new.bids[task[flown]] = table.bids[task[flown]] if is_as_agreed and not now.outcomes else DONE
        return bundle, new

    def _number(self, names: Any) -> Array:
        """The numbers of these tasks. The table grows by those that are new."""
        numbers, (winners, bids, stamps) = self._numbers, self._table
        found = np.fromiter(map(numbers.__getitem__, names), np.int64)
        if more := len(numbers) - len(winners):
            self._table = Table(
                np.pad(winners, (0, more), constant_values=NOBODY), np.pad(bids, (0, more)), stamps
            )
        return found

    def _message(self) -> Message:
        """The whole table, since a newer message replaces one that has not arrived yet."""
        winners, bids, stamps = self._table
        won, names = np.flatnonzero(winners != NOBODY), list(self._numbers)
        columns = winners[won].astype("<i2").tobytes(), bids[won].astype("<f4").tobytes(), stamps
        return Message([[names[task] for task in won.tolist()], *columns])

    def _read(self, now: Situation) -> list[tuple[int, Table]]:
        tables = []
        for message, tasks in [(one, self._number(one.body[0])) for one in now.messages]:
            _, winners, bids, stamps = message.body
            table = Table(
                np.full_like(self._table.winners, NOBODY), np.zeros_like(self._table.bids), np.array(stamps)
            )
            table.winners[tasks], table.bids[tasks] = (
                np.frombuffer(winners, "<i2"),
                np.frombuffer(bids, "<f4"),
            )
            tables.append((now.fleet.index(message.sender), table))
        return tables

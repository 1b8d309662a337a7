"""What a node has heard of the satellites' plans, kept so that any node can pass it on to any other.

Only a satellite itself changes its plan, and it numbers the changes at each broker's locations. A node's
knowledge of that *stream* is therefore one number, its *version*. Two nodes compare versions, and each sends
the changes that the other lacks. The invariant is that a stream is always as its origin had it at that
version, so merging twice, late or in any order is harmless.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from location_broker.protocol.wire import Bid, Letter, Statement

MAX_NEWS_BYTES = 1 << 20  # of changes in one message, and as much again of letters
NEVER_S = -1e9  # in place of a time at which the origin vouched for a version

Key = tuple[str, int]
"""A satellite and a broker."""
Versions = dict[Key, tuple[int, int]]
"""For each stream, the life of its origin and the version."""


@dataclass(slots=True)
class Stream:
    """One satellite's looks at one broker's locations."""

    life: int = 0
    version: int = 0
    at_s: float = NEVER_S
    final_until: int = 0
    changes: dict[int, tuple[int, Bid | None]] = field(default_factory=dict)
    """The number and look of each slot's last change, in the order of their numbers."""

    def change(self, number: int, slot: int, look: Bid | None) -> Bid | None:
        """Return the look that it replaces."""
        before = self.changes.pop(slot, (0, None))[1]
        self.changes[slot] = number, look
        return before

    def looks(self) -> Iterator[Bid]:
        return (look for _, look in self.changes.values() if look)


class Change(NamedTuple):
    origin: str
    before: Bid | None
    after: Bid | None


class Ledger(dict[Key, Stream]):
    def state(
        self, key: Key, life: int, looks: Mapping[int, Bid | None], at_s: float, final_until: int
    ) -> None:
        """For the origin: these slots have changed."""
        stream = self.setdefault(key, Stream(life))
        for slot, look in looks.items():
            stream.version += 1
            stream.change(stream.version, slot, look)
        stream.at_s, stream.final_until = max(at_s, NEVER_S), final_until

    def merge(self, statements: Iterable[Statement]) -> list[Change]:
        """One that leaves a gap is ignored, and comes again when its sender has heard our version."""
        changes: list[Change] = []
        for told in statements:
            stream = self.get(key := (told.origin, told.broker)) or self.setdefault(key, Stream())
            if told.life > stream.life and not told.since:
                changes += _begin_life(stream, told)
            if told.life != stream.life or not told.since <= stream.version <= told.version:
                continue
            for number, slot, look in told.changes:
                if stream.version < number <= told.version and (look is None or look.slot == slot):
                    changes.append(Change(told.origin, stream.change(number, slot, look), look))
            if told.at_s > stream.at_s:
                stream.at_s, stream.final_until = told.at_s, max(stream.final_until, told.final_until)
            stream.version = told.version
        return changes

    def statements(self, theirs: Versions | None, keys: Iterable[Key]) -> list[Statement]:
        """With as many as fit of the changes that their versions lack, or with none if those are unknown."""
        found, left_bytes = [], MAX_NEWS_BYTES
        for key in keys:
            stream = self[key]
            told = Statement(
                *key, stream.life, stream.version, stream.at_s, stream.final_until, stream.version, []
            )
            if theirs is not None and (known := theirs.get(key, (0, 0))) < (stream.life, stream.version):
                told.since = known[1] if known[0] == stream.life else 0
                left_bytes = _fill(told, stream, left_bytes)
            found.append(told)
        return found

    def is_ahead_of(self, theirs: Versions, keys: Iterable[Key]) -> bool:
        return any(theirs.get(key, (0, 0)) < (self[key].life, self[key].version) for key in keys)

    def is_behind(self, theirs: Versions) -> bool:
        return any(
            key not in self or (self[key].life, self[key].version) < known for key, known in theirs.items()
        )


def versions_in(statements: Iterable[Statement]) -> Versions:
    return {(told.origin, told.broker): (told.life, told.version) for told in statements}


def _begin_life(stream: Stream, told: Statement) -> list[Change]:
    """What an earlier life had not flown, as far as is known here, it never will."""
    void = [Change(told.origin, look, None) for look in stream.looks() if look.slot >= stream.final_until]
    stream.changes = {
        slot: (0, look) for slot, (_, look) in stream.changes.items() if slot < stream.final_until
    }
    stream.life, stream.version = told.life, 0
    return void


def _fill(told: Statement, stream: Stream, left_bytes: int) -> int:
    """Return the bytes that are left. A statement that is cut short vouches for no time."""
    newer = takewhile(lambda change: change[1][0] > told.since, reversed(stream.changes.items()))
    for slot, (number, look) in reversed(list(newer)):
        if left_bytes <= 0:
            told.version, told.at_s, told.final_until = number - 1, NEVER_S, 0
            break
        strip = look and look.fill and look.fill.strip
        left_bytes -= (
            80 + (len(look.location) * 4 if look else 0) + (len(strip.cells + strip.spoiled) if strip else 0)
        )
        told.changes.append((number, slot, look))
    return left_bytes


class Mailbox(dict[tuple[str, str, str], Letter]):
    """The latest letter of each sender to each address."""

    def put(self, letters: Iterable[Letter]) -> list[Letter]:
        """Return those that are new."""
        new = []
        for letter in letters:
            key = letter.sender, letter.to, letter.channel
            if key not in self or self[key].number < letter.number:
                self.pop(key, None)
                self[key] = letter
                new.append(letter)
        return new

    def unread(self, reader: str | None, read: Mapping[str, int]) -> list[Letter]:
        """As many as fit, oldest first. The reader None is the ground, which takes them all."""
        found, left_bytes = [], MAX_NEWS_BYTES
        for letter in self.values():
            is_theirs = reader is None or (letter.to in ("", reader) and letter.sender != reader)
            if is_theirs and letter.number > read.get(letter.sender, 0) and left_bytes > 0:
                found.append(letter)
                left_bytes -= len(letter.body)
        return found

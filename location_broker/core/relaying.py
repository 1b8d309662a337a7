"""A broker's part where plans travel as statements: it is one more node that passes them on.

It grants a look only when it hears that the look was flown, from its satellite or from any other. Its ledger
is not stored, since after a restart the satellites tell it everything again. The timekeeper also keeps the
letters of a user's algorithm until their readers are in contact.
"""

from __future__ import annotations

from location_broker.core.holdings import Holdings
from location_broker.protocol.ledger import NEVER_S, Ledger, Mailbox, versions_in
from location_broker.protocol.wire import Charter, Diary, News, Turn


class Relaying:
    def __init__(self, charter: Charter, holdings: Holdings) -> None:
        self._charter, self._holdings = charter, holdings
        self._fleet = {*charter.satellites, *(charter.others or ())}
        self._ledger, self._mailbox = Ledger(), Mailbox()
        self._granted_until: dict[str, int] = {}
        self._posted: dict[str, int] = {}
        self._diaries = {(entry.satellite, entry.life) for entry in holdings.log if isinstance(entry, Diary)}

    def hear(self, turn: Turn, after_s: float) -> int:
        """Return how many looks were new or changed."""
        news, broker, slots = turn.news or News(), self._charter.broker, self._charter.terms.slots
        statements = [
            told for told in news.statements if told.broker == broker and told.origin in self._fleet
        ]
        changes = self._ledger.merge(statements)
        for origin in (told.origin for told in statements):
            stream, first = self._ledger[origin, broker], self._granted_until.get(origin, 0)
            if (end := min(stream.final_until, slots)) > first:
                for look in stream.looks():
                    if first <= look.slot < end and look.location in self._holdings.weights:
                        self._holdings.grant(origin, look, after_s)
                self._holdings.take_before(origin, end)
                self._granted_until[origin] = end
        for letter in self._mailbox.put(letter for letter in news.letters if letter.sender == turn.satellite):
            self._posted[letter.sender] = max(self._posted.get(letter.sender, 0), letter.number)
        if (
            (diary := turn.diary)
            and diary.satellite == turn.satellite
            and (diary.satellite, diary.life) not in self._diaries
        ):
            self._diaries.add((diary.satellite, diary.life))
            self._holdings.write(diary)
        return sum(change.after is not None for change in changes)

    def has_all_of(self, turn: Turn) -> bool:
        """Whether it has every look that the satellite is to report."""
        own = [told for told in (turn.news or News()).statements if told.origin == turn.satellite]
        return not self._ledger.is_behind(versions_in(own)) and all(told.at_s > NEVER_S for told in own)

    def news_for(self, turn: Turn) -> News:
        news, reader = turn.news or News(), turn.satellite
        keys = [key for key in self._ledger if news.wants_plans or key[0] == reader]
        statements = self._ledger.statements(versions_in(news.statements), keys)
        for told in (told for told in statements if told.origin == reader):
            told.since, told.changes = told.version, []  # an earlier life's plan is of no use to it
        return News(
            statements, self._mailbox.unread(reader, news.read), {reader: self._posted.get(reader, 0)}
        )

"""A broker's channels, who holds what on them, and the log from which the plan is collected.

A grant is *open* while it is held or withdrawn, and becomes final when its satellite takes it. Only then is
it written to the log. The invariant is that a satellite has at most one grant in each slot, and that a taken
grant never changes. Each change raises `version`, so an answer can carry just the totals that have changed
since the version that the satellite last heard.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from operator import attrgetter

from location_broker.core.channel import Channel, Verdict
from location_broker.protocol.draws import ticket
from location_broker.protocol.utility import Curve, Look, Total, Utility
from location_broker.protocol.wire import Bid, Charter, Diary, Draw, Entry, Grant, Recalled, Task, Terms
from location_broker.storage.records import Records

MAX_REPLAY_BIDS = 10_000  # draws are logged for a replay of the first window, not as a full history
MAX_PAGE_BYTES = 2 << 20  # of totals in one answer, which leaves half of a frame for the rest
LIFE_SHIFT = 32  # a counter's bits from here up count restarts, so each life counts above the last


def _most_look_bytes(look: Look) -> int:
    strip = look.fill and look.fill.strip
    fill_bytes = 60 + len(strip.cells) + len(strip.spoiled) if strip else 24 * bool(look.fill)
    return 24 + len(look.satellite.encode()) + fill_bytes


class Holdings:
    """A broker's channels, and the grants that satellites hold or have taken on them."""

    def __init__(
        self,
        charter: Charter,
        utility: Utility,
        open_channel: Callable[[Curve, Terms], Channel],
        records: Records,
        life: int,
    ) -> None:
        self._open_channel = open_channel
        self._terms = charter.terms
        self._utility = utility
        self._records = records
        self.weights = dict(charter.weights)
        self.version = (life << LIFE_SHIFT) + 1
        """Rises with every change and every answer, across restarts too."""
        self.tasks: list[Task] = []
        self.log: list[Entry] = []
        self.news: list[object] = []
        """Draws and log entries that nobody has read yet."""
        self._channels: dict[str, Channel] = {}
        self._changed_at: dict[str, int] = {}
        self._sizes: dict[str, tuple[Total, int]] = {}
        self._open: defaultdict[str, dict[int, Grant]] = defaultdict(dict)  # held or withdrawn
        self._taken: defaultdict[str, dict[int, Grant]] = defaultdict(dict)
        self._open_from: dict[str, int] = {}  # no open grant of the satellite is in an earlier slot
        self._suspended: set[str] = set()
        self._replay_window: int | None = None
        self._replay_bids = 0
        self._recover()

    def _recover(self) -> None:
        stored = self._records.recover("log")
        for number in range(len(stored)):
            self._index(stored[str(number)])
        grants = [entry for entry in self.log if isinstance(entry, Grant)]
        for grant in sorted([*grants, *self._records.recover("grant").values()], key=attrgetter("order")):
            self.version += 1  # or all totals would share one, and could not be told in pages
            channel = self._touch(grant.location)
            if grant.state != "withdrawn":
                channel.hold(grant)
            if grant.state == "taken":
                channel.take(grant)
            else:
                self._open[grant.look.satellite][grant.look.slot] = grant
                self._suspended.add(grant.look.satellite)  # it may have been given up before the restart

    def write(self, entry: Entry) -> None:
        self._records.keep("log", str(len(self.log)), entry)
        self._index(entry)
        if not isinstance(entry, Draw | Diary):
            self.news.append(entry)

    def _index(self, entry: Entry) -> None:
        self.log.append(entry)
        if isinstance(entry, Grant):
            self._taken[entry.look.satellite][entry.look.slot] = entry
        elif isinstance(entry, Task):
            self.tasks.append(entry)
            self.weights.setdefault(entry.location, entry.weight)
        elif isinstance(entry, Draw):
            self._replay_window = entry.window
            self._replay_bids += len(entry.bidders)

    def close_round(
        self, bids: Iterable[tuple[str, Bid]], round_: int, after_s: float
    ) -> list[tuple[Look, float]]:
        """Have each channel decide among its bids. Return those who were left out."""
        self.version += 1
        by_location: defaultdict[str, list[Grant]] = defaultdict(list)
        for satellite, bid in bids:
            if bid.slot not in self._taken[satellite]:
                self.discard(satellite, bid.slot)
                look = bid.look_of(satellite)
                by_location[bid.location].append(
                    Grant(look, bid.location, bid.price, round_, self.version, after_s)
                )
        return [quote for grants in by_location.values() for quote in self._decide(grants).left_out]

    def _decide(self, bids: list[Grant]) -> Verdict:
        first = bids[0]
        verdict = self._channel(first.location).close_round(bids, self._ticket)
        evicted = [
            (look.satellite, look.slot)
            for look, _ in verdict.left_out
            if self._evict(look, self._window(first))
        ]
        for grant in verdict.winners:
            self._touch(grant.location)
            self._keep(grant)
        bidders = [(bid.look.satellite, bid.look.slot, bid.price) for bid in bids]
        winners = [(grant.look.satellite, grant.look.slot) for grant in verdict.winners]
        self._tell(Draw(self._window(first), first.round, first.location, bidders, winners, evicted))
        return verdict

    def _evict(self, look: Look, window: int) -> bool:
        """A holder from a window that a deadline closed may have taken its look, and be yet to say so."""
        grant = self._forget(look.satellite, look.slot)
        if grant and self._window(grant) < window:
            grant.state = "withdrawn"
            self._keep(grant)
        return grant is not None

    def _ticket(self, bid: Grant) -> int:
        look = bid.look
        return ticket(
            "draw", self._terms.seed, self._window(bid), bid.round, bid.location, look.satellite, look.slot
        )

    def _window(self, grant: Grant) -> int:
        return grant.look.slot // self._terms.window_slots

    def _tell(self, draw: Draw) -> None:
        self.news.append(draw)
        if self._replay_window in (None, draw.window) and self._replay_bids < MAX_REPLAY_BIDS:
            self.write(draw)

    def grant(self, satellite: str, bid: Bid, after_s: float) -> None:
        """With no draw, in place of any other grant in that slot."""
        look, known = bid.look_of(satellite), self._open[satellite].get(bid.slot)
        if bid.slot not in self._taken[satellite] and not (
            known and (known.look, known.location) == (look, bid.location)
        ):
            self.discard(satellite, bid.slot)
            self.version += 1
            self._hold(Grant(look, bid.location, bid.price, 0, self.version, after_s))

    def restore(self, satellite: str) -> None:
        """Count the suspended grants again."""
        self.version += 1
        if satellite not in self._suspended:
            return
        self._suspended.remove(satellite)
        for grant in [grant for grant in self._open[satellite].values() if grant.state == "withdrawn"]:
            self._hold(grant)

    def _hold(self, grant: Grant) -> None:
        grant.state = "held"
        self._touch(grant.location).hold(grant)
        self._keep(grant)

    def take_before(self, satellite: str, end_slot: int) -> None:
        """The satellite has flown whatever it holds in the slots before this."""
        grants, first_slot = self._open[satellite], self._open_from.get(satellite, 0)
        for slot in filter(grants.__contains__, range(first_slot, end_slot)):
            self._take(grants[slot])
        self._open_from[satellite] = max(first_slot, end_slot)

    def settle(self, satellite: str, window: int, taken: Iterable[tuple[int, str]]) -> None:
        """The satellite has moved on to `window`. Of its earlier grants, those that it names stand."""
        grants = self._open[satellite]
        first_slot = window * self._terms.window_slots
        for slot, location in taken:
            if slot < first_slot and slot in grants and grants[slot].location == location:
                self._take(grants[slot])
        for slot in [slot for slot in grants if slot < first_slot]:
            self.discard(satellite, slot)

    def _take(self, grant: Grant) -> None:
        self.version += 1
        channel = self._touch(grant.location)
        if grant.state == "withdrawn":  # the satellite was given up, but its own word decides
            channel.hold(grant)
        channel.take(grant)
        self._forget(grant.look.satellite, grant.look.slot)
        grant.state = "taken"
        self.write(grant)

    def suspend(self, satellite: str) -> None:
        """Stop counting the grants of a satellite that was given up, but remember that they were made."""
        self._suspended.add(satellite)
        for grant in self._open[satellite].values():
            self._withdraw(grant)
            self._keep(grant)

    def discard(self, satellite: str, slot: int) -> None:
        if grant := self._forget(satellite, slot):
            self._withdraw(grant)

    def _withdraw(self, grant: Grant) -> None:
        if grant.state == "held":
            self.version += 1
            self._touch(grant.location).withdraw(grant)
            grant.state = "withdrawn"

    def _keep(self, grant: Grant) -> None:
        look = grant.look
        self._open[look.satellite][look.slot] = grant
        self._open_from[look.satellite] = min(self._open_from.get(look.satellite, 0), look.slot)
        self._records.keep("grant", f"{look.slot} {look.satellite}", grant)

    def _forget(self, satellite: str, slot: int) -> Grant | None:
        if grant := self._open[satellite].pop(slot, None):
            self._records.keep("grant", f"{slot} {satellite}", None)
        return grant

    def _channel(self, location: str) -> Channel:
        if location not in self._channels:
            curve = self._utility.at(location, self.weights[location])
            self._channels[location] = self._open_channel(curve, self._terms)
        return self._channels[location]

    def _touch(self, location: str) -> Channel:
        self._changed_at[location] = self.version
        return self._channel(location)

    def totals(self, locations: Iterable[str] | None, since: int, from_slot: int = 0) -> dict[str, Total]:
        """Of these locations, or of all, the totals that have changed since that version."""
        changed_at, channels = self._changed_at.get, self._channels
        asked = channels if locations is None else locations
        changed = [location for location in asked if changed_at(location, 0) > since]
        if from_slot:
            return {location: channels[location].total_from(from_slot) for location in changed}
        return {location: channels[location].total for location in changed}

    def first_page(self, totals: dict[str, Total]) -> tuple[dict[str, Total], int]:
        """As many as fit in an answer, oldest first, and the version of the last if not all do."""
        if sum(map(self._most_bytes, totals.items())) <= MAX_PAGE_BYTES:
            return totals, 0
        page: dict[str, Total] = {}
        left_bytes, version = MAX_PAGE_BYTES, 0
        for location in sorted(totals, key=lambda location: self._changed_at.get(location, 0)):
            left_bytes -= self._most_bytes((location, totals[location]))
            if left_bytes < 0 < version < self._changed_at[location]:  # a page ends between two versions
                return page, version
            page[location], version = totals[location], self._changed_at.get(location, 0)
        return page, 0

    def _most_bytes(self, entry: tuple[str, Total]) -> int:
        """What a location's total can take in a frame. Many satellites are told the same one."""
        location, total = entry
        if (known := self._sizes.get(location)) is None or known[0] is not total:
            looks = () if isinstance(total, float | int) else total
            size = 12 + len(location.encode()) + sum(map(_most_look_bytes, looks))
            known = self._sizes[location] = total, size
        return known[1]

    def totals_after_restart(self, since: int) -> dict[str, Total]:
        """For a satellite that last heard an earlier life, which may have emptied any channel since."""
        has_missed = since and since >> LIFE_SHIFT < self.version >> LIFE_SHIFT
        return {location: self._channel(location).total for location in self.weights} if has_missed else {}

    def utility(self) -> float | None:
        """None if there are strips, since a broker does not know the cells of an area."""
        fills = (grant.look.fill for grants in self._taken.values() for grant in grants.values())
        if any(fill and fill.strip for fill in fills):
            return None
        return sum(channel.worth for channel in self._channels.values())

    def held(self, satellite: str) -> list[int]:
        return [slot for slot, grant in self._open[satellite].items() if grant.state == "held"]

    def recall(self, satellite: str, window: int) -> list[Recalled]:
        slots = self._terms.slots_of(window)
        grants = (self._taken[satellite].get(slot) or self._open[satellite].get(slot) for slot in slots)
        return [
            Recalled(grant.look.slot, grant.location, grant.price, grant.state == "taken", grant.look.fill)
            for grant in grants
            if grant and grant.state != "withdrawn"
        ]

    def taken(self, satellite: str) -> list[tuple[int, str]]:
        return [(slot, grant.location) for slot, grant in self._taken[satellite].items()]

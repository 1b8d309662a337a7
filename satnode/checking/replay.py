"""One broker's history, read from the outside: only its frames and its commits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from location_broker.protocol import codec
from location_broker.protocol.machine import Record
from location_broker.protocol.utility import Look
from location_broker.protocol.wire import (
    Answer,
    Diary,
    Fault,
    Grant,
    Hello,
    PeerError,
    Report,
    Statement,
    Task,
    Terms,
    Turn,
    Welcome,
)
from location_broker.storage.durable import Happening
from location_broker.storage.records import decode_record
from satnode.errors import Violation

SatelliteSlot = tuple[str, int]
"""A bidder, in the words of the model."""


class Replay:
    """Raises a `Violation` as soon as the history shows one, and keeps what the whole run's checks need."""

    def __init__(self, name: str, history: Iterable[Happening]) -> None:
        self.name = name
        self.held: dict[SatelliteSlot, Grant] = {}
        self.taken: dict[SatelliteSlot, Grant] = {}
        self.earlier: dict[SatelliteSlot, list[Look]] = {}
        """The looks that counted at a greedy grant's location when it was made."""
        self.withdrawn_at: set[str] = set()
        self.faults: list[Fault] = []
        self.terms: Terms | None = None
        self.hosted: set[str] = set()
        self.tasks: list[Task] = []
        self.admitted: set[tuple[str, int]] = set()
        """(satellite, window) wherever it said that the satellite could bid."""
        self.dated: list[tuple[str, Turn | Answer | Welcome]] = []
        """In flight: each message that gives the mission's time, with its satellite."""
        self.statements: list[Statement] = []
        self.diaries: list[Diary] = []
        self._windows: dict[tuple[str, int], int] = {}  # by satellite and turn
        self._decided: dict[str, int] = {}
        self._logged: set[str] = set()
        self._satellite_at: dict[bytes, str] = {}
        self._turns: defaultdict[tuple[str, int, str], set[int]] = defaultdict(set)  # that carried a bid
        self._grants: defaultdict[tuple[str, int, str], set[int]] = defaultdict(set)
        self._winners: dict[tuple[str, int, int], SatelliteSlot] = {}
        self._counting: defaultdict[str, dict[SatelliteSlot, Look]] = defaultdict(dict)
        for happening in history:
            match happening:
                case ("received", bytes(route), bytes(frame)):
                    self._received(route, frame)
                case ("sent", bytes(route), bytes(frame)):
                    self._sent(route, frame)
                case ("stored", records, None):
                    self._stored(records)
                case ("recovered", records, None):
                    self._stored([*self._deleted_from(records), *records])

    def _broken(self, promise: str, detail: str) -> Violation:
        return Violation(promise, f"{self.name} {detail}")

    def _received(self, route: bytes, frame: bytes) -> None:
        try:
            turn = codec.decode_request(frame)
        except PeerError:
            return
        if isinstance(turn, Hello | Turn):
            self._satellite_at[route] = turn.satellite
        if isinstance(turn, Turn):
            self._windows[turn.satellite, turn.seq] = turn.window
            self.dated += [] if turn.at_s is None else [(turn.satellite, turn)]
            for bid in turn.bids:
                self._turns[turn.satellite, bid.slot, bid.location].add(turn.seq)
            self.statements += (told := turn.news.statements if turn.news else [])
            for origin, look in ((one.origin, look) for one in told for _, _, look in one.changes if look):
                self._turns[origin, look.slot, look.location].add(turn.seq)

    def _sent(self, route: bytes, frame: bytes) -> None:
        reply = codec.decode_reply(frame)
        if isinstance(reply, Answer | Welcome) and reply.at_s is not None:
            self.dated.append((self._satellite_at[route], reply))
        match reply:
            case Answer(held=slots, seq=seq, closed=closed):
                satellite = self._satellite_at[route]
                if not closed:
                    self.admitted.add((satellite, self._windows[satellite, seq]))
                if self._decided.get(satellite, 0) < seq:
                    raise self._broken("Durable", f"answered turn {seq} of {satellite} before storing it")
                if unstored := [slot for slot in slots if (satellite, slot) not in self.held]:
                    raise self._broken(
                        "Durable", f"told {satellite} of a grant in slot {unstored[0]} before storing it"
                    )
            case Report(cursor=cursor, entries=entries) if entries:
                if str(cursor + len(entries) - 1) not in self._logged:
                    raise self._broken("Durable", "reported a log entry before storing it")

    def _deleted_from(self, recovered: Sequence[Record]) -> list[Record]:
        """A broker can die after a commit and before its mention. A grant that it deleted is just missing."""
        kept = {_bidder_of(key) for kind, key, _ in recovered if kind == "grant"}
        return [("grant", f"{slot} {satellite}", None) for satellite, slot in self.held.keys() - kept]

    def _stored(self, records: Sequence[Record]) -> None:
        """A commit holds only the net change, so it is read in the order that cannot accuse falsely."""
        for kind, key, value in records:
            if kind == "charter" and value:
                self.terms = (charter := decode_record(kind, value)).terms
                self.hosted.update(charter.weights)
            elif kind == "satellite" and value:
                self._decided[key] = decode_record(kind, value).seq
        rows = {_bidder_of(key): value for kind, key, value in records if kind == "grant"}
        grants = {bidder: decode_record("grant", value) for bidder, value in rows.items() if value}
        entries = [
            decode_record(kind, value) for kind, key, value in records if value and self._is_new(kind, key)
        ]
        looks = {_bidder(entry): entry for entry in entries if isinstance(entry, Grant)}
        self.tasks += (tasks := [entry for entry in entries if isinstance(entry, Task)])
        self.hosted.update(task.location for task in tasks)
        self.faults += [entry for entry in entries if isinstance(entry, Fault)]
        self.diaries += [entry for entry in entries if isinstance(entry, Diary)]
        for bidder in rows.keys() & self.held.keys():
            if (was := self.held[bidder]) != grants.get(bidder):
                del self.held[bidder]
                if bidder not in looks:
                    self._withdraw(was)
        for grant in sorted([*grants.values(), *looks.values()], key=lambda grant: grant.order):
            self._grant(grant)
        for grant in (entry for entry in entries if isinstance(entry, Grant)):
            self._take(grant)

    def _is_new(self, kind: str, key: str) -> bool:
        is_new = kind == "log" and key not in self._logged
        if is_new:
            self._logged.add(key)
        return is_new

    def _withdraw(self, grant: Grant) -> None:
        self._counting[grant.location].pop(_bidder(grant), None)
        self.withdrawn_at.add(grant.location)

    def _grant(self, grant: Grant) -> None:
        bidder, location = _bidder(grant), grant.location
        if grant.order not in self._grants[*bidder, location]:
            self._check_new(grant)
            if self.terms and self.terms.protocol == "greedy":
                self._check_one_winner(grant, grant.look.slot // self.terms.window_slots)
                self.earlier[bidder] = list(self._counting[location].values())
        if grant.state == "held":
            self.held[bidder] = grant
            self._counting[location][bidder] = grant.look
        elif grant.state == "withdrawn":
            self._withdraw(grant)

    def _check_new(self, grant: Grant) -> None:
        (satellite, slot), location = _bidder(grant), grant.location
        bids, grants = self._turns[satellite, slot, location], self._grants[satellite, slot, location]
        grants.add(grant.order)
        if not bids:
            raise self._broken("One winner", f"granted {location} to {satellite}, which did not bid for it")
        if len(grants) > len(bids):
            raise self._broken("Idempotent", f"granted one bid of {satellite} for {location} twice")

    def _check_one_winner(self, grant: Grant, window: int) -> None:
        if self._winners.setdefault((grant.location, window, grant.round), _bidder(grant)) != _bidder(grant):
            raise self._broken("One winner", f"made two grants at {grant.location} in round {grant.round}")

    def _take(self, grant: Grant) -> None:
        if _bidder(grant) in self.taken:
            raise self._broken(
                "One look", f"logged two looks of {grant.look.satellite} in slot {grant.look.slot}"
            )
        self.taken[_bidder(grant)] = grant
        self._counting[grant.location][_bidder(grant)] = grant.look


def _bidder(grant: Grant) -> SatelliteSlot:
    return grant.look.satellite, grant.look.slot


def _bidder_of(key: str) -> SatelliteSlot:
    slot, _, satellite = key.partition(" ")
    return satellite, int(slot)

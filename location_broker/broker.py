"""The broker as a pure state machine: frames and the time go in; records, frames and a timer come out.

The rules:
1. A broker serves one charter, from its journal, its launcher or the first satellite that it meets.
2. Whatever a frame tells of is in the same step's records or an earlier one's, and the caller stores first.
3. A frame that breaks the protocol is counted and dropped, and the log says why.
4. With keys, a satellite speaks only as itself, and only the operator may query or task.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import msgspec
from msgspec import UNSET

from location_broker.channels import ARBITRATIONS
from location_broker.core.server import TurnServer
from location_broker.drops import UNDELIVERABLE, DropLog, subject_of
from location_broker.protocol import codec, wire
from location_broker.protocol.machine import Record, RefusedError, Sender, Step
from location_broker.protocol.utility import Utility, names_code, parse_utility
from location_broker.protocol.wire import (
    Charter,
    Hello,
    Message,
    PeerError,
    Query,
    Referral,
    Refusal,
    Report,
    Task,
    Turn,
)
from location_broker.storage.records import Progress, Records, decode_record

MAX_TASKS = 1_000  # a restarted satellite gets them all in one frame
MAX_REFERRALS = 100_000  # these must fit in that frame too
MAX_REPORT_ENTRIES = 2_000  # keeps a report well inside a frame
QUIET_S = 1.0  # a finished broker stays this long after a satellite's frame, in case the reply was lost

_VITAL = [name for name in Progress.__struct_fields__ if name not in ("counts", "referrals")]


class Broker:
    """One broker's whole behaviour. It serves the operator itself, and satellites through a `TurnServer`."""

    def __init__(
        self,
        records: Iterable[Record] = (),
        charter: Charter | None = None,
        utility: Utility | None = None,
        linger_s: float = math.inf,
    ) -> None:
        """`utility` is code that the local user named. A finished run waits `linger_s` for a collector."""
        self._records = Records(records)
        self._own_utility = utility
        self._linger_s = linger_s
        self._turns: TurnServer | None = None
        self._quiet_from = self._lingers_until = math.inf
        stored: Charter | None = self._records.recover("charter").get("")
        if stored and charter and (stored.terms, stored.broker) != (charter.terms, charter.broker):
            raise RefusedError("it belongs to another scenario, or to other settings")
        self._charter = charter or stored
        self._expected_everyone = bool(stored and stored.others is UNSET)
        self._stored_state: tuple[object, ...] = ()
        self._has_signed_off = False
        self._referred: set[str] = set()
        self._drops = DropLog()
        if self._charter:
            self._utility_of(self._charter)
        self._progress: Progress = self._records.recover("progress").get("") or Progress(life=-1)
        self._progress.life += 1

    @staticmethod
    def was_released(records: Iterable[Record]) -> bool:
        """Are these the records of a run that finished, and whose plan a collector has?"""
        return any(
            kind == "progress" and value and decode_record(kind, value).released for kind, _, value in records
        )

    @property
    def charter(self) -> Charter | None:
        return self._charter

    def count_dropped(self, reason: str, frames: int = 1, subject: str = "a frame") -> None:
        dropped = self._progress.counts.dropped
        dropped[reason] = dropped.get(reason, 0) + frames
        self._drops.add(reason, subject, frames)

    def step(self, inbox: Sequence[tuple[Sender, bytes]], now: float) -> Step[Sender]:
        step: Step[Sender] = Step()
        if self._charter and not self._turns:
            self._open(self._charter, now)
        for sender, frame in inbox:
            request = None
            try:
                request = codec.decode_request(frame)
                self._receive(sender, request, frame, step, now)
            except PeerError as error:
                self.count_dropped(error.args[0], subject=subject_of(frame, request, sender.name))
        if self._turns:
            self._advance(self._turns, step, now)
        step.notes[:0] = self._drops.take_lines()
        return step

    def _open(self, charter: Charter, now: float) -> TurnServer:
        self._turns = TurnServer(
            charter,
            ARBITRATIONS[charter.terms.protocol],
            self._utility_of(charter),
            self._records,
            self._progress,
            now,
        )
        self._run = charter.terms.digest()
        self._quiet_from = now + QUIET_S
        self._adopt(self._turns, charter)
        return self._turns

    def _adopt(self, turns: TurnServer, charter: Charter) -> None:
        """The first release's charter has a broker wait for everyone, and a later one mends that."""
        if self._expected_everyone:
            turns.roster.excuse(charter.others or ())
        self._charter, self._expected_everyone = charter, charter.others is UNSET
        self._records.keep("charter", "", charter)

    def _utility_of(self, charter: Charter) -> Utility:
        return replace(self._utility_named(charter.terms.utility), by_parts=bool(charter.terms.by_parts))

    def _utility_named(self, name: str) -> Utility:
        if self._own_utility and self._own_utility.name == name:
            return self._own_utility
        if names_code(name):
            raise RefusedError(f"the run uses the utility {name!r}; start the broker with that as --utility")
        try:
            return parse_utility(name)
        except ValueError as error:
            raise RefusedError(str(error)) from None

    def _receive(
        self, sender: Sender, request: wire.Request, frame: bytes, step: Step[Sender], now: float
    ) -> None:
        speaker = (
            wire.satellite_name(request.satellite) if isinstance(request, Hello | Turn) else wire.OPERATOR
        )
        if sender.name not in (None, speaker):
            self._send(step, sender, Refusal(f"the key of {sender.name} cannot speak as {speaker}"))
            raise PeerError("impostor")
        try:
            reply = self._serve(sender, request, now)
        except RefusedError as error:
            reply = Refusal(str(error))
        if isinstance(request, Hello | Turn):
            self._count(frame)
            self._quiet_from = now + max(QUIET_S, 4 * request.retry_s if isinstance(request, Turn) else 0)
        if reply:
            self._send(step, sender, reply)

    def _serve(self, sender: Sender, request: wire.Request, now: float) -> Message | None:
        turns = self._turns
        if turns is None and isinstance(request, Hello) and request.charter:
            turns = self._open(request.charter, now)
        if turns is None:
            return None if isinstance(request, Turn) else wire.Unchartered()
        match request:
            case Turn():
                return turns.turn(sender, request, now)
            case Hello():
                self._admit(turns.charter, request)
                return self._welcome(turns, sender, request, now)
            case Query():
                return self._report(turns, request, now)
            case Task():
                return self._task(turns, request, now)
            case Referral():
                return self._refer(turns, request)

    def _welcome(self, turns: TurnServer, sender: Sender, hello: Hello, now: float) -> wire.Welcome:
        if self._expected_everyone and (offered := hello.charter) and offered.others is not UNSET:
            fleet = {"satellites": offered.satellites, "others": offered.others}
            self._adopt(turns, msgspec.structs.replace(turns.charter, **fleet))
        welcome = turns.hello(sender, hello, now)
        welcome.wants_charter = self._expected_everyone and turns.roster.missing > 0
        return welcome

    def _admit(self, charter: Charter, hello: Hello) -> None:
        if hello.run not in (None, self._run):
            raise RefusedError(
                "it serves another run; give every node the same scenario, settings and brokers, "
                "and move away any journal of an unfinished run"
            )
        if hello.broker != charter.broker:
            raise RefusedError(
                f"it is broker {charter.broker}; give every node its brokers in the same order"
            )

    def _report(self, turns: TurnServer, query: Query, now: float) -> Report:
        log, progress = turns.holdings.log, self._progress
        turns.roster.bury(query.gone, now)
        finished = progress.window >= turns.charter.terms.windows and turns.finished
        if query.release and finished and query.cursor >= len(log):
            progress.released = True
        return Report(
            turns.charter.terms,
            turns.charter.broker,
            query.cursor,
            log[query.cursor : query.cursor + MAX_REPORT_ENTRIES],
            logged=len(log),
            window=progress.window,
            round=progress.round,
            finished=finished,
            locations=len(turns.holdings.weights),
            present=turns.charter.terms.satellites - turns.roster.missing,
            counts=progress.counts,
            utility=turns.holdings.utility() if finished and query.cursor >= len(log) else None,
            links=turns.roster.links,
            in_contact=turns.in_contact(now),
        )

    def _task(self, turns: TurnServer, task: Task, now: float) -> Task:
        holdings, terms = turns.holdings, turns.charter.terms
        if known := next((known for known in holdings.tasks if known.token == task.token), None):
            return known
        if task.location not in holdings.weights and (task.latitude is None or task.longitude is None):
            raise RefusedError(wire.NO_SUCH_LOCATION)
        if task.new and task.location in holdings.weights:
            raise RefusedError(f"location {task.location!r} exists; reweight it, or choose another id")
        if task.latitude is not None and not terms.can_add_locations:
            raise RefusedError("this run has ready-made pairs and no orbits, so no location can be added")
        if (task.every_s or task.stereo) and terms.protocol != "schedule":
            raise RefusedError(
                f"only schedule can add a repeated or stereo order, and this is {terms.protocol}"
            )
        if task.every_s and task.every_s < terms.step_s:
            raise RefusedError(
                f"a period of {task.every_s:g} s is shorter than the step of {terms.step_s:g} s"
            )
        if len(holdings.tasks) >= MAX_TASKS:
            raise RefusedError(f"it has taken {MAX_TASKS} tasks, which is the limit")
        if (slot := turns.pace.task_slot(now)) >= terms.slots:
            raise RefusedError(wire.TOO_LATE)
        holdings.write(task := msgspec.structs.replace(task, slot=slot))
        turns.pace.spread_news()
        return task

    def _refer(self, turns: TurnServer, referral: Referral) -> Referral:
        referrals = self._progress.referrals
        if referral.host > turns.charter.terms.brokers:
            raise PeerError("invalid")
        if referral.token not in self._referred and len(referrals) < MAX_REFERRALS:
            self._referred.add(referral.token)
            referrals.append(referral.host)
            turns.pace.spread_news()
        return referral

    def _advance(self, turns: TurnServer, step: Step[Sender], now: float) -> None:
        for sender, answer in turns.advance(now):
            self._send(step, sender, answer)
        step.notes, turns.holdings.news = turns.holdings.news, []
        step.wake_at = turns.wake_at
        if turns.finished:
            self._lingers_until = min(self._lingers_until, now + self._linger_s)
            leaves_at = max(self._quiet_from, now if self._progress.released else self._lingers_until)
            step.finished = now >= leaves_at
            step.wake_at = min(step.wake_at, leaves_at)
            # Said on release, so that a log of all nodes ends with the collector's words.
            if (step.finished or self._progress.released) and not self._has_signed_off:
                self._has_signed_off = True
                step.notes.append("finished")
        else:  # it may have been, before a satellite came back
            self._lingers_until = math.inf
        if step.sends or turns.finished:  # until someone is told, nothing needs to be on disk
            step.records = self._changes(turns.finished)

    def _changes(self, finished: bool) -> list[Record]:
        """The counts of messages alone are not worth a commit."""
        progress = self._progress
        state = (*(getattr(progress, name) for name in _VITAL), len(progress.referrals), finished)
        if state == self._stored_state and not self._records.has_changes:
            return []
        self._stored_state = state
        self._records.keep("progress", "", progress)
        return self._records.flush()

    def _send(self, step: Step[Sender], sender: Sender, message: Message) -> None:
        frame = codec.encode(message)
        if isinstance(message, wire.Answer | wire.Pending | wire.Welcome):
            self._count(frame)
        if len(frame) > codec.MAX_FRAME_BYTES:  # the receiver's socket discards it without a word
            kind = type(message).__name__.lower()
            self._drops.add(UNDELIVERABLE, f"its own {kind} of {len(frame):,} bytes")
        step.sends.append((sender, frame))

    def _count(self, frame: bytes) -> None:
        counts = self._progress.counts
        counts.messages += 1
        counts.bytes += len(frame)

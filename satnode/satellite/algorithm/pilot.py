"""Running an algorithm on a satellite, so that any mistake in it ends the run with who, when and why."""

from __future__ import annotations

import traceback
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from random import Random

import msgpack
import numpy as np

from location_broker.protocol.machine import RefusedError
from location_broker.protocol.wire import Bid
from satnode.inputs.text.spelling import nearest_hint
from satnode.satellite.algorithm.situation import Situation, Table
from satnode.satellite.core import algorithm
from satnode.satellite.core.algorithm import Algorithm, Decision, Message, OwnPairs
from satnode.satellite.core.briefing import Briefing
from satnode.satellite.flight_plan import FlightPlan
from satnode.satellite.relay import Relay
from satnode.time_limit import Overtime, time_limit

MAX_MESSAGE_BYTES = 512 << 10
# The share of the patience that one step may take, so that it is named before its satellite is given up.
STEP_SHARE = 0.9


class Schedule(Algorithm):
    """`schedule` in flight. The satellite itself passes its plan around, so it needs no messages."""

    def step(self, now: algorithm.Situation) -> Decision:
        return Decision(now.improved_plan())


class Pilot:
    """One satellite's algorithm, with what it has yet to be told."""

    def __init__(self, briefing: Briefing, index: int, plan: FlightPlan, relay: Relay | None) -> None:
        self._briefing, self._plan, self._relay = briefing, plan, relay
        self._me, self._fleet = briefing.world.satellites[index], briefing.world.satellites
        self._random = Random(f"{briefing.terms.seed} {self._me} algorithm")
        self._table: Table | None = None
        self.tasks: list[str] = []
        with self._blaming("before the first slot"):
            self._algorithm = (briefing.algorithm or Schedule)()

    def step(self, at_s: float, is_in_touch: bool, counted: Sequence[Bid] = ()) -> None:
        """`counted` are its own looks that the totals include."""
        neighbours, messages = self._relay.neighbours if self._relay else [], []
        if self._relay:
            self._plan.totals.update(self._relay.totals(at_s))
            messages = self._messages(self._relay)
        if is_in_touch:
            neighbours = [satellite for satellite in self._fleet if satellite != self._me]
        news, self.tasks = (neighbours, messages, self.tasks), []
        now = Situation(
            self._me,
            self._fleet,
            self._random,
            max(at_s, 0.0),
            at_s >= 0,
            *news,
            self._plan,
            self._plan.commit(),
            self._table_now,
            counted,
        )
        with self._blaming(f"{at_s:,.0f} s after the first slot" if at_s >= 0 else "before the first slot"):
            decision = _checked(self._algorithm.step(now))
            if decision.plan is not None or now.changed_locations:
                self._plan.adopt(now._revision(now.plan if decision.plan is None else decision.plan))
            for message in decision.messages:
                self._post(message)

    def _table_now(self) -> Table:
        if self._table is None or self._table.prospect is not self._plan.prospect:
            self._table = Table(self._plan.prospect)
        return self._table

    def _messages(self, relay: Relay) -> list[Message]:
        letters = (
            one for one in relay.take_letters() if not one.channel or self._plan.has_in_range(one.channel)
        )
        return [
            Message(
                msgpack.unpackb(one.body, strict_map_key=False, use_list=False),
                one.to or None,
                one.channel or None,
                one.sender,
            )
            for one in letters
        ]

    def _post(self, message: Message) -> None:
        if not isinstance(message, Message):
            raise TypeError(f"messages must be a list of satnode.Message, not of {type(message).__name__}")
        for address in (message.to, message.location):
            if not isinstance(address, str | None):
                raise TypeError(f"a message is for {address!r}, but its address must be one id, as a string")
        if message.to is not None and message.to not in self._fleet:
            raise ValueError(f"a message is for {message.to!r}, which is not the id of a satellite")
        if message.location is not None and message.location not in self._plan.prospect.locations.index:
            raise ValueError(f"a message is for {message.location!r}, which is not the id of a location")
        if len(body := msgpack.packb(message.body, default=_plain)) > MAX_MESSAGE_BYTES:
            raise ValueError(f"a message takes {len(body):,} bytes, and the limit is {MAX_MESSAGE_BYTES:,}")
        assert self._relay
        self._relay.post(message.to or "", message.location or "", body)

    @contextmanager
    def _blaming(self, when: str) -> Iterator[None]:
        if not (name := self._briefing.terms.algorithm):
            yield
            return
        limit_s = STEP_SHARE * self._briefing.patience_s
        try:
            with time_limit(limit_s):
                yield
        except (Exception, Overtime, SystemExit) as error:  # the user's code may raise anything
            cause = f"{type(error).__name__}: {error}{_hint(error)}"
            if isinstance(error, Overtime):
                cause = f"a step has not returned after {limit_s:g} s; if it needs longer, raise --patience"
            raise RefusedError(
                f"{name} fails on satellite {self._me}, {when}{_where(error, name)}: {cause}"
            ) from error


def _checked(decision: object) -> Decision:
    """Whatever a step has returned, as a decision whose parts are in their places."""
    if decision is None:
        return Decision()
    if not isinstance(decision, Decision):
        raise TypeError(f"step must return a satnode.Decision or None, not {type(decision).__name__}")
    plan: object = decision.plan
    messages: object = decision.messages
    if isinstance(plan, Message) or (isinstance(plan, list) and plan and isinstance(plan[0], Message)):
        raise TypeError("a decision's first argument is its plan; write Decision(messages=[...])")
    if isinstance(messages, Message) or not isinstance(messages, Iterable):
        raise TypeError("messages must be a list of satnode.Message, even if there is one or none")
    return decision


def _hint(error: BaseException) -> str:
    """For a name that a situation or its pairs lack: the nearest one that they have, or else all."""
    if not (isinstance(error, AttributeError) and isinstance(error.obj, Situation | OwnPairs)):
        return ""
    names = [name for name in dir(error.obj) if not name.startswith("_")]
    return nearest_hint(error.name or "", names) or f"; it has {', '.join(names)}"


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, set | frozenset):
        return sorted(value)
    raise TypeError(f"a message cannot hold a {type(value).__name__}; use numbers, strings, lists and dicts")


def _where(error: BaseException, name: str) -> str:
    """The last line of the user's own module that was running."""
    frames = traceback.walk_tb(error.__traceback__)
    own = [
        (frame.f_code.co_filename, line)
        for frame, line in frames
        if frame.f_globals.get("__name__") == name.partition(":")[0]
    ]
    return f", in line {own[-1][1]} of {own[-1][0]}" if own else ""

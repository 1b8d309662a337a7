"""Stories of one broker, told frame by frame."""

import math
import re

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from location_broker.broker import Broker
from location_broker.log_lines import log_line
from location_broker.protocol import codec, wire
from location_broker.protocol.machine import RefusedError, Sender
from location_broker.protocol.wire import (
    Answer,
    Bid,
    Charter,
    Grant,
    Hello,
    Pending,
    Query,
    Refusal,
    Task,
    Terms,
    Turn,
)
from location_broker.storage.durable import DurableBroker, MemoryStore

TERMS = Terms("story", satellites=2, brokers=1, slots=100, reach=2)
CHARTER = Charter(TERMS, 1, ("a", "b"), {"A": 1.0, "B": 1.0}, patience_s=10.0, startup_patience_s=60.0)


class Story:
    def __init__(self, charter=CHARTER):
        self.now, self.store, self.charter, self.seq = 0.0, MemoryStore(), charter, {}
        self.log = []
        self.restart()

    def restart(self):
        self.replies = []
        broker = Broker(self.store.records(), self.charter)
        self.durable = DurableBroker(
            broker, self.store, lambda to, frame: self.replies.append((to.route, frame))
        )

    def send(self, who, message, key=None):
        """The replies, by whom they go to."""
        frame = message if isinstance(message, bytes) else codec.encode(message)
        step = self.durable.step([(Sender(who.encode(), key), frame)], self.now)
        self.log += filter(None, map(log_line, step.notes))
        return self.heard()

    def wait(self, seconds):
        until = self.now + seconds
        while self.now < until:
            self.now = min(until, max(self.durable.step([], self.now).wake_at, self.now + 0.01))
        self.durable.step([], self.now)
        return self.heard()

    def heard(self):
        replies, self.replies[:] = (
            {route.decode(): codec.decode_reply(frame) for route, frame in self.replies},
            [],
        )
        return replies

    def hello(self, who, life=1, **changes):
        fields = {
            "run": (self.charter or CHARTER).terms.digest(),
            "broker": 1,
            "satellite": who,
            "life": life,
            "stamp": 0.0,
            "patience_s": 0.0,
        }
        return Hello(**fields | changes)

    def turn(self, who, window, round_, bid=None, **fields):
        self.seq[who] = self.seq.get(who, 0) + 1
        bids = [Bid(window, bid, 4.0, 0.0)] if bid else []
        return Turn(who, self.seq[who], window, round_, self.now, 1.0, 0.0, ["A", "B"], bids, **fields)

    def open(self):
        for who in "ab":
            self.send(who, self.hello(who))
            self.send(who, self.turn(who, 0, 0))
        return self

    def report(self):
        return self.send("operator", Query())["operator"]

    def looks(self):
        return [(e.look.satellite, e.location) for e in self.report().entries if isinstance(e, Grant)]


@pytest.fixture
def story():
    return Story().open()


def test_a_round_closes_when_the_last_satellite_has_bid_or_passed(story):
    bid = story.turn("a", 0, 1, "A")
    assert story.send("a", bid) == {}
    assert isinstance(story.send("a", bid)["a"], Pending)
    answers = story.send("b", story.turn("b", 0, 1))
    assert (answers["a"].held, answers["b"].held, answers["b"].totals) == ([0], [], {"A": 4.0})


def test_a_satellite_that_has_announced_a_later_window_holds_nobody_up(story):
    story.send("b", story.turn("b", 2, 0))
    assert story.send("a", story.turn("a", 0, 1, "A"))["a"].held == [0]


def test_a_repeated_bid_gets_the_same_answer_even_from_a_restarted_broker(story):
    bids = {who: story.turn(who, 0, 1, "A") for who in "ab"}
    story.send("a", bids["a"])
    before = story.send("b", bids["b"])
    story.restart()
    for who, bid in bids.items():
        again = story.send(who, bid)[who]
        assert (again.held, again.totals) == (before[who].held, {"A": 4.0})
        assert again.version > before[who].version


def test_a_late_copy_of_an_earlier_turn_is_dropped(story):
    old = story.turn("a", 0, 1, "A")
    story.send("a", story.turn("a", 1, 0))
    assert story.send("a", old) == {}
    assert story.report().counts.dropped == {"replayed": 1}


def test_a_grant_that_the_satellite_does_not_take_is_withdrawn(story):
    story.send("b", story.turn("b", 1, 0))
    story.send("a", story.turn("a", 0, 1, "A"))
    assert story.send("a", story.turn("a", 1, 0))["b"].totals == {"A": 0.0}
    assert story.looks() == []


def test_a_look_taken_at_an_auctions_deadline_outlasts_the_next_windows_bids():
    terms = replace(TERMS, protocol="auction", pacing="free", utility="max", deadline_s=2.0)
    story = Story(replace(CHARTER, terms=terms)).open()
    dear = replace(story.turn("a", 0, 1), bids=[Bid(0, "A", 4.0, 3.0)])
    assert story.send("a", dear)["a"].held == [0]
    story.wait(2.1)  # the window closes, and a's word that it takes the look is still on its way
    story.send("b", story.turn("b", 1, 0))
    story.wait(1.1)  # half a deadline later, the next one opens without a
    better = replace(story.turn("b", 1, 1), bids=[Bid(1, "A", 9.0, 0.0)])
    assert story.send("b", better)["b"].held == [1]
    story.send("a", story.turn("a", 1, 0, taken=[(0, "A")]))
    assert story.looks() == [("a", "A")]


def test_a_silent_winner_is_given_up_and_its_own_word_still_decides(story):
    waiting = story.turn("b", 1, 0)
    story.send("b", waiting)
    story.send("a", story.turn("a", 0, 1, "A"))
    story.wait(9)
    story.send("b", waiting)
    assert story.wait(2)["b"].totals == {"A": 0.0}
    assert story.send("a", story.turn("a", 1, 0, taken=[(0, "A")]))["a"].totals == {"A": 4.0}
    assert story.looks() == [("a", "A")]


def test_a_broker_that_stood_still_does_not_blame_the_satellites(story):
    story.now += 3600
    assert story.report().present == 2
    story.wait(11)
    assert story.report().present == 0


def test_a_satellite_cannot_take_what_it_was_not_granted(story):
    story.send("a", story.turn("a", 1, 0, taken=[(0, "A")]))
    assert story.looks() == []


def test_a_restarted_satellite_is_reminded_of_its_grant_and_its_old_life_is_shut_out(story):
    story.send("b", story.turn("b", 1, 0))
    story.send("a", story.turn("a", 0, 1, "A"))
    ghost = story.turn("a", 1, 0, taken=[(0, "A")])
    story.seq["a"] = story.send("a", story.hello("a", life=2))["a"].seq
    assert story.send("a", ghost) == {}
    assert story.send("a", story.turn("a", 0, 0))["a"].recalled == [wire.Recalled(0, "A", 0.0, taken=False)]


def test_an_unchartered_broker_asks_the_first_satellite():
    story = Story(charter=None)
    assert isinstance(story.send("a", story.hello("a"))["a"], wire.Unchartered)
    assert isinstance(story.send("a", story.hello("a", charter=CHARTER))["a"], wire.Welcome)


def test_a_message_cannot_name_code(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("open('imported', 'w').close()\nf = len\n")
    monkeypatch.chdir(tmp_path)
    story, charter = Story(charter=None), Charter(Terms("x", 1, 1, 1, utility="planted:f"), 1, ("a",), {})
    assert "--utility" in story.send("a", story.hello("a", charter=charter))["a"].reason
    assert not (tmp_path / "imported").exists()


@pytest.mark.parametrize(
    ("changes", "reason"), [({"run": "other"}, "another run"), ({"broker": 2}, "same order")]
)
def test_a_satellite_with_other_settings_is_told_why_it_is_refused(story, changes, reason):
    assert reason in story.send("a", story.hello("a", life=2, **changes))["a"].reason


def test_records_of_another_run_are_refused(story):
    with pytest.raises(RefusedError, match="another scenario"):
        Broker(story.store.records(), Charter(Terms("other", 2, 1, 100), 1, ("a", "b"), {}))


@pytest.mark.parametrize("message", [Query(), Task("t", "A", 0.0), Turn("b", 9, 0, 1, 0.0, 1.0, 1.0)])
def test_a_key_speaks_only_for_its_owner(story, message):
    assert isinstance(story.send("a", message, key="satellite-a")["a"], Refusal)
    assert story.report().counts.dropped == {"impostor": 1}


def test_a_task_takes_effect_beyond_what_any_satellite_may_have_announced(story):
    task = Task("token", "C", 1.0, 10.0, 20.0)
    receipt = story.send("operator", task)["operator"]
    assert receipt.slot == TERMS.reach + 1
    assert story.send("operator", task)["operator"] == receipt
    assert story.send("operator", Task("other", "D", 0.0))["operator"] == Refusal(wire.NO_SUCH_LOCATION)
    story.send("a", story.turn("a", 0, 1))
    assert story.send("b", story.turn("b", 0, 1))["a"].tasks == [receipt]


def turn_frame(version=1, **changes):
    fields = {
        "satellite": "a",
        "seq": 9,
        "window": 0,
        "round": 1,
        "stamp": 0.0,
        "retry_s": 1.0,
        "patience_s": 1.0,
    }
    return msgpack.packb([version, {"type": "turn", **fields, **changes}])


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (b"\xc1", "malformed"),
        (b"\x92\x01" + b"\x81\xa1x" * 100_000, "malformed"),
        (b"\x92\x01\xdf\xff\xff\xff\xff", "malformed"),
        (turn_frame(bids=[[0, "A", math.nan, 0.0]]), "malformed"),
        (turn_frame(bids=[[0, "A", 1.0, math.inf]]), "malformed"),
        (turn_frame(bids=[[0, "A", -1.0, 0.0]]), "malformed"),
        (turn_frame(version=2), "wrong version"),
        (turn_frame(padding=b"0" * codec.MAX_FRAME_BYTES), "oversized"),
        (turn_frame(satellite="z"), "stranger"),
        (turn_frame(bids=[[0, "elsewhere", 1.0, 0.0]]), "invalid"),
        (turn_frame(bids=[[7, "A", 1.0, 0.0]]), "invalid"),
        (turn_frame(bids=[[0, "A", 1.0, 0.0], [0, "B", 1.0, 0.0]]), "invalid"),
        (turn_frame(window=101), "invalid"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_frame_is_counted_and_logged_and_changes_nothing(story, frame, reason):
    assert story.send("a", frame) == {}
    assert story.report().counts.dropped == {reason: 1}
    assert [f"({reason}, 1 so far): " in line for line in story.log] == [True]
    story.send("a", story.turn("a", 0, 1, "A"))
    assert story.send("b", story.turn("b", 0, 1))["a"].held == [0]


def test_the_log_says_whose_frame_was_dropped_and_why(story):
    story.send("a", turn_frame(satellite="z"))
    story.send("a", Query(), key="satellite-a")
    assert story.log == [
        "dropped a turn from satellite z (stranger, 1 so far): this run has no such satellite",
        "dropped a query with the key of satellite-a (impostor, 1 so far): its key belongs to another node",
    ]


def test_a_thousand_dropped_frames_take_six_lines_of_the_log(story):
    for _ in range(1000):
        story.send("a", b"\xc1")
    counts = [re.search(r"(\S+) so far", line)[1] for line in story.log]
    assert counts == ["1", "2", "3", "10", "100", "1,000"]


def test_a_broker_with_no_run_yet_logs_what_it_and_its_socket_drop():
    broker = Broker()
    broker.count_dropped("unknown key", 12)
    first, second = broker.step([(Sender(b"a"), turn_frame(version=2))], 0.0).notes
    assert "(unknown key, 12 so far)" in first and "speaks version 1" in second


def test_a_reply_that_is_too_large_for_its_receiver_is_logged(story, monkeypatch):
    query = codec.encode(Query())
    monkeypatch.setattr(codec, "MAX_FRAME_BYTES", len(query))
    (line,) = story.durable.step([(Sender(b"operator"), query)], story.now).notes
    assert line.startswith("dropped its own report of") and "oversized reply" in line


def test_unknown_fields_are_ignored(story):
    story.send("b", story.turn("b", 0, 1))
    assert isinstance(story.send("a", turn_frame(from_a_later_release=[1, 2]))["a"], Answer)


values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-1, 3)
    | st.integers(0, 2**64 - 1)
    | st.floats()
    | st.sampled_from("abAB"),
    lambda inner: st.lists(inner, max_size=4),
    max_leaves=8,
)
fields = st.dictionaries(st.sampled_from([*Turn.__struct_fields__, "type"]), values, max_size=2)


def damage(frame, at, noise):
    return frame[: at % len(frame)] + noise + frame[at % len(frame) + len(noise) :]


frames = (
    st.binary()
    | fields.map(lambda changes: turn_frame(**changes))
    | st.builds(damage, st.just(turn_frame(bids=[[0, "A", 1.0, 0.0]])), st.integers(0), st.binary(max_size=3))
)


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.lists(frames, max_size=6))
@pytest.mark.thorough
def test_arbitrary_frames_never_crash_a_broker_or_keep_it_from_ending(noise):
    story = Story().open()
    for frame in noise:
        story.send("a", frame)
    story.wait(4000)
    assert story.report().finished


@pytest.mark.parametrize(("quiet_s", "leaves"), [(3.5, False), (4.0, True)])
def test_a_released_broker_signs_off_at_once_and_stays_only_for_a_satellites_repeat(quiet_s, leaves):
    story = Story().open()
    for who in "ab":
        story.send(who, story.turn(who, TERMS.windows, 0))
    story.wait(quiet_s)
    story.send("operator", Query(story.report().logged, release=True))
    assert story.log[-1] == "finished"
    last = story.durable.step([], story.now)
    assert last.finished == leaves and not last.notes

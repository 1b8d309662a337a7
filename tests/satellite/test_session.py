"""A satellite's conversation with one broker."""

import pytest

from location_broker.protocol import codec, wire
from satnode.satellite.core.session import Introduction, Session


def first_turn():
    me = Introduction("a", 1, "run", fleet=1, links=1, patience_s=4, startup_patience_s=4, charter=None)
    session = Session(1, me, now=0)
    session.frame(0)
    session.receive(wire.Welcome(life=1, echo=0, seq=0, resume=0, last_slot=-1), 0.01)
    session.enter(0, [], [], [])
    return session, codec.decode_request(session.frame(0.01))


def test_after_one_slow_reply_the_heartbeat_still_comes_within_the_patience_that_the_broker_was_told():
    session, turn = first_turn()
    session.receive(wire.Pending(turn.seq, turn.stamp), 1.0)
    assert session.patience_s > 5 * turn.patience_s
    assert session.wake_at < turn.stamp + turn.patience_s


@pytest.mark.parametrize("calm", [0, 1])
def test_a_broker_that_repeats_its_answer_does_not_put_off_the_heartbeat(calm):
    """As when the satellite waits for another broker. This one would give it up."""
    session, turn = first_turn()
    for version in range(1, 8):
        now = turn.stamp + version * turn.patience_s / 8
        session.receive(wire.Answer(turn.seq, version, echo=now - 0.2, calm=calm), now)
        if session.frame(now):
            break
    assert now <= turn.stamp + turn.patience_s * 5 / 8

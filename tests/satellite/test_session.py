"""A satellite's conversation with one broker."""

from location_broker.protocol import codec, wire
from satnode.satellite.core.session import Introduction, Session


def test_after_one_slow_reply_the_heartbeat_still_comes_within_the_patience_that_the_broker_was_told():
    me = Introduction("a", 1, "run", fleet=1, links=1, patience_s=4, startup_patience_s=4, charter=None)
    session = Session(1, me, now=0)
    session.frame(0)
    session.receive(wire.Welcome(life=1, echo=0, seq=0, resume=0, last_slot=-1), 0.01)
    session.enter(0, [], [], [])
    turn = codec.decode_request(session.frame(0.01))
    session.receive(wire.Pending(turn.seq, turn.stamp), 1.0)
    assert session.patience_s > 5 * turn.patience_s
    assert session.wake_at < turn.stamp + turn.patience_s

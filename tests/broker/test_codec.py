"""What a frame may cost a node that unpacks it."""

import tracemalloc

import msgpack
import pytest

from location_broker.protocol import codec
from location_broker.protocol.wire import Bid, PeerError, Query, Turn

FULL = codec.MAX_FRAME_BYTES
UNKNOWN_FIELD = msgpack.packb([1, {"type": "query", "more": None}])[:-1]


def peak_bytes(frame):
    tracemalloc.start()
    try:
        with pytest.raises(PeerError, match="malformed"):
            codec.decode_request(frame)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("size", [codec.SMALL_FRAME_BYTES, 4096, FULL])
def test_nested_arrays_that_lie_about_their_length_take_little_memory(size):
    header = b"\xdd" + (size - 1).to_bytes(4)
    assert peak_bytes((header * 200).ljust(size, b"\0")) < 4 * FULL


@pytest.mark.slow
def test_a_frame_of_empty_maps_takes_not_much_over_100_mb():
    assert peak_bytes(UNKNOWN_FIELD + b"\xdd" + (FULL - 99).to_bytes(4) + b"\x80" * (FULL - 99)) < 150e6


def test_a_turn_of_100_000_bids_fits():
    turn = Turn("a", 1, 0, 1, 0.0, 0.0, 0.0, bids=[Bid(slot, "12345", 1.5, 0.5) for slot in range(100_000)])
    assert codec.decode_request(codec.encode(turn)) == turn


@pytest.mark.parametrize("value", [{1: 2}, msgpack.ExtType(5, b"x"), b"\xff", [[[]]]], ids=repr)
def test_an_unknown_field_may_hold_anything(value):
    assert codec.decode_request(UNKNOWN_FIELD + msgpack.packb(value)) == Query()

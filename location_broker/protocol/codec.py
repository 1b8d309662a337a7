"""Messages as frames: msgpack packs and unpacks them, and msgspec checks every field's type and range.

A frame is the array `[VERSION, message]`, a message being a map whose `type` names it. Fields at their
defaults are left out, and unknown fields are ignored.
"""

from __future__ import annotations

from itertools import count
from typing import Any, Literal, cast

import msgpack
import msgspec

from location_broker.protocol.wire import Gossip, Message, PeerError, Referral, Reply, Request

VERSION = 1
MAX_FRAME_BYTES = 4 << 20  # a turn of 100,000 bids fits, and no frame decodes to much over 100 MB
MAX_CONTAINERS = MAX_FRAME_BYTES // 3  # a message's smallest array or map, a quote, takes three bytes
SMALL_FRAME_BYTES = 1024  # even nested arrays that all lie about their length take only 3 MB here

# msgpack raises more than its own exceptions, such as a TypeError for a map as a key.
_BAD_FRAME = (
    msgpack.UnpackException,
    msgspec.ValidationError,
    ValueError,
    TypeError,
    RecursionError,
    OverflowError,
)


def encode(message: Message) -> bytes:
    fields = msgspec.to_builtins(message, builtin_types=(bytes,))
    _leave_out_empty_fills(fields)
    frame: bytes = msgpack.Packer(buf_size=SMALL_FRAME_BYTES).pack((VERSION, fields))
    return frame


def _leave_out_empty_fills(fields: dict[str, Any]) -> None:
    """msgspec writes every item of an array, and peers that know no fills expect the shorter ones."""
    groups = [fields.get("bids", ()), fields.get("recalled", ())]
    groups += (total for total in fields.get("totals", {}).values() if not isinstance(total, float | int))
    groups += ([entry["look"]] for entry in fields.get("entries", ()) if "look" in entry)
    for arrays in groups:
        for array in arrays:
            if array[-1] is None:
                array.pop()


def decode_request(frame: bytes) -> Request:
    return cast(Request, _decode(frame, _Requests))


def decode_reply(frame: bytes) -> Reply:
    return cast(Reply, _decode(frame, _Replies))


def decode_gossip(frame: bytes) -> Gossip:
    return cast(Gossip, _decode(frame, _Gossips))


def warm_up() -> None:
    """Have msgspec read the types now, which takes milliseconds, so that forked nodes need not."""
    frame = encode(Referral("any", 1))
    decode_request(frame)
    decode_reply(frame)


# msgspec works out once how to check a struct, but a bare tuple or union in every call.
class _Envelope(msgspec.Struct, array_like=True, forbid_unknown_fields=True):
    """A frame of any version, with its message unchecked."""

    version: int
    message: Any


class _Requests(_Envelope):
    """A frame that a broker accepts."""

    version: Literal[1]
    message: Request


class _Replies(_Envelope):
    """A frame that a satellite or an operator accepts."""

    version: Literal[1]
    message: Reply


class _Gossips(_Envelope):
    """A frame that a satellite accepts from another."""

    version: Literal[1]
    message: Gossip


def _decode(frame: bytes, kinds: type[_Envelope]) -> object:
    if len(frame) > MAX_FRAME_BYTES:
        raise PeerError("oversized")
    try:
        unpacked = _unpack(frame)
        try:
            return msgspec.convert(unpacked, kinds).message
        except msgspec.ValidationError:
            version = msgspec.convert(unpacked, _Envelope).version
    except _BAD_FRAME:
        version = VERSION
    raise PeerError("malformed" if version == VERSION else "wrong version")


def _unpack(frame: bytes) -> Any:
    """`unpackb` holds each declared length under the frame's own, but every nested array can claim that."""
    if len(frame) <= SMALL_FRAME_BYTES:
        return msgpack.unpackb(frame, strict_map_key=False, use_list=False)
    dry_run = msgpack.Unpacker(max_buffer_size=len(frame))
    dry_run.feed(frame)
    dry_run.skip()  # allocates nothing, and fails unless all that is declared is there
    if len(frame) <= MAX_CONTAINERS:
        return msgpack.unpackb(frame, strict_map_key=False, use_list=False)
    containers = count(1)

    def counted(container: object) -> object:
        if next(containers) > MAX_CONTAINERS:
            raise ValueError("too many arrays and maps")
        return container

    return msgpack.unpackb(
        frame, strict_map_key=False, use_list=False, list_hook=counted, object_hook=counted
    )

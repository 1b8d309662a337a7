"""CURVE keys. A key file holds one node's secret, and the public keys of those that it talks to."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import quote

import msgspec
import zmq

from location_broker.protocol.machine import RefusedError
from location_broker.protocol.wire import OPERATOR, broker_name, satellite_name

Z85 = Annotated[str, msgspec.Meta(pattern=r"^[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}$")]


class Keys(msgspec.Struct, frozen=True):
    """One node's key file: its own CURVE key pair, and its peers' public keys by name."""

    format: Literal[1]
    name: str
    public: Z85
    secret: Z85
    peers: dict[str, Z85]

    def __repr__(self) -> str:
        return f"Keys(name={self.name!r})"

    def peer(self, name: str) -> bytes:
        if name not in self.peers:
            raise RefusedError(
                f"the key file of {self.name} has no key for {name};"
                " make keys for this scenario and this many brokers"
            )
        return self.peers[name].encode()


def key_file(folder: Path, name: str) -> Path:
    return folder / f"{quote(name, safe='')}.key"


def write_keys(
    folder: Path, satellites: Iterable[str], brokers: int, mode: int = 0o600, has_crosslinks: bool = False
) -> list[Path]:
    """Make a key file for every node, in a folder that only its owner can enter."""
    servers = [broker_name(number) for number in range(1, brokers + 1)]
    clients = [OPERATOR, *map(satellite_name, satellites)]
    paths = [key_file(folder, name) for name in (*servers, *clients)]
    if taken := next((path for path in paths if path.exists()), None):
        raise RefusedError(f"{taken} exists, and keys are never overwritten; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError as error:
        raise RefusedError(f"cannot write keys to {folder}: {error.strerror}") from None
    pairs = {name: [key.decode() for key in zmq.curve_keypair()] for name in (*servers, *clients)}
    for name, path in zip(pairs, paths, strict=True):
        others = clients if name in servers else servers
        if has_crosslinks and name in clients[1:]:
            others = [*servers, *(peer for peer in clients[1:] if peer != name)]
        peers = {peer: pairs[peer][0] for peer in others}
        keys = Keys(1, name, pairs[name][0], pairs[name][1], peers)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            if hasattr(os, "fchmod"):  # it undoes the umask; Windows has it only from Python 3.13
                os.fchmod(file.fileno(), mode)
            file.write(msgspec.json.format(msgspec.json.encode(keys)) + b"\n")
    return paths


def read_keys(path: Path) -> Keys:
    try:
        return msgspec.json.decode(path.read_bytes().removeprefix(b"\xef\xbb\xbf"), type=Keys)
    except OSError as error:
        raise RefusedError(f"key file {path}: {error.strerror}") from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise RefusedError(f"key file {path}: {error}; `satnode keys` writes such files") from None

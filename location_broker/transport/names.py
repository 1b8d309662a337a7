"""Looking host names up beside libzmq.

Its own look-up blocks its one I/O thread, so a single stopped container would silence all of a node's links.
"""

from __future__ import annotations

import asyncio
import contextlib
import ipaddress
import socket
import threading
from collections.abc import Callable


def is_named(endpoint: str) -> bool:
    if not endpoint.startswith("tcp://"):
        return False
    try:
        ipaddress.ip_address(_split(endpoint)[0])
    except ValueError:
        return True
    return False


def look_up(endpoint: str, tell: Callable[[list[str]], None]) -> None:
    """Later, on this loop, `tell` gets the endpoint with each address of its host, IPv4 first, or none."""
    loop = asyncio.get_running_loop()

    def ask() -> None:
        found = _addresses(*_split(endpoint))
        with contextlib.suppress(RuntimeError):  # the node has ended meanwhile
            loop.call_soon_threadsafe(tell, found)

    # A daemon, for the loop's own executor would hold up the node's exit until the resolver gave up.
    threading.Thread(target=ask, daemon=True).start()


def _split(endpoint: str) -> tuple[str, str]:
    host, _, port = endpoint.removeprefix("tcp://").rpartition(":")
    return host.strip("[]"), port


def _addresses(host: str, port: str) -> list[str]:
    try:
        found = {str(entry[4][0]) for entry in socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)}
    except (OSError, UnicodeError):
        return []
    hosts = sorted(found, key=lambda address: (":" in address, address))
    return [f"tcp://[{address}]:{port}" if ":" in address else f"tcp://{address}:{port}" for address in hosts]

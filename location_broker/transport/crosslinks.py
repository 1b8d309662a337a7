"""A satellite's sockets where it has crosslinks: those to its brokers, and one connection for each peer.

Of two satellites, the one that comes first in the fleet dials, and the other listens and replies on the same
connection. Connections stay up between contacts, for it is the link plan that makes both ends deaf.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from location_broker.protocol import codec
from location_broker.protocol.contacts import peer_address
from location_broker.protocol.machine import Sender
from location_broker.protocol.wire import PeerError, satellite_name
from location_broker.transport.dealers import Dealers
from location_broker.transport.keys import Keys
from location_broker.transport.router import Router


@dataclass(frozen=True)
class Antenna:
    """Where one satellite listens for its peers, and where it finds those that it dials."""

    fleet: Sequence[str]
    address: str
    peers: Mapping[int, str]
    """Endpoints, by row of the fleet."""
    descriptor: int | None = None
    """A socket that already listens at the address."""


class Crosslinks(Dealers):
    def __init__(self, antenna: Antenna, endpoints: Sequence[str], keys: Keys | None) -> None:
        names = list(map(satellite_name, antenna.fleet))
        self._dialled = {peer_address(row): (endpoint, names[row]) for row, endpoint in antenna.peers.items()}
        super().__init__(endpoints, keys, self._dialled)
        self._addresses = {name: peer_address(row) for row, name in enumerate(names)}
        self._router = Router(antenna.address, keys, antenna.descriptor, self.switchboard)
        self._senders: dict[int, Sender] = {}

    def send(self, broker: int, frame: bytes, now: float) -> None:
        """A frame for a peer that has yet to dial is dropped, as on any bad link."""
        if broker > 0 or broker in self._dialled:
            super().send(broker, frame, now)
        elif sender := self._senders.get(broker):
            self._router.send(sender, frame)
            self._router.recheck()

    def drain(self) -> list[tuple[int, bytes]]:
        inbox = super().drain()
        stirred = self.switchboard.stirred()
        known = {sender: address for address, sender in self._senders.items()}
        for sender, frame in self._router.drain():
            if address := known.get(sender) or self._introduce(sender, frame):
                inbox.append((address, frame))
        self._router.recheck()
        for socket in stirred:
            self.switchboard.recheck(socket)
        return inbox

    def _introduce(self, sender: Sender, frame: bytes) -> int | None:
        """The address of a new connection. With keys, a peer must be who its key says."""
        try:
            name = satellite_name(codec.decode_gossip(frame).satellite)
        except PeerError:
            return None
        if sender.name not in (None, name) or name not in self._addresses:
            return None
        self._senders[self._addresses[name]] = sender
        return self._addresses[name]

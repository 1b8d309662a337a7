"""Where brokers listen, and how their names are looked up."""

import asyncio
import socket
import threading

import pytest

from location_broker.protocol import codec
from location_broker.protocol.machine import Step
from location_broker.protocol.wire import Query
from location_broker.transport.dealers import converse
from tests.engines.processes.tools import LIMIT_S, cli


class Caller:
    """Asks every broker, until the wanted one has answered."""

    def __init__(self, brokers, wanted):
        self.brokers, self.wanted = brokers, wanted

    def step(self, inbox, now):
        sends = [(broker, codec.encode(Query())) for broker in range(1, self.brokers + 1)]
        return Step(sends=sends, wake_at=now + 0.05, finished=any(at == self.wanted for at, _ in inbox))


@pytest.fixture
def names(monkeypatch):
    """A resolver that knows only these names, each as a function that gives its address."""
    known = {}
    monkeypatch.setattr(
        socket, "getaddrinfo", lambda host, port, type: [(0, 0, 0, "", (known[host](), port))]
    )
    return known


async def reaches(endpoints, wanted):
    async with asyncio.timeout(LIMIT_S):
        await converse(Caller(len(endpoints), wanted), endpoints)


async def port_of(start, host):
    return (await (await start("location-broker", f"--bind={host}:0")).address()).rpartition(":")[2]


async def test_a_name_that_hangs_holds_up_no_other_broker(start, names):
    port, asked, released = await port_of(start, "127.0.0.1"), threading.Event(), threading.Event()
    names["stopped.test"] = lambda: asked.set() or (released.wait() and "127.0.0.1")
    names["healthy.test"] = lambda: asked.wait() and "127.0.0.1"
    try:
        await reaches([f"tcp://stopped.test:{port}", f"tcp://healthy.test:{port}"], wanted=2)
        assert asked.is_set()
    finally:
        released.set()


async def test_a_broker_is_found_again_at_a_new_address(start, names):
    moves = ["127.0.0.1", "127.0.0.2"]
    names["moved.test"] = moves.pop
    await reaches([f"tcp://moved.test:{await port_of(start, '127.0.0.1')}"], wanted=1)
    assert moves == []


async def test_a_name_with_only_an_ipv6_address_connects(start, names):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    asked = []
    names["six.test"] = lambda: asked.append(True) or "::1"
    await reaches([f"tcp://six.test:{await port_of(start, '[::1]')}"], wanted=1)
    assert asked


def test_an_ipc_path_that_holds_a_file_is_refused_and_the_file_is_kept(tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert "would delete" in cli("location-broker", "--bind=ipc://notes", code=2, cwd=tmp_path).stderr
    assert (tmp_path / "notes").read_text() == "mine"


async def test_an_ipc_socket_is_taken_over_only_from_a_broker_that_has_gone(start, tmp_path):
    first = await start("location-broker", "--bind=ipc://socket")
    await first.address()
    assert "listening there" in cli("location-broker", "--bind=ipc://socket", code=2, cwd=tmp_path).stderr
    first.process.kill()
    await first.finish()
    assert await (await start("location-broker", "--bind=ipc://socket")).address() == "ipc://socket"

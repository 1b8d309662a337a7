import io

import pytest
from msgspec.structs import replace

from location_broker.operator.collector import Feed
from location_broker.protocol import codec, wire
from location_broker.protocol.utility import Look
from location_broker.transport.dealers import Dealers
from location_broker.transport.keys import read_keys, write_keys
from satnode.errors import InputError
from satnode.views.board import Board
from satnode.views.watch import watch
from tests.views.samples import satnode_says

PATIENCE_S = 20.0
TERMS = wire.Terms("digest", satellites=3, brokers=2, slots=10, start="2026-03-20T12:00:00Z")
PAIR = ("--example", "paper", "--select", 1, "--select", 5)


def feed(broker, heard_at, window, present=3):
    report = wire.Report(TERMS, broker, 0, [], 0, window, 2, False, 1, present, wire.Counts(messages=50))
    return Feed(heard_at + PATIENCE_S, report=report)


def test_the_board_tells_of_the_slowest_broker_and_of_who_is_missing():
    board = Board(
        [feed(1, heard_at=100, window=5, present=2), feed(2, heard_at=90, window=4)], PATIENCE_S, None
    )
    news = board.hear(
        [wire.Fault(4, "broker-1", "gave up", "7"), wire.Grant(Look("8", 3, 1.0), "a\x1b[2J", 0)]
    )
    assert news == [
        "2026-03-20T12:03:00Z  satellite 8 observes a\\x1b[2J",
        "2026-03-20T12:04:00Z  broker-1 gave up satellite 7",
    ]
    assert board.facts(now=100) == {
        "Slot": "5 of 10, 2026-03-20T12:04:00Z, round 2",
        "Satellites": "2 of 3 alive",
        "Brokers": "1 of 2 answering",
        "Given up": "satellite 7",
        "Silent": "broker-2",
        "So far": "1 look, 100 messages",
    }
    board.hear([wire.Fault(6, "broker-1", "regained", "7")])
    assert "Given up" not in board.facts(now=100)


def test_the_board_tells_who_is_in_contact():
    feeds = [feed(1, heard_at=100, window=5), feed(2, heard_at=100, window=5)]
    for one, names in zip(feeds, (["7", "8"], ["7"]), strict=True):
        one.report.terms, one.report.in_contact = replace(TERMS, missed_contacts=2), names
    assert Board(feeds, PATIENCE_S, None).facts(now=100)["In contact"] == "satellite 7, satellite 8"


def test_names_are_never_taken_from_another_scenario(runs):
    with pytest.raises(InputError, match="another scenario"):
        Board([feed(1, 0, 0)], PATIENCE_S, runs("paper").plan._world).hear([])


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def sent(monkeypatch):
    """Every request that this process sends to a broker."""
    requests, send = [], Dealers.send

    def record(dealers, broker, frame, now):
        requests.append(codec.decode_request(frame))
        send(dealers, broker, frame, now)

    monkeypatch.setattr(Dealers, "send", record)
    return requests


@pytest.mark.slow
async def test_watching_releases_no_broker(start, tmp_path, sent):
    write_keys(tmp_path, ["1", "5"], brokers=1)
    broker = await start("location-broker", "--bind", 0, "--key", "broker-1.key")
    address = await broker.address()
    operator = ("--broker", address, "--key", "operator.key")
    watcher = await start("satnode", "watch", *PAIR, *operator, "--patience", "4m")
    for satellite in (1, 5):
        own = ("--satellite", satellite, "--key", f"satellite-{satellite}.key")
        await start("satnode", "node", *PAIR, "--broker", address, *own)
    await watcher.succeeds()
    assert "finished; satellites 2 of 2 alive" in watcher.output and "\x1b" not in watcher.output

    await watch([address], read_keys(tmp_path / "operator.key"), None, 240, screen := Terminal())
    assert "Latest looks" in screen.getvalue() and "satellite 5 observes location" in screen.getvalue()
    assert sent and all(isinstance(request, wire.Query) and not request.release for request in sent)

    await (await start("satnode", "collect", *PAIR, *operator, "--out", "run")).succeeds()
    await broker.succeeds()
    plan = (tmp_path / "run" / "plan.csv").read_text(encoding="utf-8").splitlines()[1:]
    looks = [f"{cells[0]}  {cells[2]} observes {cells[4]}" for cells in (line.split(",") for line in plan)]
    assert sorted(line for line in watcher.output.splitlines() if "observes" in line) == looks


async def test_the_folder_of_a_run_under_way_is_enough(start, tmp_path):
    run = await start("satnode", "run", "--example", "live", "--select", 1, "--select", 5, "--out", "run")
    watcher = await start("satnode", "watch", "run", "--patience=4m")
    await watcher.says(r"of 1,440, .* 2 of 2 alive")
    run.process.terminate()
    await run.finish()


def test_watch_says_when_there_is_nothing_to_watch(runs):
    assert "give each broker" in satnode_says("watch", code=2)
    assert "no run came up" in satnode_says("watch", "nowhere", "--patience=100ms", code=2)
    assert "has finished" in satnode_says("watch", runs("paper").folder, code=2)

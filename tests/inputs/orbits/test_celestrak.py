"""`celestrak:GROUP` against a stand-in on loopback. No test contacts CelesTrak."""

import json
import os
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from satnode.inputs.orbits.read import read_orbits
from satnode.inputs.sources import celestrak
from satnode.inputs.sources.files import read_bytes
from tests.inputs.samples import KESTREL, PLOVER, omm, refusal


class StandIn(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.send_response(self.server.status)
        self.send_header("Location", "/elsewhere")
        self.send_header("Content-Length", str(len(self.server.body) + self.server.missing_bytes))
        self.end_headers()
        self.wfile.write(self.server.body.encode())

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), StandIn) as server:
        server.asked, server.status, server.body, server.missing_bytes = (
            [],
            200,
            json.dumps([omm(KESTREL)]),
            0,
        )
        monkeypatch.setenv(celestrak.URL_VARIABLE, f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
        monkeypatch.setenv("no_proxy", "*")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def wait(tmp_path):
    """Lets time pass for the cache, by moving its files into the past."""

    def wait(minutes):
        for file in tmp_path.rglob("*"):
            os.utime(file, (time.time(), file.stat().st_mtime - 60 * minutes))

    return wait


def fetch(group="fleet", notes=None):
    return read_orbits([f"celestrak:{group}"], [] if notes is None else notes)


def test_a_group_is_downloaded_once_per_update(server, wait):
    assert fetch() == fetch("FLEET") == [KESTREL]
    assert read_bytes("celestrak:fleet") == server.body.encode()
    server.body = json.dumps([omm(PLOVER)])
    wait(119)
    assert fetch() == [KESTREL]
    assert server.asked == ["/NORAD/elements/gp.php?GROUP=fleet&FORMAT=json"]
    wait(2)
    assert fetch() == [PLOVER]


def test_readers_that_start_together_share_one_download(server):
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(fetch, ["fleet"] * 8)) == [[KESTREL]] * 8
    assert len(server.asked) == 1


@pytest.mark.parametrize("status", [301, 403, 429, 503])
def test_after_a_refusal_nothing_is_asked_for_two_hours(server, wait, status):
    good, server.status, server.body = server.body, status, "<h1>Go\x1b away</h1>"
    assert rf"answered {status} 'Go\x1b away'" in refusal(fetch)
    wait(100)
    assert "not asked again for 20 minutes" in refusal(fetch, "other")
    assert len(server.asked) == 1
    server.status, server.body = 200, good
    wait(21)
    assert fetch() == [KESTREL]


def test_an_unknown_group_is_not_cached_as_data_and_does_not_bar_the_others(server):
    good, server.body = server.body, "Invalid query: no such group"
    assert "'Invalid query: no such group'; check the name" in refusal(fetch, "flete")
    server.body = good
    assert "not asked again" in refusal(fetch, "flete")
    assert fetch() == [KESTREL] and len(server.asked) == 2


@pytest.mark.parametrize(
    ("trouble", "cause"), [({"status": 403}, "answered 403"), ({"missing_bytes": 9}, "broke off")]
)
def test_an_old_copy_stands_in_with_a_note(server, wait, notes, trouble, cause):
    fetch()
    wait(300)
    vars(server).update(trouble, body=json.dumps([omm(PLOVER)]))
    assert fetch(notes=notes) == fetch() == [KESTREL]
    assert "the copy from 5 hours ago" in notes[0] and cause in notes[0]
    assert len(server.asked) == 2


@pytest.mark.parametrize(("listening", "cause"), [(False, "cannot be reached"), (True, "timed out")])
def test_a_server_that_is_absent_or_silent(monkeypatch, listening, cause):
    fetch()  # another server's copy must not be used
    monkeypatch.setattr(celestrak, "SILENCE_TIMEOUT_S", 0.05)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        monkeypatch.setenv(celestrak.URL_VARIABLE, f"http://127.0.0.1:{silent.getsockname()[1]}")
        message = refusal(fetch)
    assert cause in message and "a file that you have downloaded" in message


def test_an_endless_answer_is_given_up(monkeypatch):
    monkeypatch.setattr(celestrak, "MAX_DOWNLOAD_BYTES", 10)
    assert "not complete" in refusal(fetch)


@pytest.mark.parametrize("group", ["", "../fleet", "a&CATNR=1"])
def test_what_cannot_be_a_group_is_not_asked_for(server, group):
    assert "is not the name of a group" in refusal(fetch, group)
    assert server.asked == []


def test_nothing_is_downloaded_without_a_cache(server, monkeypatch, saved):
    monkeypatch.setenv("XDG_CACHE_HOME", saved("a file, not a folder"))
    assert "set XDG_CACHE_HOME" in refusal(fetch)
    assert server.asked == []


@pytest.mark.parametrize(
    "trouble",
    [
        {"body": json.dumps([omm(PLOVER)] * 2)[:-40]},
        {"body": "<html>MEAN_MOTION is explained here</html>\n"},
        {"body": ""},
        {"missing_bytes": 9},
        {"status": 404},
    ],
)
def test_a_broken_answer_keeps_the_good_copy_and_stops_all_requests(server, wait, trouble):
    fetch()
    wait(300)
    vars(server).update(trouble)
    assert fetch() == [KESTREL]
    wait(100)
    assert fetch() == [KESTREL] and "not asked again" in refusal(fetch, "other")
    assert len(server.asked) == 2


@pytest.mark.parametrize("status", [200, 403])
def test_has_not_updated_means_wait_whatever_its_status(server, status):
    server.status, server.body = status, "GP data has not updated since your last download"
    assert "wait two hours" in refusal(fetch)
    assert "not asked again" in refusal(fetch) and len(server.asked) == 1

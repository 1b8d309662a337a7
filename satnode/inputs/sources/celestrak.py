"""`celestrak:GROUP`, downloaded no more often than CelesTrak's usage policy allows.

The policy asks for one download per update of the data, which is every two hours, and that a program stop
asking after any answer but 200, redirects included. Addresses that ignore it are blocked.
"""

import hashlib
import http.client
import json
import os
import re
import sys
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted

URL_VARIABLE = "SATNODE_CELESTRAK_URL"
DEFAULT_URL = "https://celestrak.org"
UPDATE_INTERVAL_S = 2 * 3600
OFFLINE_INTERVAL_S = 60  # commands that follow each other should wait for a timeout only once
SILENCE_TIMEOUT_S = 15.0
TOTAL_TIMEOUT_S = 300.0  # enough for every active satellite at 250 kbit/s
MAX_DOWNLOAD_BYTES = 100 * 2**20  # over ten times the largest group
_ELEMENTS = re.compile(rb"MEAN_MOTION|\d\.\d{8}")
_UNKNOWN_GROUP = re.compile(r"invalid query|no gp data|not found", re.IGNORECASE)


class _Unavailable(Exception):
    """The group cannot be had now. The message says why."""


class _Broken(Exception):
    """The server began an answer and did not finish it."""


def read_group(reading: Reading, group: str) -> bytes:
    """From the cache if that is fresh, else from the server, else from the cache with a note."""
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,50}", group):
        raise reading.error("is not the name of a group; try celestrak:planet or celestrak:resource")
    server = os.environ.get(URL_VARIABLE, "").rstrip("/") or DEFAULT_URL
    if not re.fullmatch(r"https?://[!-~]+", server):
        raise reading.error(f"{URL_VARIABLE} must be an http or https address, not {quoted(server)}")
    folder = _cache_folder(server)
    try:
        with _locked(folder):
            return _fresh_or_stale(reading, server, folder / f"{group}.json")
    except OSError as error:
        cause = f"cannot keep its cache in {folder} ({error.strerror})"
        raise reading.error(f"{cause}; set XDG_CACHE_HOME to a folder that can be written") from None


def _cache_folder(server: str) -> Path:
    """One for each server, so that a stand-in's data is never taken for CelesTrak's."""
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return root / "satnode" / f"celestrak-{hashlib.sha256(server.encode()).hexdigest()[:8]}"


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Satellites that start together wait for one download, and do not each make their own."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        if sys.platform != "win32":
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _age_s(path: Path) -> float:
    return abs(time.time() - path.stat().st_mtime) if path.exists() else float("inf")


def _fresh_or_stale(reading: Reading, server: str, copy: Path) -> bytes:
    try:
        if _age_s(copy) >= UPDATE_INTERVAL_S:
            _refresh(server, copy)
    except _Unavailable as why:
        if not copy.exists():
            raise reading.error(f"{why}; or give --orbits a file that you have downloaded") from None
        reading.note(f"using the copy from {_age_s(copy) / 3600:.0f} hours ago, because {why}")
    return copy.read_bytes()


def _refresh(server: str, copy: Path) -> None:
    """A refusal leaves a file with its cause, which holds further requests off until the next update."""
    group_refused, all_refused = copy.with_suffix(".refused"), copy.with_name("refused")
    for record in (group_refused, all_refused):
        if (wait_s := UPDATE_INTERVAL_S - _age_s(record)) > 0:
            cause = record.read_text("utf-8")
            raise _Unavailable(f"{cause}, and is not asked again for {wait_s / 60:.0f} minutes")
    try:
        status, body = _ask(server, copy)
    except _Broken as why:
        raise _refusal(all_refused, f"{server} gave a broken answer ({why})", "wait two hours") from None
    if status != 200 or not _is_whole(body):
        words = " ".join(re.sub(r"<[^<>]*>", " ", body[:10_000].decode(errors="replace")).split())
        cause = f"{server} answered {status} {quoted(words)}"
        if "has not updated" in words.lower():
            raise _refusal(group_refused, cause, "wait two hours")
        if status == 200 and _UNKNOWN_GROUP.search(words):
            raise _refusal(group_refused, cause, "check the name of the group")
        if status == 200:
            cause += ", which is no complete list of elements"
        raise _refusal(
            all_refused, cause, "check the name of the group" if status == 404 else "wait two hours"
        )
    partial = copy.with_suffix(".partial")
    partial.write_bytes(body)
    partial.replace(copy)


def _refusal(record: Path, cause: str, remedy: str) -> _Unavailable:
    record.write_text(cause, "utf-8")
    return _Unavailable(f"{cause}; {remedy}")


def _is_whole(body: bytes) -> bool:
    """An answer without a stated length can be cut off with no error, so its content has to tell."""
    if not _ELEMENTS.search(body) or body.lstrip().startswith(b"<"):
        return False
    if not body.lstrip().startswith((b"[", b"{")):
        return body.endswith(b"\n")
    try:
        return isinstance(json.loads(body), list)
    except (ValueError, RecursionError):
        return False


def _ask(server: str, copy: Path) -> tuple[int, bytes]:
    offline = copy.with_name("offline")
    if copy.exists() and _age_s(offline) < OFFLINE_INTERVAL_S:
        raise _Unavailable(offline.read_text("utf-8"))
    try:
        return _get(f"{server}/NORAD/elements/gp.php?GROUP={copy.stem}&FORMAT=json")
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = f"{server} cannot be reached ({getattr(error, 'reason', error)}); check the connection"
        offline.write_text(cause, "utf-8")
        raise _Unavailable(cause) from None


def _get(url: str) -> tuple[int, bytes]:
    """One request. This opener has no handler that would follow a redirect or raise for a status."""
    opener = urllib.request.OpenerDirector()
    for handler in (urllib.request.ProxyHandler, urllib.request.HTTPHandler, urllib.request.HTTPSHandler):
        opener.add_handler(handler())
    request = urllib.request.Request(url, headers={"User-Agent": "satnode"})
    with opener.open(request, timeout=SILENCE_TIMEOUT_S) as response:
        try:
            return response.status, _body(response)
        except (OSError, http.client.HTTPException) as error:
            raise _Broken(error) from None


def _body(response: http.client.HTTPResponse) -> bytes:
    deadline = time.monotonic() + TOTAL_TIMEOUT_S
    body = bytearray()
    while chunk := response.read1(2**16):
        body += chunk
        if time.monotonic() > deadline or len(body) > MAX_DOWNLOAD_BYTES:
            raise TimeoutError(f"the answer is not complete after {len(body):,} bytes")
    if response.length:
        raise ConnectionError("the download broke off")
    return bytes(body)

"""Running a search in a process of its own: `python -m satnode.solvers.isolation`.

HiGHS looks at the clock and for Ctrl-C only now and then, and some of its messages ignore its options. A
process can be ended at any moment, and its output goes nowhere.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from satnode.errors import RunError

T = TypeVar("T")
Search = Callable[[Callable[[T], None]], None]
"""It is given a function, with which it reports each thing that it finds."""

POLL_S = 0.1  # on Windows, Ctrl-C does not interrupt a wait


def run_isolated(search: Search[T], deadline: float) -> list[T]:
    """What the search has reported when it ends, or when `time.monotonic()` passes the deadline."""
    job = pickle.dumps(search)
    path = os.pathsep.join([str(Path(__file__).parents[2]), *(entry or "." for entry in sys.path)])
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,  # Ctrl-C is ours to handle
        env={**os.environ, "PYTHONPATH": path},
    )
    # Not a bare thread: Python 3.11 takes one for ended when Ctrl-C interrupts its `join`.
    with suppress(BrokenPipeError), process, ThreadPoolExecutor(1) as reader:
        try:
            talking = reader.submit(_talk, process, job)
            while not talking.done() and (left_s := deadline - time.monotonic()) > 0:
                wait([talking], min(left_s, POLL_S))
            has_ended = talking.done()
        finally:
            process.kill()
    found = talking.result()
    if found and isinstance(found[-1], Exception):
        raise found[-1]
    if has_ended and found[-1:] != [None]:
        raise RunError("solver: its process died, perhaps for lack of memory; use --solver auction")
    return [one for one in found if one is not None]


def _talk(process: subprocess.Popen[bytes], job: bytes) -> list[Any]:
    """The last report is None, or what the search raised."""
    assert process.stdin and process.stdout
    found = list[Any]()
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        process.stdin.write(job)
        process.stdin.flush()
        while True:
            found.append(pickle.load(process.stdout))
    return found


def _end_with_the_caller() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    reports = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    def report(found: object) -> None:
        reports.write(pickle.dumps(found))
        reports.flush()

    with suppress(OSError):  # the caller has gone
        try:
            search = pickle.load(sys.stdin.buffer)
            threading.Thread(target=_end_with_the_caller, daemon=True).start()
            report(search(report))
        except Exception as error:
            report(error)
    os._exit(0)


if __name__ == "__main__":
    _main()

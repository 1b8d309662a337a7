"""Workers return results in order, and never outlive their parent."""

import os
import signal
import subprocess
import sys
import threading

import psutil
import pytest

from satnode.errors import InputError, RunError
from satnode.studies.workers import spread

ENDLESS = """
import threading
from satnode.studies.workers import spread

def job(task):
    print("working", flush=True)
    threading.Event().wait()

try:
    spread(job, range(50), workers=2)
except KeyboardInterrupt:
    raise SystemExit(130)
"""


def test_results_come_in_the_order_of_the_tasks_with_progress():
    reports = []
    assert spread(lambda n: n * n, range(5), 2, lambda *report: reports.append(report)) == [0, 1, 4, 9, 16]
    assert reports == [(done, 5) for done in range(1, 6)]


def test_an_error_ends_the_tasks_that_are_still_running():
    def job(task):
        if task:
            raise InputError("no good")
        threading.Event().wait()

    with pytest.raises(InputError, match="no good"):
        spread(job, [0, 1], workers=2)


def test_a_worker_that_dies_is_an_error_and_no_hang():
    with pytest.raises(RunError, match="worker process died"):
        spread(os._exit, [1])


@pytest.mark.parametrize(
    ("send", "number", "code"), [(os.killpg, signal.SIGINT, 130), (os.kill, signal.SIGKILL, -signal.SIGKILL)]
)
def test_no_worker_is_left_behind(send, number, code):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", ENDLESS], start_new_session=True, **pipes) as parent:
        parent.stdout.readline()
        assert len(psutil.Process(parent.pid).children()) >= 2
        send(parent.pid, number)
        # Every worker holds these pipes, so they reach their end only when the last worker has gone.
        _, errors = parent.communicate(timeout=60)
    assert parent.returncode == code
    assert "Traceback" not in errors

"""Ending a call into a user's code that takes too long."""

from __future__ import annotations

import ctypes
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Overtime(BaseException):
    """Like an interrupt, it passes through `except Exception`."""


def _raise(*_: object) -> None:
    raise Overtime


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Only the main thread can be woken from a blocking call. Another is stopped when it next runs Python."""
    if threading.current_thread() is threading.main_thread() and hasattr(signal, "setitimer"):
        handler, (left_s, _) = (
            signal.signal(signal.SIGALRM, _raise),
            signal.setitimer(signal.ITIMER_REAL, seconds),
        )
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, left_s)
            signal.signal(signal.SIGALRM, handler or signal.SIG_DFL)
        return
    thread = ctypes.c_ulong(threading.get_ident())
    timer = threading.Timer(
        seconds, ctypes.pythonapi.PyThreadState_SetAsyncExc, [thread, ctypes.py_object(Overtime)]
    )
    timer.start()
    try:
        yield
    finally:
        timer.cancel()

"""Letting the processes of one machine take turns at a file."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def locked(path: str) -> Iterator[None]:
    with Path(path).open("rb") as file:
        if sys.platform != "win32":  # where only the simulator runs, in one process
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield

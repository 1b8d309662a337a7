"""Running a node as the main job of a process."""

from __future__ import annotations

import asyncio
import contextlib
import signal
import sys
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


def run_until_stopped(job: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, but SIGTERM also cancels the job, lets it clean up, and then exits with 143."""

    async def main() -> T:
        task = asyncio.current_task()
        assert task
        with contextlib.suppress(NotImplementedError):
            asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
        return await job

    try:
        # The default loop of Windows cannot watch ZeroMQ's descriptors.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            return runner.run(main())
    except asyncio.CancelledError:
        sys.exit(128 + signal.SIGTERM)

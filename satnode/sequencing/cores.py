"""Running the satellites' searches side by side in one process. The compiled ones let go of Python's lock."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

PAIRS_FOR_THREADS = 20_000  # with fewer, handing the work over takes longer than doing it


def on_all_cores(work: Callable[[Item], Result], items: Iterable[Item], pairs: int) -> list[Result]:
    """The results in order. The items must share nothing that changes, and `pairs` is their size in all."""
    if pairs < PAIRS_FOR_THREADS:
        return list(map(work, items))
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        return list(threads.map(work, items))

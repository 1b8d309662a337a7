"""Constellations that last as long as a test, whichever ends first: its fixtures or its event loop."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import Any

from satnode.api import Source
from satnode.testing.constellation import Constellation, is_described


class Starter:
    """A task keeps each constellation open. A loop that ends cancels its tasks, and so closes them."""

    def __init__(self, new_folder: Callable[[], Path]) -> None:
        self._new_folder = new_folder
        self._keepers: dict[Constellation, asyncio.Task[None]] = {}

    async def __call__(self, scenario: Source = None, **arguments: Any) -> Constellation:
        arguments["out"] = arguments.get("out") or self._new_folder()
        sky = Constellation(scenario, **arguments)
        await sky.__aenter__()
        self._keepers[sky] = asyncio.create_task(_keep(sky))
        await asyncio.sleep(0)  # a task that is cancelled before its first step cleans nothing up
        return sky

    def describe(self, error: BaseException) -> list[str]:
        """Those of which the error does not tell already."""
        return [sky.describe() for sky in self._keepers if not is_described(error, sky)]

    def close(self) -> None:
        for keeper in self._keepers.values():
            if not keeper.done():
                keeper.cancel()
        for keeper in self._keepers.values():
            if not keeper.done():
                keeper.get_loop().run_until_complete(asyncio.wait([keeper]))
        for keeper in self._keepers.values():
            if not keeper.cancelled():
                keeper.result()


async def _keep(sky: Constellation) -> None:
    try:
        await asyncio.Event().wait()
    finally:
        await sky.__aexit__(None, None, None)

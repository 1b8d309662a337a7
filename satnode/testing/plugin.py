"""The pytest fixture `constellation`.

pytest loads this wherever satnode is installed, so it imports nothing heavy until the fixture is used. The
fixture itself is not asynchronous, which makes it the same under any asyncio plugin, mode and loop scope.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from satnode.testing.starter import Starter

_STARTER = pytest.StashKey["Starter"]()


@pytest.fixture
def constellation(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Starter]:
    """`await constellation(...)` starts a `satnode.Constellation`, which lasts until the test ends."""
    from satnode.testing.starter import Starter

    starter = request.node.stash[_STARTER] = Starter(lambda: tmp_path_factory.mktemp("constellation"))
    yield starter
    starter.close()


@pytest.hookimpl(hookwrapper=True)  # the old style, which any pytest can load
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, object, None]:
    if call.excinfo and _STARTER in item.stash:
        for text in item.stash[_STARTER].describe(call.excinfo.value):
            item.add_report_section(call.when, "constellation", text)
    yield

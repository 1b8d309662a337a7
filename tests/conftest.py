import asyncio
import contextlib
import gc
import os
import signal
from pathlib import Path

import psutil
import pytest

from tests.engines.processes.tools import Node

pytest_plugins = ["tests.engines.containers.fixtures"]


def pytest_configure():
    # A shell's background job ignores Ctrl-C, and would pass that on to the processes that tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the thorough, slow and docker tests")


def wants_long_tests(config):
    return config.getoption("--all") or config.getoption("-m")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """Quick tests often wait for a process, so they share the cores. A long one fills the machine alone."""
    return 0 if wants_long_tests(config) else min((os.cpu_count() or 1) + 1, 8)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Leave the long tests out, unless they are asked for with --all or -m."""
    for item in items:
        if item.get_closest_marker("slow") and "shared" in item.fixturenames:
            item.add_marker(pytest.mark.large)
    if wants_long_tests(config):
        return
    long = [item for item in items if any(map(item.get_closest_marker, ("thorough", "slow", "docker")))]
    config.hook.pytest_deselected(items=long)
    items[:] = [item for item in items if item not in long]


def pytest_collection_finish():
    gc.freeze()  # the modules and tests stay to the end, so the search for cycles need not go through them


@pytest.fixture(scope="session")
def shared():
    """A folder of real orbit files, location files and reference results, which cannot be redistributed."""
    if not (folder := os.environ.get("SATNODE_TEST_DATA")):
        pytest.skip("SATNODE_TEST_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture
async def start(tmp_path):
    """Starts `satnode` or `location-broker` in its own process, and ends what a test leaves running."""
    nodes = []

    async def start(*words, **options):
        nodes.append(await Node.start(words, cwd=tmp_path, **options))
        return nodes[-1]

    yield start
    for node in nodes:
        if node.process.returncode is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                psutil.Process(node.process.pid).kill()
    await asyncio.gather(*(node.finish() for node in nodes))

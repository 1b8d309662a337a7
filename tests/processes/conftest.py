import asyncio
import contextlib

import psutil
import pytest

from tests.processes.tools import Node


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

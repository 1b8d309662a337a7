"""Real processes, and waiting on what they do."""

import asyncio
import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[3]
LIMIT_S = 240  # only ever reached by a test that is about to fail
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}


def command(words):
    program, *arguments = map(str, words)
    return [sys.executable, "-m", program.replace("-", "_"), *arguments]


def cli(*words, code=0, cwd=None):
    done = subprocess.run(
        command(words), capture_output=True, text=True, cwd=cwd, env=ENVIRONMENT, timeout=LIMIT_S
    )
    assert done.returncode == code, done.stderr
    return done


class Node:
    """A process whose output, both streams together, is read as it comes."""

    def __init__(self, process):
        self.process, self.output = process, ""
        self._reading = asyncio.create_task(self._read())

    @classmethod
    async def start(cls, words, **options):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return cls(
            await asyncio.create_subprocess_exec(*command(words), env=ENVIRONMENT, **streams, **options)
        )

    async def _read(self):
        while chunk := await self.process.stdout.read(65_536):
            self.output += chunk.decode(errors="replace")

    async def says(self, pattern):
        await until(lambda: re.search(pattern, self.output) or self._reading.done())
        found = re.search(pattern, self.output)
        assert found, self.output
        return found

    async def address(self):
        return (await self.says(r"listening on (\S+)\n"))[1]

    async def finish(self):
        async with asyncio.timeout(LIMIT_S):
            await asyncio.shield(self._reading)  # it must outlast a timeout, for the cleaning up
            return await self.process.wait()

    async def succeeds(self, code=0):
        assert await self.finish() == code, self.output


async def until(condition):
    async with asyncio.timeout(LIMIT_S):
        while not (result := condition()):
            await asyncio.sleep(0.01)
    return result


async def nodes_of(folder):
    """nodes.json by (role, id), once it is there."""
    await until((folder / "nodes.json").exists)
    return {(node["role"], node["id"]): node for node in json.loads((folder / "nodes.json").read_text())}


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def unpack(archive, folder):
    folder.mkdir(exist_ok=True)
    packing = ["--gzip"] if archive.startswith(b"\x1f\x8b") else []  # tar does not work this out on a pipe
    subprocess.run(["tar", "--extract", *packing], input=archive, cwd=folder, check=True)

"""Wire version 1. Each line of the release's frames.txt is a run, a direction, a peer and a frame."""

import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path

import msgpack
import pytest
import zmq
import zmq.asyncio

import satnode
from location_broker.protocol import codec
from tests.engines.processes.tools import ENVIRONMENT, LIMIT_S, ROOT, cli

RELEASE = "92575f7"
FRAMES = [
    line.split() for line in (Path(__file__).with_name(RELEASE) / "frames.txt").read_text().splitlines()
]
CLOCKS = ("echo", "after_s", "counts")


def test_every_recorded_frame_is_read_and_written_again_byte_for_byte():
    kinds = set()
    for _, direction, _, text in FRAMES:
        decode = codec.decode_request if direction == "received" else codec.decode_reply
        kinds.add(type(message := decode(bytes.fromhex(text))))
        assert codec.encode(message).hex() == text
    assert len(kinds) == 10


def timeless(value):
    if isinstance(value, dict):
        return {key: timeless(one) for key, one in value.items() if key not in CLOCKS}
    return list(map(timeless, value)) if isinstance(value, list) else value


@pytest.mark.parametrize("run", ["greedy", "auction"])
async def test_a_broker_answers_the_recorded_requests_as_the_release_did(start, run):
    broker = await start("location-broker", "--bind=0")
    with zmq.asyncio.Context() as context, context.socket(zmq.DEALER) as dealer:
        dealer.linger = 0
        dealer.connect(await broker.address())
        for _, direction, _, text in (line for line in FRAMES if line[0] == run):
            if direction == "received":
                await dealer.send(bytes.fromhex(text))
                continue
            assert await dealer.poll(LIMIT_S * 1000)
            then, now = (
                timeless(msgpack.unpackb(one))[1] for one in (bytes.fromhex(text), await dealer.recv())
            )
            assert now.items() >= then.items()


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The environment in which `python -m` runs the released code."""
    archive = subprocess.run(
        ["git", "archive", RELEASE, "satnode", "location_broker"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        pytest.skip(f"this checkout does not have commit {RELEASE}")
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as tar:
        tar.extractall(folder := tmp_path_factory.mktemp("released"), filter="data")
    return ENVIRONMENT | {"PYTHONPATH": str(folder)}


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["greedy", "auction"])
async def test_released_nodes_take_part_beside_todays(start, released, tmp_path, protocol):
    fleet = {"example": "paper", "select": ["1", "5"], "duration": "10m", "protocol": protocol}
    flags = ["--example=paper", "--select=1", "--select=5", "--duration=10m", f"--protocol={protocol}"]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    old = {"env": released, "cwd": tmp_path, **streams}
    with subprocess.Popen([sys.executable, "-m", "location_broker", "--bind=0", "--quiet"], **old) as broker:
        try:
            new = await start("location-broker", "--bind=0")
            flags += [f"--broker={broker.stdout.readline().split()[-1]}", f"--broker={await new.address()}"]
            satellite = await start("satnode", "node", *flags, "--satellite=1")
            node = [sys.executable, "-m", "satnode", "node", *flags, "--satellite=5"]
            assert subprocess.run(node, timeout=LIMIT_S, **old).returncode == 0
            await satellite.succeeds()
            cli("satnode", "collect", *flags, "--out=mixed", cwd=tmp_path)
        finally:
            broker.kill()
    cli("satnode", "verify", tmp_path / "mixed")
    looks = (tmp_path / "mixed" / "plan.csv").read_text().splitlines()[1:]
    assert len(looks) == len(satnode.run(**fleet, engine="sim"))

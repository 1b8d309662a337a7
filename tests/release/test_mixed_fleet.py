"""A fleet is upgraded node by node, so a released satellite and broker must work beside today's."""

import subprocess
import sys
from functools import cache

import pytest

import satnode
from tests.engines.processes.tools import ENVIRONMENT, LIMIT_S, ROOT, cli, unpack

pytestmark = pytest.mark.slow

PAIR = {"example": "paper", "duration": "10m"}
# From this high, the two satellites compete for every location.
SCHEDULE = PAIR | {"protocol": "schedule", "altitude": 4000, "max-slew-rate": 0.3}
CONTACTS = """satellite,start,end
1,2026-03-20T12:00:00Z,2026-03-20T12:04:00Z
5,2026-03-20T12:02:00Z,2026-03-20T12:06:00Z
1,2026-03-20T12:05:00Z,2026-03-20T12:09:00Z
"""


@pytest.fixture(scope="module")
def environment_of(tmp_path_factory):
    """Gives the environment in which `python -m` runs a release's code."""

    @cache
    def environment(release):
        archive = subprocess.run(
            ["git", "archive", release, "satnode", "location_broker"], cwd=ROOT, capture_output=True
        )
        if archive.returncode:
            pytest.skip(f"this checkout does not have commit {release}")
        unpack(archive.stdout, folder := tmp_path_factory.mktemp(release))
        return ENVIRONMENT | {"PYTHONPATH": str(folder)}

    return environment


@pytest.fixture
def plans(start, environment_of, tmp_path):
    """Gives the verified plan of a mixed fleet, and the one that today's nodes make among themselves."""

    async def plans(release, settings):
        flags = ["--select=1", "--select=5", *(f"--{key}={value}" for key, value in settings.items())]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        old = {"env": environment_of(release), "cwd": tmp_path, **streams}
        words = [sys.executable, "-m", "location_broker", "--bind=0", "--quiet"]
        with subprocess.Popen(words, **old) as broker:
            try:
                new = await start("location-broker", "--bind=0")
                flags += [f"--broker={broker.stdout.readline().split()[-1]}"]
                flags += [f"--broker={await new.address()}"]
                satellite = await start("satnode", "node", *flags, "--satellite=1")
                node = [sys.executable, "-m", "satnode", "node", *flags, "--satellite=5"]
                released = subprocess.run(node, timeout=LIMIT_S, **old)
                assert released.returncode == 0, released.stdout
                await satellite.succeeds()
                cli("satnode", "collect", *flags, "--out=mixed", cwd=tmp_path)
            finally:
                broker.kill()
        cli("satnode", "verify", tmp_path / "mixed")
        return satnode.load(tmp_path / "mixed"), satnode.run(**settings, select=["1", "5"], engine="sim")

    return plans


@pytest.mark.parametrize("protocol", ["greedy", "auction"])
async def test_released_nodes_take_part_beside_todays(plans, protocol):
    mixed, alike = await plans("92575f7", PAIR | {"protocol": protocol})
    assert len(mixed) == len(alike)


async def test_released_nodes_keep_their_limits_in_greedy_beside_todays(plans):
    limits = {"dwell": "70s", "storage": "3GB", "look-size": "1GB", "look-ahead": "5m"}
    mixed, alike = await plans("522e35e", SCHEDULE | limits | {"protocol": "greedy"})
    assert mixed.looks == alike.looks != []


@pytest.mark.parametrize("case", ["sqrt", "once", "contacts"])
async def test_released_nodes_schedule_beside_todays(plans, tmp_path, case):
    (contacts := tmp_path / "contacts.csv").write_text(CONTACTS)
    settings = {"contacts": contacts, "speed": 150} if case == "contacts" else {"utility": case}
    mixed, alike = await plans("522e35e", SCHEDULE | settings)
    assert not mixed.lost and mixed.utility >= 0.95 * alike.utility
    # Under `once`, one satellite may well meet every request.
    assert case == "once" or {look["satellite"] for look in mixed.looks} == {"1", "5"}

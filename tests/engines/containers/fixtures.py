"""Docker, a base image that needs no registry, and each generation of Compose."""

import contextlib
import os
import secrets
import shutil
import subprocess

import docker
import pytest

from tests.engines.containers.stack import COMPOSES, Stack, find_compose
from tests.engines.processes.tools import ROOT, cli

BASE = "satnode-base"


def unavailable(what, reason):
    if what in os.environ.get("SATNODE_REQUIRE", ""):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def engine():
    try:
        client = docker.from_env(timeout=300)
    except docker.errors.DockerException as error:
        unavailable("docker", f"no Docker engine: {error}")
    yield client
    client.close()


@pytest.fixture(scope="session")
def checkout(engine, tmp_path_factory):
    """A copy of the checkout with the wheels that a build needs, and a base image that no registry gave."""
    folder = tmp_path_factory.mktemp("checkout")
    for name in ("satnode", "location_broker", "compose"):
        shutil.copytree(
            ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__", "runs", "wheels")
        )
    shutil.copy(ROOT / ".dockerignore", folder)
    had_base = bool(engine.images.list(BASE))
    if not had_base and (os.geteuid() or not shutil.which("debootstrap")):
        unavailable("docker", f"there is no image {BASE}; make it once with `sudo scripts/offline-base`")
    subprocess.run(
        [ROOT / "scripts/offline-base", folder / "compose"],
        env={**os.environ, "SATNODE_BASE": BASE},
        check=True,
    )
    yield folder
    if not had_base:
        engine.images.remove(BASE)


@pytest.fixture(scope="session")
def images(engine, checkout):
    """The names of this session's images, which are removed with all their layers at its end."""
    names = {kind: f"satnode-test:{kind}-{secrets.token_hex(4)}" for kind in ("checkout", "generated", "kit")}
    stages = []
    yield names, stages
    for image in (*names.values(), *reversed(stages)):
        # It may never have been built, have gone with its child, or be shared with an image of the user's.
        with contextlib.suppress(docker.errors.APIError):
            engine.images.remove(image)


@pytest.fixture
def kit_image(checkout, images, monkeypatch):
    """Has a `Constellation` build its image offline."""
    monkeypatch.setenv("SATNODE_BASE", BASE)
    monkeypatch.setenv("SATNODE_WHEELS", str(checkout / "compose" / "wheels"))
    monkeypatch.setenv("SATNODE_IMAGE", images[0]["kit"])


@pytest.fixture
def compose(request):
    """The command of the generation that a test asks for, and by default of the latest at hand."""
    wanted = [request.param] if hasattr(request, "param") else COMPOSES
    if not (found := next(filter(None, map(find_compose, wanted)), None)):
        unavailable("compose" if hasattr(request, "param") else "docker", f"no {' or '.join(wanted)} works")
    return found


@pytest.fixture
def stack(engine, compose, checkout, images, tmp_path):
    """The checked-in stack, or with flags one that `satnode compose` writes. It is taken down afterwards."""
    stacks, (names, stages) = [], images

    def stack(*flags):
        folder, image = checkout / "compose", names["checkout"]
        shutil.rmtree(folder / "runs", ignore_errors=True)  # of an earlier test
        if flags:
            folder, image = tmp_path / "stack", names["generated"]
            cli("satnode", "compose", *flags, "--out", folder, cwd=tmp_path)
            shutil.copytree(checkout / "compose" / "wheels", folder / "wheels")
        image += f"-{len(compose)}"  # so that each generation builds for itself
        names[image] = image
        stacks.append(Stack(engine, compose, folder, {"SATNODE_BASE": BASE, "SATNODE_IMAGE": image}, stages))
        return stacks[-1]

    yield stack
    for one in stacks:
        one.down()

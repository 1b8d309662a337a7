"""The image of a test's containers. It is built once for each state of the source, and then kept."""

from __future__ import annotations

import hashlib
import os
import shutil
from pathlib import Path

import docker

from satnode.errors import RunError

BASE = "python:3.13-slim"  # as in the Dockerfile


def image_for(client: docker.DockerClient, deployment: Path, name: str) -> str:
    """`SATNODE_IMAGE` names one that is ready, or the one to build. For the rest, see docs/testing.md."""
    base, wheels = os.environ.get("SATNODE_BASE") or BASE, os.environ.get("SATNODE_WHEELS")
    tag = os.environ.get("SATNODE_IMAGE") or f"{name}-{hashlib.sha256(base.encode()).hexdigest()[:6]}"
    if client.images.list(tag):
        return tag
    if wheels:
        shutil.copytree(wheels, deployment / "wheels")
    try:
        client.images.build(path=str(deployment), tag=tag, buildargs={"BASE": base}, rm=True, forcerm=True)
    except docker.errors.BuildError as error:
        raise RunError(
            f"cannot build the image on {base}: {error.msg}; without a registry, name a local base image in"
            " SATNODE_BASE, and a folder of wheels for it in SATNODE_WHEELS"
        ) from None
    finally:
        shutil.rmtree(deployment / "wheels", ignore_errors=True)
    return tag

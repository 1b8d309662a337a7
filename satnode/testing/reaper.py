"""`python -m satnode.testing.reaper LABEL` waits for its input to close, and removes all that has the label.

A process of its own does that, so that containers go even when their test is killed.
"""

from __future__ import annotations

import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import Any

import docker


def reap(label: str) -> None:
    with closing(docker.from_env(timeout=120)) as client, ThreadPoolExecutor(4) as pool:

        def remove(container: dict[str, Any]) -> None:
            with suppress(docker.errors.NotFound):
                client.api.remove_container(container["Id"], v=True, force=True)

        list(pool.map(remove, client.api.containers(all=True, filters={"label": label})))
        for network in client.api.networks(filters={"label": label}):
            client.api.remove_network(network["Id"])


if __name__ == "__main__":
    sys.stdin.read()
    reap(sys.argv[1])

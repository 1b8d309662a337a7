"""A Compose project of a test's own."""

import os
import re
import secrets
import shutil
import subprocess
from functools import cache

LIMIT_S = 900  # only ever reached by a test that is about to fail
COMPOSES = ("docker compose", "docker-compose")
UNTAGGED_STAGE = re.compile(r"---> (\w{12})\nStep \d+/\d+ : FROM \S+\n")


@cache
def find_compose(command):
    words = command.split()
    works = shutil.which(words[0]) and not subprocess.run([*words, "version"], capture_output=True).returncode
    return words if works else None


class Stack:
    def __init__(self, engine, command, folder, variables, stages):
        self.engine, self.folder, self.project = engine, folder, f"satnodetest{secrets.token_hex(4)}"
        self.environment = {**os.environ, **variables, "COMPOSE_HTTP_TIMEOUT": str(LIMIT_S)}
        self._command, self._stages = command, stages

    def compose(self, *words):
        return self.run(*self._command, "--project-name", self.project, *words)

    def run(self, *words):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "stdin": subprocess.DEVNULL}
        done = subprocess.run(
            words, cwd=self.folder, env=self.environment, text=True, timeout=LIMIT_S, **streams
        )
        self._stages += UNTAGGED_STAGE.findall(done.stdout)
        assert done.returncode == 0, done.stdout
        return done.stdout

    def containers(self):
        found = self.engine.containers.list(
            all=True, filters={"label": f"com.docker.compose.project={self.project}"}
        )
        return {container.labels["com.docker.compose.service"]: container for container in found}

    def exit_codes(self):
        return {
            name: container.wait(timeout=LIMIT_S)["StatusCode"]
            for name, container in self.containers().items()
        }

    def says(self, service, text):
        log = self.containers()[service].logs(stream=True, follow=True)
        try:
            assert any(text.encode() in line for line in log), f"{service} ended without saying {text!r}"
        finally:
            log.close()

    def runs(self):
        return sorted((self.folder / "runs").iterdir())

    def down(self):
        if (self.folder / "compose.yaml").exists():
            try:
                self.compose("down", "--volumes", "--timeout", "2")
            except AssertionError as failure:
                # A busy engine can miscount a network's users, and then keeps it until it restarts. See
                # https://github.com/moby/moby/issues/42119.
                if "has active endpoints" not in str(failure):
                    raise
                for volume in self.engine.volumes.list(filters={"name": self.project}):
                    volume.remove()
        assert self.containers() == {}

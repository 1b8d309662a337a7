"""Docker engines in network namespaces, which stand in for the machines of a swarm.

They share a bridge in a namespace of its own, so nothing of theirs is reachable from this machine's network.
"""

import json
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import docker

from tests.engines.containers.stack import LIMIT_S
from tests.engines.processes.tools import free_port

NEEDS = ("ip", "nsenter", "dockerd", "docker-registry")
REGISTRY = "10.231.0.1:5000"


def wait_for(condition):
    give_up_at = time.monotonic() + LIMIT_S
    while not (result := condition()):
        assert time.monotonic() < give_up_at
        time.sleep(0.1)
    return result


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=LIMIT_S, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@contextmanager
def daemon(words, log):
    with log.open("w") as file, subprocess.Popen(list(map(str, words)), stdout=file, stderr=file) as process:
        try:
            yield process
        finally:
            process.terminate()


class Host:
    def __init__(self, stack, switch, number, folder, driver):
        self.name, self.address = f"{switch}-{number}", f"10.231.0.{number}"
        self._switch, self._port, self._folder = switch, f"port{number}", folder / str(number)
        self._folder.mkdir()
        run("ip", "netns", "add", self.name)
        stack.callback(run, "ip", "netns", "delete", self.name)
        run(*f"ip -n {switch} link add {self._port} type veth peer name eth0 netns {self.name}".split())
        run(*f"ip -n {switch} link set {self._port} master switch up".split())
        for words in ("link set lo up", f"address add {self.address}/24 dev eth0", "link set eth0 up"):
            run("ip", "-n", self.name, *words.split())
        self.url = f"unix://{self._folder}/docker.sock"
        self._process = stack.enter_context(daemon(self._dockerd(driver), self._folder / "log"))

    def inside(self, *words):
        return ["nsenter", f"--net=/run/netns/{self.name}", *words]

    def _dockerd(self, driver):
        settings = {
            "hosts": [self.url],
            "data-root": str(self._folder / "data"),
            "exec-root": str(self._folder / "exec"),
            "pidfile": str(self._folder / "pid"),
            "storage-driver": driver,
            "containerd-namespace": self.name,
            "containerd-plugins-namespace": f"{self.name}-plugins",
            "insecure-registries": [REGISTRY],
            "shutdown-timeout": 2,
        }
        (self._folder / "daemon.json").write_text(json.dumps(settings))
        # Its mounts are its own, so none is left behind.
        return self.inside("unshare", "--mount", "dockerd", f"--config-file={self._folder}/daemon.json")

    def connect(self):
        assert self._process.poll() is None, (self._folder / "log").read_text()[-2000:]
        with suppress(docker.errors.DockerException):
            self.engine = docker.DockerClient(self.url, timeout=LIMIT_S)
            return True

    def docker(self, *words, **options):
        return run("docker", "--host", self.url, *words, **options)

    def plug(self, is_in):
        run("ip", "-n", self._switch, "link", "set", self._port, "up" if is_in else "down")

    @property
    def node(self):
        return self.engine.info()["Swarm"]["NodeID"]


def _registry(folder, address):
    file = folder / f"registry-{address.partition(':')[0]}.yaml"
    storage = {"filesystem": {"rootdirectory": str(folder / "images")}}
    file.write_text(json.dumps({"version": 0.1, "storage": storage, "http": {"addr": address}}))
    return ["docker-registry", "serve", file], file.with_suffix(".log")


def _is_listening(port):
    with socket.socket() as probe:
        return not probe.connect_ex(("127.0.0.1", port))


def _publish(engine, image, folder):
    """This machine's engine pushes to the registry's files through a port on loopback."""
    address = f"127.0.0.1:{(port := free_port())}"
    with daemon(*_registry(folder, address)):
        wait_for(lambda: _is_listening(port))
        run("docker", "tag", image, f"{address}/satnode:test")
        try:
            run("docker", "push", f"{address}/satnode:test")
        finally:
            engine.images.remove(f"{address}/satnode:test")


@contextmanager
def swarm_of(count, engine, image):
    """The hosts, of which the first is the manager and has the registry, and the image's name there."""
    switch = f"satnode-{secrets.token_hex(3)}"
    with ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(prefix="swarm-"))  # short, for the path of a socket
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        run("ip", "netns", "add", switch)
        stack.callback(run, "ip", "netns", "delete", switch)
        run(*f"ip -n {switch} link add switch up type bridge".split())
        hosts = [Host(stack, switch, number + 1, folder, engine.info()["Driver"]) for number in range(count)]
        _publish(engine, image, folder)
        words, log = _registry(folder, REGISTRY)
        stack.enter_context(daemon(hosts[0].inside(*words), log))
        for host in hosts:
            wait_for(host.connect)
            stack.callback(host.engine.close)
        manager = hosts[0]
        manager.docker("swarm", "init", f"--advertise-addr={manager.address}")
        token = manager.docker("swarm", "join-token", "--quiet", "worker").strip()
        for host in hosts[1:]:
            host.docker("swarm", "join", f"--token={token}", manager.address)
        for host in hosts:
            stack.callback(host.docker, "swarm", "leave", "--force")
        pulls = [
            subprocess.Popen(
                ["docker", "--host", host.url, "pull", "--quiet", f"{REGISTRY}/satnode:test"],
                stdout=sys.stderr,
            )
            for host in hosts
        ]
        assert [pull.wait(LIMIT_S) for pull in pulls] == [0] * count
        yield hosts, f"{REGISTRY}/satnode:test"

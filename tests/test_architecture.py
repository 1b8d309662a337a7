"""Imports go one way, the protocol is pure, and nodes stay light."""

import ast
import subprocess
import sys

import pytest

from tests.processes.tools import ENVIRONMENT, ROOT

# Each may import only from its own line and those above it.
LAYERS = [
    "errors words",
    "problem slew",
    "geometry",
    "inputs",
    "scenario",
    "node",
    "engines solvers deployment",
    "plan",
    "summary output",
    "collecting negotiation solving checking views",
    "api studies",
    "cli __init__ __main__",
    "examples",
]
LAYER = {name: number for number, line in enumerate(LAYERS) for name in line.split()}
SHELLS = "__main__ cli client door history journal keys link plugins process server shell"
PURE = [
    path.relative_to(ROOT).as_posix()
    for folder in ("location_broker", "satnode/node")
    for path in (ROOT / folder).glob("*.py")
    if path.stem not in SHELLS.split()
]
IMPURE = ("asyncio", "os", "pathlib", "secrets", "socket", "sqlite3", "time", "zmq")
HEAVY = ("cloudpickle", "highspy", "jinja2", "matplotlib", "openpyxl", "rich", "scipy")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_broker_never_imports_satnode():
    found = {
        name.partition(".")[0] for path in (ROOT / "location_broker").glob("*.py") for name in imports(path)
    }
    assert "zmq" in found and not found & {"satnode", "numpy"}


def test_imports_go_one_way():
    upward = [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in (ROOT / "satnode").rglob("*.py")
        for name in imports(path)
        if name.startswith("satnode.")
        and LAYER.get(name.split(".")[1], 0) > LAYER[path.relative_to(ROOT).parts[1].removesuffix(".py")]
    ]
    assert upward == []


@pytest.mark.parametrize("module", sorted(PURE))
def test_the_protocol_touches_no_socket_clock_file_or_global_random_source(module):
    names = list(imports(ROOT / module))
    assert [name for name in names if name.partition(".")[0] in IMPURE] == []
    assert [name for name in names if name.startswith("random") and name != "random.Random"] == []


@pytest.mark.parametrize(
    "modules", ["satnode.engines.nursery", "satnode.cli, satnode.node.shell", "location_broker.cli"]
)
def test_nodes_load_no_heavy_library(modules):
    script = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], env=ENVIRONMENT, capture_output=True, text=True
    ).stdout
    assert "zmq" in loaded.split() and not set(loaded.split()) & set(HEAVY)

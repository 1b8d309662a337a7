"""Imports go one way, folders stay small, the protocol is pure, and nodes stay light."""

import ast
import subprocess
import sys
from collections import Counter, defaultdict
from graphlib import TopologicalSorter

import pytest

from satnode.scenario.settings import PROTOCOLS
from tests.engines.processes.tools import ENVIRONMENT, ROOT

# Each may import only from its own line and those above it.
LAYERS = {
    "location_broker": [
        "protocol",
        "storage",
        "core",
        "channels drops",
        "broker crashes",
        "transport operator log_lines",
        "cli __main__",
    ],
    "satnode": [
        "errors words time_limit",
        "model",
        "geometry sequencing",
        "inputs",
        "scenario",
        "satellite",
        "faults",
        "engines solvers",
        "output",
        "planning checking views",
        "api studies testing",
        "cli __main__",
        "examples",
    ],
}
MAX_MODULES = 13
PURE = (
    *(
        f"location_broker.{name}"
        for name in ("protocol", "core", "channels", "drops", "broker", "crashes", "operator")
    ),
    *("location_broker.storage.records", "location_broker.storage.durable"),
    *("satnode.satellite", "satnode.faults"),
)
LOADS_USERS_CODE = "location_broker.protocol.plugins"
IMPURE = ("asyncio", "os", "pathlib", "secrets", "socket", "sqlite3", "time", "zmq")
HEAVY = ("cloudpickle", "highspy", "jinja2", "matplotlib", "numba", "rich", "scipy")
HEAVY += ("erfa", "gribberish", "netCDF4", "pyarrow", "pyogrio", "pyproj", "python_calamine", "shapely")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


IMPORTS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): list(imports(path))
    for package in LAYERS
    for path in (ROOT / package).rglob("*.py")
}


def module_of(name):
    """Which of our modules an imported name comes from, if any."""
    parent = name.rpartition(".")[0]
    return next(
        (one for one in (name, f"{name}.__init__", parent, f"{parent}.__init__") if one in IMPORTS), None
    )


# A package's own face names what lies below it, and only for the type checker.
EDGES = [
    (importer.split("."), imported.split("."))
    for importer, names in IMPORTS.items()
    for imported in filter(None, map(module_of, names))
    if importer != "satnode.__init__" and imported != "location_broker.__init__"
]


def test_the_broker_never_imports_satnode():
    names = (name for module, names in IMPORTS.items() if module.startswith("location_") for name in names)
    found = {name.partition(".")[0] for name in names}
    assert "zmq" in found and not found & {"satnode", "numpy"}


@pytest.mark.parametrize("package", LAYERS)
def test_imports_go_one_way(package):
    layer = {name: number for number, line in enumerate(LAYERS[package]) for name in line.split()}
    layer["__init__"] = layer["cli"]
    inside = [(one, other) for one, other in EDGES if one[0] == other[0] == package]
    assert inside and [(one, other) for one, other in inside if layer[other[1]] > layer[one[1]]] == []


def test_no_modules_or_folders_import_each_other_in_a_circle():
    needs = defaultdict(set)
    for one, other in EDGES:
        depth = next(at for at, (a, b) in enumerate(zip(one, other, strict=False), 1) if a != b)
        needs[".".join(one[:depth])].add(".".join(other[:depth]))
    assert len(list(TopologicalSorter(needs).static_order())) > 100


def test_no_folder_has_much_more_than_a_dozen_modules():
    files = (path for top in (*LAYERS, "tests") for path in (ROOT / top).rglob("[!_]*.py"))
    sizes = Counter(path.parent for path in files)
    assert {folder: size for folder, size in sizes.items() if size > MAX_MODULES} == {}


def test_the_protocol_touches_no_socket_clock_file_or_global_random_source():
    pure = [module for module in IMPORTS if module.startswith(PURE) and module != LOADS_USERS_CODE]
    used = [(module, name) for module in pure for name in IMPORTS[module]]
    assert all(any(module.startswith(part) for module in pure) for part in PURE)
    assert [use for use in used if use[1].partition(".")[0] in IMPURE] == []
    assert [use for use in used if use[1].startswith("random") and use[1] != "random.Random"] == []


@pytest.mark.parametrize("shared", ["location_broker/core", "satnode/satellite/core"])
def test_the_shared_code_names_no_protocol(shared):
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / shared).glob("*.py")]
    texts = {node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)}
    assert trees and not texts & set(PROTOCOLS)


@pytest.mark.parametrize(
    "modules", ["satnode.engines.supervisor", "satnode.cli, satnode.engines.by_hand", "location_broker.cli"]
)
def test_nodes_load_no_heavy_library(modules):
    script = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], env=ENVIRONMENT, capture_output=True, text=True
    ).stdout
    assert "zmq" in loaded.split() and not set(loaded.split()) & set(HEAVY)

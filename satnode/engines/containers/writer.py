"""A deployment's folder: the Compose or stack file, the scenario, the keys and the image's sources."""

from __future__ import annotations

import gzip
import hashlib
import io
import json
import re
import shutil
import sys
import tarfile
import tempfile
from importlib.metadata import requires
from pathlib import Path
from typing import Any

import jinja2

from location_broker import __version__
from location_broker.protocol.plugins import provided
from location_broker.protocol.utility import names_code
from location_broker.transport.keys import write_keys
from satnode.engines.containers.layout import BROKER_PORT, Layout
from satnode.engines.containers.plain import needs_netcdf, with_plain_inputs
from satnode.errors import InputError
from satnode.satellite.core.briefing import Briefing
from satnode.scenario.saving import bundle
from satnode.scenario.settings import Scenario

HERE = Path(__file__).parent
SOURCE_ROOT = HERE.parents[2]
PACKAGES = ("location_broker", "satnode")

# No node or collector draws a map, solves a MILP or launches processes, and these would double the image.
NOT_IN_IMAGE: tuple[str, ...] = ("cloudpickle", "highspy", "matplotlib", "scipy")
# Nor do they read maps or workbooks: their inputs are made plain. Shapely stays, for the areas in a report.
NOT_IN_IMAGE += ("pyogrio", "pyproj", "python-calamine")
MAX_CONFIG_BYTES = 480_000
STARTUP_PATIENCE_S = 120.0
STARTUP_PER_CONTAINER_S = 3.0  # Compose 1.29 takes about one second for each on two cores

_WRITTEN = (
    "compose.yaml",
    "stack.yaml",
    "Dockerfile",
    ".dockerignore",
    "requirements.txt",
    "scenario",
    "configs",
)
_IGNORE = shutil.ignore_patterns("__pycache__")


def write_deployment(layout: Layout, out: Path, overwrite: bool = False) -> None:
    """In the project's own compose/ folder, the image is built from the checkout instead of a copy."""
    in_checkout = out.resolve() == SOURCE_ROOT / "compose"
    names = [*_WRITTEN, "keys", *(() if in_checkout else PACKAGES)]
    if out.resolve() == SOURCE_ROOT or ((out / "satnode").exists() and not (out / "Dockerfile").exists()):
        raise InputError(f"{out} has a folder named satnode that is no deployment's; choose another --out")
    if (taken := next((name for name in names if (out / name).exists()), None)) and not overwrite:
        raise InputError(f"{out} already holds {taken}; use --overwrite or another --out")
    try:
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=out, prefix=".staging-") as staging:
            fill(layout, Path(staging), in_checkout)
            for name in names:
                if (out / name).exists():
                    (out / name).rename(Path(staging) / f"old-{name}")
                if (Path(staging) / name).exists():
                    (Path(staging) / name).rename(out / name)
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror}; choose another --out") from None


def fill(layout: Layout, folder: Path, in_checkout: bool) -> str:
    """Return the name of the image."""
    world, wishes = layout.world, layout.wishes
    Briefing.of(world, len(layout.brokers), STARTUP_PATIENCE_S)  # whatever a node would refuse, refuse now
    with tempfile.TemporaryDirectory() as scratch:
        bundle(with_plain_inputs(_scenario(layout), Path(scratch)), folder / "scenario")
    _copy_plugins(world.scenario, folder / "scenario" / "plugins")
    _make_readable(folder / "scenario")
    shutil.copyfile(HERE / "Dockerfile", folder / "Dockerfile")
    requirements = _requirements(needs_netcdf(world.scenario))
    (folder / "requirements.txt").write_text("".join(f"{line}\n" for line in requirements))
    if wishes.has_keys:
        # The containers' user must read them; the folder keeps the machine's other users out.
        write_keys(
            folder / "keys",
            world.satellites,
            len(layout.brokers),
            0o644,
            has_crosslinks=bool(world.crosslinks),
        )
    build = {
        "image": "satnode:checkout",
        "context": "..",
        "dockerfile": "compose/Dockerfile",
        "deployment": "compose",
    }
    if not in_checkout:
        build = {"image": _copy_source(folder), "context": ".", "dockerfile": "Dockerfile", "deployment": "."}
    if wishes.swarm:
        _render(
            "stack.yaml",
            folder,
            layout,
            **build,
            parts=_write_configs(folder),
            keys_digest=_digest(folder / "keys"),
        )
    else:
        _render("compose.yaml", folder, layout, **build)
    return build["image"]


def _scenario(layout: Layout) -> Scenario:
    scenario = layout.world.scenario.replace(engine=None)
    scenario = scenario.replace(brokers=scenario.brokers or len(layout.brokers))
    # A person who joins from outside needs longer, and nodes allow for that by default.
    if scenario.startup_patience or layout.external:
        return scenario
    return scenario.replace(
        startup_patience=STARTUP_PATIENCE_S + STARTUP_PER_CONTAINER_S * len(layout.satellites)
    )


def _copy_plugins(scenario: Scenario, folder: Path) -> None:
    """The module, or the whole package, of a user's utility, bidder and algorithm."""
    for name in scenario._plugins:
        top = re.split("[.:]", name)[0]
        if top in PACKAGES:
            continue
        module = sys.modules.get(top)
        source = next(iter(getattr(module, "__path__", [])), None) or getattr(module, "__file__", None)
        if provided(name) or source is None:
            raise InputError(f"{name} cannot go into a container; put it in a module of its own")
        folder.mkdir(exist_ok=True)
        if Path(source).is_dir():
            shutil.copytree(source, folder / top, ignore=_IGNORE, dirs_exist_ok=True)
        else:
            shutil.copyfile(source, folder / Path(source).name)


def _make_readable(folder: Path) -> None:
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o755 if path.is_dir() else 0o644)


def _requirements(has_netcdf: bool) -> list[str]:
    lines = requires("satnode") or []
    needed = [line for line in lines if "extra ==" not in line]
    if has_netcdf:
        needed += {line.partition(";")[0].strip() for line in lines if line.lower().startswith("netcdf4")}
    return sorted(line for line in needed if not line.lower().startswith(NOT_IN_IMAGE))


def _copy_source(folder: Path) -> str:
    """Return a name for the image that differs whenever the source or the requirements do."""
    for package in PACKAGES:
        shutil.copytree(SOURCE_ROOT / package, folder / package, ignore=_IGNORE)
    kept = (*PACKAGES, "requirements.txt", "wheels")
    (folder / ".dockerignore").write_text(
        "".join(f"{line}\n" for line in ("*", *(f"!{name}" for name in kept)))
    )
    return f"satnode:{__version__}-{_digest(*(folder / name for name in (*PACKAGES, 'requirements.txt')))}"


def _digest(*paths: Path) -> str:
    files = sorted(path for top in paths for path in (top, *top.rglob("*")) if path.is_file())
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:8]


def _write_configs(folder: Path) -> list[str]:
    """Swarm never updates a config, so the names depend on the contents."""
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        tar.add(folder / "scenario", "scenario")
    packed = gzip.compress(archive.getvalue())
    (folder / "configs").mkdir()
    names = []
    for number, first in enumerate(range(0, len(packed), MAX_CONFIG_BYTES), 1):
        names.append(f"scenario-{hashlib.sha256(packed).hexdigest()[:8]}-{number}")
        (folder / "configs" / names[-1]).write_bytes(packed[first : first + MAX_CONFIG_BYTES])
    return names


def _render(name: str, folder: Path, layout: Layout, **more: Any) -> None:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(HERE),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    # JSON is YAML, and Compose would take a single $ for a variable.
    templates.filters["words"] = lambda value: json.dumps(value, ensure_ascii=False).replace("$", "$$")
    text = templates.get_template(f"{name}.jinja").render(
        brokers=layout.brokers,
        satellites=layout.satellites,
        collector=layout.collector,
        collector_volumes=layout.collector_volumes,
        publish_on=layout.wishes.publish_on,
        broker_port=BROKER_PORT,
        brokers_load_code=names_code(layout.world.scenario.utility),
        health_check=["CMD", "bash", "-c", f": </dev/tcp/127.0.0.1/{BROKER_PORT}"],  # starts no interpreter
        **more,
    )
    (folder / name).write_text(text, encoding="utf-8")

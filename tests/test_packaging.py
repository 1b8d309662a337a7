"""satnode works once installed, away from its checkout."""

import json
import subprocess
import sys
import venv
from functools import cache

import pytest

from tests.engines.processes.tools import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.packaging]


def run(*words, cwd):
    done = subprocess.run(list(map(str, words)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT, cwd=folder)
    return f"{next((folder / 'dist').glob('*.whl'))}[testing]"


def repository(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The folder of programs of a new environment that has satnode from this source."""

    @cache
    def install(source):
        venv.create((folder := tmp_path_factory.mktemp("installed")) / "env", with_pip=True)
        run(folder / "env/bin/pip", "install", "--quiet", "--no-compile", source(folder), cwd=folder)
        return folder / "env" / "bin"

    return install


@pytest.mark.parametrize("engine_", ["processes", pytest.param("containers", marks=pytest.mark.docker)])
def test_the_kits_first_example_passes_in_an_empty_folder(engine_, installed, request, tmp_path):
    example = (ROOT / "docs/testing.md").read_text(encoding="utf-8").split("```")[1].removeprefix("python")
    if engine_ == "containers":
        request.getfixturevalue("kit_image")
        before, after = example.split("brokers=2)")
        example = f'{before}brokers=2, engine="containers"){after}'
    (tmp_path / "test_example.py").write_text(example)
    assert "1 passed" in run(installed(wheel) / "pytest", cwd=tmp_path)


@pytest.mark.parametrize("source", [wheel, repository])
def test_an_installed_satnode_runs_the_example_and_writes_a_deployment(source, installed, tmp_path):
    programs = installed(source)
    summary = json.loads(run(programs / "satnode", "run", "--json", "--report", "--out", "run", cwd=tmp_path))
    assert (summary["engine"], summary["satellites"], summary["lost"]) == ("processes", 36, [])
    assert (tmp_path / "run" / "report.html").exists()
    run(programs / "satnode", "compose", "--out", "stack", cwd=tmp_path)
    assert {"Dockerfile", "compose.yaml", "satnode", "location_broker"} <= {
        p.name for p in (tmp_path / "stack").iterdir()
    }
    assert summary["satnode"] in run(programs / "location-broker", "--version", cwd=tmp_path)

"""satnode works once installed, away from its checkout."""

import json
import subprocess
import sys
import venv

import pytest

from tests.engines.processes.tools import ROOT

pytestmark = pytest.mark.slow


def run(*words, cwd):
    done = subprocess.run(list(map(str, words)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT, cwd=folder)
    return next((folder / "dist").glob("*.whl"))


def repository(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, repository])
def test_an_installed_satnode_runs_the_example_and_writes_a_deployment(source, tmp_path):
    venv.create(tmp_path / "env", with_pip=True)
    programs = tmp_path / "env" / "bin"
    run(programs / "pip", "install", "--quiet", "--no-compile", source(tmp_path), cwd=tmp_path)
    summary = json.loads(run(programs / "satnode", "run", "--json", "--report", "--out", "run", cwd=tmp_path))
    assert (summary["engine"], summary["satellites"], summary["lost"]) == ("processes", 36, [])
    assert (tmp_path / "run" / "report.html").exists()
    run(programs / "satnode", "compose", "--out", "stack", cwd=tmp_path)
    assert {"Dockerfile", "compose.yaml", "satnode", "location_broker"} <= {
        p.name for p in (tmp_path / "stack").iterdir()
    }
    assert summary["satnode"] in run(programs / "location-broker", "--version", cwd=tmp_path)

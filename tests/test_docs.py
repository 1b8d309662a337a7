"""The docs say what the code does."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest

import satnode
from location_broker.cli import main as location_broker
from location_broker.protocol import wire
from satnode.cli import main
from tests.engines.processes.tools import ENVIRONMENT, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(*languages):
    return [
        pytest.param(block, id=f"{page.name}-{number}")
        for page in PAGES
        for number, block in enumerate(
            re.findall(
                rf"^```(?:{'|'.join(languages)})\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
            )
        )
    ]


@pytest.mark.parametrize("code", blocks("python"))
@pytest.mark.thorough
def test_a_python_example_runs(code, tmp_path):
    (tmp_path / "example.py").write_text(code, encoding="utf-8")
    environment = {**ENVIRONMENT, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    words = [sys.executable, *(["-m", "pytest"] if "import pytest" in code else []), "example.py"]
    done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("text", blocks("toml"))
def test_a_scenario_example_runs(text, tmp_path):
    (tmp_path / "scenario.toml").write_text(text, encoding="utf-8")
    (tmp_path / "sites.csv").write_text(
        "name,latitude,longitude,priority\nRome,41.9,12.5,2\nPerth,-32,115.9,1\n"
    )
    (tmp_path / "satnode").symlink_to(ROOT / "satnode")
    assert len(satnode.run(tmp_path / "scenario.toml", engine="sim")) > 0


@pytest.mark.parametrize("text", blocks("console", "sh"))
def test_commands_use_only_flags_that_exist(text):
    for line in re.findall(
        r"(?:^|\$ |&& )((?:satnode|location-broker) [^|>&\n]*)", text.replace("\\\n", " "), re.M
    ):
        program, *words = shlex.split(line, comments=True)
        command = main.commands[words[0]] if program == "satnode" else location_broker
        known = {flag for parameter in command.params for flag in parameter.opts} | {"--help"}
        assert {word.partition("=")[0] for word in words if word.startswith("--")} <= known, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_the_specification_names_every_message_and_field():
    words = set(re.findall(r"`(\w+)`", (ROOT / "docs/protocol.md").read_text(encoding="utf-8")))
    messages = wire.Message.__subclasses__()
    structs = (*messages, wire.Terms, wire.Charter, wire.Counts)
    fields = {field.name for struct in structs for field in msgspec.structs.fields(struct)}
    assert (fields | {message.__name__.lower() for message in messages}) - words == set()


@pytest.mark.parametrize(
    "command", [*main.commands.values(), location_broker], ids=lambda command: command.name
)
def test_every_command_has_an_example_in_its_help(command):
    assert re.search(r"Examples?\b.*:\n +(satnode|location-broker) ", command.help)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("satnode co", "compose"), ("satnode run --prot", "--protocol"), ("satnode run --pacing f", "free")],
)
def test_the_shell_can_complete(typed, offered):
    words = {"_SATNODE_COMPLETE": "bash_complete", "COMP_WORDS": typed, "COMP_CWORD": str(typed.count(" "))}
    done = subprocess.run(
        [sys.executable, "-m", "satnode"], env=ENVIRONMENT | words, capture_output=True, text=True
    )
    assert f"plain,{offered}" in done.stdout.splitlines()

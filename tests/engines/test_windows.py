"""What Windows lacks, taken away here."""

import json
import os

from click.testing import CliRunner

from location_broker.transport.keys import read_keys, write_keys
from satnode.cli import main


def test_keys_are_written_without_fchmod(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "fchmod")
    assert [read_keys(path).name for path in write_keys(tmp_path, ["1"], 1)][-1] == "satellite-1"


def test_one_satellite_plans_alone_without_fork(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "fork")
    result = CliRunner().invoke(main, ["node", "--example=paper", f"--out={tmp_path}", "--json"])
    assert result.exit_code == 0, result.output
    assert json.loads(result.stdout)["looks"] == 1

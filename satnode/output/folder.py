"""A run's folder. Every file appears whole or not at all, and summary.json comes last."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any, TextIO

import msgspec

from location_broker.wire import Entry, Grant, Task
from satnode.errors import InputError, RunError
from satnode.output.tables import write_csv
from satnode.plan import FORMAT, Columns, Plan
from satnode.scenario.files import bundle, read_scenario
from satnode.scenario.settings import Scenario

RUNS = Path("runs")

# All that satnode itself puts in a run's folder. Nothing else there is ever touched.
_CONTENTS = (
    *("summary.json", "plan.csv", "locations.csv", "trace.json", "nodes.json", "report.html"),
    *("scenario", "journals", "histories"),
)


class Trace(msgspec.Struct):
    """trace.json: each broker's log, less the looks."""

    format: int
    brokers: list[list[Entry]]


class RunFolder:
    def __init__(self, path: str | Path | None, overwrite: bool = False) -> None:
        """Without a path, `begin` makes a new folder in runs/."""
        self.path = RUNS if path is None else Path(path)
        self._is_named = path is not None
        self._overwrite = overwrite

    @property
    def journals(self) -> Path:
        return self.path / "journals"

    @property
    def histories(self) -> Path:
        return self.path / "histories"

    @property
    def is_finished(self) -> bool:
        return (self.path / "summary.json").exists()

    def check_free(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file; --out takes a folder")
        taken = next((name for name in _CONTENTS if (self.path / name).exists()), None)
        if taken and self._is_named and not self._overwrite:
            remedy = (
                "--overwrite" if self.is_finished or not self.journals.exists() else "--resume, --overwrite"
            )
            raise InputError(f"{self.path} already holds {taken}; use {remedy} or another --out")

    def begin(self, scenario: Scenario | None) -> None:
        """Clear away any earlier run, and keep the scenario with copies of its inputs."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if not self._is_named:
                self.path, self._is_named = _new_folder(self.path), True
            self._replace(_CONTENTS, scenario)
        except OSError as error:
            raise InputError(f"cannot write to {self.path}: {error.strerror}; choose another --out") from None

    def _replace(self, names: Iterable[str], scenario: Scenario | None) -> None:
        # The inputs may lie in what is about to be removed, so they are copied aside first.
        with tempfile.TemporaryDirectory(dir=self.path, prefix=".staging-") as staging:
            staged = bundle(scenario, Path(staging) / "scenario").parent if scenario else None
            for name in names:
                _remove(self.path / name)
            if staged:
                staged.rename(self.path / "scenario")

    def scenario(self) -> Scenario:
        if not (file := self.path / "scenario" / "scenario.toml").exists():
            raise InputError(f"{self.path} is not the folder of a run: it has no scenario/scenario.toml")
        return read_scenario(file)

    def summary(self) -> dict[str, Any]:
        file = self.path / "summary.json"
        try:
            summary = json.loads(file.read_bytes())
        except OSError as error:
            raise InputError(f"{file}: {error.strerror}; give the folder of a finished run") from None
        except ValueError as error:
            raise InputError(f"{file}: {error}") from None
        if not isinstance(summary, dict) or summary.get("format") != FORMAT:
            raise InputError(f"{file}: not a summary of format {FORMAT}; a later one needs a later satnode")
        return summary

    def trace(self) -> list[list[Entry]]:
        file = self.path / "trace.json"
        try:
            return msgspec.json.decode(file.read_bytes(), type=Trace).brokers if file.exists() else []
        except (OSError, msgspec.DecodeError) as error:
            raise InputError(f"{file}: {error}") from None

    def save(self, plan: Plan) -> None:
        self.write_table("plan.csv", plan.columns())
        self.write_table("locations.csv", plan.locations())
        logs: list[list[Entry]] = [
            [entry for entry in log if not isinstance(entry, Grant)] for log in plan._logs
        ]
        with self._explaining_loss():
            if any(isinstance(entry, Task) for log in logs for entry in log):  # the scenario has grown
                self._replace(["scenario"], plan._world.scenario)
            if logs:
                with atomic_text(self.path / "trace.json") as file:
                    file.write(msgspec.json.encode(Trace(FORMAT, logs)).decode())
        self.write_json("summary.json", plan.summary)

    def write_table(self, name: str, columns: Columns) -> None:
        with self._explaining_loss(), atomic_text(self.path / name) as file:
            write_csv(file, columns)

    def write_json(self, name: str, value: object) -> None:
        with self._explaining_loss(), atomic_text(self.path / name) as file:
            file.write(json.dumps(value, indent=2, allow_nan=False) + "\n")

    @contextmanager
    def _explaining_loss(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            remedy = "; mend that and use --resume" if self.journals.exists() else ""
            raise RunError(f"cannot write to {self.path}: {error.strerror}{remedy}") from None


@contextmanager
def atomic_text(path: Path) -> Iterator[TextIO]:
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _new_folder(parent: Path) -> Path:
    stamp = datetime.now(UTC).strftime("%Y%m%d-%H%M%S")
    for path in (parent / (f"{stamp}-{number}" if number > 1 else stamp) for number in count(1)):
        with suppress(FileExistsError):
            path.mkdir()
            break
    return path


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)

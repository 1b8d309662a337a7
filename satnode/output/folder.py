"""A run's folder. summary.json is written last, so it marks a finished run."""

from __future__ import annotations

import json
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, ClassVar

import msgspec

from location_broker.protocol.wire import Entry, Grant, Task, broker_name
from location_broker.storage.durable import Happening
from location_broker.storage.history import Recorder, history_files
from satnode.errors import InputError
from satnode.output.handing_over import handover_of
from satnode.output.plan import FORMAT, Plan
from satnode.output.proof_file import PROOF_FILE, encode_proof
from satnode.output.writing import Folder
from satnode.scenario.files import read_scenario
from satnode.scenario.saving import bundle
from satnode.scenario.settings import Scenario
from satnode.scenario.world.handover import HANDOVER_FILE

_SCENARIO = ("scenario/scenario.toml", "scenario/input-*")
_HISTORIES = "histories/broker-*"
# All that satnode itself puts in a run's folder. Nothing else there is ever touched.
_CONTENTS = (
    *("summary.json", "plan.csv", "locations.csv", "trace.json", "nodes.json", "report.html", "map.png"),
    *("journals/broker-*", _HISTORIES, PROOF_FILE, "downlinks.csv", HANDOVER_FILE, *_SCENARIO),
)


class Trace(msgspec.Struct):
    """trace.json: each broker's log, less the looks."""

    format: int
    brokers: list[list[Entry]]


class RunFolder(Folder):
    _contents: ClassVar[tuple[str, ...]] = _CONTENTS

    def __init__(self, path: str | Path | None, overwrite: bool = False) -> None:
        super().__init__(path)
        self._overwrite = overwrite

    @property
    def journals(self) -> Path:
        return self.path / "journals"

    @property
    def histories(self) -> Path:
        return self.path / "histories"

    @property
    def scenario_file(self) -> Path:
        return self.path / _SCENARIO[0]

    @property
    def is_finished(self) -> bool:
        return (self.path / "summary.json").exists()

    def check_free(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file; --out takes a folder")
        if not (self.is_named and (taken := self._files(self._contents))):
            return
        name = taken[0].relative_to(self.path)
        if not self._holds_a_run():
            raise InputError(f"{self.path} holds a {name} that no run wrote; choose another --out")
        if not self._overwrite:
            resume = "--resume, " if self.journals.exists() and not self.is_finished else ""
            raise InputError(f"{self.path} already holds {name}; use {resume}--overwrite or another --out")

    def _holds_a_run(self) -> bool:
        with suppress(InputError):
            return "scenario_digest" in self.summary()
        return self.scenario_file.exists()

    def _files(self, patterns: Iterable[str]) -> list[Path]:
        return [file for pattern in patterns for file in sorted(self.path.glob(pattern))]

    def begin(self, scenario: Scenario | None) -> None:
        """Claim the folder, clear away any earlier run, and keep the scenario with copies of its inputs."""
        self.claim()
        with self._refusing():
            self._replace(self._contents, scenario)

    def keep_scenario(self, scenario: Scenario) -> None:
        """In place of the one that the run began with."""
        with self._explaining_loss():
            self._replace(_SCENARIO, scenario)

    def _replace(self, patterns: Iterable[str], scenario: Scenario | None) -> None:
        # Nothing is removed until the new copies are complete.
        with tempfile.TemporaryDirectory(dir=self.path, prefix=".staging-") as staging:
            if scenario:
                bundle(scenario, Path(staging))
            for file in self._files(patterns):
                if file.is_dir() and not file.is_symlink() and file.parent == self.scenario_file.parent:
                    shutil.rmtree(file)  # the copy of a source that is a folder
                else:
                    file.unlink()
            for folder in (self.journals, self.histories, self.scenario_file.parent):
                with suppress(OSError):  # it is absent, or holds something else
                    folder.rmdir()
            for file in Path(staging).iterdir():
                self.scenario_file.parent.mkdir(exist_ok=True)
                file.rename(self.scenario_file.with_name(file.name))

    def scenario(self) -> Scenario:
        if not self.scenario_file.exists():
            raise InputError(f"{self.path} is not the folder of a run: it has no {_SCENARIO[0]}")
        return read_scenario(self.scenario_file)

    def summary(self) -> dict[str, Any]:
        file = self.path / "summary.json"
        try:
            summary = json.loads(file.read_bytes())
        except OSError as error:
            raise InputError(f"{file}: {error.strerror}; give the folder of a finished run") from None
        except ValueError as error:
            raise InputError(f"{file}: {error}") from None
        if not isinstance(summary, dict) or summary.get("format") != FORMAT:
            raise _other_format(file)
        return summary

    def endpoints(self) -> list[str]:
        """Of the brokers, once the nodes are up."""
        try:
            nodes = json.loads((self.path / "nodes.json").read_bytes())
            return [node["endpoint"] for node in nodes if node["role"] == "broker"]
        except (OSError, ValueError, KeyError, TypeError):
            return []

    def trace(self) -> list[list[Entry]]:
        if not (file := self.path / "trace.json").exists():
            return []
        try:
            trace = msgspec.json.decode(file.read_bytes(), type=Trace)
        except (OSError, msgspec.DecodeError) as error:
            raise InputError(f"{file}: {error}") from None
        if trace.format != FORMAT:
            raise _other_format(file)
        return trace.brokers

    def save(self, plan: Plan) -> None:
        self.write_table("plan.csv", plan.columns())
        self.write_table("locations.csv", plan.locations())
        if plan._world.stations and any(craft.storage for craft in plan._world.problem().crafts):
            self.write_table("downlinks.csv", plan.downlinks())
        if handover := handover_of(plan._world, plan._rows):
            self.write(HANDOVER_FILE, msgspec.json.encode(handover) + b"\n")
        logs: list[list[Entry]] = [
            [entry for entry in log if not isinstance(entry, Grant)] for log in plan._logs
        ]
        if any(isinstance(entry, Task) for log in logs for entry in log):  # the scenario has grown
            self.keep_scenario(plan._world.scenario)
        if logs:
            self.write("trace.json", msgspec.json.encode(Trace(FORMAT, logs)))
        if plan._proof:
            self.write(PROOF_FILE, encode_proof(plan._proof))
        self.write_json("summary.json", plan.summary)
        self.release()

    def save_histories(self, histories: Iterable[Iterable[Happening]]) -> None:
        """Those of a simulation's brokers. It always starts afresh, so they replace any earlier ones."""
        with self._explaining_loss():
            self.histories.mkdir(exist_ok=True)
            for file in self._files([_HISTORIES]):
                file.unlink()
            for number, history in enumerate(histories, 1):
                with closing(Recorder(self.histories / broker_name(number))) as record:
                    for happening in history:
                        record(happening)

    def copy_histories(self, stems: Iterable[Path]) -> None:
        """Those that brokers elsewhere have recorded, in the order of the brokers."""
        with self._explaining_loss():
            self.histories.mkdir(exist_ok=True)
            for number, stem in enumerate(stems, 1):
                for life, file in enumerate(history_files(stem)):
                    shutil.copyfile(file, self.histories / f"{broker_name(number)}.{life}.history")

    def _remedy(self) -> str:
        return "; mend that and use --resume" if self.journals.exists() and not self.is_finished else ""


class LoggedRunFolder(RunFolder):
    """Of a run whose nodes' logs are kept too."""

    _contents = (*_CONTENTS, "logs/broker-*.log", "logs/satellite-*.log")

    @property
    def logs(self) -> Path:
        return self.path / "logs"


def _other_format(file: Path) -> InputError:
    return InputError(f"{file}: not a {file.stem} of format {FORMAT}; a later one needs a later satnode")

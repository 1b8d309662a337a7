"""A broker's history on disk: every frame in and out and every commit, in order, for the promise checker."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, takewhile
from pathlib import Path

import msgspec

from location_broker.protocol.machine import RefusedError
from location_broker.storage.durable import Happening

HEADER = b"satnode history 1\n"


class UnknownHistoryError(ValueError):
    """A history is missing, or is not in a format that this release reads."""


def _lives(stem: Path) -> Iterator[Path]:
    return (stem.with_name(f"{stem.name}.{life}.history") for life in count())


def set_aside(stem: Path, name: str) -> None:
    """Move a finished run's history into a folder of this name beside it, so that the next begins afresh."""
    for path in history_files(stem):
        (stem.parent / name).mkdir(exist_ok=True)
        path.rename(stem.parent / name / path.name)


def history_files(stem: Path) -> list[Path]:
    return list(takewhile(Path.exists, _lives(stem)))


class Recorder:
    """Writes one file for each life of the broker, so that a record torn by a crash is always the last.

    The format has no word for what a life recovered. That is written as a commit, and known by coming first.
    """

    def __init__(self, stem: Path) -> None:
        try:
            stem.parent.mkdir(parents=True, exist_ok=True)
            self._file = next(path for path in _lives(stem) if not path.exists()).open("xb", buffering=0)
        except OSError as error:
            raise RefusedError(f"history {stem}: {error.strerror}") from None
        self._file.write(HEADER)

    def __call__(self, happening: Happening) -> None:
        kind, *rest = happening
        record = msgspec.msgpack.encode(["stored" if kind == "recovered" else kind, *rest])
        self._file.write(len(record).to_bytes(4) + record)

    def close(self) -> None:
        self._file.close()


def read_history(stem: Path) -> Iterator[Happening]:
    if not (first := next(_lives(stem))).exists():
        raise UnknownHistoryError(f"{first.name} is missing")
    for path in history_files(stem):
        with path.open("rb") as file:
            if file.read(len(HEADER)) not in (HEADER, b""):
                raise UnknownHistoryError(f"{path} is not a history of a format that this release reads")
            is_first = True
            while (size := int.from_bytes(file.read(4))) and len(record := file.read(size)) == size:
                kind, first, second = msgspec.msgpack.decode(record)
                yield ("recovered", first, None) if is_first and kind == "stored" else (kind, first, second)
                is_first = False

"""Where a study saves its files."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from satnode.errors import InputError, RunError
from satnode.output.folder import RunFolder


class StudyFolder(RunFolder):
    """Is made before the work begins, so that a bad --out costs no time. Other files in it are left alone."""

    def __init__(self, path: Path | None, names: Iterable[str], overwrite: bool) -> None:
        super().__init__(path)
        if path is None:
            self.begin(None)
            return
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot make the folder {path}: {error.strerror}; choose another --out"
            ) from None
        if not overwrite and (taken := [name for name in names if (path / name).exists()]):
            raise InputError(f"{path} already holds {taken[0]}; use --overwrite or another --out")

    def write_picture(self, name: str, content: bytes) -> None:
        try:
            (self.path / name).write_bytes(content)
        except OSError as error:
            raise RunError(f"cannot write to {self.path}: {error.strerror}") from None

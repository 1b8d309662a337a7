"""A broker's records in SQLite. Whatever is wrong with the file, it is refused and left as it is."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from zlib import crc32

from location_broker.protocol.machine import Record, RefusedError

# Each earlier format lacks fields that its release would misread. Format 2 brought contacts and a task's
# details, and 3 brought the fills of looks, the terms of orders, a cap's allowances and diaries.
FORMAT = 3
APPLICATION_ID = int.from_bytes(b"SatN")

_SCHEMA = f"""
BEGIN;
CREATE TABLE records (kind TEXT, key TEXT, value BLOB, crc INTEGER, PRIMARY KEY (kind, key)) WITHOUT ROWID;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_REMEDIES = {
    "SQLITE_BUSY": "another broker is using it",
    "SQLITE_FULL": "the disk is full; free some space and start again, nothing is lost",
    "SQLITE_NOTADB": "it is not a journal, or is damaged; move it away to start afresh",
    "SQLITE_CORRUPT": "it is damaged; move it away to start afresh",
}


class Journal:
    """The SQLite file from which a broker carries on after a restart. One broker at a time can open it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._is_older = False
        with self._refusing():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, isolation_level=None, timeout=1.0)
        try:
            self._prepare()
        except RefusedError:
            self.close()
            raise

    def _prepare(self) -> None:
        with self._refusing():
            self._pragma("locking_mode = EXCLUSIVE")
            is_new = not self._pragma("schema_version")
            if not is_new:
                self._check()
            self._pragma("fullfsync = ON")  # on macOS, a plain fsync leaves the data in the drive's cache
            self._pragma("journal_mode = WAL")
            self._pragma("synchronous = FULL")  # nothing less survives a power cut
            self._database.executescript(_SCHEMA if is_new else "BEGIN IMMEDIATE; COMMIT;")

    def _check(self) -> None:
        if self._pragma("application_id") != APPLICATION_ID:
            raise self.refusal("it is a database of some other program")
        if (found := self._pragma("user_version")) not in range(1, FORMAT + 1):
            raise self.refusal(
                f"it has format {found}, and this release reads up to {FORMAT}; upgrade satnode"
            )
        self._is_older = found != FORMAT
        if self._pragma("quick_check") != "ok":
            raise self.refusal(_REMEDIES["SQLITE_CORRUPT"])

    def _pragma(self, pragma: str) -> object:
        row = self._database.execute(f"PRAGMA {pragma}").fetchone()
        return row[0] if row else None

    def records(self) -> list[Record]:
        with self._refusing():
            rows = self._database.execute("SELECT kind, key, value, crc FROM records").fetchall()
        # SQLite checks the structure of its pages, but not what is in them.
        if any(
            not isinstance(value, bytes) or crc != _crc(kind, key, value) for kind, key, value, crc in rows
        ):
            raise self.refusal(_REMEDIES["SQLITE_CORRUPT"])
        return [row[:3] for row in rows]

    def commit(self, records: Sequence[Record]) -> None:
        kept = [
            (kind, key, value, _crc(kind, key, value)) for kind, key, value in records if value is not None
        ]
        deleted = [(kind, key) for kind, key, value in records if value is None]
        with self._refusing(), self._database as database:
            database.execute("BEGIN")
            database.executemany("INSERT OR REPLACE INTO records VALUES (?, ?, ?, ?)", kept)
            database.executemany("DELETE FROM records WHERE kind = ? AND key = ?", deleted)
            if self._is_older:  # its records are of this format too, so only the number changes
                database.execute(f"PRAGMA user_version = {FORMAT}")
        self._is_older = False

    def close(self) -> None:
        self._database.close()

    def archive(self) -> Path:
        """Close the journal and give it the first free name of the form `journal.1.sqlite`."""
        self.close()
        names = (self.path.with_stem(f"{self.path.stem}.{number}") for number in count(1))
        return self.path.rename(next(name for name in names if not name.exists()))

    def refusal(self, cause: object) -> RefusedError:
        return RefusedError(f"journal {self.path}: {cause}")

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            name = getattr(error, "sqlite_errorname", "")
            remedy = (
                f"{error}; is the disk full?"
                if name.startswith("SQLITE_IOERR")
                else _REMEDIES.get(name, error)
            )
            raise self.refusal(remedy) from None
        except OSError as error:
            raise self.refusal(error.strerror) from None


def _crc(kind: str, key: str, value: bytes) -> int:
    return crc32(value, crc32(f"{kind} {key}".encode()))

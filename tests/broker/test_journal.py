import sqlite3
from contextlib import closing

import pytest

from location_broker.protocol.machine import RefusedError
from location_broker.storage.journal import Journal

RECORDS = [("log", str(number), b"entry %d " % number * 20) for number in range(200)]


@pytest.fixture
def path(tmp_path):
    with closing(Journal(tmp_path / "journal.sqlite")) as journal:
        journal.commit([*RECORDS, ("grant", "gone", b"x")])
        journal.commit([("grant", "gone", None)])
    return journal.path


def read(path):
    with closing(Journal(path)) as journal:
        return sorted(journal.records())


def test_records_come_back(path):
    assert read(path) == sorted(RECORDS)


def test_commits_would_survive_a_power_cut(path):
    """No kill can show this, so ask the connection."""
    with closing(Journal(path)) as journal:
        assert (journal._pragma("journal_mode"), journal._pragma("synchronous")) == ("wal", 2)
        assert journal._pragma("fullfsync") == 1


def set_pragma(pragma):
    def change(path):
        with closing(sqlite3.connect(path)) as database:
            database.execute(f"PRAGMA {pragma}")

    return change


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_text("my notes " * 100), "not a journal"),
        (lambda path: path.write_bytes(path.read_bytes()[:-6000]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b"entry 77 ", b"entry 78 ", 1)), "damaged"),
        (set_pragma("user_version = 4"), "format 4"),
        (set_pragma("application_id = 7"), "other program"),
    ],
    ids=["text", "cut short", "one byte changed", "later format", "foreign"],
)
def test_a_bad_journal_is_refused_and_left_as_it_is(path, spoil, cause):
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(RefusedError, match=cause):
        read(path)
    assert path.read_bytes() == before


def test_a_journal_of_the_first_format_is_marked_as_later_only_when_it_is_written_to(path):
    def version():
        with closing(sqlite3.connect(path)) as database:
            return database.execute("PRAGMA user_version").fetchone()[0]

    set_pragma("user_version = 1")(path)
    records = read(path)
    assert version() == 1
    with closing(Journal(path)) as journal:
        journal.commit(records[:1])
    assert (version(), read(path)) == (3, records)


def test_two_brokers_cannot_share_a_journal(path):
    with closing(Journal(path)), pytest.raises(RefusedError, match="another broker"):
        Journal(path)


def test_a_full_disk_is_refused_and_loses_nothing(path):
    with closing(Journal(path)) as journal:
        journal._pragma("max_page_count = 1")  # SQLite then fails as it does on ENOSPC
        with pytest.raises(RefusedError, match="disk is full"):
            journal.commit([("log", "0", b"changed"), ("log", "big", b"x" * 100_000)])
    assert read(path) == sorted(RECORDS)

"""Which broker hosts which location. Rows of the location list count from 0, and brokers from 1."""

from typing import TypeVar, cast
from zlib import crc32

CAP_HOST = 1  # the broker whose channel shares out a cap on the fleet's looks

Rows = TypeVar("Rows")
"""A row number, or an array of them."""


def broker_of(row: Rows, brokers: int) -> Rows:
    """The scenario's locations are dealt out in turn."""
    return cast(Rows, cast(int, row) % brokers + 1)


def broker_of_added(location: str, brokers: int) -> int:
    """An operator knows no row numbers, so a location that a task adds goes by its id."""
    return broker_of(crc32(location.encode()), brokers)

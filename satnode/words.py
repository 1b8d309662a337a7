"""How numbers, lists and times are put in messages and files."""

from collections.abc import Sequence
from datetime import datetime


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def iso_time(time: datetime) -> str:
    """A UTC time as 2026-08-22T12:00:00Z."""
    return time.isoformat().replace("+00:00", "Z")

"""The methods that `satnode compare` knows. Its help lists them, so this module imports nothing heavy."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from satnode.errors import InputError
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.spelling import nearest_hint

EXACT_PAIRS = 500  # up to here `exact` takes seconds; beyond, it may use its whole time limit


class Protocol(NamedTuple):
    protocol: str
    pacing: str
    arbiter: str = "random"


class Solver(NamedTuple):
    solver: str
    is_random: bool = False


METHODS: Mapping[str, Protocol | Solver] = {
    "greedy": Protocol("greedy", "lockstep"),
    "greedy-best": Protocol("greedy", "lockstep", "best"),
    "greedy-free": Protocol("greedy", "free"),
    "auction": Protocol("auction", "free"),
    "schedule": Protocol("schedule", "lockstep"),
    "central-greedy": Solver("greedy"),
    "central-auction": Solver("auction"),
    "central-schedule": Solver("schedule", is_random=True),
    "nearest": Solver("nearest"),
    "matching": Solver("matching"),
    "best-response": Solver("best-response"),
    "game": Solver("game", is_random=True),
    "greedi": Solver("greedi", is_random=True),
    "exact": Solver("exact"),
}


def parse_methods(lists: Iterable[str]) -> list[str]:
    """The distinct names in these comma-separated lists."""
    names = [name.strip() for text in lists for name in text.split(",")]
    for name in names:
        if name not in METHODS:
            raise InputError(
                f"methods: there is no method {quoted(name)}, only {', '.join(METHODS)}"
                f"{nearest_hint(name, METHODS)}"
            )
    return list(dict.fromkeys(names))


def default_methods(pairs: int) -> list[str]:
    return [name for name in METHODS if name != "exact" or pairs <= EXACT_PAIRS]

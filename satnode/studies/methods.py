"""The methods and measures of `satnode compare`. Its help lists them, so nothing heavy is imported here."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from location_broker.protocol.plugins import name_of
from location_broker.protocol.utility import names_code
from satnode.errors import InputError
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.spelling import nearest_hint
from satnode.scenario.settings import BY_SEQUENCES, Scenario

MAX_JOBS = 1024
MAX_SEEDS = 10**4  # these already take hours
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
VARIED_METHODS = ("greedy", "auction", "schedule", "central-greedy")
"""The default under --vary, where all the methods would take long and crowd the plot."""

MEASURES = {
    "utility": "Utility",
    "share": "Certified share of the optimum",
    "rounds": "Rounds",
    "bids": "Bids",
    "messages": "Messages on all links",
    "bytes": "Bytes on all links",
    "decided_s": "Time to a grant (s)",
    "simulated_s": "Simulated time (s)",
    "wall_s": "Wall time (s)",
    "looks": "Looks",
    "locations_observed": "Locations observed",
    "response_s": "Response time (s)",
    "task_to_look_s": "Time from a task to its look (s)",
    "task_to_ground_s": "Time from a task to the ground (s)",
    "own_messages": "Messages written by the algorithm",
    "own_bytes": "Bytes written by the algorithm",
}
"""Each with its title on an axis, in the order of the columns. A new one goes last."""
COUNTS = ("rounds", "bids", "messages", "bytes", "looks", "locations_observed", "own_messages", "own_bytes")


def method_named(name: str) -> Protocol | Solver:
    """A name of the form module:Class is the user's own algorithm."""
    return Protocol(name, "lockstep") if names_code(name) else METHODS[name]


def parse_methods(given: object) -> list[str]:
    names = _split(map(_method_name, _listed(given)))
    _refuse_unknown([name for name in names if not names_code(name)], "methods", "method", METHODS)
    return names


def _method_name(method: object) -> str:
    if not (isinstance(method, str) or callable(method)):
        raise InputError(f"methods: expected a name or a class, not an instance of {type(method).__name__}")
    return name_of(method) if callable(method) else method


def parse_measures(given: object) -> list[str]:
    names = _split(_listed(given))
    _refuse_unknown(names, "plot", "measure", MEASURES)
    return names


def _listed(given: object) -> Iterable[object]:
    """One item stands for a list of one, and None for "not given", as it does in a setting."""
    if given is None:
        return ()
    return given if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _split(lists: Iterable[object]) -> list[str]:
    """The distinct names in these comma-separated lists."""
    return list(dict.fromkeys(name.strip() for text in lists for name in str(text).split(",")))


def _refuse_unknown(names: Iterable[str], option: str, noun: str, known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            hint = nearest_hint(name, known)
            raise InputError(f"{option}: there is no {noun} {quoted(name)}, only {', '.join(known)}{hint}")


def own_bidder(name: str, scenario: Scenario) -> str | None:
    """The user's rule, if this method bids by it. Only a protocol that bids slot by slot can."""
    method = METHODS.get(name)
    return scenario.bidder if isinstance(method, Protocol) and method.protocol not in BY_SEQUENCES else None


def default_methods(pairs: int) -> list[str]:
    return [name for name in METHODS if name != "exact" or pairs <= EXACT_PAIRS]

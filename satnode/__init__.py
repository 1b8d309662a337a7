"""Satellites decide among themselves which one observes which place on Earth.

>>> import satnode
>>> plan = satnode.run(example="paper", engine="sim")
>>> len(plan.looks)
8

What this module exports is the whole public interface; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from location_broker import __version__ as __version__

if TYPE_CHECKING:
    from location_broker.protocol.utility import Look, SetFunction
    from satnode.api import access, compare, load, run, run_async, score, solve
    from satnode.errors import InputError, PlanError, RunError
    from satnode.output.plan import Plan
    from satnode.satellite.core.algorithm import Algorithm, Decision, Message, OwnPairs, Situation
    from satnode.satellite.core.bidding_rule import Bidder, Choice
    from satnode.scenario.settings import Scenario
    from satnode.studies.comparing.comparison import Comparison
    from satnode.testing.constellation import Constellation

__all__ = [
    "Algorithm",
    "Bidder",
    "Choice",
    "Comparison",
    "Constellation",
    "Decision",
    "InputError",
    "Look",
    "Message",
    "OwnPairs",
    "Plan",
    "PlanError",
    "RunError",
    "Scenario",
    "SetFunction",
    "Situation",
    "access",
    "compare",
    "load",
    "run",
    "run_async",
    "score",
    "solve",
]

# Imported on first use, so that a satellite process loads only what it runs.
_HOMES = {
    "location_broker.protocol.utility": ("Look", "SetFunction"),
    "satnode.api": ("access", "compare", "load", "run", "run_async", "score", "solve"),
    "satnode.errors": ("InputError", "PlanError", "RunError"),
    "satnode.satellite.core.bidding_rule": ("Bidder", "Choice"),
    "satnode.satellite.core.algorithm": ("Algorithm", "Decision", "Message", "OwnPairs", "Situation"),
    "satnode.output.plan": ("Plan",),
    "satnode.scenario.settings": ("Scenario",),
    "satnode.studies.comparing.comparison": ("Comparison",),
    "satnode.testing.constellation": ("Constellation",),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(f"module 'satnode' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

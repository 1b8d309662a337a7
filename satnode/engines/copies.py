"""Giving each simulated satellite its own copy of a user's code, as a process of its own would."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Callable
from functools import partial

from satnode.errors import InputError
from satnode.satellite.core.bidding_rule import Bidder


def copier(rule: Bidder) -> Callable[[], Bidder]:
    """Each copy has its own attributes, closure, and those globals of its module that it uses."""
    import cloudpickle

    module = sys.modules.get(getattr(rule, "__module__", None) or "")
    is_ours_to_register = module and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    if is_ours_to_register:
        cloudpickle.register_pickle_by_value(module)
    try:
        return partial(pickle.loads, cloudpickle.dumps(rule))
    except Exception as error:  # the user's objects may raise anything as they are pickled
        raise InputError(
            f"bidder: each satellite needs its own copy of the rule, and it cannot be copied ({error}); "
            "open files and locks inside the rule, or keep them in another module"
        ) from None
    finally:
        if is_ours_to_register:
            cloudpickle.unregister_pickle_by_value(module)

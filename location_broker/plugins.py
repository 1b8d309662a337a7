"""Loading the code that the local user names as `module:object`."""

import importlib
import sys
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any


def load_object(name: str) -> Callable[..., Any]:
    """Import a callable. The working directory is searched too, as `python -m` would."""
    module, _, path = name.partition(":")
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        found: object = reduce(getattr, path.split("."), importlib.import_module(module))
    except Exception as error:  # the user's module may raise anything as it is imported
        raise ValueError(f"cannot load {name}: {type(error).__name__}: {error}") from error
    if not callable(found):
        raise ValueError(f"cannot use {name}: it is not callable")
    return found

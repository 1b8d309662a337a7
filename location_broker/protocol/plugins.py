"""Loading the code that the local user names as `module:object`."""

import importlib
import sys
from collections.abc import Callable, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

Plugin = Callable[..., Any]

# Objects from Python that cannot be imported elsewhere, such as lambdas and a notebook's functions.
_provided: dict[str, Plugin] = {}


def load_object(name: str) -> Plugin:
    """Import a callable. The working directory is searched too, as `python -m` would."""
    if name in _provided:
        return _provided[name]
    module, _, path = name.partition(":")
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        found: object = reduce(getattr, path.split("."), importlib.import_module(module))
    except Exception as error:  # the user's module may raise anything as it is imported
        if module == "__main__" or "<" in path:
            raise ValueError(
                f"cannot load {name}, which lived only in the program that ran it; "
                "define it at the top level of a module, and run again"
            ) from error
        if isinstance(error, ModuleNotFoundError) and module.endswith(".py"):
            raise ValueError(
                f"cannot load {name}: name the module and not its file, as in {Path(module).stem}:{path},"
                " and run the command in the file's folder"
            ) from error
        raise ValueError(f"cannot load {name}: {type(error).__name__}: {error}") from error
    if not callable(found):
        raise ValueError(f"cannot use {name}: it is not callable")
    if module == "__main__":
        _provided[name] = found
    return found


def name_of(plugin: Plugin) -> str:
    """A name under which `load_object` finds this very object."""
    module, path = getattr(plugin, "__module__", None), getattr(plugin, "__qualname__", type(plugin).__name__)
    name = f"{module}:{path}"
    if module == "__main__" or getattr(sys.modules.get(module or ""), path, None) is not plugin:
        if _provided.setdefault(name, plugin) is not plugin:
            name = f"{name}@{id(plugin):x}"
        _provided[name] = plugin
    return name


def provided(*names: str | None) -> dict[str, Plugin]:
    """Those of these names that another process cannot import, with their objects."""
    return {name: _provided[name] for name in names if name in _provided}


def provide(plugins: Mapping[str, Plugin]) -> None:
    _provided.update(plugins)

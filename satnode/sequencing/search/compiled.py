"""How the hot loops are compiled. Numba is large and slow to start, so only they import this module."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from satnode.model import flight
from satnode.sequencing.search import workspace

F = TypeVar("F", bound=Callable[..., Any])

_SOURCES = (
    "workspace",
    "editing",
    "local_search",
    "longest_path",
    "tallies",
    "../areas/strip_search",
    "../chances",
    "compiled",
    "../../model/flight",
)
_FINGERPRINT = hashlib.sha256(
    b"".join((Path(__file__).parent / f"{name}.py").read_bytes() for name in _SOURCES)
).hexdigest()[:12]
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def helper(function: F) -> F:
    """Let compiled code call this function. It makes no arrays, which spares counting references to them."""
    register_jitable(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function)
    return function


def inlined(function: F) -> F:
    """A helper of an innermost loop, where a call would copy more of its arguments than it reads."""
    register_jitable(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    return function


def compiled(function: F) -> F:
    """Compile a function that Python calls, and keep the result on disk if there is a place for it.

    Numba notices a change only in the function's own file. So the name under which it files the result
    includes a fingerprint of every file whose code may be compiled into it. The function releases the
    interpreter's lock, so that several satellites can search at once in one process.
    """
    function.__qualname__ += f"_{_FINGERPRINT}"
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # there is nowhere to write the cache
        return cast(F, numba.njit(nogil=True, **_OPTIONS)(function))


for _, _rule in inspect.getmembers(flight, inspect.isfunction):
    helper(_rule)
helper(workspace.shape_of)
helper(workspace.chord2_between)

"""How kernels are compiled.

Kernels allocate nothing: every array comes from the caller. That lets them go without reference counting, whose atomic
operations would otherwise cost more than the arithmetic of a short kernel.
"""

import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def kernel(function: Function) -> Function:
    """Compiles a function that only other kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compiles a kernel into the loops that call it."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def step(function: Function) -> Function:
    """Compiles a large kernel as part of its only caller. By itself, it would compile all that it calls once more."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, inline="always", **_OPTIONS)(function))


def entry(function: Function) -> Function:
    """Compiles a function that Python calls, and caches it on disk with all the kernels that it uses."""
    # Numba renews its cache only when the entry's own file changes, so the name carries the state of the others.
    function.__qualname__ += "_" + _digest(Path(inspect.getfile(function)).parent) + _digest(Path(__file__).parent)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder for the cache is writable.
        return cast(Function, numba.njit(**_OPTIONS)(function))


@functools.cache
def _digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    compiled = [text for text in sources if any(mark in text for mark in (b".jit import", b"numba", b"NamedTuple"))]
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:6]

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
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


class _SelfContainedLibrary(JITCodeLibrary):
    """Keeps its copies of the kernels to itself.

    Otherwise the process that compiles runs each kernel's first copy, and one that loads the cache runs the entry's.
    They round differently, and a replay would not give the live detections to the last bit.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and "radar_service" in function.name:
                function.linkage = "internal"
        super()._optimize_final_module()


class _EntryCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _SelfContainedLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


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
        return cast(Function, numba.njit(cache=True, pipeline_class=_EntryCompiler, **_OPTIONS)(function))
    except RuntimeError:  # No folder for the cache is writable.
        return cast(Function, numba.njit(pipeline_class=_EntryCompiler, **_OPTIONS)(function))


@functools.cache
def _digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    compiled = [text for text in sources if any(mark in text for mark in (b".jit import", b"numba", b"NamedTuple"))]
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:6]

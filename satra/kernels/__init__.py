"""Hot loops are compiled by numba, through the two decorators here.

`benchmarks/plumbing.py` measures what each use of numba's private interfaces gains. They are why `pyproject.toml`
caps its version.
"""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from satra.kernels.cache import KernelCache
from satra.kernels.compiler import LeanCompiler
from satra.kernels.digests import COMPILED

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": LeanCompiler}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, or that allocates. It releases the GIL."""
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    if hasattr(sys.modules[function.__module__], "__file__"):  # a notebook has no source in which to see a change
        dispatcher._cache = KernelCache(function)
    setattr(dispatcher, COMPILED, True)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile a function that kernels call and that neither allocates nor returns an array.

    It is inlined, and gets no wrapper for Python, which is slow to compile. Called from there, it runs uncompiled.
    It does without reference counts (`_nrt`), with which a plan of `meo` would take 356 CPU seconds in place of 45.
    """
    setattr(function, COMPILED, True)
    return register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function)

"""How hot loops are compiled and cached.

numba notices a change in a kernel's own file but not in the kernels that it calls, and it cannot cache
beside a read-only package. So each module caches under the user's cache folder, in a place named by a
digest of its source, of the compiled code that it imports, and of this file.
"""

import hashlib
import os
import re
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.caching import _CacheLocator
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parent
_DECORATING = threading.Lock()
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def cache_folder() -> Path:
    """`SATRA_CACHE_DIR`, the user's cache folder, or a temporary one if that cannot be written."""
    folder = Path(os.environ.get("SATRA_CACHE_DIR") or platformdirs.user_cache_dir("satra"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="satra-cache-"))
    return folder


@cache
def _digest(path: Path) -> str:
    source = path.read_text(encoding="utf-8")
    parts = [source, Path(__file__).read_text(encoding="utf-8")]
    for module in re.findall(r"^from satra\.([\w.]+) import", source, re.MULTILINE):
        imported = _PACKAGE.joinpath(*module.split(".")).with_suffix(".py")
        if imported.exists() and re.search(r"NamedTuple\)|^@(kernel|inner)", imported.read_text("utf-8"), re.MULTILINE):
            parts.append(_digest(imported))
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]


def claim_first_use(source: Path) -> bool:
    """True, in one process only, if none of this file's kernels has been cached."""
    folder = cache_folder() / "kernels" / _digest(source)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            return False
        (folder / "claimed").touch(exist_ok=False)
    except OSError:
        return False
    return True


class _Locator(_CacheLocator):
    """Tells numba where a kernel is cached. The place follows from content alone, so installs can share it."""

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._py_file, self._line = source, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        return cls(function, source)

    def get_source_stamp(self) -> str:
        return _digest(Path(self._py_file))

    def get_cache_path(self) -> str:
        return str(cache_folder() / "kernels" / self.get_source_stamp())

    def get_disambiguator(self) -> str:
        return str(self._line)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, or that allocates. It releases the GIL."""
    config: Any = numba.config
    with _DECORATING:
        before, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}._Locator"
        try:
            return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
        finally:
            config.CACHE_LOCATOR_CLASSES = before


def inner(function: Function) -> Function:
    """Compile a function that kernels call and that neither allocates nor returns an array.

    It does without reference counts, which otherwise cost more than the work when tuples of arrays are passed.
    It is inlined, and gets no wrapper for Python, which is slow to compile. Called from there, it runs uncompiled.
    """
    return register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function)

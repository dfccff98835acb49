"""How hot loops are compiled and cached.

numba cannot cache beside a read-only package, and would keep a kernel whose callees have changed. So each module
caches under the user's cache folder, in a place named by its digest. That takes numba's private classes, which is
why `pyproject.toml` caps its version.
"""

import hashlib
import os
import pickle
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile, _CacheLocator
from numba.extending import register_jitable

from satra.kernels import compiler
from satra.kernels.digests import COMPILED, module_digest

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": compiler.LeanCompiler}
_OWN_SOURCE = hashlib.sha256(Path(__file__).read_bytes() + Path(compiler.__file__).read_bytes()).hexdigest()[:4]
_CHECKSUM_BYTES = 4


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


def _kernel_folder(module: str) -> Path:
    return cache_folder() / "kernels" / f"{module_digest(module)}{_OWN_SOURCE}"


def claim_first_use(module: str) -> bool:
    """True, in one process only, if none of this module's kernels has been cached."""
    folder = _kernel_folder(module)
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
        self._py_file = source
        self._line = function.__code__.co_firstlineno
        self._folder = _kernel_folder(function.__module__)

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        return cls(function, source)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Located(CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012  (numba's own declaration)


class _CheckedFiles(IndexDataCacheFile):
    """A damaged file counts as a missing one. Machine code ends in a checksum, since running it could crash."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # a damaged pickle can raise almost anything
            return {}

    def _dump(self, content: object) -> bytes:
        pickled: bytes = super()._dump(content)
        return pickled + zlib.crc32(pickled).to_bytes(_CHECKSUM_BYTES)

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        pickled = content[:-_CHECKSUM_BYTES]
        whole = pickled and zlib.crc32(pickled).to_bytes(_CHECKSUM_BYTES) == content[-_CHECKSUM_BYTES:]
        return pickle.loads(pickled) if whole else None

    def save(self, key: object, data: object) -> None:
        with suppress(OSError):  # the kernel is then compiled again next time
            super().save(key, data)


class _Cache(FunctionCache):
    _impl_class = _Located

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, or that allocates. It releases the GIL."""
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = _Cache(function)
    setattr(dispatcher, COMPILED, True)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile a function that kernels call and that neither allocates nor returns an array.

    It does without reference counts, which otherwise cost more than the work when tuples of arrays are passed.
    It is inlined, and gets no wrapper for Python, which is slow to compile. Called from there, it runs uncompiled.
    """
    setattr(function, COMPILED, True)
    return register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function)

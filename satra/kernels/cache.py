"""Compiled kernels are cached in the user's cache folder, in a place that is named by their module's digest.

numba's own choice of place can fail for a read-only package, and keeps a kernel whose callees have changed.
"""

import os
import pickle
import tempfile
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import FunctionCache, IndexDataCacheFile, InTreeCacheLocator

from satra.kernels.digests import module_digest

_COMPILER_SOURCE = b"".join(Path(__file__).with_name(name).read_bytes() for name in ("__init__.py", "compiler.py"))
_CHECKSUM_BYTES = 4
_LOCATING = threading.Lock()


@cache
def cache_folder() -> Path:
    """The cache is in `SATRA_CACHE_DIR` or the user's cache folder, or in a temporary one if that cannot be written."""
    folder = Path(os.environ.get("SATRA_CACHE_DIR") or platformdirs.user_cache_dir("satra"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="satra-cache-"))
    return folder


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


def kernel_folder(module: str) -> Path:
    """The folder's name follows from content alone, so installs can share it."""
    return cache_folder() / "kernels" / f"{module_digest(module)}{_checksum(_COMPILER_SOURCE).hex()}"


class Locator(InTreeCacheLocator):
    """The locator tells numba where a kernel is cached."""

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        super().__init__(function, source)
        self.folder = kernel_folder(function.__module__)

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "Locator":
        return cls(function, source)

    def get_source_stamp(self) -> str:
        return self.folder.name

    def get_cache_path(self) -> str:
        return str(self.folder)


class _CheckedFiles(IndexDataCacheFile):
    """A damaged file counts as a missing one. Machine code is stored with its key and a checksum."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # a damaged pickle can raise almost anything
            return {}

    def _dump(self, content: object) -> bytes:
        pickled: bytes = super()._dump(content)
        return pickled + _checksum(pickled)

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        pickled = content[:-_CHECKSUM_BYTES]
        return pickle.loads(pickled) if pickled and content.endswith(_checksum(pickled)) else None

    def load(self, key: object) -> Any:
        stored_key, code = super().load(key) or (None, None)
        return code if stored_key == key else None

    def save(self, key: object, code: object) -> None:
        with suppress(OSError):  # the kernel is then compiled again next time
            super().save(key, (key, code))


class KernelCache(FunctionCache):
    """numba has no public way to check its cache, so this builds on its private classes.

    Without the check, 96 of 300 flipped bits in a cached kernel ended in a crash, an error or a wrong answer.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        folder = kernel_folder(function.__module__)
        settings: Any = numba.config
        with _LOCATING:  # NUMBA_CACHE_LOCATOR_CLASSES holds for every package, so it is put back at once
            users_locators = settings.CACHE_LOCATOR_CLASSES
            settings.CACHE_LOCATOR_CLASSES = f"{__name__}.{Locator.__name__}"
            try:
                super().__init__(function)
            finally:
                settings.CACHE_LOCATOR_CLASSES = users_locators
        self._cache_file = _CheckedFiles(str(folder), self._impl.filename_base, folder.name)

"""Arrays that are slow to make are kept between runs in the cache folder."""

import io
import logging
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from joblib import Memory

from satra.arrays import Floats
from satra.kernels.cache import cache_folder

_MOST_BYTES = 200_000_000
_MOST_ENTRIES = 500

# An entry that is damaged or cannot be written is made again, which is nothing to alarm a user with.
logging.getLogger("joblib").setLevel(logging.ERROR)
warnings.filterwarnings("ignore", module="joblib._store_backends")


def _unzipped(archive: bytes) -> list[Floats]:
    return list(np.load(io.BytesIO(archive)).values())


class _Zipped(list[Floats]):
    """These arrays are pickled as a zip file, whose checksums make joblib notice a damaged entry and replace it."""

    def __reduce__(self) -> tuple[Callable[[bytes], list[Floats]], tuple[bytes]]:
        archive = io.BytesIO()
        np.savez(archive, *self)
        return _unzipped, (archive.getvalue(),)


def _entry(key: str, make: Callable[[], Sequence[Floats]]) -> list[Floats]:
    return _Zipped(make())


def remembered(key: str, make: Callable[[], Sequence[Floats]]) -> list[Floats]:
    """The result is what `make` returns, now or on an earlier run with the same key."""
    try:
        memory = Memory(cache_folder() / "atmosphere", verbose=0)
        entry = memory.cache(_entry, ignore=["make"])
        is_new = not entry.check_call_in_cache(key, make)
        arrays = list(entry(key, make))
        if is_new:  # trimming looks at every file, which takes longer than reading one
            memory.reduce_size(_MOST_BYTES, _MOST_ENTRIES)
    except (OSError, UnicodeError):  # a cache that cannot be used only costs time
        return list(make())
    return arrays

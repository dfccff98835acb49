"""Arrays that are slow to make, kept between runs in the cache folder.

An entry is a zip file, so its checksums expose damage, and it is renamed into place, so no process
sees half of one. An entry that cannot be read or written only costs the time to make it again.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from satra.arrays import Floats
from satra.kernels import cache_folder

_MOST_BYTES = 200e6
_MOST_FILES = 500


def remembered(key: str, make: Callable[[], Sequence[Floats]]) -> list[Floats]:
    """What `make` returns, now or on an earlier run with the same key."""
    path = cache_folder() / "atmosphere" / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.npz"
    # A damaged zip can raise almost anything.
    with suppress(Exception), path.open("rb") as file, np.load(file) as stored:
        arrays = [stored[f"arr_{at}"] for at in range(int(stored["count"]))]
        with suppress(OSError):
            os.utime(path)
        return arrays
    arrays = list(make())
    with suppress(OSError):
        _store(path, arrays)
    with suppress(OSError):
        _drop_least_used(path.parent)
    return arrays


def _store(path: Path, arrays: list[Floats]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".part", delete=False) as file:
        np.savez(file, *arrays, count=len(arrays))
    Path(file.name).replace(path)


def _drop_least_used(folder: Path) -> None:
    total_bytes = 0
    newest_first = sorted(((path.stat(), path) for path in folder.iterdir()), key=lambda pair: -pair[0].st_mtime)
    for rank, (status, path) in enumerate(newest_first):
        total_bytes += status.st_size
        if total_bytes > _MOST_BYTES or rank >= _MOST_FILES:
            path.unlink(missing_ok=True)

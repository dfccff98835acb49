"""What the public functions share: the forms of their arguments, and threads in place of Dask."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from satra.model.search import Answer, Chunk, Shared
from satra.scenario.limits import MOST_WORKERS, checked_count

GivenTable: TypeAlias = pd.DataFrame | str | os.PathLike[str]
_MOST_DEFAULT_WORKERS = 8  # more would gain little on one plan


def optional_path(given: str | os.PathLike[str] | None) -> Path | None:
    return None if given is None else Path(given)


def optional_table(given: GivenTable | None) -> Path | pd.DataFrame | None:
    return Path(given) if isinstance(given, str | os.PathLike) else given


def worker_count(workers: int | None) -> int:
    cores = (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1
    if workers is None:
        return min(cores, _MOST_DEFAULT_WORKERS)
    return checked_count("--workers", workers, max(cores, MOST_WORKERS))


@dataclass(frozen=True)
class ThreadMap:
    """The parallel map on threads, which is enough because kernels release the GIL."""

    workers: int

    def __call__(
        self, function: Callable[[Shared, Chunk], Answer], shared: Shared, chunks: Sequence[Chunk]
    ) -> list[Answer]:
        with ThreadPoolExecutor(self.workers) as pool:
            return list(pool.map(lambda chunk: function(shared, chunk), chunks))

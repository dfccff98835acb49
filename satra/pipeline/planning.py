"""What the public functions share: the forms of their arguments, and threads in place of Dask."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from satra.errors import InputError
from satra.model.search import Answer, Chunk, Shared, ahead, inline_map
from satra.pipeline.memory import workers_with_room

GivenTable: TypeAlias = pd.DataFrame | str | os.PathLike[str]
MOST_STUDY_RUNS = 10_000
_MOST_WORKERS = 256  # or the machine's cores, if it has more
_MOST_DEFAULT_WORKERS = 8  # more would gain little on one plan


def checked_count(option: str, given: object, most: int, least: int = 1) -> int:
    if not isinstance(given, Integral) or not least <= int(given) <= most:
        raise InputError(f"{option}: give a whole number of {least} or more, and at most {most:,} (found {given!r})")
    return int(given)


def with_keys(overrides: Mapping[str, Any] | None, **keys: Any) -> dict[str, Any]:
    """The overrides, and over them each of the keys that is not None."""
    return {**(overrides or {}), **{key: value for key, value in keys.items() if value is not None}}


def optional_path(given: str | os.PathLike[str] | None) -> Path | None:
    return None if given is None else Path(given)


def optional_table(given: GivenTable | None) -> Path | pd.DataFrame | None:
    return Path(given) if isinstance(given, str | os.PathLike) else given


def worker_count(workers: int | None) -> int:
    cores = (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1
    if workers is None:
        return min(cores, _MOST_DEFAULT_WORKERS, workers_with_room())
    return checked_count("--workers", workers, max(cores, _MOST_WORKERS))


@dataclass(frozen=True)
class ThreadMap:
    """The parallel map on threads, which is enough because kernels release the GIL."""

    workers: int

    def __call__(
        self, function: Callable[[Shared, Chunk], Answer], shared: Shared, chunks: Sequence[Chunk]
    ) -> list[Answer]:
        if min(self.workers, len(chunks)) <= 1:  # starting a thread takes longer than a small plan's chunk
            return inline_map(function, shared, chunks)
        with ThreadPoolExecutor(self.workers) as pool:
            return list(pool.map(lambda chunk: function(shared, chunk), chunks))

    def stream(
        self, function: Callable[[Shared, Chunk], Answer], shared: Shared, chunks: Iterable[Chunk]
    ) -> Iterator[Answer]:
        pool = ThreadPoolExecutor(self.workers)
        try:
            for job in ahead((pool.submit(function, shared, chunk) for chunk in chunks), lambda: self.workers):
                yield job.result()
        finally:
            pool.shutdown(cancel_futures=True)

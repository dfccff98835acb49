"""What every method is given beside its problem and options, and what it gives back."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Generic, Protocol, TypeVar, runtime_checkable

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from satra.arrays import Ints

Solution = TypeVar("Solution")
Shared = TypeVar("Shared")
Chunk = TypeVar("Chunk")
Answer = TypeVar("Answer")

OBLIGATIONS = frozenset({"committed_mbps", "priority", "fairness"})  # the ways to weigh one Mbps against another


class ParallelMap(Protocol):
    """Calls `function(shared, chunk)` for each chunk and returns the answers in order.

    The function is defined at a module's top level and changes neither argument. How the work is cut
    into chunks must not depend on the number of workers, or the plan would.
    """

    def __call__(
        self, function: Callable[[Shared, Chunk], Answer], shared: Shared, chunks: Sequence[Chunk]
    ) -> list[Answer]: ...


def inline_map(function: Callable[[Shared, Chunk], Answer], shared: Shared, chunks: Sequence[Chunk]) -> list[Answer]:
    return [function(shared, chunk) for chunk in chunks]


@runtime_checkable
class Streaming(Protocol):
    """A parallel map that can also take its chunks, and give its answers, as its workers have room."""

    def stream(
        self, function: Callable[[Shared, Chunk], Answer], shared: Shared, chunks: Iterable[Chunk]
    ) -> Iterator[Answer]: ...


def streamed(
    parallel_map: ParallelMap, function: Callable[[Shared, Chunk], Answer], shared: Shared, chunks: Iterable[Chunk]
) -> Iterator[Answer]:
    """The answers in order, with only a few chunks and answers in memory at a time."""
    if isinstance(parallel_map, Streaming):
        return parallel_map.stream(function, shared, chunks)
    return (parallel_map(function, shared, [chunk])[0] for chunk in chunks)


def ahead(started: Iterator[Chunk], room: Callable[[], int]) -> Iterator[Chunk]:
    """The same jobs, with as many started beyond the one that is given as there is room for."""
    running = deque[Chunk]()
    while True:
        running.extend(islice(started, max(room() + 1 - len(running), 0)))
        if not running:
            return
        yield running.popleft()


def index_chunks(count: int, most_chunks: int = 24) -> list[Ints]:
    """`range(count)` in a few even pieces."""
    return list(np.array_split(np.arange(count), max(min(count, most_chunks), 1)))


def no_progress(share_done: float) -> None:
    """This callback is for callers that do not watch."""


def told(answers: Iterable[Answer], count: int, progress: Callable[[float], None]) -> Iterator[Answer]:
    """The same answers, with the share of them that has come told to `progress`."""
    for done, answer in enumerate(answers, 1):
        progress(done / count)
        yield answer


@dataclass(frozen=True)
class Search(Generic[Solution]):
    seed: int = 0
    effort: float = 1.0  # multiplies the counted work
    earlier: Solution | None = None  # a solution to start from; a method may ignore it
    map: ParallelMap = inline_map
    progress: Callable[[float], None] = no_progress
    is_one_of_many: bool = False  # other slices keep the workers busy, so work need not be cut to run side by side


@dataclass(frozen=True)
class Result(Generic[Solution]):
    solution: Solution
    figures: dict[str, Any] = field(default_factory=dict)  # plain JSON, for the manifest
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # stored as `<stage>_<name>.parquet`


class MethodOptions(BaseModel):
    """The base of every method's `Options`: the keys beside `method` in the stage's part of the scenario."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Method(Protocol):
    """A method is a module with these two names. It may also have:

    - `HONOURS`: those of `OBLIGATIONS` that it keeps;
    - `check_scenario(scenario, options)`, to raise `InputError` before anything is planned;
    - `needs_groups(options)`, for a frequency method that chooses among satellite groups.
    """

    Options: type[MethodOptions]

    def solve(self, problem: Any, options: Any, search: Search[Any]) -> Result[Any]: ...

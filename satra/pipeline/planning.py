"""Planning from Python, with no Prefect or Dask."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from satra.errors import InputError
from satra.model.search import Answer, Chunk, Shared
from satra.pipeline.job import open_job
from satra.pipeline.order import require_stage
from satra.pipeline.rehearsal import rehearsing
from satra.pipeline.request import open_folder
from satra.runs.run import GivenRun, Run, folder_of
from satra.scenario.loading import GivenScenario, as_source

GivenTable: TypeAlias = pd.DataFrame | str | os.PathLike[str]
_MOST_DEFAULT_WORKERS = 8  # more would gain little on one plan


def optional_path(given: str | os.PathLike[str] | None) -> Path | None:
    return None if given is None else Path(given)


def optional_table(given: GivenTable | None) -> Path | pd.DataFrame | None:
    return Path(given) if isinstance(given, str | os.PathLike) else given


def worker_count(workers: int | None) -> int:
    if workers is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, _MOST_DEFAULT_WORKERS)
    if workers < 1:
        raise InputError(f"workers: give 1 or more (found {workers})")
    return workers


@dataclass(frozen=True)
class ThreadMap:
    """The parallel map on threads, which is enough because kernels release the GIL."""

    workers: int

    def __call__(
        self, function: Callable[[Shared, Chunk], Answer], shared: Shared, chunks: Sequence[Chunk]
    ) -> list[Answer]:
        with ThreadPoolExecutor(self.workers) as pool:
            return list(pool.map(lambda chunk: function(shared, chunk), chunks))


def plan(
    scenario: GivenScenario,
    *,
    out: str | os.PathLike[str] | None = None,
    users: pd.DataFrame | None = None,
    tracks: pd.DataFrame | None = None,
    gateways: pd.DataFrame | None = None,
    overrides: Mapping[str, Any] | None = None,
    preset: str | None = None,
    previous: GivenRun | None = None,
    until: str | None = None,
    workers: int | None = None,
) -> Run:
    """Plan a scenario, check the plan, and return the stored run.

    `scenario` is a YAML file's path, or a dict of the same keys. `out` is the run's folder; without it a new one is
    made under `runs/`. `users`, `tracks` and `gateways` replace the files of those keys.
    `overrides` sets scenario keys by dotted name, such as `{"seed": 2, "payload.power_w": 900}`.
    `preset` names a set of overrides, such as `papers`. `previous` is a finished run to start from.
    `until` names the last stage to run. Bad input raises `InputError`.
    """
    require_stage(until)
    parallel_map = ThreadMap(worker_count(workers))
    earlier = None if previous is None else folder_of(previous)
    tables = {key: table for key, table in {"tracks": tracks, "gateways": gateways}.items() if table is not None}
    keys = {**(overrides or {}), **tables}
    folder = open_folder(as_source(scenario), optional_path(out), keys, users, earlier, preset)
    with open_job(folder, parallel_map) as job, rehearsing(parallel_map.workers, until):
        return job.run_all(until)

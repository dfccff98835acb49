"""One plan, with no Prefect."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd

from satra.model.search import ParallelMap
from satra.output.run import GivenRun, Run, folder_of
from satra.pipeline.job import open_job
from satra.pipeline.order import require_stage
from satra.pipeline.planning import ThreadMap, optional_path, with_keys, worker_count
from satra.pipeline.rehearsal import rehearsing
from satra.pipeline.request import open_folder
from satra.scenario.loading import GivenScenario, as_source


@contextmanager
def _parallel_map(workers: int, dask: str | None) -> Iterator[ParallelMap]:
    if dask is None:
        yield ThreadMap(workers)
        return
    from satra.tasks.cluster import DaskMap  # here, since Dask is slow to import
    from satra.tasks.connection import open_client

    with open_client(workers, dask) as client:
        yield DaskMap(client)


def plan(
    scenario: GivenScenario,
    *,
    out: str | os.PathLike[str] | None = None,
    users: pd.DataFrame | None = None,
    tracks: pd.DataFrame | None = None,
    gateways: pd.DataFrame | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    effort: float | None = None,
    preset: str | None = None,
    previous: GivenRun | None = None,
    until: str | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> Run:
    """Plan a scenario, check the plan, and return the stored run.

    `scenario` is a YAML file's path, or a dict of the same keys. `out` is the run's folder; without it a new one is
    made under `runs/`. `users`, `tracks`, `gateways`, `seed` and `effort` replace the keys of those names.
    `overrides` sets scenario keys by dotted name, such as `{"payload.power_w": 900}`.
    `preset` names a set of overrides, such as `papers`. `previous` is a finished run to start from.
    `until` names the last stage to run. `dask` is a scheduler's address; without it, `workers` threads do the work.
    Bad input raises `InputError`.
    """
    require_stage(until)
    threads = worker_count(workers)
    earlier = None if previous is None else folder_of(previous)
    keys = with_keys(overrides, tracks=tracks, gateways=gateways, seed=seed, effort=effort)
    with _parallel_map(threads, dask) as parallel_map:
        folder = open_folder(as_source(scenario), optional_path(out), keys, users, earlier, preset)
        with open_job(folder, parallel_map) as job, rehearsing(threads, until):
            return job.run_all(until)

"""A finished plan under drawn weather, with the draws spread over Dask."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distributed import Client

from satra.checker.soundness import open_sound
from satra.operations.weather.job import WeatherJob
from satra.operations.weather.results import Weather, write_weather
from satra.output.run import GivenRun, folder_of
from satra.pipeline.planning import optional_path, worker_count
from satra.pipeline.request import new_folder
from satra.tasks.cluster import DaskMap
from satra.tasks.connection import open_client


@contextmanager
def weather_folder(job: WeatherJob, out: Path | None, workers: int, dask: str | None) -> Iterator[tuple[Path, Client]]:
    """The cluster is reached first, so that a wrong address leaves no folder."""
    with open_client(workers, dask) as client:
        folder = (out or new_folder(f"{job.run.scenario.name}-weather")).resolve()
        with job.opened(folder):
            yield folder, client


def weather(
    run: GivenRun,
    *,
    draws: int = 1000,
    seed: int = 0,
    adapt: str = "modcod",
    keep_fades: bool = False,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> Weather:
    """Replay a run under drawn weather. The result has a `summary`, and the DataFrames `availability` and `draws`.

    The MODCODs follow the fade, and with `adapt="power"` so do the watts. `keep_fades` also stores every fade.
    `out` is the result's folder, which resumes. `dask` is a scheduler's address. The run itself is never changed.
    """
    job = WeatherJob(open_sound(folder_of(run).resolve()), draws, seed, adapt, keep_fades)
    with weather_folder(job, optional_path(out), worker_count(workers), dask) as (folder, client):
        return write_weather(job, job.draw(folder, DaskMap(client)), folder)

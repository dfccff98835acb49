"""One Prefect task for each step of the pipeline. Tasks are handed the run's folder, never its data."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from prefect import get_run_logger, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE

from satra.pipeline.job import Job
from satra.pipeline.order import Step

_OPEN_JOBS: dict[str, Job] = {}


@contextmanager
def serving(job: Job) -> Iterator[str]:
    """Lets the tasks of this process find the job, with its Dask client, by its folder."""
    folder = str(job.folder)
    _OPEN_JOBS[folder] = job
    try:
        yield folder
    finally:
        del _OPEN_JOBS[folder]


def _publish(key: str, figures: dict[str, Any]) -> None:
    create_table_artifact([{"figure": name, "value": str(value)} for name, value in figures.items()], key=key)


@task(cache_policy=NO_CACHE, persist_result=False)
def run_stage(folder: str, stage: str, round_number: int, after: object = None) -> dict[str, Any]:
    """`after` is the task before, so that the UI draws the chain."""
    entry = _OPEN_JOBS[folder].run(Step(stage, round_number))
    get_run_logger().info("%s by %s took %.1f s", stage, entry["method"], entry["seconds"])
    _publish(stage, {"method": entry["method"], "seconds": entry["seconds"], **entry["figures"]})
    return dict(entry)


@task(name="check", cache_policy=NO_CACHE, persist_result=False)
def finish_run(folder: str, after: object = None) -> dict[str, Any]:
    summary = _OPEN_JOBS[folder].finish().summary
    _publish("summary", summary)
    return summary

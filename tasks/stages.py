"""One Prefect task for each step of the pipeline. Tasks are handed the run's folder, never its data."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE

from satra.errors import InputError
from satra.operations.diff import compare
from satra.pipeline.job import Job
from satra.pipeline.order import Step
from satra.tasks.artifacts import ProgressBar, publish_figures, publish_picture, publish_text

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


def step_name(step: Step) -> str:
    return f"{step.stage}-round-{step.round + 1}" if step.round else step.stage


@task(cache_policy=NO_CACHE, persist_result=False)
def run_stage(folder: str, stage: str, round_number: int, after: object = None) -> dict[str, Any]:
    """`after` is the task before, so that the UI draws the chain."""
    step = Step(stage, round_number)
    entry = _OPEN_JOBS[folder].run(step, ProgressBar(step_name(step)).show)
    get_run_logger().info("%s by %s took %.1f s", stage, entry["method"], entry["seconds"])
    publish_figures(step_name(step), {"method": entry["method"], "seconds": entry["seconds"], **entry["figures"]})
    return dict(entry)


@task(name="check", task_run_name="check", cache_policy=NO_CACHE, persist_result=False)
def finish_run(folder: str, after: object = None) -> dict[str, Any]:
    run = _OPEN_JOBS[folder].finish()
    publish_figures("summary", {**run.summary, "run": folder})
    if run.complete:
        verdict = "passes" if run.summary["valid"] else "FAILS"
        get_run_logger().info("The plan serves %.2f%% and %s its check", run.summary["served_percent"], verdict)
    return run.summary


@task(name="report", task_run_name="report", cache_policy=NO_CACHE, persist_result=False)
def report_run(folder: str, after: object = None) -> None:
    from satra.report.pictures import map_png, spectrum_png  # here, since matplotlib is slow to import

    job = _OPEN_JOBS[folder]
    job.report()
    if job.report_warning:
        get_run_logger().warning("%s", job.report_warning)
    publish_picture("map", map_png(job.plan))
    publish_picture("spectrum", spectrum_png(job.plan))
    if previous := job.manifest.get("previous"):
        try:
            publish_text("change", compare(Path(previous["path"]), job.folder).as_text())
        except InputError as error:
            get_run_logger().warning("The change from the previous run cannot be shown: %s", error)

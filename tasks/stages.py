"""One Prefect task for each step of a plan. Each needs only its arguments, so it runs in any process.

`after` is the result of the task before, so that the UI draws the chain.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from prefect import get_run_logger

from satra.errors import InputError
from satra.operations.diff import compare
from satra.pipeline.job import Job, instance_in, open_steps, try_report
from satra.pipeline.order import Step
from satra.runs.stored import StoredRun
from satra.tasks.artifacts import ProgressBar, publish_figures, publish_picture
from satra.tasks.base import retried_task, tell
from satra.tasks.change import publish_change
from satra.tasks.cluster import DaskMap
from satra.tasks.connection import open_client


def step_name(step: Step) -> str:
    return f"{step.stage}-round-{step.round + 1}" if step.round else step.stage


@contextmanager
def _job_in(folder: str, workers: int, dask_address: str | None) -> Iterator[Job]:
    with open_client(workers, dask_address) as client, open_steps(Path(folder), DaskMap(client), tell) as job:
        yield job


@retried_task()
def run_stage(
    folder: str, stage: str, round_number: int, workers: int, dask_address: str | None, after: object = None
) -> dict[str, Any]:
    step = Step(stage, round_number)
    with _job_in(folder, workers, dask_address) as job:
        entry = job.run(step, ProgressBar(step_name(step)).show)
    get_run_logger().info("%s by %s took %.1f s", stage, entry["method"], entry["seconds"])
    figures = {"method": entry["method"], "seconds": entry["seconds"], **entry["figures"]}
    publish_figures(step_name(step).replace("_", "-"), figures, "The stage's method, time and figures")
    return dict(entry)


@retried_task(name="check", task_run_name="check")
def finish_run(folder: str, workers: int, dask_address: str | None, after: object = None) -> dict[str, Any]:
    with _job_in(folder, workers, dask_address) as job:
        run = job.finish()
    publish_figures("summary", {"run": folder, **run.summary}, "What the plan serves, and its check")
    if run.complete:
        verdict = "passes" if run.summary["valid"] else "FAILS"
        get_run_logger().info("The plan serves %.2f%% and %s its check", run.summary["served_percent"], verdict)
    return run.summary


@retried_task(name="report", task_run_name="report")
def report_run(folder: str, after: object = None) -> str | None:
    """Returns a warning if there is no report."""
    from satra.report.pictures import close_up_map_png, spectrum_png  # here, since matplotlib is slow to import

    path = Path(folder)
    if warning := try_report(path, tell):
        get_run_logger().warning("%s", warning)
    run = StoredRun(path, instance_in(path))
    publish_picture("map", close_up_map_png(run), "The terminals by their service")
    publish_picture("spectrum", spectrum_png(run.instance, run.plan), "The bands of the busiest satellite")
    if previous := run.manifest.get("previous"):
        try:
            publish_change(compare(Path(previous["path"]), path))
        except InputError as error:
            get_run_logger().warning("The change from the previous run cannot be shown: %s", error)
    return warning

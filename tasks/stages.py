"""Each step of a plan is one Prefect task. A task needs only its arguments, so it runs in any process.

`after` is the result of the task before, so that the UI draws the chain.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from prefect import get_run_logger

from satra.errors import ClusterLost
from satra.model.search import ParallelMap, inline_map
from satra.operations.latest import last_good
from satra.output.run import Run
from satra.pipeline.job import Job, instance_in, open_rounds, try_report
from satra.pipeline.order import StageRound
from satra.tasks.artifacts import ProgressBar, publish_figures
from satra.tasks.base import retried_task, tell
from satra.tasks.cluster import DaskMap
from satra.tasks.connection import open_client
from satra.tasks.results import publish_summary, publish_views


def step_name(step: StageRound) -> str:
    return f"{step.stage}-round-{step.round + 1}" if step.round else step.stage


@contextmanager
def _job_in(folder: str, workers: int, dask_address: str | None) -> Iterator[Job]:
    with open_client(workers, dask_address) as client, open_rounds(Path(folder), DaskMap(client), tell) as job:
        yield job


@retried_task()
def run_stage(
    folder: str, stage: str, round_number: int, workers: int, dask_address: str | None, after: object = None
) -> dict[str, Any]:
    step = StageRound(stage, round_number)
    with _job_in(folder, workers, dask_address) as job:
        entry = job.run(step, ProgressBar(step_name(step), len(job.instance.slices)).show)
    get_run_logger().info("%s by %s took %.1f s", stage, entry["method"], entry["seconds"])
    figures = {"method": entry["method"], "seconds": entry["seconds"], **entry["figures"]}
    publish_figures(step_name(step).replace("_", "-"), figures, "The stage's method, time and figures")
    return dict(entry)


@retried_task(name="check", task_run_name="check")
def finish_run(
    folder: str, workers: int, dask_address: str | None, after: object = None, publish: bool = True
) -> dict[str, Any]:
    with _job_in(folder, workers, dask_address) as job:
        bar = ProgressBar("check", len(job.instance.slices))
        run = job.finish(bar.show)
    bar.show(1.0)  # also where there was nothing to check
    if publish:
        publish_summary(run.path)
    if run.complete:
        verdict = "passes" if run.summary["valid"] else "FAILS"
        get_run_logger().info("The plan serves %.2f%% and %s its check", run.summary["served_percent"], verdict)
    return run.summary


@retried_task(name="report", task_run_name="report")
def report_run(
    folder: str, workers: int, dask_address: str | None, after: object = None, publish: bool = True
) -> str | None:
    """The task returns a warning if there is no report."""
    with ExitStack() as stack:
        parallel_map: ParallelMap = inline_map
        if len(instance_in(Path(folder)).slices) > 1:  # one slice would give the workers nothing to do
            with suppress(ClusterLost):  # the report is then made here
                parallel_map = DaskMap(stack.enter_context(open_client(workers, dask_address)))
        warning = try_report(Path(folder), parallel_map, tell)
    if warning:
        get_run_logger().warning("%s", warning)
    if publish:
        publish_views(Path(folder))
    return warning


@retried_task(name="results", task_run_name="results")
def publish_night(folder: Path, refusal: str | None) -> None:
    """A refused plan takes other keys, so that the newest night under `summary` or `map` is the one in service."""
    if refusal is None:
        publish_summary(folder)
        publish_views(folder)
        return
    standing = {"night": "refused", "reason": refusal, "in_service": last_good(folder.parent) or "none"}
    figures = {**standing, "refused_run": folder, **Run(folder).summary}
    figures["passes_its_check"] = figures.pop("valid")
    publish_figures("refused-summary", figures, "This plan was refused, and is NOT in service")
    publish_views(folder, "refused-")

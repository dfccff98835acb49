"""The flow of a plan has a task for each stage, then one for the check and one for the report."""

from functools import partial
from pathlib import Path

from prefect import flow, get_run_logger
from prefect.states import Failed

from satra.model.instance import climate_at
from satra.output.run import Run
from satra.output.wording import printable
from satra.pipeline.job import Watcher, instance_in
from satra.pipeline.order import rounds_until
from satra.runs.folder import read_manifest
from satra.runs.stored import StoredRun
from satra.runs.writing import claimed
from satra.tasks.base import listening
from satra.tasks.names import name_template
from satra.tasks.server import connected, outcome_of
from satra.tasks.stages import finish_run, report_run, run_stage, step_name


def run_tasks(
    folder: Path, until: str | None, workers: int, dask_address: str | None, publish: bool = True
) -> str | None:
    """The tasks of one plan run inside the calling flow. The result is a warning if there is no report.

    Without `publish`, the caller shows the plan in Prefect, once it knows whether the plan is to be used.
    """
    for note in read_manifest(folder)["notes"]:
        get_run_logger().warning("%s", printable(note))
    done = None
    for step in rounds_until(until, StoredRun(folder).scenario):
        named = run_stage.with_options(name=step.stage, task_run_name=step_name(step))
        done = named(str(folder), step.stage, step.round, workers, dask_address, after=done)
    summary = finish_run(str(folder), workers, dask_address, after=done, publish=publish)
    if not Run(folder).complete:
        return None
    # The report's failure is not the plan's.
    reported = report_run(str(folder), workers, dask_address, after=summary, publish=publish, return_state=True)
    return reported.result() if reported.is_completed() else None


@flow(name="satra-plan", persist_result=False)
def plan_flow(folder: str, until: str | None, workers: int, dask_address: str | None) -> object:
    """Plan a folder that `open_folder` has made."""
    warning = run_tasks(Path(folder), until, workers, dask_address)
    faults = Run(folder).summary.get("faults")
    return Failed(message=f"{folder} fails its check: {faults}") if faults else warning


def _warm_up(folder: Path) -> None:
    """Read the inputs and the climate maps, so that the first stage finds them in memory."""
    instance = instance_in(folder)
    first = instance.terminal_table.head(1)
    climate_at(instance.scenario, first.lat.to_numpy(), first.lon.to_numpy())


def plan_tracked(
    folder: Path, until: str | None, workers: int, dask_address: str | None, watcher: Watcher
) -> str | None:
    """The flow plans the folder. The result is a warning if there is no report."""
    watcher("start", 0.0)
    with listening(watcher), claimed(folder), connected(meanwhile=partial(_warm_up, folder)):
        watcher("start", 1.0)
        named = plan_flow.with_options(flow_run_name=name_template(Run(folder).manifest["name"], folder))
        state = named(str(folder), until, workers, dask_address, return_state=True)
        tasks = len(rounds_until(until, StoredRun(folder).scenario)) + (2 if Run(folder).complete else 1)
        warning: str | None = outcome_of(state, tasks)
    return warning

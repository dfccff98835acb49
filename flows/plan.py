"""The main job as a Prefect flow: a task for each stage, then the check and the report."""

from typing import Any

from prefect import flow, get_run_logger
from prefect.states import Failed

from satra.model.building import climate_at
from satra.pipeline.job import Job
from satra.pipeline.order import steps_until
from satra.runs.run import Run
from satra.tasks.server import connect, literal, outcome_of
from satra.tasks.stages import finish_run, report_run, run_stage, serving, step_name


def run_tasks(job: Job, until: str | None = None) -> dict[str, Any]:
    """The tasks of one plan, inside the flow that calls it. Returns the summary."""
    for note in job.manifest["notes"]:
        get_run_logger().warning("%s", note)
    with serving(job) as folder:
        done = None
        for step in steps_until(until):
            named = run_stage.with_options(name=step.stage, task_run_name=step_name(step))
            done = named(folder, step.stage, step.round, after=done)
        summary: dict[str, Any] = finish_run(folder, after=done)
        if job.manifest["complete"]:
            report_run(folder, after=summary, return_state=True)  # its failure is not the plan's
    return summary


def plan_tracked(job: Job, until: str | None) -> Run:
    scenario, first = job.plan.scenario, job.plan.asked.head(1)

    @flow(name="satra-plan", flow_run_name=literal(scenario.name), persist_result=False)
    def plan_flow(folder: str, until: str | None) -> Any:
        summary = run_tasks(job, until)
        return Failed(message=f"{folder} fails its check: {summary['faults']}") if summary.get("faults") else summary

    job.watcher("start", 0.0)
    connect(meanwhile=lambda: climate_at(scenario, first.lat.to_numpy(), first.lon.to_numpy()))
    job.watcher("start", 1.0)
    state = plan_flow(str(job.folder), until, return_state=True)
    outcome_of(state, len(steps_until(until)) + 1 + job.manifest["complete"])
    return Run(job.folder)

"""The main job as a Prefect flow: a task for each stage, then the check."""

from typing import Any

from prefect import flow
from prefect.states import Failed

from satra.pipeline.job import Job
from satra.pipeline.order import steps_until
from satra.runs.run import Run
from satra.scenario.building import climate_at
from satra.tasks.server import connect, wait_until_recorded
from satra.tasks.stages import finish_run, run_stage, serving


@flow(name="satra-plan", persist_result=False)
def plan_flow(folder: str, until: str | None = None) -> Any:
    done = None
    for step in steps_until(until):
        done = run_stage.with_options(name=step.stage)(folder, step.stage, step.round, after=done)
    summary = finish_run(folder, after=done)
    return Failed(message=f"The plan fails its check: {summary['faults']}") if summary.get("faults") else summary


def plan_tracked(job: Job, until: str | None) -> Run:
    scenario, first = job.plan.scenario, job.plan.asked.head(1)
    job.watcher("start", 0.0)
    connect(meanwhile=lambda: climate_at(scenario, first.lat.to_numpy(), first.lon.to_numpy()))
    job.watcher("start", 1.0)
    # Prefect reads braces in a run's name as a template.
    named = plan_flow.with_options(flow_run_name=scenario.name.replace("{", "{{").replace("}", "}}"))
    with serving(job) as folder:
        state = named(folder, until, return_state=True)
    outcome = state.result(raise_on_failure=False) if state.data is not None else None
    failed = isinstance(outcome, BaseException)
    if flow_run := state.state_details.flow_run_id:
        wait_until_recorded(flow_run, 1 if failed else len(steps_until(until)) + 1)
    if isinstance(outcome, BaseException):
        raise outcome
    return Run(job.folder)

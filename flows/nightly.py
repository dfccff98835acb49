"""One night's replanning as a Prefect flow. Whatever goes wrong fails the flow run and leaves `latest` alone."""

from datetime import UTC, datetime

from prefect import flow, get_run_logger
from prefect.runtime import flow_run

from satra.flows.plan import run_tasks
from satra.operations.nightly import LATEST, Nightly, horizon_warning, night
from satra.pipeline.job import reserved
from satra.pipeline.order import steps_until
from satra.runs.run import Run
from satra.runs.stored import StoredRun
from satra.tasks.server import connect, outcome_of


def _run_name() -> str:
    nightly = Nightly.model_validate(flow_run.parameters["nightly"])
    try:
        name = nightly.load().name
    except ValueError:  # the flow itself reports a bad scenario
        name = nightly.scenario.stem
    return f"{name} {flow_run.scheduled_start_time:%Y-%m-%d %H:%M}"


@flow(name="satra-nightly", flow_run_name=_run_name, persist_result=False)
def nightly_flow(nightly: Nightly) -> str:
    """Replan from the last good run, check the plan, and move `latest` to it."""
    log = get_run_logger()
    fired = datetime.fromtimestamp(flow_run.scheduled_start_time.timestamp(), UTC)  # Prefect's own type does other sums
    with night(nightly, fired) as folder, reserved(folder):
        scenario = StoredRun(folder).scenario
        log.info("Planning from %s into %s", scenario.start.isoformat(), folder)
        if warning := horizon_warning(scenario, nightly.cron, fired):
            log.warning("%s", warning)
        run_tasks(folder, None, nightly.workers, nightly.dask)
    if datetime.now(UTC) > scenario.start:
        log.warning("The plan was ready only after its start. Give a longer --lead")
    log.info("%s now points at %s", nightly.out / LATEST, folder.name)
    return str(folder)


def run_once(nightly: Nightly) -> Run:
    connect()
    return Run(outcome_of(nightly_flow(nightly, return_state=True), len(steps_until(None)) + 2))

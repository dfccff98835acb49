"""One night's replanning as a Prefect flow. Whatever goes wrong fails the flow run and leaves `latest` alone."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger
from prefect.client.schemas.objects import FlowRun
from prefect.runtime import deployment, flow_run
from prefect.states import State

from satra.errors import InputError
from satra.flows.plan import run_tasks
from satra.operations.latest import LATEST
from satra.operations.nightly import Nightly, Refused, night
from satra.pipeline.job import reserved
from satra.pipeline.order import steps_until
from satra.report.wording import printable
from satra.runs.run import Run
from satra.runs.stored import StoredRun
from satra.tasks.schedule import horizon_warning
from satra.tasks.server import connect, outcome_of


def _run_name() -> str:
    nightly = Nightly.model_validate(flow_run.parameters["nightly"])
    try:
        name = nightly.load().name
    except ValueError:  # the flow itself reports a bad scenario
        name = nightly.scenario.stem
    return f"{name} {flow_run.scheduled_start_time:%Y-%m-%d %H:%M}"


def _show_warning(text: str) -> None:
    print(f"Warning: {printable(text)}", file=sys.stderr, flush=True)


def _warn(text: str | None) -> None:
    if text:
        get_run_logger().warning("%s", text)
        _show_warning(text)


def _announce(outcome: str) -> None:
    """The one line of a scheduled night. Its process shares the output of `satra serve`."""
    print(f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC  {printable(' '.join(outcome.splitlines()))}", flush=True)


def _announce_crash(flow: object, flow_run: FlowRun, state: State[Any]) -> None:
    if flow_run.deployment_id:
        _announce(f"crashed, and {LATEST} stays: {state.message}")


def _replan(nightly: Nightly) -> Path:
    log = get_run_logger()
    fired = datetime.fromtimestamp(flow_run.scheduled_start_time.timestamp(), UTC)  # Prefect's own type does other sums
    _warn(horizon_warning(nightly.load(), nightly.cron, fired))
    with night(nightly, fired, _show_warning) as folder, reserved(folder):
        run = StoredRun(folder)
        log.info("Planning from %s into %s", run.scenario.start.isoformat(), folder)
        if no_report := run_tasks(folder, None, nightly.workers, nightly.dask):
            _show_warning(no_report)
    if datetime.now(UTC) > run.scenario.start:
        _warn("The plan was ready only after its start. Give a longer --lead")
    log.info("%s now points at %s", nightly.out / LATEST, folder.name)
    return folder


@flow(name="satra-nightly", flow_run_name=_run_name, persist_result=False, on_crashed=[_announce_crash])
def nightly_flow(nightly: Nightly) -> str:
    """Replan from the last good run, check the plan, and move `latest` to it."""
    try:
        folder = _replan(nightly)
    except Exception as error:
        if deployment.id:
            expected = isinstance(error, Refused | InputError)
            _announce(f"refused, and {LATEST} stays: {error}" if expected else f"failed, and {LATEST} stays: {error!r}")
        raise
    if deployment.id:
        summary = Run(folder).summary
        served = f"serves {summary['served_percent']:.2f}% of the demand of {summary['terminals']:,} terminals"
        _announce(f"{folder.name} {served}, and is now {LATEST}")
    return str(folder)


def run_once(nightly: Nightly) -> Run:
    connect()
    return Run(outcome_of(nightly_flow(nightly, return_state=True), len(steps_until(None, nightly.load())) + 2))

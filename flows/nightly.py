"""One night's replanning as a Prefect flow. Whatever goes wrong fails the flow run and leaves `latest` alone."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger
from prefect.client.schemas.objects import FlowRun
from prefect.runtime import flow_run
from prefect.states import State

from satra.errors import ClusterLost, InputError
from satra.flows.plan import run_tasks
from satra.operations.latest import LATEST
from satra.operations.nightly import Nightly, Refused, night
from satra.pipeline.order import steps_until
from satra.report.wording import printable
from satra.runs.run import Run
from satra.runs.stored import StoredRun
from satra.runs.writing import claimed
from satra.tasks.events import Ending, emit_night
from satra.tasks.names import run_name
from satra.tasks.schedule import horizon_warning
from satra.tasks.server import connect, outcome_of


def _run_name() -> str:
    nightly = Nightly.model_validate(flow_run.parameters["nightly"])
    try:
        name = nightly.load().name
    except ValueError:  # the flow itself reports a bad scenario
        name = nightly.scenario.stem
    return run_name(name, nightly.out, flow_run.scheduled_start_time)


def _show_warning(text: str) -> None:
    print(f"Warning: {printable(text)}", file=sys.stderr, flush=True)


def _warn(text: str | None) -> None:
    if text:
        get_run_logger().warning("%s", text)
        _show_warning(text)


def _announce(flow_run: FlowRun, ending: Ending, message: str, **figures: object) -> None:
    """The night's event and, if it was scheduled, its one line. Its process shares the output of whatever serves it."""
    line = printable(" ".join(message.splitlines()))
    options = flow_run.parameters.get("nightly")  # as they were sent, which may be why the run has failed
    out = options.get("out", "") if isinstance(options, dict) else ""
    emit_night(ending, flow_run, Path(str(out)).absolute(), line, figures)
    if flow_run.deployment_id:
        print(f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC  {line}", flush=True)


def _announce_plan(flow: object, flow_run: FlowRun, state: State[Any]) -> None:
    run = Run(state.result())
    figures = {name: run.summary[name] for name in ("served_percent", "terminals")}
    served = f"serves {figures['served_percent']:.2f}% of the demand of {figures['terminals']:,} terminals"
    if "return_served_percent" in run.summary:
        figures["return_served_percent"] = run.summary["return_served_percent"]
        served += f" and {figures['return_served_percent']:.2f}% of their return demand"
    _announce(flow_run, "planned", f"{run.path.name} {served}, and is now {LATEST}", run=str(run.path), **figures)


def _announce_failure(flow: object, flow_run: FlowRun, state: State[Any]) -> None:
    error = state.result(raise_on_failure=False)
    if isinstance(error, Refused | InputError) and not isinstance(error, ClusterLost):
        _announce(flow_run, "refused", f"refused, and {LATEST} stays: {error}")
    else:
        _announce(flow_run, "failed", f"failed, and {LATEST} stays: {type(error).__name__}: {error}")


def _announce_crash(flow: object, flow_run: FlowRun, state: State[Any]) -> None:
    _announce(flow_run, "failed", f"crashed, and {LATEST} stays: {state.message}")


@flow(
    name="satra-nightly",
    flow_run_name=_run_name,
    persist_result=False,
    on_completion=[_announce_plan],
    on_failure=[_announce_failure],
    on_crashed=[_announce_crash],
)
def nightly_flow(nightly: Nightly) -> str:
    """Replan from the last good run, check the plan, and move `latest` to it."""
    log = get_run_logger()
    fired = datetime.fromtimestamp(flow_run.scheduled_start_time.timestamp(), UTC)  # Prefect's own type does other sums
    _warn(horizon_warning(nightly.load(), nightly.cron, fired))
    with night(nightly, fired, _show_warning) as folder, claimed(folder):
        run = StoredRun(folder)
        log.info("Planning from %s into %s", run.scenario.start.isoformat(), folder)
        if no_report := run_tasks(folder, None, nightly.workers, nightly.dask):
            _show_warning(no_report)
    if datetime.now(UTC) > run.scenario.start:
        _warn("The plan was ready only after its start. Give a longer --lead")
    log.info("%s now points at %s", nightly.out / LATEST, folder.name)
    return str(folder)


def run_once(nightly: Nightly) -> Run:
    connect()
    return Run(outcome_of(nightly_flow(nightly, return_state=True), len(steps_until(None, nightly.load())) + 2))

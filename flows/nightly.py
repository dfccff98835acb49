"""One Prefect flow replans a night. Whatever goes wrong fails the flow run and leaves `latest` alone."""

import sys
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.runtime import flow_run
from prefect.states import Cancelled, State

from satra.errors import ClusterLost, InputError
from satra.flows.plan import run_tasks
from satra.operations.latest import LATEST, last_good
from satra.operations.nightly import Nightly, Refused, night
from satra.output.run import Run
from satra.output.wording import printable
from satra.pipeline.order import rounds_until
from satra.pipeline.planning import worker_count
from satra.runs.stored import StoredRun
from satra.runs.writing import claimed
from satra.tasks.events import Ending, emit_night
from satra.tasks.names import is_generated, run_name
from satra.tasks.schedule import horizon_warning, next_firing
from satra.tasks.server import connected, outcome_of
from satra.tasks.stages import publish_night

_CANCELLED = "it was cancelled in Prefect"


def _run_name() -> str:
    context = FlowRunContext.get()
    if context and context.flow_run and not is_generated(context.flow_run.name):
        return printable(context.flow_run.name)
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
        get_run_logger().warning("%s", printable(text))
        _show_warning(text)


def _in_service(out: Path) -> Path | None:
    with suppress(InputError, OSError, ValueError):  # which the night has met too, and reports
        return last_good(out)
    return None


def _announce(flow_run: FlowRun, ending: Ending, message: str, **figures: object) -> None:
    """Every night ends in an event and an artifact. A scheduled one also prints a line where it is served."""
    options = flow_run.parameters.get("nightly")  # as they were sent, which may be why the run has failed
    out = Path(str(options.get("out", "") if isinstance(options, dict) else "")).absolute()
    in_service = _in_service(out)
    if ending != "planned":
        stays = f"{LATEST} stays at {in_service.name}" if in_service else "no plan is in service"
        message = f"{ending}, and {stays}: {message}"
    line = printable(" ".join(message.splitlines()))
    if flow_run.deployment_id:
        print(f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC  {line}", flush=True)
    emit_night(ending, flow_run, out, line, {"in_service": str(in_service or "none"), **figures})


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
        _announce(flow_run, "refused", str(error))
    else:
        _announce(flow_run, "failed", f"{type(error).__name__}: {error}")


def _announce_crash(flow: object, flow_run: FlowRun, state: State[Any]) -> None:
    _announce(flow_run, "failed", f"it crashed: {state.message}")


def _announce_cancellation(flow: object, flow_run: FlowRun, state: State[Any]) -> None:
    _announce(flow_run, "cancelled", _CANCELLED)


def _require_not_cancelled() -> None:
    """A runner takes seconds to end a night that is cancelled, and `--once` has no runner."""
    with get_client(sync_client=True) as client:
        state = client.read_flow_run(flow_run.id).state
    if state and (state.is_cancelling() or state.is_cancelled()):
        raise Refused(_CANCELLED)


@flow(
    name="satra-nightly",
    flow_run_name=_run_name,
    persist_result=False,
    on_completion=[_announce_plan],
    on_failure=[_announce_failure],
    on_crashed=[_announce_crash],
    on_cancellation=[_announce_cancellation],
)
def nightly_flow(nightly: Nightly) -> str:
    """Replan from the last good run, check the plan, and move `latest` to it."""
    log = get_run_logger()
    fired = datetime.fromtimestamp(flow_run.scheduled_start_time.timestamp(), UTC)  # Prefect's own type does other sums
    _warn(horizon_warning(nightly, fired))
    show_plan = partial(publish_night, return_state=True)  # its failure is not the night's
    with night(nightly, partial(next_firing, nightly.cron), fired, _show_warning, show_plan) as folder, claimed(folder):
        run = StoredRun(folder)
        log.info("Planning from %(start)s to %(end)s into %(folder)s", run.manifest["interval"] | {"folder": folder})
        if no_report := run_tasks(folder, None, worker_count(nightly.workers), nightly.dask, publish=False):
            _show_warning(no_report)
        _require_not_cancelled()
    if datetime.now(UTC) > run.scenario.start:
        _warn("The plan was ready only after its start. Give a longer --lead")
    log.info("%s now points at %s", nightly.out / LATEST, folder.name)
    return str(folder)


def run_once(nightly: Nightly) -> Run:
    with connected():
        state = nightly_flow(nightly, return_state=True)
        if (run_id := state.state_details.flow_run_id) and (state.is_cancelling() or state.is_cancelled()):
            with get_client(sync_client=True) as client:
                client.set_flow_run_state(run_id, Cancelled(message=_CANCELLED), force=True)
            raise Refused(_CANCELLED)
        return Run(outcome_of(state, len(rounds_until(None, nightly.load())) + 3))

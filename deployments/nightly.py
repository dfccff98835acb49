"""The nightly deployment runs `satra-nightly` on a cron schedule, each time in a process of its own."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any, cast
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.runner import Runner
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.states import Cancelled
from prefect.types.entrypoint import EntrypointType

from satra.flows.nightly import nightly_flow
from satra.operations.nightly import Nightly
from satra.tasks.server import require_server, ui_server, users_api_url

_MAKES_UP = "makes-up-missed-nights"  # the tag of that run


@contextmanager
def scheduling_server(port: int) -> Iterator[str]:
    """Yield the address of the user's server, or else of a full one, since a temporary server fires no schedules."""
    if url := users_api_url():
        require_server()
        yield url.removesuffix("/api")
    else:
        with ui_server(port) as server, temporary_settings({PREFECT_API_URL: server.api_url}):
            require_server()
            yield server.url


def _overdue(client: SyncPrefectClient, deployment_id: UUID) -> list[FlowRun]:
    ours = DeploymentFilter.model_validate({"id": {"any_": [deployment_id]}})
    due = FlowRunFilter.model_validate(
        {"state": {"type": {"any_": ["SCHEDULED"]}}, "next_scheduled_start_time": {"before_": datetime.now(UTC)}}
    )
    runs: list[FlowRun] = []
    while page := client.read_flow_runs(deployment_filter=ours, flow_run_filter=due, offset=len(runs)):
        runs += page
    return runs


def replace_missed_nights(deployment_id: UUID, parameters: dict[str, Any]) -> int:
    """Nights that fell due while nobody served them carry the options of then. One run of now stands for them all.

    A run that someone has started by hand keeps its parameters. If it plans into the same folder, it is that one run.
    """
    with get_client(sync_client=True) as client:
        overdue = _overdue(client, deployment_id)
        missed = [run for run in overdue if run.auto_scheduled or _MAKES_UP in run.tags]
        for run in missed:
            client.set_flow_run_state(run.id, Cancelled(message="Missed while `satra serve` was down"), force=True)
        folders = [run.parameters.get("nightly", {}).get("out") for run in overdue if run not in missed]
        if missed and parameters["nightly"]["out"] not in folders:
            client.create_flow_run_from_deployment(deployment_id, parameters=parameters, tags=[_MAKES_UP])
    return len(missed)


def serve_nightly(nightly: Nightly) -> None:
    """The deployment is served until it is interrupted.

    The lock on the folder keeps two runs apart. Prefect's concurrency limit is left unset, because a slot lives in
    the server's database and can outlast a crash, and the lock cannot.
    """
    name = "".join(letter if letter.isalnum() else "-" for letter in str(nightly.out)).strip("-")
    parameters = {"nightly": nightly.model_dump(mode="json")}
    runner = Runner(name=name)
    deployment_id = runner.add_flow(
        nightly_flow, name=name, cron=nightly.cron, parameters=parameters, entrypoint_type=EntrypointType.MODULE_PATH
    )
    if missed := replace_missed_nights(cast(UUID, deployment_id), parameters):
        print(f"Missed    {missed:,} while satra was down. One run makes up for that now.", flush=True)
    try:
        asyncio.run(runner.start())
    except Exception:
        require_server()  # says so if the server has gone
        raise

"""The Prefect server of a run: the user's if PREFECT_API_URL is set, else a temporary one."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.settings import get_current_settings

from satra.errors import InputError

_SETTLE_S = 15.0


def _reach_server() -> None:
    with get_client(sync_client=True) as client:  # starts the temporary server if there is no other
        if client.api_healthcheck() is not None:
            raise InputError(
                f"PREFECT_API_URL: no Prefect server answers at {get_current_settings().api.url}. "
                "Start it, unset the variable, or pass --no-track"
            )


def connect(meanwhile: Callable[[], object]) -> None:
    """A temporary server takes seconds to start, so other preparation runs beside it."""
    with ThreadPoolExecutor(1) as pool:
        reached = pool.submit(_reach_server)
        meanwhile()
        reached.result()


def wait_until_recorded(flow_run: UUID, tasks: int) -> None:
    """Task states reach the server in the background, and a temporary server would stop before the last."""
    deadline, only = time.monotonic() + _SETTLE_S, FlowRunFilter(id=FlowRunFilterId(any_=[flow_run]))
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            runs = client.read_task_runs(flow_run_filter=only)
            if len(runs) >= tasks and all(run.state and run.state.is_final() for run in runs):
                return
            time.sleep(0.1)

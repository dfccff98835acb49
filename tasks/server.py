"""The Prefect server: the user's if PREFECT_API_URL is set, a temporary one for a plan, or one with the UI."""

import atexit
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any, NamedTuple
from uuid import UUID

import httpx
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.settings import get_current_settings
from prefect.states import State

from satra.errors import InputError
from satra.tasks.own_origin import HOST, OWN_NAMES, server_line, server_settings
from satra.tasks.profile import respect_profile, users_choices

_SETTLE_S = 15.0
_START_S = 180.0
_STOP_S = 20.0
_UI_FILES = "PREFECT_UI_STATIC_DIRECTORY"
_NOT_ALLOWED = (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN)
_WATCHDOG = """
import contextlib, os, signal, sys
sys.stdin.read()
with contextlib.suppress(OSError):
    os.kill(int(sys.argv[1]), signal.SIGTERM)
"""


class Server(NamedTuple):
    url: str
    process: subprocess.Popen[bytes]


@cache
def _end_with_this_process(pid: int) -> None:
    """A server would outlive `kill -9` and keep its port, so a watchdog ends it when our end of a pipe closes."""
    watchdog = subprocess.Popen(
        [sys.executable, "-IS", "-c", _WATCHDOG, str(pid)], stdin=subprocess.PIPE, start_new_session=True
    )
    atexit.register(watchdog.communicate)
    atexit.register(watchdog.kill)  # runs first


def users_api_url() -> str | None:
    return get_current_settings().api.url


def _refusal(error: Exception) -> InputError:
    if isinstance(error, httpx.HTTPStatusError) and error.response.status_code in _NOT_ALLOWED:
        return InputError(
            f"the Prefect server at {users_api_url() or HOST} wants authentication, and has refused ours. "
            "Set PREFECT_API_AUTH_STRING=USER:PASSWORD, or PREFECT_API_KEY for Prefect Cloud"
        )
    if not users_api_url():
        return InputError(
            f"the temporary Prefect server did not start: {str(error).strip()} "
            "Try again, set PREFECT_API_URL to that of `satra ui`, or pass --no-track"
        )
    url = str(users_api_url()).rstrip("/")
    cure = "Start it" if "api" in url.split("/") else f"Give the address of its API, such as {url}/api"
    return InputError(
        f"PREFECT_API_URL: no Prefect server answers at {url}. {cure}, unset the variable, or pass --no-track"
    )


def _start_temporary_server() -> None:
    from satra.tasks.temporary_server import TemporaryServer  # here, since it takes seconds to import

    server = TemporaryServer()
    server.start()
    if server.server_process:
        _end_with_this_process(server.server_process.pid)


def _bypass_proxy() -> None:
    """A proxy cannot reach this machine's loopback, and satra calls nothing but its Prefect server.

    Prefect's clients take proxies from the environment, and fail on some kinds unless every address bypasses them.
    """
    url = users_api_url()
    if urllib.request.getproxies() and (not url or httpx.URL(url).host in (*OWN_NAMES, "::1")):
        os.environ["no_proxy"] = os.environ["NO_PROXY"] = "*"


def _reach_server() -> None:
    """Runs on a thread of its own."""
    if sys.platform != "win32":
        # Ctrl-C goes to every process at the terminal, but the server must stay to record the stop. It inherits this.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    if not users_api_url() and not get_current_settings().server.ephemeral.enabled:
        raise InputError(
            "PREFECT_SERVER_EPHEMERAL_ENABLED: your Prefect settings forbid a temporary server, and name no other. "
            "Set PREFECT_API_URL, or pass --no-track"
        )
    try:
        _bypass_proxy()
        if not users_api_url():
            _start_temporary_server()
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise error
            client.read_flow_runs(limit=1)  # a server tells anyone of its health
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, RuntimeError) as error:
        raise _refusal(error) from None


def connect(meanwhile: Callable[[], object] = lambda: None) -> None:
    """A temporary server takes seconds to start, so other preparation runs beside it."""
    with ThreadPoolExecutor(1) as pool:
        reached = pool.submit(copy_context().run, _reach_server)  # Prefect keeps its settings in the context
        meanwhile()
        reached.result()


def _wait_until_recorded(flow_run: UUID, tasks: int) -> None:
    """Task states reach the server in the background, and a temporary server would stop before the last."""
    deadline = time.monotonic() + _SETTLE_S
    only = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run]))
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            runs = client.read_task_runs(flow_run_filter=only)
            if len(runs) >= tasks and all(run.state and run.state.is_final() for run in runs):
                return
            time.sleep(0.1)


def outcome_of(state: State[Any], tasks: int) -> Any:
    """A flow run's result, once the server has its `tasks`. Raises what the flow raised."""
    outcome = state.result(raise_on_failure=False) if state.data is not None else None
    if flow_run := state.state_details.flow_run_id:
        _wait_until_recorded(flow_run, 0 if isinstance(outcome, BaseException) else tasks)
    if isinstance(outcome, BaseException):
        raise outcome
    return outcome


def _require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"--port {port}: {os.strerror(error.errno or 0)}. Give another port. If a Prefect server has it, "
            f"use that one: set PREFECT_API_URL=http://{HOST}:{port}/api"
        ) from None


def _answers(api_url: str) -> bool:
    try:
        return httpx.get(f"{api_url}/health", trust_env=False).is_success
    except httpx.HTTPError:
        return False


@contextmanager
def ui_server(port: int) -> Iterator[Server]:
    """A full server on loopback. It shares its database with the temporary ones, so their runs are in it."""
    respect_profile()
    _require_free(port)
    url = f"http://{HOST}:{port}"
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    log = home / f"satra-server-{port}.log"
    defaults = {} if _UI_FILES in users_choices() else {_UI_FILES: str(home / "ui")}
    fixed = {"PREFECT_API_URL": f"{url}/api", "PREFECT_SERVER_UI_API_URL": f"{url}/api"}
    fixed |= server_settings(port) | {"PREFECT_SERVER_UI_ENABLED": "true"}
    with log.open("wb") as output:
        env = defaults | dict(os.environ) | fixed
        process = subprocess.Popen(
            server_line(port), env=env, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
        )
    _end_with_this_process(process.pid)
    try:
        deadline = time.monotonic() + _START_S
        while not _answers(f"{url}/api"):
            if process.poll() is not None or time.monotonic() > deadline:
                raise InputError(f"the Prefect server did not start. Its log is {log}")
            time.sleep(0.25)
        yield Server(url, process)
    finally:
        process.terminate()
        try:
            process.wait(_STOP_S)
        except subprocess.TimeoutExpired:
            process.kill()

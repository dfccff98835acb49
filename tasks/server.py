"""Flows report to the server that PREFECT_API_URL names, or to one that satra starts, with or without the UI."""

import atexit
import os
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import IO, Any, NamedTuple
from uuid import UUID

import httpx
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings
from prefect.states import State

from satra.errors import InputError
from satra.tasks.own_origin import HOST, OWN_NAMES, server_line, server_settings
from satra.tasks.profile import respect_profile

_SETTLE_S = 15.0
_START_S = 180.0
_STOP_S = 20.0
_NOT_ALLOWED = (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN)
_WATCHDOG = """
import contextlib, os, signal, sys
sys.stdin.read()
with contextlib.suppress(OSError):
    os.kill(int(sys.argv[1]), signal.SIGTERM)
"""


class Server(NamedTuple):
    """A Prefect server that this process has started on loopback."""

    url: str
    process: subprocess.Popen[bytes]

    @property
    def api_url(self) -> str:
        return f"{self.url}/api"

    def comes_up(self, within_s: float) -> bool:
        deadline = time.monotonic() + within_s
        with httpx.Client(trust_env=False) as client:
            while self.process.poll() is None and time.monotonic() < deadline:
                with suppress(httpx.HTTPError):
                    if client.get(f"{self.api_url}/health").is_success:
                        return True
                time.sleep(0.1)
        return False

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(_STOP_S)
        except subprocess.TimeoutExpired:
            self.process.kill()


def _end_with_this_process(pid: int) -> None:
    """A server would outlive `kill -9` and keep its port, so a watchdog ends it when our end of a pipe closes."""
    watchdog = subprocess.Popen(
        [sys.executable, "-IS", "-c", _WATCHDOG, str(pid)], stdin=subprocess.PIPE, start_new_session=True
    )
    atexit.register(watchdog.communicate)
    atexit.register(watchdog.kill)  # runs first


def _launch(port: int, variables: dict[str, str], log: IO[bytes] | None = None) -> Server:
    """The server gets a session of its own, which Ctrl-C does not reach, since it must stay to record the stop."""
    chosen = get_current_settings().to_environment_variables(exclude_unset=True)
    env = os.environ | chosen | variables | server_settings(port)
    process = subprocess.Popen(
        server_line(port), env=env, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
    )
    _end_with_this_process(process.pid)
    return Server(f"http://{HOST}:{port}", process)


@cache
def _temporary_server() -> Server:
    """The temporary server stays until this process exits, since Prefect sends its last logs and events only then."""
    with socket.create_server((HOST, 0)) as free:
        port = free.getsockname()[1]
    server = _launch(port, {"PREFECT_SERVER_UI_ENABLED": "false"})
    atexit.register(server.stop)
    return server


def users_api_url() -> str | None:
    return get_current_settings().api.url


def _bypass_proxy(api_url: str) -> None:
    """A proxy cannot reach this machine's loopback, and satra calls nothing but its Prefect server.

    Prefect's clients take proxies from the environment, and fail on some kinds unless every address bypasses them.
    """
    if urllib.request.getproxies() and httpx.URL(api_url).host in (*OWN_NAMES, "::1"):
        os.environ["no_proxy"] = os.environ["NO_PROXY"] = "*"


def require_server() -> None:
    """The server in Prefect's settings must answer, and accept our credentials."""
    url = str(users_api_url()).rstrip("/")
    try:
        _bypass_proxy(url)
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise error
            client.read_flow_runs(limit=1)  # a server tells anyone of its health
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, RuntimeError) as error:
        if isinstance(error, httpx.HTTPStatusError) and error.response.status_code in _NOT_ALLOWED:
            raise InputError(
                f"the Prefect server at {url} wants authentication, and has refused ours. "
                "Set PREFECT_API_AUTH_STRING=USER:PASSWORD, or PREFECT_API_KEY for Prefect Cloud"
            ) from None
        cure = "Start it" if "api" in url.split("/") else f"Give the address of its API, such as {url}/api"
        raise InputError(
            f"PREFECT_API_URL: no Prefect server answers at {url}. {cure}, unset the variable, or pass --no-track"
        ) from None


def _temporary_api_url(meanwhile: Callable[[], object]) -> str:
    settings = get_current_settings().server.ephemeral
    if not settings.enabled:
        raise InputError(
            "PREFECT_SERVER_EPHEMERAL_ENABLED: your Prefect settings forbid a temporary server, and name no other. "
            "Set PREFECT_API_URL, or pass --no-track"
        )
    server = _temporary_server()
    meanwhile()
    if not server.comes_up(settings.startup_timeout_seconds):
        raise InputError(
            "the temporary Prefect server did not start. "
            "Try again, set PREFECT_API_URL to that of `satra ui`, or pass --no-track"
        )
    return server.api_url


@contextmanager
def connected(meanwhile: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Flows within report to the user's server, or else to a temporary one. `meanwhile` runs while that one starts."""
    with temporary_settings({PREFECT_API_URL: users_api_url() or _temporary_api_url(meanwhile)}):
        require_server()
        yield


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
    """The flow run's result is returned, or its error raised, once the server has recorded that many tasks."""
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


@contextmanager
def ui_server(port: int) -> Iterator[Server]:
    """A full server shares its database with the temporary ones, so its UI shows their runs."""
    respect_profile()
    _require_free(port)
    settings = get_current_settings()
    settings.home.mkdir(parents=True, exist_ok=True)
    log = settings.home / f"satra-server-{port}.log"
    variables = dict.fromkeys(("PREFECT_API_URL", "PREFECT_SERVER_UI_API_URL"), f"http://{HOST}:{port}/api")
    variables["PREFECT_SERVER_UI_ENABLED"] = "true"
    variables["PREFECT_SERVER_UI_STATIC_DIRECTORY"] = settings.server.ui.static_directory or str(settings.home / "ui")
    with log.open("wb") as output:
        server = _launch(port, variables, output)
    try:
        if not server.comes_up(_START_S):
            raise InputError(f"the Prefect server did not start. Its log is {log}")
        yield server
    finally:
        server.stop()

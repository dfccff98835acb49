"""Processes and servers that the operations tests start, all on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import cache, partial

import httpx
import pytest
from support import ROOT
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect as websocket


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def posted(url, body):
    """By Prefect's own client, which fetches the CSRF token, and waits while the server's database is busy."""
    api, _, path = url.partition("/api/")
    return _client_of(f"{api}/api").post(f"/{path}", json=body).json()


@cache
def _client_of(api):
    from prefect.client.base import PrefectHttpxSyncClient

    return PrefectHttpxSyncClient(base_url=api, enable_csrf_support=True, trust_env=False, timeout=120)


def night_events(api, ending, out):
    only = {"event": {"name": [f"satra.night.{ending}"]}, "resource": {"id": [f"satra.nightly.{out}"]}}
    return posted(f"{api}/events/filter", {"filter": only})["events"]


def eventually(condition, seconds=300, pause_s=0.05):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause_s)
    return found


@contextmanager
def started(*arguments, env=None, **options):
    """`satra` in the background, in a process group of its own that ends with the block."""
    line = [sys.executable, "-m", "satra", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | (env or {})
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "preexec_fn": _heed_ctrl_c} | options
    with subprocess.Popen(line, env=environment, text=True, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def ui_server(home):
    """The address of `satra ui`. Its server must not outlive it."""
    port = free_port()
    with started("ui", "--port", port, env=home) as ui:
        assert f"http://127.0.0.1:{port}" in ui.stdout.readline(), ui.stderr.read()
        yield f"http://127.0.0.1:{port}"
        ui.kill()
        eventually(lambda: _is_free(port), seconds=60)


def _is_free(port):
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True


def assert_only_its_own_origin(url):
    """As a browser would ask on behalf of another page."""
    foreign = "http://127.0.0.1:1"
    with httpx.Client(base_url=f"{url}/api", trust_env=False) as client:
        assert client.get("/health", headers={"Origin": url}).headers["access-control-allow-origin"] == url
        for headers in ({"Origin": foreign}, {"Origin": "null"}, {"Host": "other.invalid"}):
            answer = client.get("/csrf-token?client=page", headers=headers)
            assert (answer.status_code, "access-control-allow-origin" in answer.headers) == (403, False)
        assert "CSRF" in client.post("/flow_runs/filter", json={}).text
    events = f"{url.replace('http', 'ws')}/api/events/out"
    opened = partial(websocket, events, subprotocols=["prefect"], proxy=None)
    with opened(origin=url), pytest.raises(InvalidStatus, match="403"), opened(origin=foreign):
        pass


def _heed_ctrl_c():
    """A shell's background jobs inherit an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)

"""Processes and servers that the operations tests start, all on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import cache

from support import ROOT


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


def _heed_ctrl_c():
    """A shell's background jobs inherit an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)

"""Processes and servers that the operations tests start, all on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
import uuid
from contextlib import contextmanager, suppress

from support import ROOT


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def posted(url, body):
    client = uuid.uuid4().hex
    with urllib.request.urlopen(f"{url.partition('/api/')[0]}/api/csrf-token?client={client}") as answer:
        token = {"Prefect-Csrf-Token": json.load(answer)["token"], "Prefect-Csrf-Client": client}
    request = urllib.request.Request(url, json.dumps(body).encode(), {"Content-Type": "application/json"} | token)
    with urllib.request.urlopen(request) as answer:
        return json.load(answer)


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

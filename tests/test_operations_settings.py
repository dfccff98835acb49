"""The user's own Prefect settings: a profile, and credentials."""

import base64
import json
import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings
from support import ROOT

import satra
from satra.tasks.server import require_server

PROFILE = """
active = "mine"
[profiles.mine]
PREFECT_SERVER_EPHEMERAL_ENABLED = "false"
PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS = "7"
"""
PROGRAM = """
import satra.flows
from prefect.settings import get_current_settings
from satra.tasks.server import connected

server = get_current_settings().server
print(server.ephemeral.startup_timeout_seconds, server.analytics_enabled)
with connected():
    pass
"""


def test_a_profile_wins_over_the_defaults_that_it_names(tmp_path):
    (tmp_path / "profiles.toml").write_text(PROFILE)
    env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    env |= {"PREFECT_HOME": str(tmp_path), "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", PROGRAM], env=env, capture_output=True, text=True, check=False)
    assert done.stdout.split() == ["7", "False"]
    assert "InputError: PREFECT_SERVER_EPHEMERAL_ENABLED" in done.stderr


class Guarded(BaseHTTPRequestHandler):
    """Answers as a Prefect server with a password does: anyone may ask after its health."""

    def answer(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        known = self.headers.get("Authorization") == f"Basic {base64.b64encode(b'night:shift').decode()}"
        status = 404 if "csrf-token" in self.path else 200
        self.send_response(status if known or self.path.endswith("/health") else 401)
        self.end_headers()
        self.wfile.write(json.dumps([]).encode())

    do_GET = do_POST = answer


def test_a_server_that_wants_a_password_says_so_and_takes_it():
    with HTTPServer(("127.0.0.1", 0), Guarded) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = {PREFECT_API_URL: f"http://127.0.0.1:{server.server_port}/api"}
        try:
            with temporary_settings(address), pytest.raises(satra.InputError, match="PREFECT_API_AUTH_STRING"):
                require_server()
            with temporary_settings(address | {PREFECT_API_AUTH_STRING: "night:shift"}):
                require_server()
        finally:
            server.shutdown()

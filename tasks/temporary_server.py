"""The server that Prefect starts for one command when there is no other, made to admit only its own origin."""

import os
import subprocess
from typing import Any

from prefect.server.api.server import SubprocessASGIServer
from prefect.settings import get_current_settings

from satra.tasks.own_origin import server_line, server_settings


class TemporaryServer(SubprocessASGIServer):
    """Prefect keeps one such server for a process, so its clients use this one if it is made first."""

    def _run_uvicorn_command(self) -> subprocess.Popen[Any]:
        assert self.port is not None
        chosen = get_current_settings().to_environment_variables(exclude_unset=True)
        fixed = server_settings(self.port) | {"PREFECT_SERVER_UI_ENABLED": "false"}
        return subprocess.Popen(server_line(self.port), env=os.environ | chosen | fixed)

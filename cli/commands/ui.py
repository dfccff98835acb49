"""`satra ui` starts the Prefect UI."""

from satra.cli.options import Port
from satra.cli.progress import interruptible


def ui(port: Port = 4200) -> None:
    """Start the Prefect UI on this machine's loopback address, with the earlier runs in it."""
    from satra.errors import InputError
    from satra.tasks.server import ui_server

    with interruptible(), ui_server(port) as server:
        print(f"The Prefect UI is at {server.url}")
        print(f"Plans start faster with PREFECT_API_URL={server.api_url}\nCtrl-C stops it.", flush=True)
        if server.process.wait() > 0:
            raise InputError("the Prefect server has stopped. Its log is in PREFECT_HOME, by default ~/.prefect")

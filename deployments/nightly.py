"""The nightly deployment: `satra-nightly` on a cron schedule, each run in a process of its own."""

from collections.abc import Iterator
from contextlib import contextmanager

from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.types.entrypoint import EntrypointType

from satra.flows.nightly import nightly_flow
from satra.operations.nightly import Nightly
from satra.tasks.server import connect, ui_server, users_api_url


@contextmanager
def scheduling_server(port: int) -> Iterator[str]:
    """The user's server, or else one of our own, since a temporary server fires no schedules. Yields its address."""
    if url := users_api_url():
        connect()
        yield url.removesuffix("/api")
    else:
        with ui_server(port) as server, temporary_settings({PREFECT_API_URL: f"{server.url}/api"}):
            yield server.url


def serve_nightly(nightly: Nightly) -> None:
    """Runs until interrupted.

    The lock on the folder keeps two runs apart. Prefect's concurrency limit is left unset, because a slot lives in
    the server's database and can outlast a crash, and the lock cannot.
    """
    nightly_flow.serve(
        name="".join(letter if letter.isalnum() else "-" for letter in str(nightly.out)).strip("-"),
        cron=nightly.cron,
        parameters={"nightly": nightly.model_dump(mode="json")},
        entrypoint_type=EntrypointType.MODULE_PATH,
        print_starting_message=False,
    )

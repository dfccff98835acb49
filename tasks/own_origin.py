"""satra runs Prefect's server so that no page but the server's own can use it from the user's browser.

Prefect's settings for CORS and CSRF cover plain requests. They cover neither its WebSockets, which stream events and
logs, nor a foreign name that resolves to this machine. So a request of another origin or host is refused outright.
That takes a wrapper around the server's app, for which `prefect server start` has no place.
"""

import sys
from collections.abc import Awaitable, Callable
from typing import Any

from prefect.settings import get_current_settings

HOST = "127.0.0.1"
OWN_NAMES = (HOST, "localhost")


def server_line(port: int) -> list[str]:
    options = ["--host", HOST, "--port", str(port), "--lifespan", "on", "--log-level", "error"]
    return [sys.executable, "-m", "uvicorn", "--factory", f"{__name__}:create_app", *options]


def server_settings(port: int) -> dict[str, str]:
    return {
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": ",".join(f"http://{name}:{port}" for name in OWN_NAMES),
        "PREFECT_SERVER_API_CSRF_PROTECTION_ENABLED": "true",
    }


def create_app() -> Callable[[Any, Any, Any], Awaitable[None]]:
    from prefect.server.api import server  # here, since it takes seconds to import

    settings = get_current_settings().server
    app = server.create_app(ephemeral=not settings.ui.enabled, final=True)
    origins = [None, *settings.api.cors_allowed_origins.split(",")]  # only a browser names one

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope.get("headers", ())}
        if headers.get("origin") in origins and headers.get("host", HOST).partition(":")[0] in OWN_NAMES:
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403})
            await send({"type": "http.response.body", "body": f"This server is only for {origins[1]}".encode()})

    return guarded

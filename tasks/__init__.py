"""This package has thin Prefect tasks over the pipeline, and the Dask client and Prefect server that they use."""

import os

CONSOLE_LEVEL = "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"
_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    CONSOLE_LEVEL: "CRITICAL",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}

# Prefect reads its settings when imported, which is slow and not always needed. So the defaults go in now, and
# `profile.py` takes back those that the user has set in Prefect's own files.
APPLIED_DEFAULTS = {name: value for name, value in _DEFAULTS.items() if name not in os.environ}
os.environ.update(APPLIED_DEFAULTS)

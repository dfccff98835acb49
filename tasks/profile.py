"""The user's Prefect profile, `prefect.toml` and `.env` win over satra's defaults, although those are variables."""

import os
from functools import cache

from prefect.context import refresh_global_settings_context
from prefect.logging.configuration import setup_logging
from prefect.settings import Settings

from satra.tasks import APPLIED_DEFAULTS, CONSOLE_LEVEL


@cache
def respect_profile() -> None:
    defaults = {name: value for name, value in APPLIED_DEFAULTS.items() if os.environ.get(name) == value}
    for name in defaults:
        del os.environ[name]
    settings = Settings()
    chosen = set(settings.to_environment_variables(exclude_unset=True, include_aliases=True))
    log_file = settings.logging.config_path
    if "PREFECT_LOGGING_LEVEL" in chosen or (log_file and log_file.exists()):
        chosen.add(CONSOLE_LEVEL)
    os.environ.update({name: value for name, value in defaults.items() if name not in chosen})
    refresh_global_settings_context()  # Prefect read its settings when it was imported
    if CONSOLE_LEVEL in chosen:
        setup_logging()

"""The user's Prefect profile, `prefect.toml` and `.env` win over satra's defaults, although those are variables."""

import os
from functools import cache

import prefect.context
from prefect.logging.configuration import setup_logging
from prefect.settings import Settings

from satra.tasks import APPLIED_DEFAULTS, CONSOLE_LEVEL


def users_choices() -> set[str]:
    """The settings that have been given a value, by their variables' names."""
    return set(Settings().to_environment_variables(exclude_unset=True, include_aliases=True))


@cache
def respect_profile() -> None:
    defaults = {name: value for name, value in APPLIED_DEFAULTS.items() if os.environ.get(name) == value}
    for name in defaults:
        del os.environ[name]
    chosen = users_choices()
    log_file = Settings().logging.config_path
    if "PREFECT_LOGGING_LEVEL" in chosen or (log_file and log_file.exists()):
        chosen.add(CONSOLE_LEVEL)
    os.environ.update({name: value for name, value in defaults.items() if name not in chosen})
    prefect.context.GLOBAL_SETTINGS_CONTEXT = prefect.context.root_settings_context()  # made when it was imported
    if CONSOLE_LEVEL in chosen:
        setup_logging()

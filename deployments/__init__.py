"""This package serves the nightly deployment."""

import satra.tasks  # noqa: F401  (it sets Prefect's defaults, which must come before Prefect is imported)

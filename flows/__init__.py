"""Prefect flows."""

from satra.tasks.profile import respect_profile

respect_profile()

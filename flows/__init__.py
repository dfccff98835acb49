"""Each command that Prefect tracks has its flow here."""

from satra.tasks.profile import respect_profile

respect_profile()

"""The names of flow runs. Prefect's lists show little else, so each says what, where and when."""

from datetime import UTC, datetime
from pathlib import Path

from satra.report.wording import printable


def run_name(subject: str, folder: Path, time: datetime) -> str:
    return printable(f"{subject} → {folder.name}, {time.astimezone(UTC):%Y-%m-%d %H:%M:%S}")


def name_template(subject: str, folder: Path) -> str:
    """For a run that starts now. Prefect reads the braces of a name that is given as text."""
    return run_name(subject, folder, datetime.now(UTC)).replace("{", "{{").replace("}", "}}")

"""The names of flow runs. Prefect's lists show little else, so each says what, where and when."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import coolname.data

from satra.output.wording import printable


def is_generated(name: str) -> bool:
    """Whether Prefect made the name up, as it does where no one has typed one: an adjective and an animal."""
    lists: dict[str, Any] = coolname.data.config
    words = {word for one in lists.values() for word in one.get("words", ())}
    animals = {word for kind, one in lists.items() if "animal" in kind for word in one.get("words", ())}
    adjective, _, animal = name.partition("-")
    return adjective in words and animal in animals


def run_name(subject: str, folder: Path, time: datetime) -> str:
    return printable(f"{subject} → {folder.name}, {time.astimezone(UTC):%Y-%m-%d %H:%M:%S}")


def name_template(subject: str, folder: Path) -> str:
    """For a run that starts now. Prefect reads the braces of a name that is given as text."""
    return run_name(subject, folder, datetime.now(UTC)).replace("{", "{{").replace("}", "}}")

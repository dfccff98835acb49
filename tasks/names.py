"""A flow run's name says what, where and when, since Prefect's lists show little else."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import coolname.data

from satra.output.wording import printable


def is_generated(name: str) -> bool:
    """Where no one has typed a name, Prefect makes one up from an adjective and an animal."""
    lists: dict[str, Any] = coolname.data.config
    words = {word for one in lists.values() for word in one.get("words", ())}
    animals = {word for kind, one in lists.items() if "animal" in kind for word in one.get("words", ())}
    adjective, _, animal = name.partition("-")
    return adjective in words and animal in animals


def run_name(subject: str, folder: Path, time: datetime) -> str:
    return printable(f"{subject} → {folder.name}, {time.astimezone(UTC):%Y-%m-%d %H:%M:%S}")


def name_template(subject: str, folder: Path) -> str:
    """The template names a run that starts now. Its braces are doubled, since Prefect would fill them in."""
    return run_name(subject, folder, datetime.now(UTC)).replace("{", "{{").replace("}", "}}")

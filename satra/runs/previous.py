"""What a run keeps of the run that it started from, so that it needs that folder no longer."""

from pathlib import Path
from typing import Any

from satra.errors import InputError
from satra.runs.folder import MANIFEST, read_manifest
from satra.scenario.inputs import SCENARIO
from satra.scenario.loading import read_bytes

PREFIX = "previous-"
_CARRIED = (MANIFEST, SCENARIO, "users.parquet", "beams.parquet", "schedule.parquet", "frequency.parquet")


def carried_files(previous: Path) -> dict[str, bytes]:
    """By their names in the new run's folder. They end in `.input`, since they are not that run's tables."""
    if not read_manifest(previous).get("complete"):
        raise InputError(f"--previous {previous}: the run is not finished. Give a finished one")
    return {f"{PREFIX}{name}.input": read_bytes(previous / name, "the previous run") for name in _CARRIED}


def previous_entry(previous: Path) -> dict[str, Any]:
    manifest = read_manifest(previous)
    return {"path": str(previous.resolve()), "name": manifest["name"], "created": manifest["created"]}

"""What a run keeps of the run that it started from, so that it needs that folder no longer."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from satra.errors import InputError
from satra.runs.folder import MANIFEST, read_manifest
from satra.runs.inputs import SCENARIO
from satra.scenario.files import read_bytes

PREFIX = "previous-"
_TABLES = ("users", "beams", "schedule", "frequency")
_CARRIED = (MANIFEST, SCENARIO, *(f"{name}.parquet" for name in _TABLES))


def carried_files(previous: Path) -> dict[str, bytes]:
    """By their names in the new run's folder. They end in `.input`, since they are not that run's tables."""
    if not read_manifest(previous).get("complete"):
        raise InputError(f"--previous {previous}: the run is not finished. Give a finished one")
    return {f"{PREFIX}{name}.input": read_bytes(previous / name, "the previous run") for name in _CARRIED}


def previous_entry(previous: Path) -> dict[str, Any]:
    manifest = read_manifest(previous)
    return {"path": str(previous.resolve()), "name": manifest["name"], "created": manifest["created"]}


@dataclass(frozen=True, eq=False)
class Previous:
    """The run that a plan starts from."""

    scenario: dict[str, Any]  # as it was stored
    tables: dict[str, pd.DataFrame]
    next_beam: int  # the first number that no beam of this line of runs has had
    has_the_same_inputs: bool


def _own_inputs(manifest: dict[str, Any]) -> dict[str, str]:
    return {name: digest for name, digest in manifest["inputs"].items() if not name.startswith(PREFIX)}


def read_previous(folder: Path) -> Previous | None:
    """From the files carried into the new run's folder."""

    def path(name: str) -> Path:
        return folder / f"{PREFIX}{name}.input"

    if not path(MANIFEST).exists():
        return None
    manifest = json.loads(path(MANIFEST).read_bytes())
    return Previous(
        scenario=yaml.safe_load(path(SCENARIO).read_bytes()),
        tables={name: pd.read_parquet(path(f"{name}.parquet")) for name in _TABLES},
        next_beam=max(int(stage["figures"].get("next_beam", 0)) for stage in manifest["stages"]),
        has_the_same_inputs=_own_inputs(manifest) == _own_inputs(read_manifest(folder)),
    )

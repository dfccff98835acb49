"""What a run keeps of the run that it started from, so that it needs that folder no longer."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from satra.errors import InputError
from satra.runs.folder import MANIFEST, read_manifest
from satra.runs.inputs import SCENARIO
from satra.scenario.files import read_bytes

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


@dataclass(frozen=True)
class Previous:
    """Those files, read from the new run's folder."""

    folder: Path

    def _path(self, name: str) -> Path:
        return self.folder / f"{PREFIX}{name}.input"

    @property
    def exists(self) -> bool:
        return self._path(MANIFEST).exists()

    @cached_property
    def manifest(self) -> dict[str, Any]:
        return dict(json.loads(self._path(MANIFEST).read_bytes()))

    @cached_property
    def scenario(self) -> dict[str, Any]:
        return dict(yaml.safe_load(self._path(SCENARIO).read_bytes()))

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_parquet(self._path(f"{name}.parquet"))

    @property
    def next_beam(self) -> int:
        """The first number that no beam of this line of runs has had."""
        return max(int(stage["figures"].get("next_beam", 0)) for stage in self.manifest["stages"])

    @property
    def has_the_same_inputs(self) -> bool:
        before, now = (
            {name: digest for name, digest in manifest["inputs"].items() if not name.startswith(PREFIX)}
            for manifest in (self.manifest, read_manifest(self.folder))
        )
        return before == now

"""What a run keeps of the run that it started from, so that it needs that folder no longer."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from satra.errors import InputError
from satra.model.axes import Axes
from satra.runs.folder import MANIFEST, changed_files, digest, read_manifest, read_table_file
from satra.runs.inputs import SCENARIO, USERS
from satra.runs.intervals import touching, within
from satra.runs.migrate import previous_keys, users_as_written_by
from satra.runs.tables import TIMED
from satra.scenario.files import decode, read_bytes
from satra.scenario.loading import load_scenario

PREFIX = "previous-"
_TABLES = ("users", "beams", "schedule", "frequency")
_OPTIONAL_TABLES = ("feeder_links", "beam_tracks", "return_frequency")
_CARRIED = (MANIFEST, SCENARIO, *(f"{name}.parquet" for name in _TABLES))


def carried_files(previous: Path) -> dict[str, bytes]:
    """The files' names in the new run's folder end in `.input`, since they are not that run's tables."""
    names = [*_CARRIED, *(f"{name}.parquet" for name in _OPTIONAL_TABLES if (previous / f"{name}.parquet").exists())]
    return {f"{PREFIX}{name}.input": read_bytes(previous / name, "the previous run") for name in names}


def files_carried_into(folder: Path) -> dict[str, bytes]:
    """Return what this run keeps of the one that it started from, if any."""
    if not any(folder.glob(f"{PREFIX}*.input")):
        return {}
    digests = {name: one for name, one in read_manifest(folder)["inputs"].items() if name.startswith(PREFIX)}
    if changed := changed_files(folder, digests):
        raise InputError(f"{folder / changed[0]}: missing or changed. Restore it, or give --previous a run")
    return {name: read_bytes(folder / name, "the previous run") for name in digests}


def previous_entry(previous: Path) -> dict[str, Any]:
    manifest = read_manifest(previous)
    return {"path": str(previous.resolve()), "name": manifest["name"], "created": manifest["created"]}


@dataclass(frozen=True, eq=False)
class Previous:
    """A replan knows this much of the run that it starts from."""

    scenario: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    next_beam: int  # the first number that no beam of this line of runs has had
    changed_inputs: frozenset[str]  # by their names in a run's folder
    timed: dict[str, Path]  # the files of the tables whose rows `near` reads

    def near(self, axes: Axes, least: pd.Timedelta) -> "Previous":
        """With the rows from just before these steps to their end, or else the nearest; for `least` at any rate."""
        start = pd.Timestamp(self.scenario["start"])
        step, horizon = (pd.Timedelta(self.scenario[key]) for key in ("step", "horizon"))
        length = max(axes.steps * axes.step, least)
        end = min(max(axes.start + axes.steps * axes.step, start + length), start + horizon)
        first = min(axes.start - step, end - length)
        first, end = start + (first - start) // step * step, start - (start - end) // step * step
        tables = {
            name: within(read_table_file(path, name, touching(name, first, end)), first, end)
            for name, path in self.timed.items()
        }
        return replace(self, tables=self.tables | tables)


def own_inputs(manifest: dict[str, Any]) -> dict[str, str]:
    return {name: one for name, one in manifest["inputs"].items() if not name.startswith(PREFIX)}


def read_previous(folder: Path) -> Previous | None:
    """Read the previous run from the files that were carried into the new run's folder."""

    def path(name: str) -> Path:
        return folder / f"{PREFIX}{name}.input"

    if not path(MANIFEST).exists():
        return None
    manifest = json.loads(path(MANIFEST).read_bytes())
    names = [*_TABLES, *(name for name in _OPTIONAL_TABLES if path(f"{name}.parquet").exists())]
    tables = {name: read_table_file(path(f"{name}.parquet"), name) for name in names if name not in TIMED}
    before = own_inputs(manifest)
    now = own_inputs(read_manifest(folder))
    if digest(users_as_written_by(manifest, (folder / USERS).read_bytes())) == before.get(USERS):
        before[USERS] = now[USERS]
    stored, today = (
        yaml.safe_load(decode(one.read_bytes(), str(one))[0]) for one in (path(SCENARIO), folder / SCENARIO)
    )
    if stored | {"slice": None} == today | {"slice": None}:  # the cut says how to work, and not what to plan
        before[SCENARIO] = now[SCENARIO]
    unused = int(tables["beams"].beam.to_numpy().max(initial=-1)) + 1
    return Previous(
        scenario=previous_keys(stored, load_scenario(folder / SCENARIO).stored_keys()),
        tables=tables,
        next_beam=max([unused, *(stage["figures"].get("next_beam", 0) for stage in manifest["stages"])]),
        changed_inputs=frozenset(name for name, _ in before.items() ^ now.items()),
        timed={name: path(f"{name}.parquet") for name in names if name in TIMED},
    )

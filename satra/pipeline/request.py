"""Checks a request for a plan and opens its run folder: a new one, or an unfinished one to resume."""

import hashlib
import importlib.metadata
import itertools
import platform
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from satra import __version__
from satra.errors import InputError
from satra.pipeline.methods import spelled_out
from satra.runs.folder import FORMAT_VERSION, MANIFEST, read_manifest, write_bytes, write_manifest
from satra.runs.previous import carried_files, previous_entry
from satra.scenario.inputs import USERS, gather_inputs
from satra.scenario.loading import load_scenario
from satra.scenario.settings import Scenario

_PACKAGES = ("numpy", "numba", "scipy", "pandas", "pyarrow", "itur", "sgp4")


def _new_folder(name: str, parent: Path) -> Path:
    stem = f"{re.sub(r'[^A-Za-z0-9_-]+', '-', name).strip('-')[:60] or 'run'}-{datetime.now(UTC):%Y%m%d-%H%M%S}"
    parent.mkdir(parents=True, exist_ok=True)
    for attempt in itertools.count(1):
        folder = parent / (stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir()
            break
        except FileExistsError:
            continue
    return folder


def _can_resume(folder: Path, hashes: dict[str, str]) -> bool:
    """False for a folder that is free. One that is neither is refused."""
    if not (folder / MANIFEST).exists():
        if folder.exists() and any(not path.name.endswith(".part") for path in folder.iterdir()):
            raise InputError(f"{folder}: the folder holds other files. Give --out a new or empty folder")
        return False
    manifest = read_manifest(folder)
    if manifest.get("complete"):
        raise InputError(f"{folder}: a finished run is there, and is never overwritten. Give --out another folder")
    if manifest.get("inputs") != hashes or manifest.get("versions", {}).get("satra") != __version__:
        raise InputError(
            f"{folder}: an unfinished run of other inputs or another satra is there. Delete it, or change --out"
        )
    return True


def _first_manifest(scenario: Scenario, hashes: dict[str, str]) -> dict[str, Any]:
    versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {
        "format_version": FORMAT_VERSION,
        "complete": False,
        "name": scenario.name,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "interval": {"start": scenario.start.isoformat(), "end": (scenario.start + scenario.horizon).isoformat()},
        "seed": scenario.seed,
        "inputs": hashes,
        "versions": {"satra": __version__, "python": platform.python_version(), **versions},
        "stages": [],
    }


def open_folder(
    scenario_path: Path,
    out: Path | None,
    overrides: Mapping[str, Any],
    users: pd.DataFrame | None = None,
    previous: Path | None = None,
) -> Path:
    """Nothing is written until every input has been read and found good."""
    overrides = dict(overrides) if users is None else {**overrides, "users": USERS}
    scenario = spelled_out(load_scenario(scenario_path, overrides), str(scenario_path))
    files, notes = gather_inputs(scenario, users)
    if previous:
        files |= carried_files(previous)
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    try:
        folder = out or _new_folder(scenario.name, Path("runs"))
        if not _can_resume(folder, hashes):
            folder.mkdir(parents=True, exist_ok=True)
            write_manifest(
                folder,
                _first_manifest(scenario, hashes) | {"notes": notes, "previous": previous and previous_entry(previous)},
            )
        for name, content in files.items():
            write_bytes(folder / name, content)
    except OSError as error:
        raise InputError(f"{out or 'runs'}: cannot write the run there: {error.strerror}") from None
    return folder.resolve()

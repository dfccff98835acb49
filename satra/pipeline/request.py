"""Checks a request for a plan and opens its run folder: a new one, or an unfinished one to resume."""

import importlib.metadata
import itertools
import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from satra import __version__
from satra.checker.soundness import open_sound, require_valid
from satra.checker.structure import PLAN_TABLES
from satra.errors import InputError
from satra.model.instance import Instance
from satra.pipeline.extremes import refuse_certain_overflow
from satra.pipeline.memory import require_room
from satra.pipeline.methods import refuse_unhonoured, spelled_out, whole_horizon_key
from satra.pipeline.presets import preset_overrides
from satra.runs.folder import (
    FORMAT_VERSION,
    MANIFEST,
    changed_files,
    digest,
    has_debris,
    read_manifest,
    round_folder,
    write_manifest,
)
from satra.runs.inputs import SCENARIO, USERS, Inputs, gather_inputs
from satra.runs.previous import carried_files, files_carried_into, own_inputs, previous_entry
from satra.runs.writing import claimed, require_empty, write_bytes, writing_to
from satra.scenario.loading import (
    GivenScenario,
    Source,
    as_source,
    given_keys,
    given_tables,
    load_scenario,
    reading_notes,
    source_name,
)
from satra.scenario.settings import STAGE_KEYS
from satra.source import SOURCE_DIGEST

_PACKAGES = ("numpy", "numba", "scipy", "pandas", "pyarrow", "itur", "sgp4")


def slug(name: str) -> str:
    """Return the name in a form that is safe for a folder."""
    return re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:60] or "run"


def new_folder(name: str, parent: Path = Path("runs")) -> Path:
    """Names sort by age, so one that pruning has freed within the same second is not given again."""
    stem = f"{slug(name)}-{datetime.now(UTC):%Y%m%d-%H%M%S}"
    with writing_to(parent):
        parent.mkdir(parents=True, exist_ok=True)
        newest = max((path.name for path in parent.glob(f"{stem}-[0-9][0-9][0-9]")), default="")
        for attempt in itertools.count(int(newest[-3:] or 0) + 1):
            folder = parent / (stem if attempt == 1 else f"{stem}-{attempt:03}")
            with suppress(FileExistsError):
                folder.mkdir()
                break
    return folder


def _is_admission(manifest: dict[str, Any]) -> bool:
    return any(entry["method"] == "admit" for entry in manifest["stages"])


def _require_free_or_resumable(folder: Path, hashes: dict[str, str]) -> None:
    if not (folder / MANIFEST).exists():
        require_empty(folder)
        return
    manifest = read_manifest(folder)
    same_request = manifest["inputs"] == hashes and manifest["versions"].get("source") == SOURCE_DIGEST
    if manifest["complete"] and not (same_request and has_debris(folder) and not _is_admission(manifest)):
        raise InputError(f"{folder}: a finished run is there, and is never overwritten. Give --out another folder")
    if not same_request:
        raise InputError(
            f"{folder}: an unfinished run of other inputs or another satra is there. Delete it, or change --out"
        )


def starts_now(source: Source, overrides: Mapping[str, Any]) -> bool:
    """Whether a scenario that loads has another start each time that it does."""
    is_pipe = isinstance(source, Path) and not source.is_file()  # which can be read only once
    return str({**({} if is_pipe else given_keys(source)), **overrides}.get("start")).strip().lower() == "now"


def _prepare_to_resume(folder: Path) -> None:
    """A round whose tables are damaged is done again, with those after it. A complete plan is never changed.

    The rounds of an admission come from one search, so they are all done again.
    """
    manifest = read_manifest(folder)
    if manifest["complete"]:
        open_sound(folder)
        return
    damaged = {above for name in changed_files(folder, manifest["tables"]) for above in (folder / name).parents}
    for index in range(len(manifest["stages"])):
        stored = round_folder(folder, index)
        if stored in damaged or not stored.is_dir() or _is_admission(manifest):
            sound = {name: one for name, one in manifest["tables"].items() if folder / name < stored}
            write_manifest(folder, manifest | {"stages": manifest["stages"][:index], "tables": sound})
            return


def _first_manifest(instance: Instance, hashes: dict[str, str]) -> dict[str, Any]:
    scenario = instance.scenario
    versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {
        "format_version": FORMAT_VERSION,
        "complete": False,
        "name": scenario.name,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "interval": {"start": scenario.start.isoformat(), "end": (scenario.start + scenario.horizon).isoformat()},
        "seams": [(scenario.start + steps.start * scenario.step).isoformat() for steps in instance.slices[1:]],
        "seed": scenario.seed,
        "inputs": hashes,
        "tables": {},
        "versions": {"satra": __version__, "source": SOURCE_DIGEST, "python": platform.python_version(), **versions},
        "stages": [],
    }


def with_preset(preset: str | None, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The user's keys win, and a stage given another method does not keep the preset's options for its own."""
    keys = preset_overrides(preset) if preset else {}
    method = {stage: keys.get(f"{stage}.method") for stage in STAGE_KEYS}
    replaced = {s for s in STAGE_KEYS if s in overrides or overrides.get(f"{s}.method", method[s]) != method[s]}
    kept = {key: value for key, value in keys.items() if key.partition(".")[0] not in replaced and key not in overrides}
    return kept | dict(overrides)


def _has_fixed_beams(source: Source, overrides: Mapping[str, Any]) -> bool:
    try:
        return load_scenario(source, overrides).beams is not None
    except InputError:  # such as for naming no terminal file, which a DataFrame makes good
        return False


def _require_good_start(previous: Path, files: dict[str, bytes]) -> None:
    """`files` are the new run's inputs."""
    if not read_manifest(previous)["complete"]:
        raise InputError(f"--previous {previous}: the run is not finished. Give a finished one")
    run = open_sound(previous)
    # The same inputs keep a plan as it stands, and without digests only the check would show an edit.
    same_inputs = own_inputs(run.manifest) == {name: digest(content) for name, content in files.items()}
    if not run.manifest["summary"]["valid"] or (same_inputs and not run.manifest["tables"]):
        require_valid(run, [f"{name}.parquet" for name in PLAN_TABLES])


def _starting_point(source: Source, previous: Path | None) -> tuple[dict[str, bytes], dict[str, Any] | None]:
    """Return the files and manifest entry of the run to start from. A run's own scenario starts where that run did."""
    if previous:
        return carried_files(previous), previous_entry(previous)
    if not isinstance(source, Path) or source.name != SCENARIO:
        return {}, None
    files = files_carried_into(source.parent)
    return files, read_manifest(source.parent)["previous"] if files else None


def _read_request(source: Source, overrides: Mapping[str, Any], users: pd.DataFrame | None) -> tuple[Inputs, Instance]:
    if users is not None and not _has_fixed_beams(source, overrides):
        overrides = {**overrides, "users": USERS}
    tables = given_tables(source, overrides) | ({} if users is None else {"users": users})
    inputs, instance = gather_inputs(spelled_out(load_scenario(source, overrides), source_name(source)), **tables)
    refuse_unhonoured(instance)
    inputs.notes.extend(reading_notes(source))
    return inputs, instance


def load_instance(
    scenario: GivenScenario, *, users: pd.DataFrame | None = None, overrides: Mapping[str, Any] | None = None
) -> Instance:
    """Read and check a scenario and its files, and write nothing. The arguments are those of `satra.plan`."""
    return _read_request(as_source(scenario), overrides or {}, users)[1]


def open_folder(
    source: Source,
    out: Path | None,
    overrides: Mapping[str, Any],
    users: pd.DataFrame | None = None,
    previous: Path | None = None,
    preset: str | None = None,
) -> Path:
    """Nothing is written until every input has been read and found good."""
    keys = with_preset(preset, overrides)
    (files, notes), instance = _read_request(source, keys, users)
    if out and (out / MANIFEST).exists() and starts_now(source, keys):  # it goes on from the time at which it began
        begun = read_manifest(out).get("interval", {}).get("start", "now")
        (files, notes), instance = _read_request(source, keys | {"start": begun}, users)
    refuse_certain_overflow(instance)
    require_room(instance, whole_horizon_key(instance.scenario))
    scenario = instance.scenario
    if previous:
        _require_good_start(previous, files)
    carried, started_from = _starting_point(source, previous)
    files |= carried
    hashes = {name: digest(content) for name, content in files.items()}
    manifest = _first_manifest(instance, hashes) | {"notes": notes, "preset": preset, "previous": started_from}
    folder = out or new_folder(scenario.name)
    with claimed(folder, lambda: _require_free_or_resumable(folder, hashes)):
        if (folder / MANIFEST).exists():
            _prepare_to_resume(folder)
        else:
            write_manifest(folder, manifest)
        for name, content in files.items():
            write_bytes(folder / name, content)
    return folder.resolve()

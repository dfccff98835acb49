"""The files of a run folder: its tables and its manifest."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from satra.errors import InputError
from satra.runs.manifest import Begun, Finished
from satra.runs.migrate import upgraded_manifest
from satra.runs.tables import ROWS_A_PART, TABLES, WHOLE, Rows
from satra.runs.writing import LOCK, write_atomically, write_bytes
from satra.scenario.messages import validated

_RESTORE = "Restore it from a copy, or plan the run again"
FORMAT_VERSION = 4
MANIFEST = "manifest.json"
ROUND_LOCK = ".satra-step.lock"  # held by whichever process runs one step of a plan
ROUNDS = "rounds"  # holds each step's tables until the run is complete


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digests_of(folder: Path, paths: Iterable[Path]) -> dict[str, str]:
    """Each file's digest stands under its name within the folder."""
    return {path.relative_to(folder).as_posix(): digest(path.read_bytes()) for path in sorted(paths)}


def changed_files(folder: Path, digests: Mapping[str, str]) -> list[str]:
    """These files are gone, or are not as the manifest recorded them."""
    present = [path for path in folder.rglob("*") if path.relative_to(folder).as_posix() in digests]
    found = digests_of(folder, (path for path in present if path.is_file() and os.access(path, os.R_OK)))
    return [name for name, recorded in digests.items() if found.get(name) != recorded]


def round_folder(folder: Path, index: int) -> Path:
    return folder / ROUNDS / f"{index:03}"


def has_debris(folder: Path) -> bool:
    """Whether a job has begun there and has not ended, even if its plan is complete."""
    return any((folder / name).exists() for name in (ROUNDS, LOCK, ROUND_LOCK))


def _in_microseconds(array: pa.Array) -> pa.Array:
    """Spark refuses a Parquet file with nanoseconds."""
    return array.cast(pa.timestamp("us", array.type.tz), safe=False) if pa.types.is_timestamp(array.type) else array


def _as_arrow(name: str, frame: pd.DataFrame) -> pa.Table:
    """Declared columns come first and take their declared types. Others follow as they are."""
    arrays = {column.name: pa.array(frame[column.name]).cast(column.type) for column in TABLES.get(name, ())}
    arrays |= {column: pa.array(frame[column]) for column in frame.columns if column not in arrays}
    return pa.table({column: _in_microseconds(array) for column, array in arrays.items()})


def _write_row_groups(name: str, frames: Iterator[pd.DataFrame], path: Path) -> None:
    first = _as_arrow(name, next(frames))
    with pq.ParquetWriter(path, first.schema, compression="zstd") as writer:
        writer.write_table(first)
        for frame in frames:
            writer.write_table(_as_arrow(name, frame))


def write_table(folder: Path, name: str, rows: Rows) -> None:
    frames = iter([rows]) if isinstance(rows, pd.DataFrame) else rows
    write_atomically(folder / f"{name}.parquet", partial(_write_row_groups, name, frames))
    pa.default_memory_pool().release_unused()  # Arrow would keep it from the arrays of the next stage


def read_table(folder: Path, name: str) -> pd.DataFrame:
    return read_table_file(folder / f"{name}.parquet", name)


@contextmanager
def _reading(path: Path, name: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: the run has no such table") from None
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read as the {name} table: {error}. {_RESTORE}") from None
    pa.default_memory_pool().release_unused()


def _as_frame(name: str, table: pa.Table) -> pd.DataFrame:
    """Declared columns take their declared types, whichever program wrote them."""
    table.validate(full=True)
    for column in TABLES.get(name, ()):
        if column.name not in table.column_names:
            raise ValueError(f"no column {column.name}")
        at = table.column_names.index(column.name)
        table = table.set_column(at, column.name, table[column.name].cast(column.type))
    frame: pd.DataFrame = table.replace_schema_metadata().to_pandas()
    return frame.astype({c.name: "Int64" for c in TABLES.get(name, ()) if c.optional and c.type == WHOLE})


def read_table_file(path: Path, name: str) -> pd.DataFrame:
    with _reading(path, name):
        return _as_frame(name, pq.read_table(path))


def read_in_parts(folder: Path, name: str) -> Iterator[pd.DataFrame]:
    """A table that has a row for each terminal and step may be too large to hold, and is read in parts."""
    path = folder / f"{name}.parquet"
    with _reading(path, name), pq.ParquetFile(path) as file:
        if not file.metadata.num_rows:
            yield _as_frame(name, file.read())
        for batch in file.iter_batches(ROWS_A_PART):
            yield _as_frame(name, pa.Table.from_batches([batch]))


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    write_bytes(folder / MANIFEST, json.dumps(manifest, indent=2, allow_nan=False).encode() + b"\n")


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = json.loads((folder / MANIFEST).read_bytes())
        newer = manifest["format_version"] > FORMAT_VERSION
    except OSError:
        raise InputError(f"{folder}: not a run folder: it has no {MANIFEST}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{folder / MANIFEST}: not a satra manifest. {_RESTORE}") from None
    if newer:
        raise InputError(
            f"{folder}: the run has format {manifest['format_version']}, and this satra reads up to "
            f"{FORMAT_VERSION}. Upgrade satra to open it"
        )
    try:
        validated(Finished if manifest.get("complete") else Begun, manifest, str(folder / MANIFEST))
    except InputError as error:
        raise InputError(f"{str(error).splitlines()[0]}. {_RESTORE}") from None
    return upgraded_manifest(manifest)

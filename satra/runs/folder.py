"""The files of a run folder: its tables and its manifest."""

import hashlib
import json
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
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


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digests_of(folder: Path, paths: Iterable[Path]) -> dict[str, str]:
    """Each file's digest stands under its name within the folder."""
    return {path.relative_to(folder).as_posix(): _file_digest(path) for path in sorted(paths)}


def changed_files(folder: Path, digests: Mapping[str, str]) -> list[str]:
    """These files are gone, or are not as the manifest recorded them."""
    present = [folder / name for name in digests if ".." not in Path(name).parts and not Path(name).is_absolute()]
    found = digests_of(folder, (path for path in present if path.is_file() and os.access(path, os.R_OK)))
    return [name for name, recorded in digests.items() if found.get(name) != recorded]


def round_folder(folder: Path, index: int) -> Path:
    return folder / ROUNDS / f"{index:03}"


def part_folder(round_path: Path, steps: range) -> Path:
    """A round of a plan in slices stores each slice's rows apart."""
    return round_path / f"{steps.start:06}"


def has_debris(folder: Path) -> bool:
    """Whether a job has begun there and has not ended, even if its plan is complete."""
    return any((folder / name).exists() for name in (ROUNDS, LOCK, ROUND_LOCK))


def _in_microseconds(array: pa.Array) -> pa.Array:
    """Spark refuses a Parquet file with nanoseconds."""
    return array.cast(pa.timestamp("us", array.type.tz), safe=False) if pa.types.is_timestamp(array.type) else array


def _as_arrow(name: str, frame: pd.DataFrame | pa.Table) -> pa.Table:
    """Declared columns come first and take their declared types. Others follow as they are."""
    if isinstance(frame, pa.Table):  # it was read from such a file
        return frame
    arrays = {column.name: pa.array(frame[column.name]).cast(column.type) for column in TABLES.get(name, ())}
    arrays |= {column: pa.array(frame[column]) for column in frame.columns if column not in arrays}
    return pa.table({column: _in_microseconds(array) for column, array in arrays.items()})


def _write_row_groups(name: str, rows: Rows, sink: Path | pa.NativeFile) -> None:
    frames = iter([rows]) if isinstance(rows, pd.DataFrame) else rows
    first = _as_arrow(name, next(frames))
    # A dictionary of the reals would be given up in each row group, after it had cost as much as all the rest.
    repeating = [field.name for field in first.schema if not pa.types.is_floating(field.type)]
    with pq.ParquetWriter(sink, first.schema, compression="zstd", use_dictionary=repeating) as writer:
        writer.write_table(first)
        for frame in frames:
            writer.write_table(_as_arrow(name, frame))
    pa.default_memory_pool().release_unused()  # Arrow would keep it from the arrays of the next stage


def write_table(folder: Path, name: str, rows: Rows) -> None:
    write_atomically(folder / f"{name}.parquet", partial(_write_row_groups, name, rows))


def table_bytes(name: str, rows: Rows) -> bytes:
    """The file that `write_table` would write, for a worker to hand back."""
    sink = pa.BufferOutputStream()
    _write_row_groups(name, rows, sink)
    return bytes(sink.getvalue())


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


def _as_declared(name: str, table: pa.Table) -> pa.Table:
    """Declared columns take their declared types, whichever program wrote them."""
    table.validate(full=True)
    for column in TABLES.get(name, ()):
        if column.name not in table.column_names:
            raise ValueError(f"no column {column.name}")
        at = table.column_names.index(column.name)
        table = table.set_column(at, column.name, table[column.name].cast(column.type))
    return table.replace_schema_metadata()


def as_frame(name: str, table: pa.Table) -> pd.DataFrame:
    frame: pd.DataFrame = table.to_pandas()
    return frame.astype({c.name: "Int64" for c in TABLES.get(name, ()) if c.optional and c.type == WHOLE})


def read_rows(path: Path, name: str, where: pc.Expression | None = None, unread: Collection[str] = ()) -> pa.Table:
    """The rows that meet a condition. Row groups that can have none are not read, and `unread` columns are null."""
    with _reading(path, name):
        wanted = [column.name for column in TABLES[name] if column.name not in unread] if unread else None
        table = pq.read_table(path, columns=wanted, filters=where)
        for column in unread:
            table = table.append_column(column, pa.nulls(len(table)))
        return _as_declared(name, table)


def read_table_file(path: Path, name: str, where: pc.Expression | None = None) -> pd.DataFrame:
    with _reading(path, name):
        return as_frame(name, read_rows(path, name, where))


def read_in_parts(path: Path, name: str) -> Iterator[pd.DataFrame]:
    """A table that is too large to hold is read in parts. There is at least one."""
    # Buffering ahead would hold all the bytes of the file.
    with _reading(path, name), pq.ParquetFile(path, pre_buffer=False) as file:
        if not file.metadata.num_rows:
            yield as_frame(name, _as_declared(name, file.read()))
        for batch in file.iter_batches(ROWS_A_PART):
            yield as_frame(name, _as_declared(name, pa.Table.from_batches([batch])))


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

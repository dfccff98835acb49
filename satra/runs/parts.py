"""A round of a plan in slices stores each slice's rows as they come, and the parts are joined when the plan ends."""

import json
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from satra.model.instance import Instance
from satra.runs.folder import changed_files, digest, part_folder, read_table_file, table_bytes
from satra.runs.intervals import within, without_seams
from satra.runs.tables import OF_INTERVALS, TIMED, Rows
from satra.runs.writing import write_bytes

_RECORD = "part.json"  # written last, so a part that has it is whole


class Part(NamedTuple):
    """What a round has made of one slice."""

    steps: range
    files: dict[str, bytes]  # by their names
    figures: dict[str, Any]


def slice_edges(instance: Instance, slices: list[range]) -> pd.DatetimeIndex:
    """When each of some slices in a row begins, and when the last ends."""
    edges = np.array([one.start for one in slices] + [slices[-1].stop])
    return instance.axes(edges[:0]).times(edges - instance.steps[0])


def cut_into_parts(
    instance: Instance, tables: Mapping[str, Rows], slices: list[range], figures: dict[str, Any]
) -> Iterator[Part]:
    """The parts of some slices in a row, from tables of the instance's steps. The first takes the other tables."""
    edges = slice_edges(instance, slices)
    if len(slices[0]) < len(instance.steps):
        tables = {name: rows if isinstance(rows, pd.DataFrame) else pd.concat(rows) for name, rows in tables.items()}
    for steps, first, end in zip(slices, edges, edges[1:], strict=False):
        own = {
            name: within(rows, first, end) if name in TIMED and isinstance(rows, pd.DataFrame) else rows
            for name, rows in tables.items()
            if name in TIMED or not steps.start
        }
        yield Part(steps, {f"{name}.parquet": table_bytes(name, rows) for name, rows in own.items()}, figures)


def store_part(round_path: Path, part: Part) -> None:
    """The tables that are not by time go into the round's own folder."""
    folder = part_folder(round_path, part.steps)
    folder.mkdir(parents=True, exist_ok=True)
    digests = {}
    for name, content in part.files.items():
        path = (folder if Path(name).stem in TIMED else round_path) / name
        write_bytes(path, content)
        digests[path.relative_to(round_path).as_posix()] = digest(content)
    write_bytes(folder / _RECORD, json.dumps({"figures": part.figures, "files": digests}).encode())


def stored_figures(round_path: Path, steps: range) -> dict[str, Any] | None:
    """The figures of a part that is stored and sound, or else None."""
    try:
        record = json.loads((part_folder(round_path, steps) / _RECORD).read_bytes())
        return None if changed_files(round_path, record["files"]) else dict(record["figures"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def joined_parts(instance: Instance, name: str, paths: list[Path]) -> Rows:
    """A table with a row group for each slice. One of intervals has a file for each."""
    if name not in OF_INTERVALS:
        return map(partial(pq.read_table, partitioning=None), paths)
    return without_seams(lambda at: read_table_file(paths[at], name), slice_edges(instance, instance.slices))

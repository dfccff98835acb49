"""The commands' files, JSON Lines and CSV, which are written a batch at a time."""

import json
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from satra.output.export.commands.kinds import FIELDS, schema
from satra.output.export.spreadsheets import csv_heading, csv_lines, text_cells
from satra.output.export.text import Piece, appending, joined_lines, point_zero
from satra.runs.tables import REAL, TEXT
from satra.runs.writing import write_bytes

SCHEMA = "commands.schema.json"
_NEEDS_ESCAPE = r'[^ -~]|["\\/]'
_ROWS_AT_ONCE = 20_000
_MOST_WAITING = 16  # about the batches of one instant, which are written while the next is worked out


class _Column(NamedTuple):
    """A batch's values of one field. Each text is spelled once, however often it occurs."""

    values: pa.Array
    spellings: pa.Array
    rows: pa.Array | None = None  # of the spellings, unless there is one for each value

    def spread(self, spellings: pa.Array) -> Piece:
        if self.rows is None:
            return spellings
        return str(spellings[0].as_py()) if len(spellings) == 1 < len(self.rows) else spellings.take(self.rows)


_Batch = dict[str, _Column]


def schema_text() -> str:
    return json.dumps(schema(), indent=1) + "\n"


def _column(values: pa.Array) -> _Column:
    if values.type != TEXT:
        return _Column(values, values.cast(pa.string()))
    encoded = values.dictionary_encode()
    return _Column(values, encoded.dictionary, encoded.indices)


def _json_escaped(texts: pa.Array) -> pa.Array:
    is_odd = pc.match_substring_regex(texts, _NEEDS_ESCAPE)
    escaped = [json.dumps(text)[1:-1].replace("/", r"\/") for text in texts.filter(is_odd).to_pylist()]
    return pc.replace_with_mask(texts, is_odd, pa.array(escaped, pa.string())) if escaped else texts


def _json_lines(batch: _Batch) -> pa.Buffer:
    pieces: list[Piece] = []
    for name, column in batch.items():
        pieces += ["," if pieces else "{", f'"{name}":']
        if column.values.type == TEXT:
            pieces += ['"', column.spread(_json_escaped(column.spellings)), '"']
        else:
            pieces += [column.spellings, point_zero(column.values) if column.values.type == REAL else ""]
    return joined_lines([*pieces, "}\n"])


def _csv_lines(batch: _Batch) -> pa.Buffer:
    def cells(column: _Column) -> Piece:
        return column.spread(text_cells(column.spellings)) if column.values.type == TEXT else column.spellings

    return csv_lines(cells(batch[name]) if name in batch else "" for name in FIELDS)


@contextmanager
def _writer(path: Path, heading: bytes, lines: Callable[[_Batch], pa.Buffer]) -> Iterator[Callable[[_Batch], None]]:
    """Yield the way to add a batch to a file. The file has a thread of its own, since Arrow and zlib let others run."""
    waiting: deque[Future[object]] = deque()
    with appending(path) as write, ThreadPoolExecutor(1) as thread:

        def add(batch: _Batch) -> None:
            waiting.append(thread.submit(lambda: write(lines(batch))))
            if len(waiting) > _MOST_WAITING:
                waiting.popleft().result()

        write(heading)
        yield add
        for job in waiting:
            job.result()


def write_commands(batches: Iterable[pa.Table], stem: str, ending: str, folder: Path) -> list[Path]:
    """`ending` follows the names of the two lists, and says whether they are compressed."""
    lines, table, described = paths = [
        folder / f"{stem}.{suffix}" for suffix in (f"jsonl{ending}", f"csv{ending}", "schema.json")
    ]
    with _writer(lines, b"", _json_lines) as add_lines, _writer(table, csv_heading(FIELDS), _csv_lines) as add_rows:
        for batch in batches:
            for rows in batch.to_batches(_ROWS_AT_ONCE):
                columns = {name: _column(rows[name]) for name in rows.column_names}
                add_lines(columns)
                add_rows(columns)
    write_bytes(described, schema_text().encode())
    return paths

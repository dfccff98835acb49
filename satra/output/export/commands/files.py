"""The commands' files, JSON Lines and CSV, which are written a batch at a time."""

import codecs
import json
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from satra.output.export.commands.kinds import FIELDS, MOST_DECIMALS, schema
from satra.output.export.spreadsheets import inert
from satra.runs.tables import TEXT
from satra.runs.writing import write_atomically, write_bytes

LINES = "commands.jsonl"
TABLE = "commands.csv"
SCHEMA = "commands.schema.json"
_COLUMNS = pa.schema({name: field.type for name, field in FIELDS.items()})
_USERS_TEXT = {name for name, field in FIELDS.items() if field.type == TEXT and not field.rules}
_ROWS_AT_ONCE = 20_000


def schema_text() -> str:
    return json.dumps(schema(), indent=1) + "\n"


def _csv_rows(batch: pa.Table) -> pa.Table:
    def column(field: pa.Field) -> pa.Array:
        if field.name not in batch.column_names:
            return pa.nulls(len(batch), field.type)
        return inert(batch[field.name]) if field.name in _USERS_TEXT else batch[field.name]

    return pa.table(list(map(column, _COLUMNS)), schema=_COLUMNS)


def _write(batches: Iterable[pa.Table], lines_path: Path, table_path: Path) -> None:
    with lines_path.open("wb") as lines, table_path.open("wb") as table:
        table.write(codecs.BOM_UTF8)
        with pyarrow.csv.CSVWriter(table, _COLUMNS) as writer:
            for batch in batches:
                for first in range(0, len(batch), _ROWS_AT_ONCE):
                    rows = batch.slice(first, _ROWS_AT_ONCE)
                    frame = rows.to_pandas(use_threads=False)
                    lines.write(frame.to_json(orient="records", lines=True, double_precision=MOST_DECIMALS).encode())
                    writer.write_table(_csv_rows(rows))


def write_commands(batches: Iterable[pa.Table], folder: Path) -> list[Path]:
    """Neither list takes its name until both are whole."""
    lines, table, described = paths = [folder / name for name in (LINES, TABLE, SCHEMA)]
    write_atomically(lines, lambda draft: write_atomically(table, partial(_write, batches, draft)))
    write_bytes(described, schema_text().encode())
    return paths

"""Tables as CSV in which what users wrote stays text."""

import codecs
import csv
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_FORMULA = r"^([\s\v\x1c-\x1f\x85\pZ]*[=+\-@＝＋－＠]|[\t\r\n'])"
_NUMBER = r"^-\d+(\.\d+)?$"


def inert(texts: pa.Array) -> pa.Array:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    risky = pc.and_not(pc.match_substring_regex(texts, _FORMULA), pc.match_substring_regex(texts, _NUMBER))
    return pc.if_else(risky, pc.utf8_replace_slice(texts, 0, 0, "'"), texts)


def _cells(values: Iterable[object]) -> list[str]:
    texts = [one.isoformat().replace("+00:00", "Z") if isinstance(one, pd.Timestamp) else str(one) for one in values]
    return list(inert(pa.array(texts, pa.string())).to_pylist())


def _as_text(table: pd.DataFrame, with_header: bool) -> str:
    table = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        codes, values = pd.factorize(table[name])
        table[name] = pd.Series([*_cells(values), None], dtype=object).to_numpy()[codes]
    # Quotes keep a cell whole where the spreadsheet splits on semicolons.
    header = with_header and _cells(table.columns)
    return str(table.to_csv(index=False, header=header, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"))


def write_csv(parts: Iterable[pd.DataFrame], path: Path) -> None:
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8)  # tells a spreadsheet the encoding
        for at, part in enumerate(parts):
            file.write(_as_text(part, with_header=at == 0).encode())

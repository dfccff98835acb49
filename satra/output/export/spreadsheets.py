"""Tables as CSV in which what users wrote stays text."""

import codecs
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from satra.output.export.text import ARROW_EXPONENT_FROM, Piece, appending, joined_lines, point_zero

_FORMULA = r"^([\s\v\x1c-\x1f\x85\pZ]*[=+\-@＝＋－＠]|[\t\r\n'])"
_NUMBER = r"^-\d+(\.\d+)?$"
_PYTHON_EXPONENT_UNDER = 1e-4
_EMPTY = '""'


def _inert(texts: pa.Array) -> pa.Array:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    risky = pc.and_not(pc.match_substring_regex(texts, _FORMULA), pc.match_substring_regex(texts, _NUMBER))
    return pc.if_else(risky, pc.utf8_replace_slice(texts, 0, 0, "'"), texts)


def text_cells(texts: pa.Array) -> pa.Array:
    """Quotes keep a cell whole where the spreadsheet splits on semicolons."""
    return pc.binary_join_element_wise('"', pc.replace_substring(_inert(texts), '"', '""'), '"', "")


def _spelled(values: Iterable[object]) -> pa.Array:
    texts = [one.isoformat().replace("+00:00", "Z") if isinstance(one, pd.Timestamp) else str(one) for one in values]
    return pa.array(texts, pa.string())


def _real_cells(column: pd.Series) -> pa.Array:
    """Reals are spelled as Python does. Arrow is much quicker, and agrees on all doubles but the tiny and the huge."""
    values = column.to_numpy(na_value=np.nan)
    size = np.abs(values)
    is_odd = (size >= ARROW_EXPONENT_FROM) | ((size > 0) & (size < _PYTHON_EXPONENT_UNDER))
    is_odd |= (values.dtype != float) & ~np.isnan(values)
    numbers = pa.array(values, mask=is_odd | np.isnan(values))
    cells = pc.binary_join_element_wise(numbers.cast(pa.string()), point_zero(pa.array(values)), "")
    odd_cells = pa.array(map(str, values[is_odd]), pa.string())
    return pc.replace_with_mask(cells, is_odd, odd_cells).fill_null(_EMPTY)


def _cells(column: pd.Series) -> pa.Array:
    if pd.api.types.is_float_dtype(column):
        return _real_cells(column)
    codes, values = pd.factorize(column)
    cells = _spelled(values) if pd.api.types.is_numeric_dtype(column) else text_cells(_spelled(values))
    return cells.take(pa.array(codes, mask=codes < 0)).fill_null(_EMPTY)


def csv_heading(names: Iterable[object]) -> bytes:
    """The byte-order mark tells a spreadsheet the encoding."""
    return codecs.BOM_UTF8 + ",".join(text_cells(_spelled(names)).to_pylist()).encode() + b"\n"


def csv_lines(columns: Iterable[Piece]) -> pa.Buffer:
    pieces = [piece for cells in columns for piece in (",", cells)]
    return joined_lines([*pieces[1:], "\n"])


def write_csv(parts: Iterable[pd.DataFrame], path: Path) -> None:
    with appending(path) as write:
        for at, part in enumerate(parts):
            if at == 0:
                write(csv_heading(part.columns))
            if len(part):
                write(csv_lines(_cells(column) for _, column in part.items()))

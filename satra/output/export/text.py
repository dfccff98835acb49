"""Lines of text made a column at a time, and the files that take them."""

import gzip
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Piece: TypeAlias = str | pa.Array  # of a line: the same in all, or one for each
GZIP = ".gz"
ARROW_EXPONENT_FROM = 1e10
_GZIP_LEVEL = 1  # the usual 6 takes several times as long


def joined_lines(pieces: Iterable[Piece]) -> pa.Buffer:
    """The bytes of all lines. At least one of the pieces must be an array."""
    merged: list[Piece] = []
    for piece in pieces:
        if merged and isinstance(merged[-1], str) and isinstance(piece, str):
            merged[-1] += piece
        else:
            merged.append(piece)
    lines = pc.binary_join_element_wise(*merged, "")
    _, offsets, text = lines.buffers()
    return text[: np.frombuffer(offsets, np.int32)[len(lines)]]


def point_zero(numbers: pa.Array) -> Piece:
    """What must follow Arrow's spelling of each real, so that a reader does not take it for an integer."""
    values = np.asarray(numbers)
    is_whole = (values == np.trunc(values)) & (np.abs(values) < ARROW_EXPONENT_FROM)
    if is_whole.all() or not is_whole.any():
        return ".0" * bool(is_whole.any())
    return pa.array(["", ".0"]).take(is_whole.view(np.int8))


@contextmanager
def appending(path: Path) -> Iterator[Callable[[bytes | pa.Buffer], object]]:
    """Yield the way to write a new file. One named as gzip is compressed, with no name or time that could vary."""
    with path.open("wb") as file:
        if path.suffix == GZIP:
            with gzip.GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0) as compressed:
                yield compressed.write
        else:
            yield file.write
        file.flush()
        os.fsync(file.fileno())

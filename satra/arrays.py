"""Names for the array types in signatures, and the layout of ragged lists."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# Kernels widen a stored index with this before they pass it on, so that each callee is compiled once.
as_index: Any = np.int64
# An index of this type is not tested for counting from the end, which counts in the hottest loops.
as_offset: Any = np.uint64


def offsets(lengths: Ints) -> Ints:
    """Where each list starts when they are laid end to end: list i is `start[i]:start[i + 1]`."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def grouped(group: Ints, groups: int) -> tuple[Ints, Ints]:
    """The indices of `group` by its values, as offsets and members. Negative values join no group."""
    kept = np.flatnonzero(group >= 0)
    return offsets(np.bincount(group[kept], minlength=groups)), kept[np.argsort(group[kept], kind="stable")]


def counted_ranges(first: Ints, lengths: Ints) -> Ints:
    """`first[i], first[i] + 1, ...` for `lengths[i]` values each, laid end to end."""
    start = offsets(lengths)
    return np.repeat(first - start[:-1], lengths) + np.arange(start[-1])


def unit_rows(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))

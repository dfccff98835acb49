"""Arrays and lists packed small, in the form that `web/data.js` unpacks."""

import base64
import gzip
import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satra.arrays import Ints
from satra.model.sums import Sums, same


def _deflated(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, compresslevel=5, mtime=0)).decode()


def packed(values: Any, kind: str) -> dict[str, str]:
    """An array that the page reads back, flat, as a typed array."""
    little_endian = np.ascontiguousarray(values, np.dtype(kind).newbyteorder("<"))
    return {"packed": kind, "bytes": _deflated(little_endian.tobytes())}


def packed_json(values: Any) -> dict[str, str]:
    return {"packed": "json", "bytes": _deflated(json.dumps(values, allow_nan=False).encode())}


def longest(lengths: Ints, most: int) -> Ints:
    """The places of the longest spells, in their own order."""
    return np.sort(np.argsort(-lengths, kind="stable")[:most])


@dataclass(frozen=True, eq=False)
class Pieces(Sums):
    """An array that runs through time along one axis, in a piece for each slice."""

    arrays: list[NDArray[Any]]
    axis: int = field(metadata={"merge": same})

    def whole(self) -> NDArray[Any]:
        return np.concatenate(self.arrays, axis=self.axis)

    def bin_means(self, bin_steps: int) -> NDArray[Any]:
        """The means over so many steps at a time, of an array whose last axis is by step."""
        values = self.whole()
        first = np.arange(0, values.shape[-1], bin_steps)
        return np.asarray(np.add.reduceat(values, first, axis=-1) / np.diff(first, append=values.shape[-1]))


def piece(values: Any, kind: str, axis: int = 0) -> Pieces:
    """One slice's piece. It is a copy, so that it keeps none of the slice's arrays in memory."""
    return Pieces([np.array(values, kind)], axis)


def with_pieces_packed(data: Any) -> Any:
    if isinstance(data, Pieces):
        return packed(data.whole(), data.arrays[0].dtype.name)
    return {key: with_pieces_packed(value) for key, value in data.items()} if isinstance(data, dict) else data

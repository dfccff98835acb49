"""Arrays and lists packed small, in the form that `web/data.js` unpacks."""

import base64
import gzip
import json
from typing import Any

import numpy as np


def _deflated(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, compresslevel=5, mtime=0)).decode()


def packed(values: Any, kind: str) -> dict[str, str]:
    """An array that the page reads back, flat, as a typed array."""
    little_endian = np.ascontiguousarray(values, np.dtype(kind).newbyteorder("<"))
    return {"packed": kind, "bytes": _deflated(little_endian.tobytes())}


def packed_json(values: Any) -> dict[str, str]:
    return {"packed": "json", "bytes": _deflated(json.dumps(values, allow_nan=False).encode())}

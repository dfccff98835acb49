"""Reads terminals into a clean table: `id` (text), `lat`, `lon`, `demand_mbps`, then any other columns."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd

from satra.errors import InputError
from satra.scenario.loading import read_bytes

_RANGES = {"lat": (-90.0, 90.0), "lon": (-180.0, 180.0), "demand_mbps": (0.0, 1e9)}
_COLUMNS = ("id", *_RANGES)
_MOST_FAULTS_SHOWN = 20


def _number(cell: object) -> float:
    try:
        return float(str(cell))
    except ValueError:
        return np.nan


def clean_terminals(table: pd.DataFrame, source: str, place: str = "row") -> pd.DataFrame:
    """Check a table whose index says where each terminal came from."""
    if missing := [name for name in _COLUMNS if name not in table.columns]:
        raise InputError(f"{source}: no column {', '.join(missing)}. The columns must include {', '.join(_COLUMNS)}")
    if table.columns.has_duplicates:
        raise InputError(f"{source}: column {table.columns[table.columns.duplicated()][0]} appears twice")
    if table.empty:
        raise InputError(f"{source}: there are no terminals")
    clean = pd.DataFrame({"id": table["id"].astype(str).fillna("").to_numpy()})
    faults = [(at, "the id is empty") for at in np.flatnonzero(clean.id == "")]
    faults += [(at, f"id {clean.id[at]!r} is repeated") for at in np.flatnonzero(clean.id.duplicated())]
    for name, (low, high) in _RANGES.items():
        clean[name] = [_number(cell) for cell in table[name]]
        for at in np.flatnonzero(~clean[name].between(low, high)):
            faults.append((at, f"{name} is {str(table[name].iloc[at])!r}; give a number from {low:g} to {high:g}"))
    if faults:
        lines = [f"{source}, {place} {table.index[at]}: {fault}" for at, fault in sorted(faults)[:_MOST_FAULTS_SHOWN]]
        more = [f"and {len(faults) - len(lines)} more"] if len(faults) > len(lines) else []
        raise InputError("\n".join(lines + more))
    for name in table.columns.drop(list(_COLUMNS)):
        clean[str(name)] = table[name].astype(str).fillna("").to_numpy()
    return clean


def read_terminals(path: Path) -> pd.DataFrame:
    try:
        reader = csv.reader(io.StringIO(read_bytes(path, "the terminals (key users)").decode("utf-8-sig"), newline=""))
        header = [name.strip() for name in next(reader, [])]
        rows = dict((reader.line_num, cells) for cells in reader if any(cells))  # noqa: C402
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{path}: not a CSV file in UTF-8") from None
    for line, cells in rows.items():
        if len(cells) != len(header):
            raise InputError(f"{path}, line {line}: {len(cells)} cells under a header of {len(header)}")
    return clean_terminals(pd.DataFrame(list(rows.values()), index=list(rows), columns=header), str(path), "line")


def read_gateways(path: Path) -> pd.DataFrame:
    """A run's clean gateway file: `id`, `lat`, `lon`, then any other columns as text."""
    content = io.BytesIO(read_bytes(path, "the gateways (key gateways)"))
    return pd.read_csv(content, dtype=str, keep_default_na=False).astype({"lat": float, "lon": float})

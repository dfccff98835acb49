"""A modem's table: the MODCODs or waveforms that it has, with their thresholds."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from satra.errors import InputError
from satra.physics.modcods import standard_modcods, standard_waveforms, with_pilots
from satra.scenario.files import decode, read_bytes
from satra.scenario.messages import suggestion
from satra.scenario.settings import LinkSettings, ReturnLink

_RANGES = {"spectral_efficiency": (0.001, 20), "esn0_db": (-30, 60), "peak_to_average_db": (0, 30)}
_MOST_ROWS = 127  # a plan holds each terminal's row in one byte


def _own_table(path: Path, label: str, key: str) -> pd.DataFrame:
    """`label` is the file's column of names."""
    text, _ = decode(read_bytes(path, f"the file of key {key}"), str(path))
    table = pd.read_csv(io.StringIO(text), dtype=str).rename(columns={label: "name"})
    table = table.reindex(columns=["name", *_RANGES]).fillna({"peak_to_average_db": "0"})
    if not 0 < len(table) <= _MOST_ROWS or table.name.isna().any() or not table.name.is_unique:
        raise InputError(f"{path}: give from 1 to {_MOST_ROWS} rows, each with its own {label}")
    for column, (low, high) in _RANGES.items():
        table[column] = pd.to_numeric(table[column], errors="coerce").astype(float)
        for row in np.flatnonzero(~table[column].between(low, high)):
            raise InputError(f"{path}, line {row + 2}: {column} must be a number from {low} to {high}")
    return table


def _listed(standard: pd.DataFrame, names: Sequence[object], key: str) -> pd.DataFrame:
    for name in names:
        if name not in set(standard.name):
            raise InputError(f"{key}: there is no {name!r}; {suggestion(str(name), list(standard.name.astype(str)))}")
    return standard[standard.name.isin(names)].reset_index(drop=True)


def forward_modem(link: LinkSettings) -> pd.DataFrame:
    modem = standard_modcods()
    if isinstance(link.modcods, Path):
        modem = _own_table(link.modcods, "name", "link.modcods")
    elif isinstance(link.modcods, list):
        modem = _listed(modem, link.modcods, "link.modcods")
    elif link.modcods == "dvb-s2":
        modem = modem[modem.standard == link.modcods].reset_index(drop=True)
    return with_pilots(modem) if link.pilots else modem


def return_modem(link: ReturnLink) -> pd.DataFrame:
    if isinstance(link.waveforms, list):
        return _listed(standard_waveforms(), link.waveforms, "return_link.waveforms")
    if not isinstance(link.waveforms, Path):
        return standard_waveforms()
    modem = _own_table(link.waveforms, "waveform", "return_link.waveforms")
    for row in np.flatnonzero(~modem.name.str.fullmatch(r"\d{1,9}")):
        raise InputError(f"{link.waveforms}, line {row + 2}: waveform must be a whole number")
    return modem.astype({"name": np.int64})

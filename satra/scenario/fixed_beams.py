"""The bands that a scenario's own beams bring, from the columns of its `beams` file."""

import math

import numpy as np
import pandas as pd

from satra.arrays import Ints
from satra.errors import InputError
from satra.scenario.settings import Scenario

_BAND = ("polarization", "first_slot", "slots")
_HANDS = {"rhcp": "0", "lhcp": "1"}


def brings_bands(scenario: Scenario, table: pd.DataFrame) -> bool:
    return scenario.beams is not None and any(name in table for name in ("colour", "first_slot", "slots"))


def _whole(scenario: Scenario, table: pd.DataFrame, column: str, low: int, high: int | Ints) -> Ints:
    if column not in table:
        raise InputError(f"{scenario.beams}: no column {column}. Give {', '.join(_BAND)}, or colour")
    cells = table[column].astype(str).str.strip().str.lower().replace(_HANDS)
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float)
    for at in np.flatnonzero(~((values >= low) & (values <= high) & (values % 1 == 0))):
        most = np.broadcast_to(high, len(table))[at]
        raise InputError(
            f"{scenario.beams}, beam {table.id.iloc[at]}: {column} is {cells.iloc[at]!r}; "
            f"give a whole number from {low} to {most}"
        )
    return values.astype(np.int64)


def _from_colours(scenario: Scenario, table: pd.DataFrame) -> tuple[Ints, Ints, Ints]:
    """Colours, in the order of their numbers or else of first mention, fill each polarization in equal parts."""
    spectrum = scenario.spectrum
    names = table.colour.astype(str).str.strip()
    for at in np.flatnonzero(names == ""):
        raise InputError(f"{scenario.beams}, beam {table.id.iloc[at]}: its colour is empty")
    colour = names.astype(int).to_numpy() if names.str.fullmatch(r"\d{1,5}").all() else pd.factorize(names)[0]
    if "polarization" in table:
        polarization = _whole(scenario, table, "polarization", 0, spectrum.polarizations - 1)
        part = pd.Series(colour).groupby(polarization).rank(method="dense").to_numpy(np.int64) - 1
    else:
        polarization, part = np.divmod(colour, math.ceil((colour.max() + 1) / spectrum.polarizations))
    slots = spectrum.slots // (part.max() + 1)
    if not slots:
        raise InputError(f"{scenario.beams}: {part.max() + 1} colours a polarization need more than spectrum.slots")
    return polarization, part * slots, np.full(len(table), slots)


def given_bands(scenario: Scenario, table: pd.DataFrame) -> tuple[Ints, Ints, Ints]:
    """Return each beam's polarization, first slot and number of slots."""
    if "colour" in table and "slots" not in table:
        return _from_colours(scenario, table)
    polarization = _whole(scenario, table, "polarization", 0, scenario.spectrum.polarizations - 1)
    first_slot = _whole(scenario, table, "first_slot", 0, scenario.spectrum.slots - 1)
    return polarization, first_slot, _whole(scenario, table, "slots", 1, scenario.spectrum.slots - first_slot)

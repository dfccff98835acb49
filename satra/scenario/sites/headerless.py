"""Finds the positions in a table that has no header, where only one reading is possible."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from satra.scenario.sites.cells import parse_angles, written_cells
from satra.scenario.sites.headers import Row


def _holds_angles(column: pd.Series, hemispheres: str, most_deg: float) -> bool:
    """Whole numbers alone are likelier to be counts, heights or rates."""
    degrees = parse_angles(written_cells(column), hemispheres).values
    return bool((np.abs(degrees) <= most_deg).all() and (degrees % 1 > 0).any())


def guessed_names(rows: Sequence[Row]) -> list[str] | None:
    """The rows get a header if just one pair of neighbouring columns is in range in just one order."""
    cells = pd.DataFrame(list(rows), dtype=object)
    lats = [at for at in cells.columns[:50] if _holds_angles(cells[at], "ns", 90)]
    near = [(lat, lon) for lat in lats for lon in (lat - 1, lat + 1) if lon in cells.columns]
    pairs = [(lat, lon) for lat, lon in near if _holds_angles(cells[lon], "ew", 180)]
    if len(pairs) != 1:
        return None
    named = dict(zip(pairs[0], ("lat", "lon"), strict=True))
    if 0 not in named and cells[0].is_unique:
        named[0] = "id"
    return [named.get(at, "") for at in cells.columns]

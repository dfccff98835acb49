"""Unmet demand by square of the graticule."""

from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints
from satra.model.instance import Instance

_REGION_SIZES_DEG = (30, 15, 10, 5, 2, 1)
_LEAST_REGIONS = 8
_REGIONS_LISTED = 10


def _band_name(low_deg: int, size_deg: int, letters: str) -> str:
    near, far = sorted((abs(low_deg), abs(low_deg + size_deg)))
    return f"{near}-{far}{letters[low_deg < 0]}"


def regions(instance: Instance) -> tuple[Ints, list[str]]:
    """Each terminal's square, and the squares' names. They are the largest that tell the places apart."""
    lat_deg, lon_deg = instance.places_deg(instance.terminals.site_km)
    lat_deg = np.minimum(lat_deg, 89.999)
    for size in _REGION_SIZES_DEG:
        square = (lat_deg + 90) // size * 360 + (lon_deg + 180) % 360 // size
        squares, region = np.unique(square.astype(np.int64), return_inverse=True)
        if len(squares) >= _LEAST_REGIONS:
            break
    corners = [(north * size - 90, east * size - 180) for north, east in (divmod(at, 360) for at in squares.tolist())]
    return region, [f"{_band_name(south, size, 'NS')} {_band_name(west, size, 'EW')}" for south, west in corners]


def unmet_by_region(instance: Instance, asked_mbps: Floats, unmet: pd.DataFrame) -> list[dict[str, Any]]:
    """The regions that lack the most, from what each terminal asks and what it lacks by cause."""
    region, names = regions(instance)
    by_cause = unmet.groupby(region).sum()
    demand_mbps = np.bincount(region, asked_mbps)
    unmet_mbps = by_cause.sum(axis=1)
    table = pd.DataFrame(
        {
            "region": names,
            "unmet_mbps": unmet_mbps.round(3),
            "served_percent": (100 * (1 - unmet_mbps / np.maximum(demand_mbps, 1e-300))).clip(lower=0).round(2),
            "cause": by_cause.idxmax(axis=1),
        }
    )
    table = table[table.unmet_mbps > 0].sort_values("unmet_mbps", ascending=False, kind="stable")
    return list(table.head(_REGIONS_LISTED).to_dict("records"))

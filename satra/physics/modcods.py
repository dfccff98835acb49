"""The DVB-S2 and DVB-S2X MODCODs. The figures are those of ETSI EN 302 307-1 and -2, for normal frames."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints

HEADROOM_DB = 0.002  # keeps rounding from ever deciding whether a link closes


@cache
def standard_modcods() -> pd.DataFrame:
    """`name`, `spectral_efficiency`, `esn0_db` and `peak_to_average_db`. A MODCOD's index is its row."""
    return pd.read_csv(Path(__file__).with_name("modcods.csv"))


def backoff_db(output_backoff: bool) -> Floats:
    """By MODCOD: how far the radiated power is below the amplifier's.

    Paris et al. take the 99.9th percentile of the symbols' power over their mean. Every outer ring holds
    more than a thousandth of the symbols, so that is the constellation's peak-to-average ratio.
    """
    return np.asarray(standard_modcods().peak_to_average_db.to_numpy() * output_backoff)


class ModcodTable(NamedTuple):
    """The MODCODs worth using, slowest first: each level carries more and needs more than the one below.

    A carrier's noise and interference is its noise and interference, in watts of its own power. Level r closes at
    `cost[r]` times the noise and interference; the fixed C/I terms, the margin and any back-off are inside the cost.
    """

    modcod: Ints
    efficiency: Floats
    cost: Floats
    hull: Ints  # the levels on the concave hull of efficiency against cost
    hull_cost_a_bit: Floats  # the cost of more efficiency on the way to each hull level but the first
    radiated: Floats  # the share of its power that a carrier radiates: 1 without back-off


def usable_modcods(margin_db: float, fixed_interference: float, output_backoff: bool = False) -> ModcodTable:
    table = standard_modcods()
    efficiency = table.spectral_efficiency.to_numpy()
    sinr = 10 ** ((table.esn0_db.to_numpy() + margin_db + HEADROOM_DB) / 10)
    radiated = 10 ** (-backoff_db(output_backoff) / 10)
    room = 1 - sinr * fixed_interference
    cost = sinr / np.maximum(room, 1e-3) / radiated
    levels: list[int] = []
    for modcod in np.lexsort((-efficiency, cost)):
        if room[modcod] > 1e-3 and (not levels or efficiency[modcod] > efficiency[levels[-1]]):
            levels.append(modcod)
    efficiency = efficiency[levels]
    cost = cost[levels]
    hull = [0] if levels else []
    while hull and (last := hull[-1]) < len(levels) - 1:
        slope = (cost[last + 1 :] - cost[last]) / (efficiency[last + 1 :] - efficiency[last])
        hull.append(last + 1 + int(slope.argmin()))
    slopes = np.diff(cost[hull]) / np.diff(efficiency[hull])
    return ModcodTable(np.array(levels, np.int64), efficiency, cost, np.array(hull, np.int64), slopes, radiated[levels])

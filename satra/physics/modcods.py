"""The DVB-S2 and DVB-S2X MODCODs. The figures are those of ETSI EN 302 307-1 and -2, for normal frames."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints

HEADROOM_DB = 0.002  # keeps rounding from ever deciding whether a link closes


@cache
def modcod_table() -> pd.DataFrame:
    """`name`, `spectral_efficiency`, `esn0_db` and `peak_to_average_db`. A MODCOD's index is its row."""
    return pd.read_csv(Path(__file__).with_name("modcods.csv"))


def backoff_db(output_backoff: bool) -> Floats:
    """By MODCOD: how far the radiated power is below the amplifier's.

    Paris et al. take the 99.9th percentile of the symbols' power over their mean. Every outer ring holds
    more than a thousandth of the symbols, so that is the constellation's peak-to-average ratio.
    """
    return np.asarray(modcod_table().peak_to_average_db.to_numpy() * output_backoff)


class Ladder(NamedTuple):
    """The MODCODs worth using, slowest first: each rung carries more and needs more than the one below.

    A carrier's burden is its noise and interference, in watts of its own power. Rung r closes at
    `cost[r]` times the burden; the fixed C/I terms, the margin and any back-off are inside the cost.
    """

    modcod: Ints
    efficiency: Floats
    cost: Floats
    hull: Ints  # the rungs on the concave hull of efficiency against cost
    hull_cost_a_bit: Floats  # the cost of more efficiency on the way to each hull rung but the first
    radiated: Floats  # the share of its power that a carrier radiates: 1 without back-off


def build_ladder(margin_db: float, fixed_interference: float, output_backoff: bool = False) -> Ladder:
    table = modcod_table()
    efficiency = table.spectral_efficiency.to_numpy()
    sinr = 10 ** ((table.esn0_db.to_numpy() + margin_db + HEADROOM_DB) / 10)
    radiated, room = 10 ** (-backoff_db(output_backoff) / 10), 1 - sinr * fixed_interference
    cost = sinr / np.maximum(room, 1e-3) / radiated
    rungs: list[int] = []
    for modcod in np.lexsort((-efficiency, cost)):
        if room[modcod] > 1e-3 and (not rungs or efficiency[modcod] > efficiency[rungs[-1]]):
            rungs.append(modcod)
    efficiency, cost = efficiency[rungs], cost[rungs]
    hull = [0] if rungs else []
    while hull and (last := hull[-1]) < len(rungs) - 1:
        slope = (cost[last + 1 :] - cost[last]) / (efficiency[last + 1 :] - efficiency[last])
        hull.append(last + 1 + int(slope.argmin()))
    slopes = np.diff(cost[hull]) / np.diff(efficiency[hull])
    return Ladder(np.array(rungs, np.int64), efficiency, cost, np.array(hull, np.int64), slopes, radiated[rungs])

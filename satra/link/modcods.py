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
    """`name`, `spectral_efficiency` and `esn0_db`. A MODCOD's index is its row."""
    return pd.read_csv(Path(__file__).with_name("modcods.csv"))


class Ladder(NamedTuple):
    """The MODCODs worth using, slowest first: each rung carries more and needs more than the one below.

    A carrier's burden is its noise and interference, in watts of its own power. Rung r closes at
    `cost[r]` times the burden; the fixed C/I terms and the margin are inside the cost.
    """

    modcod: Ints
    efficiency: Floats
    cost: Floats
    hull: Ints  # the rungs on the concave hull of efficiency against cost
    hull_cost_a_bit: Floats  # the cost of more efficiency on the way to each hull rung but the first


def build_ladder(margin_db: float, fixed_interference: float, output_backoff: bool = False) -> Ladder:
    table = modcod_table()
    efficiency = table.spectral_efficiency.to_numpy()
    sinr = 10 ** ((table.esn0_db.to_numpy() + margin_db + HEADROOM_DB) / 10)
    rungs: list[int] = []
    for modcod in np.lexsort((-efficiency, sinr)):
        if sinr[modcod] * fixed_interference < 0.999 and (not rungs or efficiency[modcod] > efficiency[rungs[-1]]):
            rungs.append(modcod)
    efficiency, cost = efficiency[rungs], sinr[rungs] / (1 - sinr[rungs] * fixed_interference)
    hull = [0] if rungs else []
    while hull and (last := hull[-1]) < len(rungs) - 1:
        slope = (cost[last + 1 :] - cost[last]) / (efficiency[last + 1 :] - efficiency[last])
        hull.append(last + 1 + int(slope.argmin()))
    slopes = np.diff(cost[hull]) / np.diff(efficiency[hull])
    return Ladder(np.array(rungs, np.int64), efficiency, cost, np.array(hull, np.int64), slopes)

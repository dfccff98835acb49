"""The DVB-S2 and S2X MODCODs and the DVB-RCS2 waveforms, and those of a modem that are worth using.

The figures are those of ETSI EN 302 307-1 and -2 for normal frames, and of EN 301 545-2 as OpenSAND and SNS3 give them.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints

HEADROOM_DB = 0.002  # keeps rounding from ever deciding whether a link closes
_FRAME_BITS = 64_800
_VERY_LOW_SNR = ("QPSK 2/9",)  # these need a frame of their own, which few modems have


@cache
def standard_modcods() -> pd.DataFrame:
    """`name`, `spectral_efficiency`, `esn0_db`, `peak_to_average_db` and `standard`."""
    return pd.read_csv(Path(__file__).with_name("modcods.csv"))


def modcods_of(standard: str = "dvb-s2x") -> pd.DataFrame:
    """The MODCODs of `dvb-s2`, of `dvb-s2x`, which includes those, or of `dvb-s2x-vl-snr`, which has all."""
    modem = standard_modcods()
    if standard == "dvb-s2":
        modem = modem[modem.standard == standard]
    elif standard == "dvb-s2x":
        modem = modem[~modem.name.isin(_VERY_LOW_SNR)]
    return modem.reset_index(drop=True)


@cache
def standard_waveforms() -> pd.DataFrame:
    """The waveforms, in the columns of the MODCODs. A waveform's `name` is its number."""
    return pd.read_csv(Path(__file__).with_name("waveforms.csv")).assign(peak_to_average_db=0.0)


def with_pilots(modem: pd.DataFrame) -> pd.DataFrame:
    """A frame has a header of one slot of 90 symbols, and 36 pilots after every 16 slots but the last."""
    points = modem.name.str.extract(r"^(\d+)A?PSK")[0].astype(float).fillna(4)
    slots = np.ceil(_FRAME_BITS / np.log2(points) / 90)
    symbols = 90 * (slots + 1)
    return modem.assign(spectral_efficiency=modem.spectral_efficiency * symbols / (symbols + 36 * ((slots - 1) // 16)))


def backoff_db(modem: pd.DataFrame, output_backoff: bool) -> Floats:
    """How far the radiated power is below the amplifier's, for each MODCOD.

    Paris et al. take the 99.9th percentile of the symbols' power over their mean. Every outer ring holds
    more than a thousandth of the symbols, so that is the constellation's peak-to-average ratio.
    """
    return np.asarray(modem.peak_to_average_db.to_numpy() * output_backoff)


class ModcodTable(NamedTuple):
    """The MODCODs worth using, slowest first: each level carries more and needs more than the one below.

    With noise and interference in watts of the carrier's own power, level r closes at `cost[r]` times them;
    the fixed C/I terms, the margin and any back-off are inside the cost.
    """

    modcod: Ints  # its row of the modem's table
    efficiency: Floats
    cost: Floats
    hull: Ints  # the levels on the concave hull of efficiency against cost
    hull_cost_a_bit: Floats  # the cost of more efficiency on the way to each hull level but the first
    radiated: Floats  # the share of its power that a carrier radiates: 1 without back-off


def usable_modcods(
    margin_db: float, fixed_interference: float, output_backoff: bool = False, modem: pd.DataFrame | None = None
) -> ModcodTable:
    """The MODCODs worth using of a modem's table, or else of DVB-S2X's."""
    table = modcods_of() if modem is None else modem
    efficiency = table.spectral_efficiency.to_numpy()
    sinr = 10 ** ((table.esn0_db.to_numpy() + margin_db + HEADROOM_DB) / 10)
    radiated = 10 ** (-backoff_db(table, output_backoff) / 10)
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


def levels_of(modcods: ModcodTable, modcod: Ints) -> Ints:
    """The level of each of these rows of the modem's table; -1 for one that is not worth using, and for row -1."""
    level = np.full(max(modcods.modcod.max(), modcod.max(initial=0)) + 2, -1)
    level[modcods.modcod] = np.arange(len(modcods.modcod))
    return level[modcod]
